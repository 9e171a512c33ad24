"""A number type for compiled code that holds one value for each of WIDTH packs.

Arithmetic on it is vector instructions by construction, so an equation is written once, for one
cell, and intermediate values stay in registers. A comparison gives a mask, for `where`.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

WIDTH = 8
_FAST = ("contract", "nsz", "arcp")


class _Vector(types.Type):
    def __init__(self, number: Any) -> None:
        self.number = number
        element = ir.FloatType() if number == types.float32 else ir.DoubleType()
        self.stored = ir.VectorType(element, WIDTH)
        super().__init__(f"Vector({number})")

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


class _Mask(types.Type):
    stored = ir.VectorType(ir.IntType(1), WIDTH)

    def __init__(self, vector: _Vector) -> None:
        self.vector = vector
        super().__init__(f"Mask({vector})")


class _View(types.Type):
    """A record whose fields, each an array of lanes, are read and written WIDTH at a time."""

    stored = cgutils.voidptr_t

    def __init__(self, record: Any) -> None:
        self.record, self.vector = record, _Vector(record.members[0][1].dtype)
        super().__init__(f"View({record})")


for _kind in (_Vector, _Mask, _View):
    register_model(_kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.stored))


@lower_cast(types.Number, _Vector)
def _broadcast(context: Any, builder: Any, kind: Any, vector: _Vector, value: Any) -> Any:
    number, zero = context.cast(builder, value, kind, vector.number), cgutils.int32_t(0)
    first = builder.insert_element(vector.stored(None), number, zero)
    return builder.shuffle_vector(first, first, ir.VectorType(zero.type, WIDTH)(None))


def _define(function: Any, count: int, build: Callable[..., Any], compares: bool = False) -> None:
    """Let `function` take `count` vectors. A plain number may stand for all but one of them."""

    def typer(*kinds: Any) -> Any:
        others = [kind for kind in kinds if not isinstance(kind, types.Number)]
        if len(set(others)) != 1 or not isinstance(others[0], _Vector):
            return None
        return _Mask(others[0]) if compares else others[0]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type.vector if compares else signature.return_type
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(context.cast(builder, *pair, vector) for pair in pairs))

    # Numba reads the number of arguments off the signature.
    type_callable(function)(lambda _: (lambda a: typer(a), lambda a, b: typer(a, b))[count - 1])
    mixed = [(_Vector, types.Number), (types.Number, _Vector)] if count == 2 else []
    for kinds in [(_Vector,) * count, *mixed]:
        lower_builtin(function, *kinds)(lower)


def _llvm(name: str, builder: Any, value: Any) -> Any:
    full = f"llvm.{name}.v{WIDTH}{value.type.element.intrinsic_name}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [value])


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, 2, lambda b, x, y, c=_code: getattr(b, c)(x, y, flags=_FAST))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, lambda b, x, y, c=_code: b.fcmp_ordered(c, x, y), True)
for _function, _code in ((min, "<"), (max, ">")):
    _define(_function, 2, lambda b, x, y, c=_code: b.select(b.fcmp_ordered(c, x, y), x, y))
for _function, _code in ((abs, "fabs"), (math.sqrt, "sqrt"), (math.floor, "floor")):
    _define(_function, 1, partial(_llvm, _code))
_define(operator.neg, 1, lambda builder, x: builder.fneg(x, flags=_FAST))
for _name in ("and_", "or_"):
    _function = getattr(operator, _name)
    type_callable(_function)(lambda _: lambda a, b: a if isinstance(a, _Mask) and a == b else None)
    lower_builtin(_function, _Mask, _Mask)(lambda _, b, __, xy, c=_name: getattr(b, c)(*xy))


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where the mask holds, and `no` in the others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(context.cast(builder, *p, mask.vector) for p in pairs))

    return mask.vector(mask, yes, no), generate


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(mask), generate


@intrinsic
def view(_: Any, record: Any, lane: Any) -> Any:
    """The record's lanes from `lane` on: `view(cell, 8).soc` is `cell.soc[8:16]`, as a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = builder.bitcast(values[0], _View(record).vector.stored.element.as_pointer())
        return builder.bitcast(builder.gep(start, [values[1]], inbounds=True), cgutils.voidptr_t)

    return _View(record)(record, types.intp), generate


@infer_getattr
class _Fields(AttributeTemplate):
    key = _View

    def generic_resolve(self, kind: _View, name: str) -> Any:
        return kind.vector if name in kind.record.fields else None


def _field(builder: Any, kind: _View, start: Any, name: str) -> Any:
    address = builder.gep(start, [cgutils.intp_t(kind.record.offset(name))], inbounds=True)
    return builder.bitcast(address, kind.vector.stored.as_pointer())


@lower_getattr_generic(_View)
def _read(_: Any, builder: Any, kind: _View, start: Any, name: str) -> Any:
    return builder.load(_field(builder, kind, start, name), align=4)


@lower_setattr_generic(_View)
def _write(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    vector = context.cast(builder, values[1], signature.args[1], signature.args[0].vector)
    builder.store(vector, _field(builder, signature.args[0], values[0], name), align=4)
