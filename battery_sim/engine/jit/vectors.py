"""The compiled form of `Lanes`: a number type whose arithmetic is vector instructions.

Intermediate values stay in registers. A comparison gives a mask, for `where`.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache, partial

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typeconv import Conversion
from numba.core.typing.templates import Signature
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from battery_sim.support.lanes import Mask, floor, where
from controllers import shaping

_FAST = ("contract", "nsz", "arcp")


@cache
def _register_bytes() -> int:
    try:
        return 64 if binding.get_host_cpu_features().get("avx512f") else 32
    except RuntimeError:
        return 32


def vector_width(number_bytes: int) -> int:
    """A register's worth of lanes, but at least eight: with fewer, each cache line of a long
    string would be fetched twice."""
    return max(_register_bytes() // number_bytes, 8)


class VectorType(types.Type):
    def __init__(self, number: types.Float) -> None:
        self.number, self.width = number, vector_width(number.bitwidth // 8)
        element = ir.FloatType() if number == types.float32 else ir.DoubleType()
        self.stored = ir.VectorType(element, self.width)
        super().__init__(f"Vector({number})")

    def can_convert_from(self, _: object, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Number) else None


class MaskType(types.Type):
    def __init__(self, vector: VectorType) -> None:
        self.vector, self.stored = vector, ir.VectorType(ir.IntType(1), vector.width)
        super().__init__(f"Mask({vector})")


def held_in_a_register(kind: type) -> None:
    register_model(kind)(lambda manager, one: models.PrimitiveModel(manager, one, one.stored))


held_in_a_register(VectorType)
held_in_a_register(MaskType)


@lower_cast(types.Number, VectorType)
def _broadcast(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Type,
    vector: VectorType,
    value: ir.Value,
) -> ir.Value:
    number, zero = context.cast(builder, value, kind, vector.number), cgutils.int32_t(0)
    first = builder.insert_element(vector.stored(None), number, zero)
    return builder.shuffle_vector(first, first, ir.VectorType(zero.type, vector.width)(None))


def _define(
    function: object, count: int, build: Callable[..., ir.Value], compares: bool = False
) -> None:
    """Let `function` take `count` vectors. A plain number may stand for all but one of them."""

    def typer(*kinds: types.Type) -> types.Type | None:
        others = [kind for kind in kinds if not isinstance(kind, types.Number)]
        if len(set(others)) != 1 or not isinstance(others[0], VectorType):
            return None
        return MaskType(others[0]) if compares else others[0]

    def lower(
        context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        vector = call.return_type.vector if compares else call.return_type
        pairs = zip(values, call.args, strict=True)
        return build(builder, *(context.cast(builder, *pair, vector) for pair in pairs))

    # Numba reads the number of arguments off the signature.
    type_callable(function)(lambda _: (lambda a: typer(a), lambda a, b: typer(a, b))[count - 1])
    mixed = [(VectorType, types.Number), (types.Number, VectorType)] if count == 2 else []
    for kinds in [(VectorType,) * count, *mixed]:
        lower_builtin(function, *kinds)(lower)


def llvm_call(name: str, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    full = f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [value])


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, 2, lambda b, x, y, c=_code: getattr(b, c)(x, y, flags=_FAST))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), 2, lambda b, x, y, c=_code: b.fcmp_ordered(c, x, y), True)
for _function, _code in ((min, "<"), (max, ">")):
    _define(_function, 2, lambda b, x, y, c=_code: b.select(b.fcmp_ordered(c, x, y), x, y))
for _function, _code in (
    (abs, "fabs"),
    (math.sqrt, "sqrt"),
    (math.floor, "floor"),
    (floor, "floor"),
):
    _define(_function, 1, partial(llvm_call, _code))
_define(operator.neg, 1, lambda builder, x: builder.fneg(x, flags=_FAST))
for _name in ("and_", "or_"):
    _function = getattr(operator, _name)
    type_callable(_function)(
        lambda _: lambda a, b: a if isinstance(a, MaskType) and a == b else None
    )
    lower_builtin(_function, MaskType, MaskType)(lambda _, b, __, xy, c=_name: getattr(b, c)(*xy))

for _function in (where, shaping.where):
    type_callable(_function)(lambda _: lambda mask, yes, no: getattr(mask, "vector", None))


@lower_builtin(shaping.where, MaskType, types.Type, types.Type)
@lower_builtin(where, MaskType, types.Type, types.Type)
def _where(
    context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    pairs = zip(values[1:], call.args[1:], strict=True)
    return builder.select(values[0], *(context.cast(builder, *p, call.return_type) for p in pairs))


def anywhere(mask: Mask) -> bool:
    """Whether the mask holds in any lane."""
    return mask


type_callable(anywhere)(lambda _: lambda mask: types.boolean)


@lower_builtin(anywhere, MaskType)
def _anywhere(
    _: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    bits = builder.bitcast(values[0], ir.IntType(call.args[0].vector.width))
    return cgutils.is_not_null(builder, bits)
