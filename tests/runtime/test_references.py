"""A kernel reads from a tuple by reference what Python reads from it."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from pp_reconfig.runtime import memory, references
from pp_reconfig.runtime.references import by_reference


class Plain(NamedTuple):
    weights: np.ndarray
    scale: float


@by_reference
class Inner(NamedTuple):
    table: np.ndarray
    nothing: None


@by_reference
class Outer(NamedTuple):
    inner: Inner
    plain: Plain
    records: np.ndarray
    out: np.ndarray


def fill(outer):
    table, (weights, scale) = outer.inner.table, outer.plain
    for row in range(len(table)):
        for column, value in enumerate(table[row]):
            outer.out[row] += scale * weights[column] * value + outer.records[row]["shift"]
    return table.size


@pytest.mark.parametrize("view", [lambda cells: cells, np.asfortranarray, lambda cells: cells[::-1, ::2]])
def test_arrays_of_any_layout_and_the_other_fields_are_read_and_written(view):
    def made():
        rng = np.random.default_rng(0)
        records = np.array([(1, 0.5), (2, 1.5), (3, 2.5)], dtype=[("kind", np.int8), ("shift", float)])
        table = view(rng.normal(size=(3, 4)) + 1j)
        return Outer(Inner(table, None), Plain(rng.integers(9, size=4), 0.25), records, np.zeros(3, complex))

    ours, pythons = made(), made()
    assert numba.njit(fill)(ours) == fill(pythons)
    np.testing.assert_allclose(ours.out, pythons.out)


@pytest.mark.skipif(not references.are_used(), reason="every tuple is passed by value")
def test_a_field_that_cannot_be_read_is_refused():
    with pytest.raises(TypeError, match="int64 cannot be read by reference"):
        numba.njit(lambda inner: inner.table)(Inner(3, None))


@pytest.mark.parametrize("offset", ["ITEMS", "DATA", "SHAPE", "STRIDES"])
def test_where_memory_is_laid_out_otherwise_a_tuple_is_passed_by_value(offset, monkeypatch):
    test_of_the_layout = memory.is_as_expected.__wrapped__
    assert test_of_the_layout()
    monkeypatch.setattr(memory, offset, getattr(memory, offset) - memory.WORD)
    monkeypatch.setattr(memory, "is_as_expected", test_of_the_layout)

    @by_reference
    class Pair(NamedTuple):
        values: np.ndarray
        scale: float

    pair = Pair(np.array([3.0]), 2.0)
    assert isinstance(numba.typeof(pair), numba.types.BaseNamedTuple)
    assert numba.njit(lambda pair: pair.scale * pair.values[0])(pair) == 6.0
