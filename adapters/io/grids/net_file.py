"""pandapower's JSON and Excel files."""

import json
import warnings
from pathlib import Path

import pandapower as pp
from pandapower import io_utils

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import FileWarning
from pp_reconfig.adapters.io.grids.net_workbook import net_of, read_frames
from pp_reconfig.adapters.io.text.text_file import read_text, text_file
from pp_reconfig.adapters.io.text.workbook import text_safe_workbook
from pp_reconfig.model.errors import InputError

# pandapower imports whatever module a file names, and importing runs it.
_TRUSTED_MODULES = (
    "pandapower",
    "pandas",
    "numpy",
    "builtins",
    "networkx",
    "geopandas",
    "shapely",
    "geojson",
)


def read_net(path: Path, encoding: str | None) -> Grid:
    try:
        with warnings.catch_warnings():
            for of_old_formats in (DeprecationWarning, FutureWarning, RuntimeWarning):
                warnings.simplefilter("ignore", of_old_formats)
            warnings.filterwarnings("ignore", module="pandapower")
            net = _read_excel(path) if path.suffix.lower() == ".xlsx" else _read_json(path, encoding)
    except (InputError, FileWarning, MemoryError, OSError):
        raise
    except Exception as error:  # pandapower's readers raise whatever a damaged file leads them to
        raise InputError(
            f"{path}: pandapower cannot open this ({type(error).__name__}: {error!s:.200})."
        ) from error
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"{path}: this is not a pandapower net. Save one with pandapower.to_json.")
    return net


def _read_json(path: Path, encoding: str | None) -> Grid:
    file = text_file(path, encoding)
    text = read_text(file)
    file.check_names(text)
    content = json.loads(text)
    _refuse_code(path, content)
    is_net = isinstance(content, dict) and (content.get("_class") == "pandapowerNet" or "bus" in content)
    return pp.from_json_string(text, convert=True) if is_net else None


def _read_excel(path: Path) -> Grid:
    empty = pp.create_empty_network()
    sheets = read_frames(path, empty)
    if sheets is None:
        return None
    for sheet in sheets.values():
        _refuse_code(path, sheet.select_dtypes(object).to_numpy().ravel().tolist())
    return net_of(sheets, empty)


def _refuse_code(path: Path, content: object) -> None:
    """Look through JSON, and the JSON inside its strings, for a foreign module or another file."""
    pending = [content]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            module = str(item.get("_module", "builtins")).split(".")
            if module[0] not in _TRUSTED_MODULES or {"__main__", "test", "tests", "conftest"} & set(module):
                raise InputError(
                    f"{path}: opening this would run the module {'.'.join(module)}. If you trust the file, "
                    "open it with pandapower.from_json and pass the net."
                )
            if item.get("_class") == "DataFrame" and str(item.get("_object")).endswith(".json"):
                raise InputError(
                    f"{path}: a table points to another file. Save the net with pandapower.to_json."
                )
            pending += item.values()
        elif isinstance(item, list):
            pending += item
        elif (
            isinstance(item, str) and item.lstrip()[:1] in ("{", "[") and ("_module" in item or "\\u" in item)
        ):
            try:
                pending.append(json.loads(item))
            except json.JSONDecodeError as error:
                if "_module" in item or item.lstrip().startswith('{"'):
                    raise InputError(f"{path}: an object in it is damaged ({error}).") from error


def write_net(net: Grid, path: Path) -> None:
    if path.suffix.lower() == ".json":
        pp.to_json(net, str(path))
        return
    # The sheets of `to_excel`, which would store a name that starts with "=" as a formula.
    with text_safe_workbook(path) as workbook:
        for name, table in io_utils.to_dict_of_dfs(
            net, include_results=True, include_empty_tables=False
        ).items():
            zoned = table.select_dtypes("datetimetz").columns  # Excel has no time zones
            table.astype(dict.fromkeys(zoned, str)).to_excel(workbook, sheet_name=name)
