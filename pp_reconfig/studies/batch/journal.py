"""The file that lets a batch resume: a header, and then one line of JSON for each finished run.

Users keep these files. A change to the lines, or to what `digest` makes of a value, needs a new `VERSION`.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.io.disk import PathLike
from pp_reconfig.model.errors import InputError

FORMAT = "pp-reconfig batch"
VERSION = 1

Row = dict[str, Any]


class Journal:
    """The rows that the file holds, to which more are appended."""

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self.rows: dict[str, Row] = {}  # by key
        try:
            content = self._path.read_bytes() if self._path.exists() else b""
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Choose another resume file."
            ) from error
        if content:
            self._load(*content.splitlines())
            self._append("" if content.endswith(b"\n") else "\n")
        else:
            self._append(json.dumps({"format": FORMAT, "version": VERSION}) + "\n")

    def add(self, key: str, row: Row) -> None:
        self._append(json.dumps({"key": key, "row": row}) + "\n")

    def _load(self, header: bytes, *lines: bytes) -> None:
        found = _parsed(header)
        if found.get("format") != FORMAT:
            raise InputError(f"{self._path}: this is not the resume file of a batch. Choose another name.")
        if found.get("version") != VERSION:
            raise InputError(
                f"{self._path}: its format has version {found.get('version')}, and this pp-reconfig reads version "
                f"{VERSION}. Update pp-reconfig, or choose another name to start anew."
            )
        for entry in map(_parsed, lines):  # a line that a crash cut short is passed over, and its run redone
            if isinstance(entry.get("key"), str) and isinstance(entry.get("row"), dict):
                self.rows[entry["key"]] = entry["row"]

    def _append(self, text: str) -> None:
        try:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written ({error.strerror}). Choose another place."
            ) from error


def _parsed(line: bytes) -> dict:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(line), dict):
            return value
    return {}


def digest(value: object) -> str:
    """A hash of what a grid or an option holds. It is the same in every process, which a pickle's is not."""
    hashed = hashlib.sha256()
    for piece in _pieces(value, ()):
        hashed.update(b"%d:" % len(piece) + piece)
    return hashed.hexdigest()


def _pieces(value: Any, inside: tuple[int, ...]) -> Iterator[bytes]:
    if isinstance(value, bytes):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield from (str(value.shape).encode(), value.astype("<f8").tobytes())
    elif isinstance(value, Real | np.bool_):
        yield repr(float(value)).encode()
    elif id(value) not in inside and (parts := _parts(value)) is not None:
        yield b"%s %d" % (b"named" if isinstance(value, Mapping) else b"listed", len(parts))
        for part in parts:
            yield from _pieces(part, (*inside, id(value)))
    else:
        yield repr(value).encode()


def _parts(value: Any) -> list | None:
    if isinstance(value, pd.DataFrame):
        return [value.index.to_numpy(), *((name, column.to_numpy()) for name, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.index.to_numpy(), value.to_numpy()]
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return list(np.atleast_1d(value) if isinstance(value, np.ndarray) else value)
    if is_dataclass(value):
        own = {field.name: getattr(value, field.name) for field in fields(value)}
        return [type(value).__name__, {name: part for name, part in own.items() if part is not None}]
    return [type(value).__name__, vars(value)] if hasattr(value, "__dict__") and not callable(value) else None
