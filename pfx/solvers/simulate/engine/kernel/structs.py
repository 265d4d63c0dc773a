"""Numba's view of an image: an object or a list is a bare address, and each use of a field is one load or store.

There are no reference counts and no checks of bounds, so this code compiles quickly and runs like C.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from pfx.solvers.simulate.engine.image import fields_of

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, bool: types.boolean, float: types.float64}


class _Struct(types.Type):  # type: ignore[misc]
    def __init__(self, struct: type) -> None:
        self.struct = struct
        super().__init__(struct.__name__)


class _List(types.IterableType):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"list_of_{item}")

    @property
    def iterator_type(self) -> Any:
        return _Iterator(self.item)


class _Iterator(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, item: Any) -> None:
        super().__init__(f"iterator_of_{item}", item)


class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


for _kind in (_Struct, _List, _Iterator):
    register_model(_kind)(_Address)


def _field_type(owner: Any, name: str) -> Any:
    field = fields_of(owner.struct)[name]
    holds = _NUMBERS.get(field.holds) or _Struct(field.holds)
    return _List(holds) if field.is_list else holds


def _word(context: Any, builder: Any, base: Any, index: Any, kind: Any) -> Any:
    """A pointer to one word, as a value of a kind. A flag is the word's lowest byte."""
    place = builder.gep(base, [_WORD(index) if isinstance(index, int) else index], inbounds=True)
    return builder.bitcast(place, context.get_data_type(kind).as_pointer())


def _load(context: Any, builder: Any, base: Any, index: Any, kind: Any) -> Any:
    return context.unpack_value(builder, kind, _word(context, builder, base, index, kind))


def _store(context: Any, builder: Any, base: Any, index: Any, kind: Any, value: Any) -> Any:
    context.pack_value(builder, kind, value, _word(context, builder, base, index, kind))
    return context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Struct

    def generic_resolve(self, owner: Any, name: str) -> Any:
        return _field_type(owner, name) if name in fields_of(owner.struct) else None


def _get_field(context: Any, builder: Any, owner: Any, value: Any, name: str) -> Any:
    return _load(context, builder, value, fields_of(owner.struct)[name].position, _field_type(owner, name))


def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> Any:
    owner, kind = signature.args
    return _store(context, builder, args[0], fields_of(owner.struct)[name].position, kind, args[1])


lower_getattr_generic(_Struct)(_get_field)
lower_setattr_generic(_Struct)(_set_field)
lower_cast(types.NoneType, _Struct)(lambda *_: _WORD.as_pointer()(None))


def _define(function: Any, pattern: tuple[Any, ...], typed: Any, generate: Any) -> None:
    """Extend a built-in function to arguments of these classes. `typed` gives its signature from the first one."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, args: Any, keywords: Any) -> Any:
            return typed(args[0]) if len(args) == len(pattern) and isinstance(args[0], pattern[0]) else None

    infer_global(function)(Template)
    lower_builtin(function, *pattern)(generate)


_define(bool, (_Struct,), types.boolean, lambda c, b, s, args: cgutils.is_not_null(b, args[0]))
_define(operator.not_, (_Struct,), types.boolean, lambda c, b, s, args: cgutils.is_null(b, args[0]))
_define(len, (_List,), types.int64, lambda c, b, s, args: _load(c, b, args[0], -1, types.int64))
_define(
    operator.getitem,
    (_List, types.Integer),
    lambda items: items.item(items, types.int64),
    lambda c, b, s, args: _load(c, b, args[0], args[1], s.return_type),
)
_define(
    operator.setitem,
    (_List, types.Integer, types.Any),
    lambda items: types.none(items, types.int64, items.item),
    lambda c, b, s, args: _store(c, b, args[0], args[1], s.args[2], args[2]),
)
lower_builtin(operator.is_, _Struct, _Struct)(lambda c, b, s, args: b.icmp_unsigned("==", *args))


def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """An iterator is two words on the stack: the address of the next item, and the number of items left."""
    iterator = cgutils.alloca_once(builder, _WORD, size=2)
    _store(context, builder, iterator, 0, signature.args[0], args[0])
    _store(context, builder, iterator, 1, types.int64, _load(context, builder, args[0], -1, types.int64))
    return iterator


def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    iterator, item = args[0], signature.args[0].yield_type
    items, left = _load(context, builder, iterator, 0, _List(item)), _load(context, builder, iterator, 1, types.int64)
    result.set_valid(more := builder.icmp_signed(">", left, _WORD(0)))
    with builder.if_then(more):
        result.yield_(_load(context, builder, items, 0, item))
        _store(context, builder, iterator, 0, _List(item), builder.gep(items, [_WORD(1)]))
        _store(context, builder, iterator, 1, types.int64, builder.sub(left, _WORD(1)))


lower_builtin("getiter", _List)(_iterate)
lower_builtin("iternext", _Iterator)(iternext_impl(RefType.UNTRACKED)(_next))


def _conversion(source: Any, target: Any, instruction: str) -> Any:
    def convert(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(convert)


integers_from, floats_from = (
    _conversion(types.int64, types.CPointer(element), "inttoptr") for element in (types.int64, types.float64)
)
address_of = _conversion(_List(types.int64), types.int64, "ptrtoint")


def struct_at(struct: type) -> Any:
    """A function from an address to the object of this class that is there."""
    return _conversion(types.int64, _Struct(struct), "inttoptr")


bits_of, float_of = (
    _conversion(types.float64, types.int64, "bitcast"),
    _conversion(types.int64, types.float64, "bitcast"),
)
"""The bits of floats that are not negative are in the same order as the floats."""


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, item: Any, first: Any, last: Any) -> Any:
    """Start to load the cache lines from `first` to before `last`, counted from an object that may be None."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flag, pointer = ir.IntType(32), _WORD.as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        with cgutils.for_range(builder, args[2], start=args[1]) as loop:
            line = builder.gep(args[0], [builder.mul(loop.index, _WORD(8))])
            builder.call(function, [line, flag(1), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(item, types.int64, types.int64), generate
