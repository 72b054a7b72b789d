"""Opening a file, and writing one without losing anything."""

import os
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pp_reconfig.model.errors import InputError, ReconfigError, ReconfigWarning
from pp_reconfig.model.sizes import MAX_FILE_BYTES, check_size

PathLike = str | os.PathLike[str]


class OutOfMemoryError(ReconfigError, MemoryError):
    """A file does not fit into the memory. Nothing is known to be wrong with it."""


class FileWarning(ReconfigWarning):
    """Part of a grid file was guessed or left out. A grid has no notes that could say so."""


def warn_of(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


def check_file(path: Path) -> None:
    """Refuse a file that is missing, empty or beyond the size limit."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    check_size(str(path), size := path.stat().st_size, MAX_FILE_BYTES, "bytes")
    if not size:
        raise InputError(f"{path}: the file is empty.")


def read_bytes(path: Path) -> bytes:
    with reading(path):
        check_file(path)
        return path.read_bytes()


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name the file in what the system raises inside the block."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from error
    except MemoryError:
        raise OutOfMemoryError(
            f"{path}: the memory ran out while it was read. Free some, or split the file into parts."
        ) from None


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A new folder, by default among the temporary files, that is removed afterwards if it can be.

    On Windows, `tempfile`'s own takes "access denied" for a name in use and tries again without end. It
    also bars other users from what is moved out of it, and fails while a virus scanner holds a file.
    """
    folder = Path(parent or tempfile.gettempdir(), f".ppr-{secrets.token_hex(6)}")
    folder.mkdir(0o777 if parent else 0o700)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary file of the same name, which takes the place of `path` only if the block succeeds."""
    with _beside(path) as (temporary, target):
        yield temporary
        if _is_stream(target):
            target.write_bytes(temporary.read_bytes())
            return
        with temporary.open("rb+") as file:  # a network drive may report only now that it is full
            os.fsync(file.fileno())
        if target.is_file() and os.name != "nt":  # there the only mode is read-only
            shutil.copymode(target, temporary)
        temporary.replace(target)


def check_writable(path: PathLike) -> None:
    """Try all that `replacing` will do, short of replacing the file."""
    with _beside(path) as (temporary, target):
        temporary.touch()
        if os.name == "nt" and target.is_file():  # one that is read-only, or open in Excel, stays
            target.open("rb+").close()


@contextmanager
def _beside(path: PathLike) -> Iterator[tuple[Path, Path]]:
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{path}: cannot be written, since it is a folder. Choose another name.")
        if not target.parent.is_dir():
            raise InputError(
                f"{path}: cannot be written, since the folder {Path(path).parent} does not exist. "
                "Create it first."
            )
        with scratch_folder(None if _is_stream(target) else target.parent) as folder:
            yield folder / Path(path).name, target
    except OSError as error:
        may_be_open = isinstance(error, PermissionError) and os.name == "nt"
        advice = "Close it if it is open, or choose" if may_be_open else "Choose"
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). {advice} another place."
        ) from error


def _is_stream(target: Path) -> bool:
    """A pipe or a device is written into, and never replaced."""
    return target.exists() and not target.is_file()
