"""Text in the encoding that a file marks, that the user names, or that its names show."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

from pp_reconfig.adapters.io.disk import check_file, warn_of
from pp_reconfig.model.errors import InputError, first_of

BLOCK = 2**22  # characters that are held at once

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_HEAD_BYTES = 2**18
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "iso8859-2"),
    *("cp850", "mac-roman", "gb18030", "cp932", "cp949", "cp950"),
)
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_SIGNS = re.compile(r"[\xa0€°§©®×·±«»‘’‚“”„–—…´]|[²³ºª½¼]$|^[µ£]")
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽž]|[^A-Za-z]{4}|^[^A-Za-z]{2,}$|[a-zß-ÿ][À-Þ]|ñ(?![aeiouáéíóú])"
)


@dataclass(frozen=True)
class TextFile:
    """A file and its encoding."""

    path: Path
    encoding: str
    is_guessed: bool = False
    is_verified: bool = False  # all of it decodes, so a replacement sign in it is the file's own

    def open(self, errors: str = "replace") -> TextIO:
        """Any line end reads as a newline. A byte that is no text matters only if it is in a name."""
        return self.path.open(encoding=self.encoding, errors=errors)

    def hint(self) -> str:
        """The sentence for a message about a name that may have been misread."""
        return (
            f"The file was read as {self.encoding}. "
            'Name its encoding, such as encoding="cp1250" or --encoding cp1250, or save it as UTF-8.'
        )

    def check_names(self, text: str) -> None:
        """Refuse names that this encoding has garbled, and warn of those that it may have."""
        if self.is_verified or text.isascii() or (not self.is_guessed and "\ufffd" not in text):
            return
        words = [word for word in dict.fromkeys(_WORD.findall(text)) if not word.isascii()]
        is_garbled = _is_not_western if self.is_guessed else lambda word: "\ufffd" in word
        if (word := first_of(filter(is_garbled, words))) is not None:
            raise InputError(f'{self.path}: the name "{word[:40]}" looks garbled. {self.hint()}')
        if (word := first_of(filter(_has_other_readings, words))) is not None:
            warn_of(f'{self.path}: is the name "{word[:40]}" right? {self.hint()}')


def text_file(path: Path, encoding: str | None, names: Iterable[object] = ()) -> TextFile:
    """A byte-order mark goes first, then `encoding`, then UTF-8.

    Failing those, it is the code page in which the file has most of these `names`, or Windows-1252.
    """
    check_encoding(encoding)
    head = _head(path)
    if marked := _marked_encoding(head):
        return TextFile(path, marked)
    if b"\0" in head and encoding is None:
        raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")
    # Text in a code page of single bytes is never valid UTF-8 by chance, so one option serves mixed files.
    if (encoding is None or _has_single_bytes(encoding)) and _is_utf8(path):
        return TextFile(path, "utf-8", is_verified=True)
    if encoding:
        return TextFile(path, encoding)
    wanted = _foreign_words(" ".join(map(str, names)))
    found = {
        page: len(wanted & _foreign_words(head.decode(page, "replace"))) for page in _CODE_PAGES if wanted
    }
    best = max(found, key=found.__getitem__, default=_WESTERN)
    return TextFile(path, best, is_guessed=not found.get(best))


def rough_text(path: Path) -> TextFile:
    """Right for digits, marks and Latin letters, and found without a pass over the file."""
    return TextFile(path, _marked_encoding(_head(path)) or "latin-1")


def read_text(file: TextFile, errors: str = "replace") -> str:
    with file.open(errors) as stream:
        return stream.read().lstrip("\ufeff").rstrip("\x1a")


def check_encoding(encoding: str | None) -> None:
    try:
        if encoding is not None:
            b"text".decode(encoding, "replace")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f'encoding is {encoding!r}, which is not known. Give one such as "utf-8", "cp1250" or "gbk".'
        ) from None


def _head(path: Path) -> bytes:
    check_file(path)
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _marked_encoding(head: bytes) -> str | None:
    if marked := first_of(name for mark, name in _MARKS if head.startswith(mark)):
        return marked
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark: Latin letters have one zero byte each
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            for block in iter(partial(file.read, BLOCK), b""):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _has_single_bytes(encoding: str) -> bool:
    return len(bytes(range(0xA1, 0xFF)).decode(encoding, "replace")) == 0xFF - 0xA1


def _foreign_words(text: str) -> set[str]:
    words = _WORD.findall(unicodedata.normalize("NFKC", text).casefold())
    return {word for word in words if not word.isascii()}


def _is_not_western(word: str) -> bool:
    letters = _SIGNS.sub(" ", word)
    is_pound_for_l = re.match("£[^ ]", word)  # Polish Ł
    return bool(is_pound_for_l) or any(map(_NOT_WESTERN.search, letters.split()))


def _has_other_readings(word: str) -> bool:
    content = _SIGNS.sub("", word).encode(_WESTERN, "replace")
    return len({content.decode(page, "replace") for page in (_WESTERN, "cp1250", "cp1254")}) > 1
