"""MATLAB's operators, functions and indexing, as far as case files use them.

Every number is a 2-D array, as in MATLAB. A function raises `StatementError` for what it cannot do.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Value = Any  # a 2-D array, a text, a cell array as a list of rows, or a struct as a dict


class StatementError(Exception):
    """Why a statement cannot be worked out. The reader adds the line."""


CONSTANTS = {"pi": np.pi, "Inf": np.inf, "NaN": np.nan, "true": True, "false": False}

FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "isinf", "isnan")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "find": lambda x: (np.flatnonzero(x.T) + 1.0).reshape((1, -1) if len(x) == 1 else (-1, 1)),
}

_OPERATORS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    **dict.fromkeys(["*", ".*"], np.multiply),
    **dict.fromkeys(["/", "./"], np.divide),
    **dict.fromkeys(["^", ".^"], np.power),
    **dict.fromkeys(["&", "&&"], np.logical_and),
    **dict.fromkeys(["|", "||"], np.logical_or),
    **dict.fromkeys(["~=", "!="], np.not_equal),
    "==": np.equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def numeric(value: Value) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise StatementError("a number is needed here, and this is a text, a cell array or a struct")
    return value


def scalar(value: Value) -> float:
    if numeric(value).size != 1:
        raise StatementError("a single number is needed here")
    return float(value[0, 0])


def operate(symbol: str, left: Value, right: Value) -> np.ndarray:
    """Cell by cell. What MATLAB would take as a product or a power of matrices is refused."""
    a = numeric(left).astype(float)
    b = numeric(right).astype(float)
    is_cellwise = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if not is_cellwise.get(symbol, True):
        raise StatementError(
            f'"{symbol}" between tables is matrix algebra. For cell by cell, write ".{symbol}"'
        )
    if a.shape != b.shape and 1 not in (a.size, b.size):
        raise StatementError(f'the two sides of "{symbol}" are {_shape(a)} and {_shape(b)}')
    return _real(_OPERATORS[symbol](a, b), a, b)


def call(name: str, argument: Value) -> np.ndarray:
    values = numeric(argument).astype(float)
    return _real(FUNCTIONS[name](values), values)


def _real(result: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
    if np.isnan(result).any() and not any(np.isnan(values).any() for values in inputs):
        raise StatementError("the result is not a real number")
    return result


def _shape(table: np.ndarray) -> str:
    return f"{table.shape[0]} by {table.shape[1]}"


def positions(table: np.ndarray, subscripts: list[Value]) -> list[np.ndarray]:
    """The rows and columns, from 0, that `table(rows, columns)` names. None stands for `:`."""
    if len(subscripts) == 1 and 1 in table.shape:
        subscripts = [None, *subscripts] if len(table) == 1 else [*subscripts, None]
    if len(subscripts) != 2:
        raise StatementError("give a row and a column between the brackets")
    return [_along(size, subscript) for size, subscript in zip(table.shape, subscripts, strict=True)]


def _along(size: int, subscript: Value) -> np.ndarray:
    if subscript is None:
        return np.arange(size)
    wanted = numeric(subscript).ravel(order="F")
    if wanted.dtype == bool:
        wanted = np.flatnonzero(wanted) + 1
    bad = (wanted != np.round(wanted)) | (wanted < 1) | (wanted > size)
    if bad.any():
        raise StatementError(f"the index {wanted[bad][0]:g} is not a whole number from 1 to {size}")
    return wanted.astype(int) - 1


def assigned(table: np.ndarray, rows: np.ndarray, columns: np.ndarray, value: Value) -> np.ndarray:
    """A copy of `table` after `table(rows, columns) = value`. An empty value deletes."""
    new = numeric(value)
    shape = (len(rows), len(columns))
    if new.shape == (0, 0) and np.array_equal(columns, np.arange(table.shape[1])):
        return np.delete(table, rows, axis=0)
    if new.shape == (0, 0) and np.array_equal(rows, np.arange(len(table))):
        return np.delete(table, columns, axis=1)
    if new.size != 1 and new.shape != shape and not (1 in shape and new.T.shape == shape):
        raise StatementError(f"{_shape(new)} values do not fit into {shape[0]} by {shape[1]} cells")
    result = table.astype(float)
    result[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(shape)
    return result


def side_by_side(cells: list[Value]) -> list[list[float]]:
    """The rows that `[a b c]` stands for."""
    blocks = [block for block in map(numeric, cells) if block.size]
    if len({len(block) for block in blocks}) > 1:
        raise StatementError("the parts of this row differ in height")
    return np.hstack(blocks).tolist() if blocks else []
