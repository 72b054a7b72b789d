"""The words of a MATLAB file, one at a time, and whole rows of plain numbers at once."""

import re
from typing import NamedTuple

from pp_reconfig.model.errors import InputError

_NUMBER = r"(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_GAP = re.compile(r"(?:[^\S\n]++|[%#].*+|\.\.\..*+\n?)*+")
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER}(?!\w|\.[0-9]))|(?P<name>[A-Za-z_][A-Za-z0-9_]*+)"
    r"""|(?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")"""
    r"|(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||[\w.]{2,40}(?<=[0-9])\w{0,40}|\n|.)|(?P<end>)"
)
_PLAIN_ROW = re.compile(r"[-+.0-9][-+.,0-9eE \t]*+(?=[;\n\]%])")
_DECIMAL_COMMA_ROW = re.compile(r"(?:[-+0-9eE]++(?:,[0-9][-+0-9eE]*+)?(?:[ \t]++|$)){4,}+")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class Token(NamedTuple):
    """One word, and where it starts."""

    kind: str  # number, name, text, symbol or end
    text: str
    start: int
    spaced: bool  # whether a blank comes before it, which separates the cells of a table


class Scanner:
    """Holds the current `token`, and makes errors that give its line."""

    def __init__(self, text: str, source: str) -> None:
        self._text = _without_block_comments(text)
        self._source = source
        self._decimal_mark: str | None = None
        self.token = Token("symbol", "\n", 0, False)
        self._read_from(0)

    def at(self, *texts: str) -> bool:
        return self.token.text in texts

    def take(self) -> Token:
        token = self.token
        self._read_from(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        found = self.at(*texts)
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f'"{text}"')

    def name(self) -> str:
        if self.token.kind != "name":
            raise self.unexpected("a name")
        return self.take().text

    def blank_follows(self) -> bool:
        end = self.token.start + len(self.token.text)
        return self._text[end : end + 1].isspace()

    def plain_row(self) -> list[float] | None:
        """Take a row that holds nothing but numbers, as nearly all do. Give None for any other."""
        match = _PLAIN_ROW.match(self._text, self.token.start)
        if match is None:
            return None
        row = match.group()
        if "," in row and _DECIMAL_COMMA_ROW.fullmatch(row):
            self._note_decimal_mark(",")
            row = row.replace(",", ".")
        elif "." in row:
            self._note_decimal_mark(".")
        if "," in row and not all(cell.strip() for cell in row.split(",")[:-1]):
            raise self.error("a cell between two commas is empty. Give it a number.")
        try:
            numbers = [float(cell) for cell in row.replace(",", " ").split()]
        except ValueError:
            return None
        self._read_from(match.end())
        return numbers

    def error(self, message: str, token: Token | None = None) -> InputError:
        line = self._text.count("\n", 0, (token or self.token).start) + 1
        return InputError(f"{self._source}, line {line}: {message}")

    def unexpected(self, wanted: str) -> InputError:
        text = self.token.text
        found = {"": "the end of the file", "\n": "the end of the line"}.get(text, f'"{text[:40]}"')
        return self.error(f"found {found} where {wanted} should be. Correct or remove the statement.")

    def _note_decimal_mark(self, mark: str) -> None:
        if self._decimal_mark not in (None, mark):
            raise self.error(
                "the tables have both decimal points and what look like decimal commas. "
                "Use points throughout, and put a blank after a comma that separates cells."
            )
        self._decimal_mark = mark

    def _read_from(self, position: int) -> None:
        gap = _GAP.match(self._text, position)
        start = gap.end() if gap else position
        follows_value = start == position and (self.token.kind != "symbol" or self.at(")", "]", "}"))
        if follows_value and self._text.startswith("'", start):
            self.token = Token("symbol", "'", start, False)  # a transpose, and not the start of a text
        elif match := _TOKEN.match(self._text, start):
            self.token = Token(match.lastgroup or "end", match.group(), start, start > position)


def _without_block_comments(text: str) -> str:
    """Blank what stands between `%{` and `%}`, which may nest, and keep the line numbers."""
    parts = []
    depth = 0
    done = 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark.group(1) == "{":
            if depth == 0:
                parts.append(text[done : mark.start()])
                done = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                parts.append("\n" * text.count("\n", done, mark.end()))
                done = mark.end()
    return "".join(parts) + ("" if depth else text[done:])
