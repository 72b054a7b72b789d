"""The statements of a MATPOWER `.m` file: assignments, the column names, and `if`."""

import re

import numpy as np

from pp_reconfig.adapters.io.grids.matlab import arithmetic
from pp_reconfig.adapters.io.grids.matlab.arithmetic import StatementError, Value, numeric
from pp_reconfig.adapters.io.grids.matlab.expressions import Expressions, spelling
from pp_reconfig.adapters.io.grids.matlab.scanner import Scanner
from pp_reconfig.adapters.matpower.columns import INDEX_FUNCTIONS
from pp_reconfig.model.sizes import MAX_NESTING

_BLOCKS = ("if", "for", "while", "switch", "try")
_ENDS = ("end", "endif", "endfunction")
_TITLE = re.compile(r"(?:(?:[ \t]*+[%#].*+|[^=\n]*+)\n){1,20}?(?=[ \t]*+function\b)", re.IGNORECASE)

# Room for every table to be converted many times over, but not for a short file to fill the memory.
_CELLS_PER_CHARACTER = 20
_CELLS_OF_ANY_FILE = 1_000_000


def read_script(text: str, source: str) -> dict[str, Value]:
    """The fields of the case that `text` defines. `source` names the file in errors."""
    with np.errstate(all="ignore"):
        return _Script(_without_title(text), source).case()


def _without_title(text: str) -> str:
    """Blank the lines above `function`. They are a title if they assign nothing."""
    title = _TITLE.match(text)
    if title is None or "%{" in title.group() or re.match(r"\s*function\b", text):
        return text
    return "\n" * title.group().count("\n") + text[title.end() :]


class _Script:
    """Reads them in turn, and runs no code."""

    def __init__(self, text: str, source: str) -> None:
        self._scanner = Scanner(text, source)
        self._variables: dict[str, Value] = {}
        cells = _CELLS_OF_ANY_FILE + _CELLS_PER_CHARACTER * len(text)
        self._expressions = Expressions(self._scanner, self._variables, cells)
        self._open_ifs = 0

    def case(self) -> dict[str, Value]:
        scanner = self._scanner
        try:
            self._skip_separators()
            output = self._header() if self._at("function") else "mpc"
            while scanner.token.kind != "end" and not self._at("return"):
                self._statement()
                self._skip_separators()
            if self._open_ifs and not self._at("return"):
                raise scanner.unexpected('"end"')
        except StatementError as refusal:
            raise scanner.error(f"{refusal}. Correct the statement, or write its result.") from None
        struct = self._variables.get(spelling(output, self._variables))
        if isinstance(struct, dict):
            return struct
        # Version 1 of the format has a variable for each table.
        wanted = ("basemva", "bus", "gen", "branch", "areas", "gencost")
        return {name: value for name, value in self._variables.items() if name.lower() in wanted}

    def _at(self, *words: str) -> bool:
        return self._scanner.token.text.lower() in words

    def _skip_separators(self) -> None:
        while self._scanner.accept(";", ",", "\n"):
            pass

    def _header(self) -> str:
        """Read `function mpc = name`, and give the name of the output."""
        scanner = self._scanner
        scanner.take()
        outputs = self._names() if scanner.at("[") else [scanner.name()]
        while not scanner.at("\n", ";", ""):
            scanner.take()
        self._skip_separators()
        return outputs[0] if outputs else "mpc"

    def _statement(self) -> None:
        scanner = self._scanner
        if self._at("if"):
            self._enter_if()
        elif self._at("else", "elseif") and self._open_ifs:
            scanner.take()
            self._skip_until(*_ENDS)
        elif self._at(*_ENDS):
            scanner.take()
            self._open_ifs = max(0, self._open_ifs - 1)
        else:
            self._simple_statement()
            if not scanner.at(";", ",", "\n", ""):
                raise scanner.unexpected("the end of the statement")

    def _simple_statement(self) -> None:
        if self._scanner.at("["):
            self._column_names()
        elif self._at("define_constants"):
            self._scanner.take()
            for columns in INDEX_FUNCTIONS.values():
                self._define(list(columns), columns)
        else:
            self._assignment()

    def _enter_if(self) -> None:
        """Go on to the first statement of the branch that holds."""
        self._open_ifs += 1
        while self._at("if", "elseif"):
            self._scanner.take()
            condition = numeric(self._expressions.value())
            if condition.size and condition.all():
                return
            self._skip_until("elseif", "else", *_ENDS)
        if self._at("else"):
            self._scanner.take()

    def _skip_until(self, *words: str) -> None:
        blocks = brackets = 0
        while blocks or brackets or not self._at(*words):
            if self._scanner.token.kind == "end":
                raise self._scanner.unexpected('"end"')
            brackets += self._at("(", "[", "{") - self._at(")", "]", "}")
            if not brackets:
                blocks += self._at(*_BLOCKS) - self._at(*_ENDS, "endfor", "endwhile")
            if self._scanner.take().text == ".":
                self._scanner.take()  # a field, which may be called "if"

    def _names(self) -> list[str]:
        scanner = self._scanner
        names = []
        scanner.expect("[")
        while not scanner.accept("]"):
            names.append("~" if scanner.accept("~") else scanner.name())
            scanner.accept(",")
        return names

    def _column_names(self) -> None:
        """`[PQ, PV, ...] = idx_bus`, which gives each name the number at its place in the list."""
        names = self._names()
        self._scanner.expect("=")
        columns = INDEX_FUNCTIONS.get(self._scanner.name().lower(), {})
        if not 0 < len(names) <= len(columns):
            raise StatementError(f"a list of names can be set only from {', '.join(INDEX_FUNCTIONS)}")
        if self._scanner.accept("("):
            self._scanner.expect(")")
        self._define(names, columns)

    def _define(self, names: list[str], columns: dict[str, int]) -> None:
        for name, number in zip(names, columns.values(), strict=False):
            self._variables[name] = np.array([[float(number)]])

    def _assignment(self) -> None:
        scanner = self._scanner
        first = self._scanner.token
        struct, name = self._target()
        is_part = scanner.at("(") and name in struct
        cells = self._expressions.subscripts(numeric(struct[name])) if is_part else None
        if not scanner.accept("="):
            raise scanner.error(
                f'the statement that starts with "{first.text[:40]}" is not understood, and nothing is '
                "executed. Remove it, or run the file in MATPOWER and store the result with savecase.",
                first,
            )
        value = self._expressions.value()
        if cells is not None:
            self._expressions.spend(struct[name].size // 100)  # a copy is far cheaper than a new table
            value = arithmetic.assigned(struct[name], cells[0], cells[1], value)
        struct[name] = value

    def _target(self) -> tuple[dict[str, Value], str]:
        """The struct and the field that `a.b.c` names, with the structs on the way made as needed."""
        struct = self._variables
        name = self._scanner.name()
        for _ in range(MAX_NESTING):
            if not self._scanner.accept("."):
                return struct, spelling(name, struct) if self._scanner.at("(") else name
            struct = struct.setdefault(spelling(name, struct), {})
            if not isinstance(struct, dict):
                raise StatementError(f'"{name}" is not a struct')
            name = self._scanner.name()
        raise StatementError(f"fields are nested more than {MAX_NESTING} deep")
