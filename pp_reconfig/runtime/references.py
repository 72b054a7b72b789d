"""Named tuples of arrays that kernels take as one pointer.

numba passes a tuple by value, with seven or more words for each array. For the sweep's sixty arrays that is most of
the code to compile, and most of the time of a call from Python. A tuple that is marked here stays the Python object,
and a kernel reads a field where it needs it. That takes no GIL: the tuple cannot change, and the caller keeps it alive.

Such a tuple cannot be made, unpacked or returned in a kernel.
"""

from typing import TypeVar

from pp_reconfig.runtime import memory, tricks

Class = TypeVar("Class", bound=type)


def are_used() -> bool:
    """Where they are not, a marked tuple is passed like any other."""
    return tricks.are_on() and memory.is_as_expected()


def by_reference(cls: Class) -> Class:
    """Mark a named tuple whose fields are arrays, floats, None and other tuples of those."""
    if are_used():
        from pp_reconfig.runtime.private.pointers import register

        register(cls)
    return cls
