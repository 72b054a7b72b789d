"""Random numbers for kernels: SplitMix64, whose whole state is one array cell."""

import warnings

import numpy as np

from pp_reconfig.runtime.jit import inlined
from pp_reconfig.runtime.tricks import is_compiling_off

if is_compiling_off():  # the numbers are meant to wrap around
    warnings.filterwarnings("ignore", "overflow encountered", RuntimeWarning, __name__)


def stream(rng: np.random.Generator) -> np.ndarray:
    """A new state for `uniform` and `below`."""
    return rng.integers(2**63, size=1).astype(np.uint64)


@inlined
def uniform(state: np.ndarray) -> float:
    """A number from 0 up to but not including 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def below(state: np.ndarray, count: int) -> int:
    """A whole number from 0 up to but not including `count`."""
    return int(uniform(state) * count)
