"""Reading text as people save it, and writing without losing anything."""

import codecs
import io
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pp_reconfig.model.errors import InputError
from pp_reconfig.model.sizes import MAX_FILE_BYTES, check_size

PathLike = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    """The content of a file that exists, is not empty and is within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the path.")
        check_size(str(path), path.stat().st_size, MAX_FILE_BYTES, "bytes")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    if not content:
        raise InputError(f"{path}: the file is empty.")
    return content


def read_text(path: Path) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line end turned into a newline."""
    content = read_bytes(path)
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path}: this is not text in a known encoding. Save it as UTF-8.")


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:2000]
    if head.count(0) > len(head) / 4:  # UTF-16 without a mark: Latin letters have one zero byte each
        return ["utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"]
    return ["utf-8", "cp1252"]


def check_workbook(path: Path) -> None:
    """Refuse an Excel file that is none, or that unpacks to more than the size limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: this is not an Excel workbook. Save it as .xlsx.") from error
    check_size(f"{path}, unpacked,", unpacked, 4 * MAX_FILE_BYTES, "bytes")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file, which takes the place of `path` only if the block succeeds."""
    target = Path(path).resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".pp-reconfig-") as folder:
            temporary = Path(folder) / target.name
            yield temporary
            if target.is_file():
                shutil.copymode(target, temporary)
            temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from error
