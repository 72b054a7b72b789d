"""What a page was made from: the input files, the grid itself and the software."""

import hashlib
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.io.disk import read_bytes
from pp_reconfig.model.errors import ReconfigError
from pp_reconfig.model.network import Network

_PACKAGES = (
    "pp-reconfig",
    "pandapower",
    "PYPOWER",
    "numba",
    "numpy",
    "scipy",
    "pandas",
    "casadi",
    "PySCIPOpt",
)


class Input(NamedTuple):
    """One input of a page, with its checksum."""

    role: str  # such as "Grid" or "Demand"
    name: str
    checksum: str = ""
    summed: str = "the file"  # what the checksum is of


def input_of(role: str, word: str) -> list[Input]:
    """A word of the command line. A folder gives a row for each of its tables, and a name has no checksum."""
    path = Path(word)
    try:
        if word.isidentifier() and not path.exists():
            return [Input(role, f"{word} (built in, no file)")]
        tables = sorted(path.iterdir()) if path.is_dir() else []
        files = [file for file in tables if file.suffix.lower() in (".csv", ".json")] or [path]
        return [Input(role, str(file), hashlib.sha256(read_bytes(file)).hexdigest()) for file in files]
    except (OSError, ReconfigError):
        return [Input(role, f"{word} (cannot be read)")]


def input_in_memory(network: Network, name: str) -> Input:
    """For a grid that came from no file. It leaves out limits, which an option may replace."""
    nodes = network.nodes
    edges = network.edges
    loading = network.loading
    whole = [nodes.bus, edges.ends, edges.index, edges.closed, network.plants.node]
    real = [nodes.base_kv, nodes.shunt, edges.z, edges.y, edges.tap, edges.rating, *loading[:3]]
    arrays = [*(own.astype("<i8") for own in whole), *(own.astype("<c8") + 0 for own in real)]
    summed = "its buses, branches, switch states, loads and generation as studied, not of a file"
    return Input("Grid", name, _checksum(arrays), summed)


def _checksum(arrays: Iterable[np.ndarray]) -> str:
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(str(array.shape).encode() + array.tobytes())
    return hashed.hexdigest()


def versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        found += [f"{package} {own.version}" for own in metadata.distributions(name=package)][:1]
    return ", ".join(found)
