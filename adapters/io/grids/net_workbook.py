"""pandapower's workbooks of any age, as people leave them after editing by hand."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import io_utils

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import warn_of
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.io.text.tables import Table, find_header, having
from pp_reconfig.adapters.io.text.workbook import Rows, read_sheets, sheet_table, top_of
from pp_reconfig.model.errors import InputError, first_of, first_row

Sheets = dict[str, pd.DataFrame]
Kinds = dict[str, str]  # NumPy's letter for each column

# Columns that pandapower adds only when they are used.
_OPTIONAL = {
    **dict.fromkeys(("controllable", "remote", "tagged_out"), "b"),
    **dict.fromkeys(("min_vm_pu", "max_vm_pu", "max_loading_percent"), "f"),
}
_NEVER_EMPTY = ("in_service", "closed")
_OTHER_SHEETS = {
    "dtypes": dict.fromkeys(("element", "column", "dtype"), "O"),
    "parameters": {
        **dict.fromkeys(
            ("parameter", "name", "version", "format_version", "converged", "OPF_converged"), "O"
        ),
        **dict.fromkeys(("f_hz", "sn_mva"), "f"),
    },
}


def read_frames(path: Path, empty: Grid) -> Sheets | None:
    """The sheets, with titles, numbers and truth values as pandapower wrote them. None if this is no net."""
    schema = {name: _kinds(table.dtypes) for name, table in empty.items() if isinstance(table, pd.DataFrame)}
    schema |= _OTHER_SHEETS | {f"{name}_std_types": schema.get(name, {}) for name in empty.std_types}
    raw = {_spelt(name, schema): (f'{path}, sheet "{name}"', rows) for name, rows in read_sheets(path)}
    if "parameters" not in raw:
        return None
    parameters = _frame(
        "parameters", _table(*raw.pop("parameters"), schema["parameters"]), schema["parameters"]
    )
    if "parameter" in parameters:  # pandapower 1 has them in one column, and types that no longer hold
        parameters = parameters[["parameter"]].T.reset_index(drop=True).infer_objects()
        raw.pop("dtypes", None)
    sheets = {"parameters": parameters}
    if "dtypes" in raw:
        sheets["dtypes"] = _frame("dtypes", _table(*raw.pop("dtypes"), schema["dtypes"]), schema["dtypes"])
        for name, rows in sheets["dtypes"].groupby("element"):
            known = schema.get(name, {})
            stored = _kinds(rows.set_index("column")["dtype"])
            schema[name] = known | stored | {column: "b" for column in known if known[column] == "b"}
    tables = {name: _table(source, rows, schema.get(name, {})) for name, (source, rows) in raw.items()}
    marks = {table.decimal for table in tables.values() if isinstance(table, Table)} - {None}
    for name, table in tables.items():
        if isinstance(table, Table) and table.decimal is None and len(marks) == 1:
            table = replace(table, decimal=first_of(marks))
        sheets[name] = _frame(name, table, schema.get(name, {}) | _OPTIONAL)
        if name not in schema and "in_service" in sheets[name]:
            warn_of(
                f"{raw[name][0]}: pandapower has no table of this name, so its elements are not in the grid."
            )
    if "dtypes" in sheets:
        _keep_empty_flags(sheets)
    return sheets


def _keep_empty_flags(sheets: Sheets) -> None:
    """pandapower gives each column its stored type again, which makes True of an empty cell among truth values."""
    stored = sheets["dtypes"]
    for row, (element, column, dtype) in zip(
        stored.index, stored[["element", "column", "dtype"]].values, strict=True
    ):
        is_optional_flag = _OPTIONAL.get(column) == "b" and dtype == "bool"
        if is_optional_flag and column in sheets.get(element, ()) and sheets[element][column].isna().any():
            stored.at[row, "dtype"] = "object"


def net_of(sheets: Sheets, empty: Grid) -> Grid:
    # `from_excel` fails on the geodata sheets of pandapower 2, so they are read apart.
    geodata = {element: sheets.pop(f"{element}_geodata", None) for element in ("bus", "line")}
    net = io_utils.from_dict_of_dfs(sheets, empty)
    pp.convert_format(net)
    for element, table in geodata.items():
        if table is not None:
            points = table.filter(regex=r"^[xy]\d*$").astype(float)
            shapes = {
                i: _geojson(row, element) for i, row in zip(points.index, points.to_numpy(), strict=True)
            }
            net[element]["geo"] = [shapes.get(index) for index in net[element].index]
    return net


def _geojson(row: np.ndarray, element: str) -> str | None:
    points = row[~np.isnan(row)].reshape(-1, 2).tolist()
    if not points:
        return None
    kind, coordinates = ("Point", points[0]) if element == "bus" else ("LineString", points)
    return json.dumps({"coordinates": coordinates, "type": kind})


def _kinds(dtypes: pd.Series) -> Kinds:
    starts = {"bool": "b", "int": "i", "uint": "u", "float": "f"}
    return {
        column: first_of(kind for start, kind in starts.items() if str(dtype).lower().startswith(start))
        or "O"
        for column, dtype in dtypes.items()
    }


def _spelt(title: str, known: dict) -> str:
    return title if title in known else next((name for name in known if key(name) == key(title)), title)


def _table(source: str, rows: Rows, kinds: Kinds) -> Table | pd.DataFrame:
    """A sheet without rows, or whose columns are not known to pandapower, is taken as it stands."""
    top = top_of(rows)
    header = find_header(top, having(*map(key, kinds)))
    if header is None:
        filled = [row for row in rows if any(cell is not None for cell in row)]
        frame = pd.DataFrame(filled[1:]).reindex(columns=range(max(map(len, filled), default=1)))
        frame = frame.set_index(0).rename_axis(filled[0][0] if filled else None)
        return frame.rename(columns=dict(enumerate(filled[0] if filled else ()))).fillna(np.nan)
    if not any(map(any, top[header.end :])) and len(rows) == len(top):
        return pd.DataFrame(columns=[_spelt(title, kinds) for title in header.titles[1:] if title])
    return sheet_table(source, rows, header, key_of=str)  # a net may have both "type" and "Type"


def _frame(name: str, table: Table | pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    first, *others = table.cells
    if _spelt(first, kinds) in kinds:
        raise InputError(f"{table.source}: the first column must hold the index, and has no title. Add it.")
    table.check_units()
    absent = {column: kind for column, kind in kinds.items() if column not in table}
    titles = {column: column if column in kinds else _spelt(column, absent) for column in others}
    columns = {title: _column(table, column, kinds.get(title, "O")) for column, title in titles.items()}
    is_numbered = "in_service" in columns or "closed" in columns
    index = _index(table, first) if is_numbered else table.cells[first].tolist()
    return pd.DataFrame(columns, index=index).infer_objects()


def _index(table: Table, column: str) -> np.ndarray:
    values = _whole(table, column, table.numbers(column), lowest=-np.inf)
    if (row := first_row(pd.Index(values).duplicated())) is not None:
        raise table.error(row, column, f"has the index {values[row]:.0f} twice. Renumber one.")
    return values.astype(np.int64)


def _column(table: Table, column: str, kind: str) -> np.ndarray:
    cells = table.cells[column]
    if kind == "b":
        is_filled = pd.notna(cells) | (key(column) in _NEVER_EMPTY)
        flags = np.full(len(cells), np.nan, dtype=object)
        flags[is_filled] = table.select(is_filled).flags(column).tolist()
        return flags
    if column == "geo":
        return _shapes(table, column)
    if kind == "O":
        return cells
    values = table.floats(column)
    if kind == "f" or not np.isfinite(_whole(table, column, values, 0 if kind == "u" else -np.inf)).all():
        return values
    return values.astype(np.int64)


def _shapes(table: Table, column: str) -> np.ndarray:
    """`to_excel` stores a missing shape as the text NaN, which pandapower then takes for broken JSON."""
    cells = np.array([np.nan if cell == "NaN" else cell for cell in table.cells[column]], dtype=object)
    for row in np.flatnonzero(pd.notna(cells)):
        try:
            json.loads(cells[row])
        except (ValueError, TypeError):
            problem = f'is "{cells[row]!s:.40}", which is not GeoJSON. Correct it, or empty the cell.'
            raise table.error(row, column, problem) from None
    return cells


def _whole(table: Table, column: str, values: np.ndarray, lowest: float) -> np.ndarray:
    if (row := first_row((values % 1 > 0) | (values < lowest))) is not None:
        raise table.error(
            row, column, f"is {values[row]:g}. Give a whole number{' from 0 up' if lowest == 0 else ''}."
        )
    return values
