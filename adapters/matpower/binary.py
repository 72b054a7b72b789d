"""MATLAB's `.mat` files, through SciPy. Only numbers, texts, cells and structs are taken."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat
from scipy.sparse import issparse

from pp_reconfig.adapters.disk import read_bytes
from pp_reconfig.model.errors import InputError


def read_mat(path: Path) -> dict[str, Any]:
    """The fields of the case in a file, in the form that `read_script` gives them."""
    content = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(content))
    except Exception as error:  # SciPy raises whatever a damaged file happens to cause
        raise InputError(f"{path}: this is no readable .mat file. Save it again with -v7.") from error
    fields = {name: _value(item) for name, item in variables.items() if not name.startswith("__")}
    cases = {name: item for name, item in fields.items() if isinstance(item, dict) and "bus" in item}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{path} holds several cases: {', '.join(cases)}. Name the one to use mpc.")
    return cases.get("mpc") or next(iter(cases.values()), fields)


def write_mat(struct: dict[str, Any], path: Path) -> None:
    with path.open("wb") as file:
        savemat(file, {"mpc": struct}, long_field_names=True, do_compression=True)


def _value(item: Any) -> Any:
    if issparse(item):
        return item.toarray()
    if item.dtype.names:
        return {name: _value(item[name].item()) for name in item.dtype.names}
    if item.dtype.kind == "U":
        return "".join(item) if item.size < 2 else [[str(text).rstrip()] for text in item]
    if item.dtype == object:
        return [[_cell(_value(cell)) for cell in row] for row in item]
    return item.astype(float)


def _cell(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
