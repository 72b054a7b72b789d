"""The numba type of a named tuple that is passed by reference, and the code that reads its fields."""

from typing import Any
from zlib import crc32

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from pp_reconfig.runtime.memory import DATA, ITEMS, SHAPE, STRIDES, WORD

_BYTES = ir.IntType(8).as_pointer()


class Reference(types.Type):
    """A pointer to a named tuple, whose fields have these types."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(f"{name}&({', '.join(f'{field}: {kind}' for field, kind in fields.items())})")

    @property
    def mangling_args(self) -> tuple[str, tuple]:
        return self.name.partition("&")[0], (crc32(self.name.encode()),)


register_model(Reference)(models.OpaqueModel)


def register(cls: type) -> None:
    """Have numba take each tuple of this class as a `Reference`."""
    typeof_impl.register(cls)(_typeof)


def _typeof(value: Any, context: Any) -> Reference:
    fields = {name: typeof_impl(field, context) for name, field in zip(value._fields, value, strict=True)}
    return Reference(type(value).__name__, fields)


@unbox(Reference)
def _unbox(_: Reference, pointer: Any, __: Any) -> NativeValue:
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    """Tells numba the type of each field."""

    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return reference.fields.get(name)


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    return _item(context, builder, pointer, list(reference.fields).index(name), reference.fields[name])


def _item(context: Any, builder: Any, pointer: Any, place: int, kind: Any) -> Any:
    item = _load(builder, pointer, ITEMS + WORD * place, _BYTES)
    if isinstance(kind, Reference):
        return item
    if isinstance(kind, types.Array):
        return _array(context, builder, kind, item)
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(
            builder, kind, [_item(context, builder, item, *own) for own in enumerate(kind)]
        )
    if kind == types.float64:
        return _load(builder, item, DATA, ir.DoubleType())
    if kind == types.none:
        return context.get_dummy_value()
    raise TypeError(f"A field of type {kind} cannot be read by reference.")


def _array(context: Any, builder: Any, kind: Any, field: Any) -> Any:
    """It has no owner, so it needs no reference count."""
    word = context.get_value_type(types.intp)
    cell = context.get_data_type(kind.dtype)
    members = {"data": _load(builder, field, DATA, cell.as_pointer())}
    members |= {"itemsize": word(context.get_abi_sizeof(cell)), "nitems": word(1)}
    for name, offset in (("shape", SHAPE), ("strides", STRIDES)):
        values = _load(builder, field, offset, _BYTES)
        members[name] = ir.ArrayType(word, kind.ndim)(None)
        for axis in range(kind.ndim):
            value = _load(builder, values, WORD * axis, word)
            members[name] = builder.insert_value(members[name], value, axis)
            if name == "shape":
                members["nitems"] = builder.mul(members["nitems"], value)
    model = context.data_model_manager[kind]
    array = context.get_constant_null(kind)
    for name, value in members.items():
        array = model.set(builder, array, value, name)
    return array


def _load(builder: Any, pointer: Any, offset: int, kind: Any) -> Any:
    """A value that no store can change, so that the optimiser may lift its load out of a loop."""
    address = builder.gep(pointer, [ir.IntType(32)(offset)], inbounds=True)
    value = builder.load(builder.bitcast(address, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
