"""MATPOWER's `.m` and `.mat` files as case dicts, and back."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pp_reconfig.adapters.io.disk import read_text
from pp_reconfig.adapters.io.matlab.script import read_script
from pp_reconfig.adapters.matpower.case import Case, tables_of
from pp_reconfig.adapters.matpower.columns import HEADINGS
from pp_reconfig.model.errors import InputError

_FIELDS = {name.lower(): name for name in ("version", "baseMVA", *HEADINGS, "gencost", "dcline", "bus_name")}
_MATRICES = (*HEADINGS, "gencost", "dcline", "areas")
_SOLVER_STATE = ("order", "om", "raw", "userfcn")  # what PYPOWER leaves in a solved case, and is no data
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def read_case(path: Path) -> Case:
    """The case in a file: tables as float arrays, names as lists, and further structs as dicts."""
    if path.suffix.lower() == ".mat":
        from pp_reconfig.adapters.io.mat_file import read_mat

        fields = read_mat(path)
    else:
        fields = read_script(read_text(path), str(path))
    case = {_FIELDS.get(name.lower(), name): _from_matlab(name, value) for name, value in fields.items()}
    try:
        return {"version": "2"} | case | tables_of(case) | {"version": "2"}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_case(case: Case, path: Path) -> None:
    """Write every field of the case, each number with all its digits."""
    fields = {name: value for name, value in case.items() if name not in _SOLVER_STATE}
    struct = _to_matlab("mpc", {"version": "2"} | fields | tables_of(case) | {"version": "2"})
    if path.suffix.lower() == ".mat":
        from pp_reconfig.adapters.io.mat_file import write_mat

        write_mat(struct, path)
    else:
        name = re.sub(r"[^A-Za-z0-9_]", "_", path.stem)
        header = f"function mpc = {name if _NAME.match(name) else f'case_{name}'}"
        lines = [header, "%% MATPOWER Case Format : Version 2", *_statements("mpc", struct), ""]
        path.write_text("\n".join(lines), encoding="utf-8")


def _from_matlab(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {field: _from_matlab(field, item) for field, item in value.items()}
    if isinstance(value, list):
        is_vector = len(value) == 1 or all(len(row) == 1 for row in value)
        return [cell for row in value for cell in row] if is_vector else value
    if isinstance(value, np.ndarray):
        return float(value[0, 0]) if value.size == 1 and name not in _MATRICES else value.astype(float)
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


def _statements(name: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _statements(f"{name}.{field}", item)
    elif isinstance(value, str):
        yield f"{name} = {_literal(value)};"
    elif value.size == 1 and value.dtype == float:
        yield f"{name} = {_literal(value.item())};"
    else:
        opening, closing = "[]" if value.dtype == float else "{}"
        headings = HEADINGS.get(name.removeprefix("mpc."))
        yield "\n%\t" + "\t".join(headings) if headings else ""
        yield f"{name} = {opening}"
        yield from ("\t" + "\t".join(map(_literal, row)) + ";" for row in value.tolist())
        yield f"{closing};"


def _literal(cell: str | float) -> str:
    if isinstance(cell, str):
        return "'" + re.sub(r"[\r\n\0]", " ", cell).replace("'", "''") + "'"
    return repr(float(cell)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
