"""Working out one MATLAB expression from the scanner's tokens. No code is run."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pp_reconfig.adapters.io.grids.matlab import arithmetic
from pp_reconfig.adapters.io.grids.matlab.arithmetic import StatementError, Value, numeric, scalar
from pp_reconfig.adapters.io.grids.matlab.scanner import Scanner, Token
from pp_reconfig.model.sizes import MAX_NESTING

_RANGE = 4
_PRECEDENCE = {
    **dict.fromkeys(["|", "||"], 1),
    **dict.fromkeys(["&", "&&"], 2),
    **dict.fromkeys(["==", "~=", "!=", "<", "<=", ">", ">="], 3),
    ":": _RANGE,
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/", ".*", "./"], 6),
}
_SIGNS = ("-", "+", "~", "!")


def spelling(name: str, known: Mapping[str, Any]) -> str:
    """The key of `known` that `name` means: itself, else the one that differs only in letter case."""
    return name if name in known else next((key for key in known if key.lower() == name.lower()), name)


class Expressions:
    """A recursive-descent reader. It makes at most `cells` numbers, however the file multiplies them."""

    def __init__(self, scanner: Scanner, variables: dict[str, Value], cells: int) -> None:
        self._scanner = scanner
        self._variables = variables
        self._cells_left = cells
        self._depth = 0
        self._in_table = False  # between [ ] or { }, where a blank separates cells
        self._end: int | None = None  # what `end` means in the subscript being read
        self._ends_read = 0

    def value(self, lowest: int = 1) -> Value:
        """The expression at the scanner, as far as its operators bind at least as tightly as `lowest`."""
        left = self._signed()
        while (level := self._operator_level()) >= lowest:
            symbol = self._scanner.take().text
            right = self.value(level + 1)
            left = self._range(left, right) if symbol == ":" else arithmetic.operate(symbol, left, right)
            self.spend(left.size)
        return left

    def subscripts(self, table: np.ndarray) -> list[np.ndarray]:
        """The rows and columns of `table` that the brackets at the scanner select."""
        ends_before = self._ends_read
        arguments = self._arguments(table)
        if len(arguments) == 1 and table.shape[1] > 1 and self._ends_read > ends_before:
            raise StatementError('with "end", give a row and a column between the brackets')
        rows, columns = arithmetic.positions(table, arguments)
        self.spend(len(rows) * len(columns))
        return [rows, columns]

    def spend(self, cells: float) -> None:
        if not cells <= self._cells_left:
            raise StatementError("the statements make far more numbers than a case of this file's size has")
        self._cells_left -= int(cells)

    def _operator_level(self) -> int:
        scanner = self._scanner
        starts_a_cell = self._starts_a_cell() and scanner.at("+", "-") and not scanner.blank_follows()
        return 0 if starts_a_cell else _PRECEDENCE.get(scanner.token.text, 0)

    def _starts_a_cell(self) -> bool:
        return self._in_table and self._scanner.token.spaced

    def _range(self, first: Value, second: Value) -> np.ndarray:
        start = scalar(first)
        step = 1.0
        stop = scalar(second)
        if self._scanner.accept(":"):
            step = stop
            stop = scalar(self.value(_RANGE + 1))
        steps = (stop - start) / step + 1e-10 if step else -1
        self.spend(abs(steps))
        return start + step * np.arange(math.floor(steps) + 1.0)[np.newaxis]

    def _signed(self, *, is_exponent: bool = False) -> Value:
        if not self._scanner.at(*_SIGNS):
            return self._operand() if is_exponent else self._power()
        sign = self._scanner.take().text
        with self._nested(in_table=self._in_table):
            operand = numeric(self._signed(is_exponent=is_exponent)).astype(float)
        self.spend(operand.size)
        return operand if sign == "+" else -operand if sign == "-" else operand == 0

    def _power(self) -> Value:
        value = self._operand()
        while self._scanner.at("^", ".^", "'", ".'"):
            symbol = self._scanner.take().text
            if "^" in symbol:
                value = arithmetic.operate(symbol, value, self._signed(is_exponent=True))
            elif isinstance(value, list):
                value = [list(column) for column in zip(*value, strict=True)]
            else:
                value = numeric(value).T
            self.spend(_count(value))
        return value

    def _operand(self) -> Value:
        scanner = self._scanner
        token = self._scanner.token
        if token.kind == "number":
            return np.array([[float(scanner.take().text.lower().replace("d", "e"))]])
        if token.kind == "text":
            return scanner.take().text[1:-1].replace(token.text[0] * 2, token.text[0])
        if token.kind == "name":
            return self._named(scanner.take().text)
        if scanner.at("[", "{"):
            with self._nested(in_table=True):
                return self._table()
        if not scanner.accept("("):
            raise scanner.unexpected("a value")
        with self._nested(in_table=False):
            value = self.value()
        scanner.expect(")")
        return value

    def _named(self, name: str) -> Value:
        if name == "end" and self._end is not None:
            self._ends_read += 1
            return np.array([[float(self._end)]])
        if name not in self._variables:
            if (constant := spelling(name, arithmetic.CONSTANTS)) in arithmetic.CONSTANTS:
                return np.array([[arithmetic.CONSTANTS[constant]]])
            if name.lower() in (*arithmetic.FUNCTIONS, "zeros", "ones", "size") and self._scanner.at("("):
                return self._call(name.lower(), self._arguments(None))
        value = _member(self._variables, name)
        while not self._starts_a_cell() and self._scanner.accept("."):
            value = _member(value, self._scanner.name())
        if self._scanner.at("(") and not self._starts_a_cell():
            rows, columns = self.subscripts(numeric(value))
            return value[np.ix_(rows, columns)]
        if isinstance(value, dict):
            raise StatementError(f'"{name}" is a struct, and only its fields can be used')
        self.spend(_count(value))
        return value

    def _call(self, name: str, arguments: list[Value]) -> np.ndarray:
        if name in arithmetic.FUNCTIONS and len(arguments) == 1:
            return arithmetic.call(name, arguments[0])
        if name == "size" and len(arguments) == 2 and scalar(arguments[1]) in (1, 2):
            return np.array([[float(numeric(arguments[0]).shape[int(scalar(arguments[1])) - 1])]])
        if name in ("zeros", "ones") and len(arguments) == 2:
            rows, columns = (max(scalar(argument), 0) for argument in arguments)
            self.spend((rows + 1) * (columns + 1))
            return np.full((int(rows), int(columns)), float(name == "ones"))
        raise StatementError(f"{name} is not understood with these arguments")

    def _arguments(self, table: np.ndarray | None) -> list[Value]:
        scanner = self._scanner
        outer_end = self._end
        arguments: list[Value] = []
        scanner.expect("(")
        with self._nested(in_table=False):
            while not arguments or scanner.accept(","):
                if table is not None:
                    self._end = table.shape[1] if arguments else len(table)
                arguments.append(None if scanner.accept(":") else self.value())
        scanner.expect(")")
        self._end = outer_end
        return arguments

    def _table(self) -> Value:
        scanner = self._scanner
        opening = self._scanner.take()
        closing = "]" if opening.text == "[" else "}"
        rows: list[list[Any]] = []
        starts: list[Token] = []
        while not scanner.accept(closing):
            if scanner.token.kind == "end":
                raise scanner.error(
                    f'this "{opening.text}" is never closed. The file may be cut off.', opening
                )
            if not scanner.accept(";", "\n"):
                start = scanner.token
                new = self._number_rows() if closing == "]" else [[_cell(c) for c in self._cells()]]
                rows += new
                starts += [start] * len(new)
        self._check_widths(rows, starts)
        return rows if closing == "}" else np.array(rows, dtype=float) if rows else np.empty((0, 0))

    def _number_rows(self) -> list[list[float]]:
        row = self._scanner.plain_row()
        return arithmetic.side_by_side(self._cells()) if row is None else [row]

    def _cells(self) -> list[Value]:
        scanner = self._scanner
        cells = [self.value()]
        while True:
            separated = scanner.accept(",") or scanner.token.spaced
            if scanner.at(";", "\n", "]", "}", ""):
                return cells
            if not separated:
                raise scanner.unexpected("a blank or a comma")
            cells.append(self.value())

    def _check_widths(self, rows: list[list[Any]], starts: list[Token]) -> None:
        widths = Counter(map(len, rows))
        if len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            odd = next(number for number, row in enumerate(rows) if len(row) != usual)
            message = f"this row has {len(rows[odd])} cells where others have {usual}. Give all the same."
            if min(widths) == 1 and max(widths) == 2:
                message = "semicolons seem to part the cells, but a semicolon ends a row. Put blanks there."
            raise self._scanner.error(message, starts[odd])

    @contextmanager
    def _nested(self, *, in_table: bool) -> Iterator[None]:
        if self._depth == MAX_NESTING:
            raise StatementError(f"brackets and signs are nested more than {MAX_NESTING} deep")
        outer = self._in_table
        self._depth = self._depth + 1
        self._in_table = in_table
        yield
        self._depth = self._depth - 1
        self._in_table = outer


def _member(struct: Value, name: str) -> Value:
    if not isinstance(struct, dict) or spelling(name, struct) not in struct:
        raise StatementError(
            f'"{name[:40]}" is not set before this line, and is no function that is understood'
        )
    return struct[spelling(name, struct)]


def _count(value: Value) -> int:
    return sum(map(len, value)) if isinstance(value, list) else np.size(value)


def _cell(value: Value) -> str | float:
    if isinstance(value, list):
        raise StatementError("a cell array may hold only texts and single numbers")
    return value if isinstance(value, str) else scalar(value)
