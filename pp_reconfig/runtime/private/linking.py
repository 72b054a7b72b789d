"""Which machine code a kernel calls: its own copy of a small callee, and a large one where it lies in memory.

numba would copy a large one into each caller, and optimise and assemble it anew. Here the caller holds a symbol.
Before such a caller is loaded from the cache, its callee is, and gives the symbol its address.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from hashlib import sha256
from importlib import import_module
from typing import Any

from llvmlite.binding import Linkage, add_symbol
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

_exports: dict[str, Callable[[], Any]] = {}  # by symbol: what defines it


def by_symbol(dispatcher: Any) -> Callable[..., Any]:
    """A kernel that has a name at the top level of its module, as a function that others call by a symbol."""

    @wraps(dispatcher.py_func)
    def call(*arguments: Any) -> Any:
        return dispatcher(*arguments)

    call.dispatcher, home = dispatcher, (call.__module__, call.__name__)  # type: ignore[attr-defined]

    class Call(AbstractTemplate):
        """Tells numba the type that the kernel returns."""

        key = call

        def generic(self, kinds: tuple, _: dict) -> Any:
            return signature(_export(*home, kinds), *kinds)

    infer_global(call, types.Function(Call))

    @lower_builtin(call, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        convention = context.call_conv
        returned = typed.return_type
        kinds = typed.args
        function_type = convention.get_function_type(returned, kinds)
        callee = get_or_insert_function(builder.module, function_type, _symbol(*home, kinds))
        status, value = convention.call_function(builder, callee, returned, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value

    return call


def _symbol(module: str, name: str, kinds: tuple) -> str:
    return f"{module}.{name}.{sha256(repr([*map(str, kinds)]).encode()).hexdigest()}"


def _export(module: str, name: str, kinds: tuple) -> Any:
    """Load or compile a kernel for these types, define its symbol, and give the type that it returns."""
    dispatcher = getattr(import_module(module), name).dispatcher
    symbol = _symbol(module, name, kinds)
    dispatcher.compile(kinds)
    compiled = dispatcher.overloads[kinds]
    add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
    _exports[symbol] = partial(_export, module, name, kinds)
    return compiled.signature.return_type


class _WithOwnCopies(JITCodeLibrary):
    """The copies of a callee in two kernels round differently, and numba has both call the one that was loaded first.

    That order differs between compiling and reading the cache, so one seed would give two answers.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class LinkingCompiler(Compiler):
    """Has the cache keep, with a kernel, the way to each symbol that it needs."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WithOwnCopies(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        compiled = super().compile_extra(function)
        for symbol, export in _exports.items():
            with suppress(NameError):
                compiled.library.get_function(symbol)
                compiled.reload_init.append(export)
        return compiled
