"""Refusing a grid file beyond a size limit, in one pass that parses nothing and keeps nothing."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

from pp_reconfig.adapters.io.disk import check_file
from pp_reconfig.adapters.io.text.text_file import BLOCK, rough_text
from pp_reconfig.model import sizes
from pp_reconfig.model.errors import InputError
from pp_reconfig.model.sizes import check_count, check_size

MAT_HEADER_BYTES = 128
MAT_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
MAT_COMPRESSED = 15
MAT_STRUCT = 2

_OVERLAP = 10_000  # characters: an opening may lie across two blocks
_COMMENT = re.compile(r"[%#].*|\.\.\..*\n")
_M_BUSES = re.compile(r"bus(?<!\wbus)\s*=\s*\[", re.IGNORECASE)
_M_ROW = re.compile(r"\d[^;\n]*")
_JSON_BUSES = re.compile(r'"bus":\s*\{[^{}]*"_object":\s*"\{\\"columns\\":\s*\[[^\]]*\],\s*\\"index\\":\s*\[')
_CSV_ROW = re.compile(r"\n(?!#\s)[^\d\n]*+\d")
_XML_ROW_END = b"c></row>"  # of a row that has cells


def check_grid_size(path: Path) -> None:
    """A file that is damaged passes, so that its reader can say how."""
    if path.is_dir():
        for file in path.iterdir():
            if file.name.casefold() == "buses.csv":
                check_rows(file, 1, sizes.MAX_BUSES, "buses")
        return
    check_file(path)
    ending = path.suffix.lower()
    if ending == ".xlsx":
        check_workbook(path)
    counters = {".m": _m_buses, ".json": _json_buses, ".mat": _mat_buses, ".xlsx": _sheet_buses}
    is_packed = ending in (".mat", ".xlsx")
    if ending in counters and (is_packed or path.stat().st_size > sizes.MAX_BUSES):
        check_count(str(path), counters[ending](path), sizes.MAX_BUSES, "buses")


def check_rows(path: Path, skipped: int, limit: int, unit: str) -> None:
    """Refuse a text table with more rows that hold a digit, after `skipped` lines, than `limit`."""
    check_file(path)
    if path.stat().st_size > limit and _has_lines(path, limit):
        counts = (len(_CSV_ROW.findall("\n" + block)) for block in _blocks(path, skipped))
        check_count(str(path), counts, limit, unit)


def check_workbook(path: Path) -> None:
    """Refuse an Excel file that is none, or that unpacks to more than the size limit."""
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path}: this is not an Excel workbook, or it has a password. Save it as .xlsx, without one."
        ) from error
    check_size(f"{path}, unpacked,", unpacked, 4 * sizes.MAX_FILE_BYTES, "bytes")


def _has_lines(path: Path, count: int) -> bool:
    """A quick look at the bytes, which spares most files the exact count."""
    ends = np.zeros(2, dtype=int)
    with path.open("rb") as file:
        while ends.max() < count and (block := file.read(BLOCK)):
            ends += [np.count_nonzero(np.frombuffer(block, np.uint8) == end) for end in b"\n\r"]
    return ends.max() >= count


def _blocks(path: Path, skipped: int = 0) -> Iterator[str]:
    """Whole lines, unless one is longer than a block."""
    with rough_text(path).open() as file:
        for _ in range(skipped):
            file.readline(BLOCK)
        while block := file.read(BLOCK):
            yield block + file.readline(BLOCK)


def _between(blocks: Iterator[str], opening: re.Pattern) -> Iterator[str]:
    """The text from `opening` to the next closing bracket."""
    text = ""
    match = None
    while match is None:
        if (block := next(blocks, None)) is None:
            return
        text = text[-_OVERLAP:] + block
        match = opening.search(text)
    text = text[match.end() :]
    while "]" not in text and (block := next(blocks, None)) is not None:
        yield text
        text = block
    yield text.partition("]")[0]


def _m_buses(path: Path) -> Iterator[int]:
    code = (_COMMENT.sub("", b) if "%" in b or "#" in b or "..." in b else b for b in _blocks(path))
    return (len(_M_ROW.findall(text)) for text in _between(code, _M_BUSES))


def _json_buses(path: Path) -> Iterator[int]:
    yield 1
    yield from (text.count(",") for text in _between(_blocks(path), _JSON_BUSES))


def _sheet_buses(path: Path) -> Iterator[int]:
    damage = (KeyError, StopIteration, ElementTree.ParseError, zipfile.BadZipFile, zlib.error, RuntimeError)
    with suppress(*damage), zipfile.ZipFile(path) as archive:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        sheet = next(sheet for sheet in sheets if sheet.attrib["name"].lower() == "bus")
        link = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
        parts = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(part.attrib["Target"] for part in parts if part.attrib["Id"] == link)
        with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as file:
            yield -1  # the header
            tail = b""
            for block in iter(partial(file.read, BLOCK), b""):
                yield (tail + block).count(_XML_ROW_END)
                tail = block[1 - len(_XML_ROW_END) :]


class _Unpacking(io.RawIOBase):
    """A compressed element of a `.mat` file, as a stream."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._zlib = zlib.decompressobj()

    def read(self, size: int = -1) -> bytes:
        content = b""
        while len(content) < size and not self._zlib.eof:
            if not (packed := self._zlib.unconsumed_tail or self._file.read(2**16)):
                break
            content += self._zlib.decompress(packed, size - len(content))
        return content


def _mat_buses(path: Path) -> Iterator[int]:
    """Tags give each size before the data, so a file that is too large is known from its first bytes."""
    with suppress(struct.error, zlib.error, KeyError), path.open("rb") as file:
        order = MAT_ORDERS[file.read(MAT_HEADER_BYTES)[-4:]]
        unpacked = most = 0
        while tag := file.read(8):
            kind, size = struct.unpack(order + "II", tag)
            end = file.tell() + size
            stream = _Unpacking(file) if kind == MAT_COMPRESSED else file
            if kind == MAT_COMPRESSED:
                size = struct.unpack(order + "II", stream.read(8))[1]
            if (unpacked := unpacked + size) > sizes.MAX_FILE_BYTES and kind == MAT_COMPRESSED:
                raise InputError(
                    f"{path}: it unpacks to more than the limit of {sizes.MAX_FILE_BYTES:,} bytes. "
                    "Split it into parts."
                )
            most = max(most, _bus_rows(stream, order))
            file.seek(end)
        yield most


def _bus_rows(stream: BinaryIO | _Unpacking, order: str) -> int:
    """The rows of the matrix at the stream if it is called bus, or of that field if it is a struct."""

    def element() -> bytes:
        kind, size = struct.unpack(order + "II", tag := stream.read(8))
        return tag[4 : 4 + (kind >> 16)] if kind >> 16 else stream.read(min(size + -size % 8, BLOCK))[:size]

    def first_number() -> int:
        return struct.unpack_from(order + "I", element())[0]

    group = first_number() & 0xFF
    rows = first_number()
    name = element()
    if group != MAT_STRUCT:
        return rows if name == b"bus" else 0
    width = max(first_number(), 1)
    names = element()
    fields = [names[at : at + width].rstrip(b"\0") for at in range(0, len(names), width)]
    if b"bus" not in fields:
        return 0
    for _ in range(fields.index(b"bus")):
        left = struct.unpack(order + "II", stream.read(8))[1]
        while left and (passed := len(stream.read(min(left, BLOCK)))):
            left -= passed
    stream.read(8)
    element()  # the flags
    return first_number()
