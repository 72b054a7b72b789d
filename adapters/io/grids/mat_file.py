"""MATLAB's `.mat` files, through SciPy. Only numbers, texts, cells and structs are taken."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat
from scipy.sparse import issparse

from pp_reconfig.adapters.io.disk import read_bytes
from pp_reconfig.adapters.io.oversize import MAT_COMPRESSED, MAT_HEADER_BYTES, MAT_ORDERS, MAT_STRUCT
from pp_reconfig.model import sizes
from pp_reconfig.model.errors import InputError

_MATRIX = 14  # the type of element
_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
# Classes of matrix.
_CELL = 1
_SPARSE = 5
_LAST_NUMERIC = 15
_COMPLEX_FLAG = 0x800
_MOST_SPARSE_CELLS = 10_000_000  # it is read as a full table


class _MatFileError(Exception):
    """What is wrong with a file."""


def read_mat(path: Path, left_out: str) -> dict[str, Any]:
    """The fields of the case in a file but the one `left_out`, in the form that `read_script` gives them."""
    content = read_bytes(path)
    try:
        _check_file(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(io.BytesIO(content))
        fields = {
            name: _value(item, left_out) for name, item in variables.items() if not name.startswith("__")
        }
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises whatever a damaged file happens to cause
        cause = error if isinstance(error, _MatFileError) else "the file is damaged"
        raise InputError(
            f"{path}: {cause}. Save only the case, with save('name.mat', 'mpc', '-v7')."
        ) from None
    cases = {name: item for name, item in fields.items() if isinstance(item, dict) and "bus" in item}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{path} holds several cases: {', '.join(cases)}. Name the one to use mpc.")
    return cases.get("mpc") or next(iter(cases.values()), fields)


def write_mat(fields: dict[str, Any], path: Path) -> None:
    with path.open("wb") as file:
        savemat(file, {"mpc": fields}, long_field_names=True, do_compression=True)


def _check_file(content: bytes) -> None:
    """Walk the elements first. SciPy trusts their types and sizes, and a wrong one crashes Python."""
    order = MAT_ORDERS.get(content[MAT_HEADER_BYTES - 4 : MAT_HEADER_BYTES])
    if order is None:
        raise _MatFileError(
            "this is not a .mat file of version 5, 6 or 7, which 7.3 and Octave's text are not"
        )
    room = sizes.MAX_FILE_BYTES
    for kind, body in _elements(memoryview(content)[MAT_HEADER_BYTES:], order):
        if kind == MAT_COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise _MatFileError(f"it unpacks to more than the limit of {sizes.MAX_FILE_BYTES:,} bytes")
            [(kind, body)] = _elements(memoryview(unpacked), order)
        _check_matrix(kind, body, order, depth=0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # a small element, which shares eight bytes with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        else:
            _require(at + 8 + size <= len(data))
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == MAT_COMPRESSED else -size % 8)


def _check_matrix(kind: int, body: memoryview, order: str, depth: int) -> None:
    if depth > sizes.MAX_NESTING:
        raise _MatFileError(f"structs and cells are nested more than {sizes.MAX_NESTING} deep")
    _require(kind == _MATRIX)
    if not body:
        return
    parts = list(_elements(body, order))
    _require(len(parts[0][1]) == 8 and len(parts[1][1]) >= 8)  # the flags, and at least two dimensions
    flags = struct.unpack_from(order + "I", parts[0][1])[0]
    shape = np.frombuffer(parts[1][1], order + "u4")
    group = flags & 0xFF
    cells = math.prod(shape.tolist())
    if group in (0, 3) or group > _LAST_NUMERIC:
        raise _MatFileError("it holds an object or a function")
    is_complex = bool(flags & _COMPLEX_FLAG)
    _require(not is_complex or group >= _SPARSE)
    plain = {_CELL: 3, MAT_STRUCT: 5, _SPARSE: 6}.get(group, 4) + is_complex
    _require(len(parts) >= plain and all(kind in _PLAIN for kind, _ in parts[:plain]))
    _require(group == _SPARSE or math.prod(max(size, 1) for size in shape.tolist()) <= len(body))
    members = cells if group == _CELL else 0
    if group == MAT_STRUCT:
        members = cells * len(parts[4][1]) // struct.unpack(order + "I", parts[3][1])[0]
    _require(len(parts) == plain + members)
    for member in parts[plain:]:
        _check_matrix(*member, order, depth + 1)


def _require(condition: bool | np.bool_) -> None:
    if not condition:
        raise _MatFileError("the file is damaged")


def _value(item: Any, left_out: str = "") -> Any:
    if item.dtype.kind == "c":
        if issparse(item) or item.imag.any():
            raise _MatFileError("it holds complex numbers")
        item = item.real
    if issparse(item):
        if math.prod(item.shape) > _MOST_SPARSE_CELLS:
            raise _MatFileError(f"it holds a sparse matrix of more than {_MOST_SPARSE_CELLS:,} cells")
        matrix = item.tocsc()
        matrix.check_format()
        _require((np.diff(matrix.indptr.astype(np.int64)) >= 0).all())  # which SciPy skips in an empty one
        return matrix.toarray().astype(float)
    if item.dtype.names:
        if item.size != 1:
            raise _MatFileError("it holds an array of structs")
        return {name: _value(item[name].item()) for name in item.dtype.names if name != left_out}
    if item.dtype.kind == "U":
        return "".join(item) if item.size < 2 else [[str(text).rstrip()] for text in item]
    if item.dtype == object:
        is_empty_struct = item.size == 1 and item.item() is None
        return {} if is_empty_struct else [[_cell(_value(cell)) for cell in row] for row in item]
    return np.atleast_2d(item.astype(float))


def _cell(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
