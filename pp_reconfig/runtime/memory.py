"""Where the C interfaces of Python and NumPy put things, and a test that this process agrees."""

import ctypes
import sys
from functools import cache

import numpy as np

WORD = ctypes.sizeof(ctypes.c_void_p)
ITEMS = tuple.__basicsize__
DATA = object.__basicsize__  # a float has its value where an array has its data
SHAPE = DATA + 2 * WORD
STRIDES = DATA + 3 * WORD


@cache
def is_as_expected() -> bool:
    """Read a tuple, a float and an array as a kernel would, and compare with what Python says."""
    if sys.implementation.name != "cpython":  # elsewhere, `id` is no address
        return False
    number = 0.375
    array = np.zeros((5, 7))[1::2, ::3]
    record = (number, array)
    has_items = _words(id(record) + ITEMS, len(record)) == (id(number), id(array))
    has_value = ctypes.c_double.from_address(id(number) + DATA).value == number
    return has_items and has_value and _can_read(array)


def _can_read(array: np.ndarray) -> bool:
    if _word(id(array) + DATA) != array.ctypes.data:
        return False
    shape = _word(id(array) + SHAPE)
    strides = _word(id(array) + STRIDES)
    # NumPy keeps the strides right behind the shape. Two words that fit this are safe to follow as pointers.
    if strides != shape + array.ndim * WORD:
        return False
    return _words(shape, array.ndim) == array.shape and _words(strides, array.ndim) == array.strides


def _word(address: int) -> int:
    return ctypes.c_size_t.from_address(address).value


def _words(address: int, count: int) -> tuple[int, ...]:
    return tuple(_word(address + place * WORD) for place in range(count))
