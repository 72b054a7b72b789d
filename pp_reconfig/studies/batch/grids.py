"""The grids of a batch, in the form in which they travel. A worker needs no access to the user's files."""

import os
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import PathLike, read_bytes, reading, scratch_folder
from pp_reconfig.adapters.io.grids.grid_file import read
from pp_reconfig.adapters.io.oversize import check_grid_size
from pp_reconfig.adapters.io.text.text_file import check_encoding
from pp_reconfig.cases.lookup import open_grid
from pp_reconfig.model.errors import InputError, ReconfigError

Grids = Grid | PathLike | Iterable[Grid | PathLike] | Mapping[str, Grid | PathLike]

_RESULTS = ("res_", "_", "converged", "OPF_converged")  # how the keys begin that a power flow writes to a net


@dataclass(frozen=True)
class PackedFile:
    """A file, or the tables in a folder, compressed. Parsing is slow, so that is left to the workers."""

    path: str
    files: dict[str, bytes]  # by their paths from the folder that holds `path`
    encoding: str | None = None

    def read(self) -> Grid:
        with reading(f"{self.path}, by way of a temporary copy"), scratch_folder() as folder:
            for name, content in self.files.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_bytes(zlib.decompress(content))
            copy = Path(folder, Path(next(iter(self.files))).parts[0])
            try:
                return read(copy, encoding=self.encoding)
            except ReconfigError as error:
                raise type(error)(str(error).replace(str(copy), self.path)) from None


@dataclass(frozen=True)
class GridSource:
    """One grid, or the content of its file."""

    name: str
    content: (
        Grid | PackedFile | str | ReconfigError
    )  # a word names a bundled grid, and an error an unreadable file

    def open(self) -> Grid:
        if isinstance(self.content, ReconfigError):
            raise self.content
        if isinstance(self.content, str):
            return open_grid(self.content)
        return self.content.read() if isinstance(self.content, PackedFile) else self.content

    def identity(self) -> object:
        """What the answer depends on: neither the file's name nor its date."""
        if isinstance(self.content, PackedFile):
            files = sorted(self.content.files.items())
            contents = [(Path(name).parts[1:], zlib.decompress(content)) for name, content in files]
            return contents if self.content.encoding is None else (contents, self.content.encoding)
        if isinstance(self.content, Mapping):
            return {key: value for key, value in self.content.items() if not str(key).startswith(_RESULTS)}
        return str(self.content)


def as_sources(grids: Grids, encoding: str | None = None) -> list[GridSource]:
    """A file goes by its path, and a grid by its key in a mapping, or else by its place in the list."""
    check_encoding(encoding)
    if isinstance(grids, str | os.PathLike) or (isinstance(grids, Mapping) and _is_grid(grids)):
        grids = [grids]
    if isinstance(grids, Mapping):
        named = [(str(name), grid) for name, grid in grids.items()]
    elif isinstance(grids, Iterable):
        named = [(str(grid if _is_path(grid) else place), grid) for place, grid in enumerate(grids)]
    else:
        raise InputError(
            f"grids is {grids!r:.60}. Give a list of grids or of paths, or a dict of them by name."
        )
    if not named:
        raise InputError("grids is empty. Give at least one grid or path.")
    return [GridSource(name, _content(grid, encoding) if _is_path(grid) else grid) for name, grid in named]


def _is_path(grid: object) -> bool:
    return isinstance(grid, str | os.PathLike)


def _is_grid(mapping: Mapping) -> bool:
    return "bus" in mapping and not (_is_path(mapping["bus"]) or isinstance(mapping["bus"], Mapping))


def _content(word: PathLike, encoding: str | None) -> PackedFile | str | ReconfigError:
    path = Path(word)
    try:
        if isinstance(word, str) and word.isidentifier() and not path.exists():
            return word
        check_grid_size(path)
        files = {path.name: path}
        if path.is_dir():
            tables = (file for file in sorted(path.iterdir()) if file.suffix.lower() in (".csv", ".json"))
            files = {f"{path.resolve().name}/{file.name}": file for file in tables}
        if not files:
            raise InputError(f"{path}: the folder holds no feeder tables. Name the grid files themselves.")
        return PackedFile(
            str(path), {name: zlib.compress(read_bytes(file), 1) for name, file in files.items()}, encoding
        )
    except OSError as error:
        return InputError(f"{path}: cannot be read ({error.strerror}).")
    except ReconfigError as error:
        return error
