"""The bundled systems. NOTICE.md beside this file credits their sources."""

from pathlib import Path as _Path
from typing import Any as _Any

from pp_reconfig.adapters.files import read as _read
from pp_reconfig.model.options import check_choice as _check_choice

__all__ = ["load", "names"]

_DATA = _Path(__file__).parent / "data"
_FEEDERS = ("feeder33", "feeder119", "feeder136")


def names() -> list[str]:
    """The names that `load` takes."""
    return [*_FEEDERS]


def load(name: str) -> _Any:
    """A fresh copy of a bundled system. The feeders are pandapower nets."""
    _check_choice("The case", name, tuple(names()))
    return _read(_DATA / name)
