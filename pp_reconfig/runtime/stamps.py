"""A hash of all that the machine code of a module's kernels can depend on, and of little else.

That is the code of each module with kernels that it draws on. Of any other module it is the constants and the
fields of the records that those import, since a kernel can use nothing more of it.
"""

import re
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from hashlib import sha256
from inspect import ismodule
from pathlib import Path

import numpy as np

_JIT = "pp_reconfig.runtime.jit"
_IMPORTED = re.compile(r"^from (pp_reconfig\S*) import", re.MULTILINE)
_PROSE_OR_STRING = re.compile(
    r"""
      ^[ ]*"{3}(?s:.*?)"{3}                                 # a docstring
    | (?P<string> "{3}(?s:.*?)"{3} | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*' )
    | \#.*                                                  # a comment
    """,
    re.VERBOSE | re.MULTILINE,
)
# How every kernel is compiled.
_COMPILER = ("jit.py", "memory.py", "private/linking.py", "private/parts.py", "private/pointers.py")


@cache
def stamp(module: str) -> bytes:
    """`module` is imported, at least as far as its first kernel."""
    names = vars(sys.modules[module])
    homes = set(_IMPORTED.findall(_code_of(module)))
    parts = [_compiler(), _code_of(module)]
    for name, value in sorted(names.items()):
        if ismodule(value) and value.__name__.startswith("pp_reconfig."):
            homes.add(value.__name__)
            parts.extend(_attributes_used(module, name, value))
        elif not name.startswith("__"):
            parts.extend(_described(name, value))
    parts += [stamp(home).hex() for home in sorted(homes) if _has_kernels(home)]
    return sha256("\n".join(parts).encode()).digest()


def _has_kernels(module: str) -> bool:
    return _JIT in _IMPORTED.findall(_code_of(module))


def _attributes_used(module: str, name: str, imported: object) -> Iterator[str]:
    for attribute in sorted(set(re.findall(rf"\b{name}\.(\w+)", _code_of(module)))):
        yield from _described(attribute, getattr(imported, attribute, None))


def _described(name: str, value: object) -> Iterator[str]:
    """Nothing for what a kernel cannot use."""
    if isinstance(value, int | float | complex | str | np.generic | np.dtype):
        yield f"{name} = {value!r}"
    elif isinstance(value, np.ndarray):
        yield f"{name} = {value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        for place, item in enumerate(value):
            yield from _described(f"{name}[{place}]", item)
    elif isinstance(value, type) and issubclass(value, Enum):
        yield f"{name} = {list(value)}"
    elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        yield f"{name} has {value._fields}"
        yield from _described(f"{name} defaults", tuple(getattr(value, "_field_defaults", {}).values()))
        for field, kind in getattr(value, "__annotations__", {}).items():
            yield from _described(f"{name}.{field}", kind)


@cache
def _compiler() -> str:
    return "\n".join(_code_in(Path(__file__).parent / name) for name in _COMPILER)


@cache
def _code_of(module: str) -> str:
    return _code_in(Path(sys.modules[module].__file__ or ""))


def _code_in(path: Path) -> str:
    """Without comments, docstrings and empty lines."""
    text = path.read_text(encoding="utf-8")
    lines = _PROSE_OR_STRING.sub(lambda found: found["string"] or "", text).splitlines()
    return "\n".join(line.rstrip() for line in lines if line.strip())
