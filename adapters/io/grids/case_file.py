"""MATPOWER's `.m` and `.mat` files as case dicts, and back."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pp_reconfig.adapters.io.grids.matlab.script import read_script
from pp_reconfig.adapters.io.text.text_file import TextFile, read_text, text_file
from pp_reconfig.adapters.matpower.case import Case, tables_of
from pp_reconfig.adapters.matpower.columns import HEADINGS
from pp_reconfig.model.errors import InputError

_FIELDS = {name.lower(): name for name in ("version", "baseMVA", *HEADINGS, "gencost", "dcline", "bus_name")}
_MATRICES = (*HEADINGS, "gencost", "dcline", "areas", "switch", "branch_g", "branch_extensions")
# What PYPOWER and pandapower leave in a solved case, and is no data.
_SOLVER_STATE = ("order", "om", "raw", "userfcn", "internal")
# PowerModels names the columns of a further table in a comment above it. A case keeps them in this field.
_COLUMN_NAMES = "column_names"
_NAMED_TABLE = re.compile(r"%column_names%(.*)\n(?:[ \t]*+(?:%.*)?\n)*+[ \t]*+\w+\.(\w+)[ \t]*+=")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def read_case(path: Path, encoding: str | None) -> Case:
    """The case in a file: tables as float arrays, names as lists, and further structs as dicts."""
    if path.suffix.lower() == ".mat":
        from pp_reconfig.adapters.io.grids.mat_file import read_mat

        fields = read_mat(path, left_out="internal")
    else:
        fields = _read_m(text_file(path, encoding))
    named = fields.pop(_COLUMN_NAMES) if isinstance(fields.get(_COLUMN_NAMES), dict) else {}
    case = {
        _FIELDS.get(name.lower(), name): _from_matlab(
            value, is_table=name.lower() in _MATRICES or name in named
        )
        for name, value in fields.items()
    }
    if named:
        case[_COLUMN_NAMES] = _from_matlab(named)
    try:
        return {"version": "2"} | case | tables_of(case) | {"version": "2"}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_m(file: TextFile) -> dict[str, Any]:
    """Only the names decide on the encoding, since a comment may have been typed on any machine."""
    if file.is_guessed:
        as_utf8 = TextFile(file.path, "utf-8")
        with suppress(InputError):  # which the reading below reports with the right letters
            fields = read_script(read_text(as_utf8), str(file.path))
            file = file if any("\ufffd" in text for text in _texts(fields)) else as_utf8
    text = read_text(file)
    fields = read_script(text, str(file.path))
    file.check_names(" ".join(_texts(fields)))
    named = {table: [names.split()] for names, table in _NAMED_TABLE.findall(text) if table in fields}
    return fields | {_COLUMN_NAMES: named} if named else fields


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def write_case(case: Case, path: Path) -> None:
    """Write every field of the case, each number with all its digits."""
    fields = {name: value for name, value in case.items() if name not in _SOLVER_STATE}
    struct = _to_matlab("mpc", {"version": "2"} | fields | tables_of(case) | {"version": "2"})
    if path.suffix.lower() == ".mat":
        from pp_reconfig.adapters.io.grids.mat_file import write_mat

        write_mat(struct, path)
    else:
        name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)
        header = f"function mpc = {name if _NAME.match(name) else f'case_{name}'}"
        named = struct.pop(_COLUMN_NAMES) if isinstance(struct.get(_COLUMN_NAMES), dict) else {}
        lines = [header, "%% MATPOWER Case Format : Version 2"]
        for field, value in struct.items():
            names = " ".join(map(str, np.ravel(named.get(field, []))))
            lines += _statements(f"mpc.{field}", value, " ".join(names.split()))
        lines.append("")
        path.write_text("\n".join(lines), encoding="utf-8")


def _from_matlab(value: Any, *, is_table: bool = False) -> Any:
    if isinstance(value, dict):
        return {field: _from_matlab(item, is_table=field in _MATRICES) for field, item in value.items()}
    if isinstance(value, list):
        is_vector = len(value) == 1 or all(len(row) == 1 for row in value)
        return [cell for row in value for cell in row] if is_vector else value
    if isinstance(value, np.ndarray):
        return float(value[0, 0]) if value.size == 1 and not is_table else np.asarray(value, float)
    return value


def _to_matlab(name: str, value: Any) -> Any:
    """`value` as a text, a 2-D array of floats, a 2-D array of objects for cells, or a dict of such."""
    if isinstance(value, Mapping):
        for field in value:
            if not _NAME.fullmatch(str(field)):
                raise InputError(f"{name} has the field {field!r}, which is no name in MATLAB. Rename it.")
        return {field: _to_matlab(f"{name}.{field}", item) for field, item in value.items()}
    if isinstance(value, str):
        return value
    table = np.array([] if value is None else value.toarray() if hasattr(value, "toarray") else value, object)
    is_writable = all(isinstance(cell, str | int | float | np.integer | np.floating) for cell in table.flat)
    if table.ndim > 2 or not is_writable:
        raise InputError(f"{name} holds something other than numbers and texts. Remove it from the case.")
    table = table if table.ndim == 2 else table.reshape(table.size, min(table.size, 1))
    return table if any(isinstance(cell, str) for cell in table.flat) else table.astype(float)


def _statements(name: str, value: Any, column_names: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _statements(f"{name}.{field}", item)
    elif isinstance(value, str):
        yield f"{name} = {_literal(value)};"
    elif value.size == 1 and value.dtype == float and not column_names:
        yield f"{name} = {_literal(value.item())};"
    else:
        opening, closing = "[]" if value.dtype == float else "{}"
        headings = HEADINGS.get(name.removeprefix("mpc."))
        yield "\n%\t" + "\t".join(headings) if headings else ""
        if column_names:
            yield f"%column_names% {column_names}"
        yield f"{name} = {opening}"
        yield from ("\t" + "\t".join(map(_literal, row)) + ";" for row in value.tolist())
        yield f"{closing};"


def _literal(cell: str | float) -> str:
    if isinstance(cell, str):
        return "'" + re.sub(r"[\r\n\0]", " ", cell).replace("'", "''") + "'"
    return repr(float(cell)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
