"""The bundled systems. NOTICE.md beside this file credits their sources."""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import Any as _Any

from pp_reconfig.adapters.io.grids.grid_file import read as _read
from pp_reconfig.model.options import check_choice as _check_choice

__all__ = ["load", "names"]

_DATA = _Path(__file__).parent / "data"
_FILES = {
    "feeder33": "feeder33",
    "feeder119": "feeder119",
    "feeder136": "feeder136",
    "sweden533": "case533mt_hi.m",
}
_IN_PYPOWER = {"ieee57": "case57", "ieee118": "case118", "ieee300": "case300"}


def names() -> list[str]:
    """The names that `load` takes."""
    return [*_FILES, *_IN_PYPOWER]


def load(name: str) -> _Any:
    """A fresh copy of a bundled system. The feeders are pandapower nets, and the others case dicts."""
    _check_choice("The case", name, tuple(names()))
    if name in _IN_PYPOWER:
        return getattr(_import_module(f"pypower.{_IN_PYPOWER[name]}"), _IN_PYPOWER[name])()
    return _read(_DATA / _FILES[name])
