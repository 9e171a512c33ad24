"""Calling a C function by its address, so that the engine need not be compiled with it."""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.errors import NumbaError
from numba.core.typing.templates import Signature
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic

__all__ = ["NumbaError", "address_of", "call", "tuple_setitem"]

Lowered = tuple[Signature, Callable[..., ir.Value]]


@intrinsic
def call(_: object, address: types.Integer, arguments: types.BaseTuple) -> Lowered:
    """Call the C function at `address`. Addresses among `arguments` pass as integers."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        items = [builder.extract_value(values[1], n) for n in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [item.type for item in items])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), items)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


@intrinsic
def address_of(_: object, record: types.Record) -> Lowered:
    def generate(
        _: BaseContext, builder: ir.IRBuilder, __: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.ptrtoint(values[0], cgutils.intp_t)

    return types.intp(record), generate
