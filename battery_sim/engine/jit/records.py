"""Reading and writing a record's fields, each an array of lanes, one vector at a time.

The plain functions here only give the signatures. They run in compiled code alone.
"""

from collections.abc import Sequence
from typing import overload

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, Signature, infer_getattr
from numba.extending import lower_builtin, type_callable

from battery_sim.engine.jit.vectors import VectorType, held_in_a_register, llvm_call
from battery_sim.engine.state import LANES, CellState, PackState
from battery_sim.support.arrays import Array
from battery_sim.support.lanes import Lanes

_COMPILED_ONLY = "This runs in compiled code alone."


@overload
def view(record: CellState[Array], lane: int) -> CellState[Lanes]: ...
@overload
def view(record: PackState[Array], lane: int) -> PackState[Lanes]: ...
def view(record: object, lane: int) -> object:
    """The record's lanes from `lane` on: `view(cell, 8).soc` is `cell.soc[8:]`, as one vector."""
    raise TypeError(_COMPILED_ONLY)


def width(record: CellState[Array] | PackState[Array]) -> int:
    """How many lanes a view of the record holds."""
    raise TypeError(_COMPILED_ONLY)


def filled(pack: PackState[Lanes], value: float) -> Lanes:
    """A vector of the view's kind, with `value` in every lane."""
    raise TypeError(_COMPILED_ONLY)


def scratch(record: PackState[Array]) -> Array:
    """Room on the stack for one more field. It lasts until the calling function returns."""
    raise TypeError(_COMPILED_ONLY)


def store(room: Array, lane: int, values: Lanes) -> None:
    """Write a vector into scratch room, from `lane` on."""
    raise TypeError(_COMPILED_ONLY)


def load(values: Array, lane: int) -> Lanes:
    """Read a vector from a field, from scratch room or from a contiguous row, from `lane` on."""
    raise TypeError(_COMPILED_ONLY)


def pick_line(table: Array, row: Lanes) -> tuple[Lanes, Lanes]:
    """Each lane's own row of a contiguous table with two columns."""
    raise TypeError(_COMPILED_ONLY)


def pick_patch(table: Array, row: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Likewise, with four."""
    raise TypeError(_COMPILED_ONLY)


class ViewType(types.Type):
    stored = cgutils.voidptr_t

    def __init__(self, record: types.Record) -> None:
        self.record, self.vector = record, VectorType(record.members[0][1].dtype)
        super().__init__(f"View({record})")


held_in_a_register(ViewType)
type_callable(view)(lambda _: lambda record, lane: ViewType(record))
type_callable(width)(lambda _: lambda record: types.intp)
type_callable(filled)(lambda _: lambda pack, value: pack.vector)
type_callable(scratch)(lambda _: lambda record: types.CPointer(ViewType(record).vector.number))
type_callable(store)(lambda _: lambda room, lane, values: types.void)
type_callable(load)(lambda _: lambda values, lane: VectorType(values.dtype))
type_callable(pick_line)(lambda _: lambda table, row: types.UniTuple(VectorType(table.dtype), 2))
type_callable(pick_patch)(lambda _: lambda table, row: types.UniTuple(VectorType(table.dtype), 4))


@lower_builtin(view, types.Record, types.Integer)
def _view(
    _: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    start = builder.bitcast(values[0], call.return_type.vector.stored.element.as_pointer())
    return builder.bitcast(builder.gep(start, [values[1]], inbounds=True), cgutils.voidptr_t)


@lower_builtin(width, types.Record)
def _width(_: BaseContext, __: ir.IRBuilder, call: Signature, ___: object) -> ir.Value:
    return cgutils.intp_t(ViewType(call.args[0]).vector.width)


@lower_builtin(filled, ViewType, types.Number)
def _filled(
    context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    return context.cast(builder, values[1], call.args[1], call.return_type)


@lower_builtin(scratch, types.Record)
def _scratch(_: BaseContext, builder: ir.IRBuilder, call: Signature, __: object) -> ir.Value:
    with builder.goto_entry_block():
        return builder.alloca(ViewType(call.args[0]).vector.stored.element, LANES)


@lower_builtin(store, types.CPointer, types.Integer, types.Type)
def _store(
    context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    vector = VectorType(call.args[0].dtype)
    place = builder.bitcast(builder.gep(values[0], [values[1]]), vector.stored.as_pointer())
    builder.store(context.cast(builder, values[2], call.args[2], vector), place, align=4)
    return context.get_dummy_value()


@lower_builtin(load, types.Type, types.Integer)
def _load(
    context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    start = values[0]
    if isinstance(call.args[0], types.Array):
        start = context.make_array(call.args[0])(context, builder, start).data
    place = builder.bitcast(builder.gep(start, [values[1]]), call.return_type.stored.as_pointer())
    return builder.load(place, align=4)


@lower_builtin(pick_line, types.Array, VectorType)
@lower_builtin(pick_patch, types.Array, VectorType)
def _pick(
    context: BaseContext, builder: ir.IRBuilder, call: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    """Take each lane's row in one load, join the rows, and deal out the columns."""
    count = len(call.return_type)
    table, vector = context.make_array(call.args[0])(context, builder, values[0]), call.args[1]
    starts = builder.fptosi(values[1], ir.VectorType(cgutils.int32_t, vector.width))
    starts = builder.mul(starts, starts.type(count))
    row_type, rows = ir.VectorType(vector.stored.element, count).as_pointer(), []
    for lane in map(cgutils.int32_t, range(vector.width)):
        start = builder.zext(builder.extract_element(starts, lane), cgutils.intp_t)
        place = builder.gep(table.data, [start])
        rows.append(builder.load(builder.bitcast(place, row_type), align=4))

    def shuffled(left: ir.Value, right: ir.Value, order: range) -> ir.Value:
        mask = ir.VectorType(cgutils.int32_t, len(order))(list(order))
        return builder.shuffle_vector(left, right, mask)

    while len(rows) > 2:
        both = range(2 * rows[0].type.count)
        rows = [shuffled(rows[n], rows[n + 1], both) for n in range(0, len(rows), 2)]
    orders = [range(n, count * vector.width, count) for n in range(count)]
    columns = [shuffled(rows[0], rows[1], order) for order in orders]
    return context.make_tuple(builder, call.return_type, columns)


@infer_getattr
class _Fields(AttributeTemplate):
    key = ViewType

    def generic_resolve(self, kind: ViewType, name: str) -> VectorType | None:
        return kind.vector if name in kind.record.fields else None


def _field(builder: ir.IRBuilder, kind: ViewType, start: ir.Value, name: str) -> ir.Value:
    address = builder.gep(start, [cgutils.intp_t(kind.record.offset(name))], inbounds=True)
    return builder.bitcast(address, kind.vector.stored.as_pointer())


@lower_getattr_generic(ViewType)
def _read(
    _: BaseContext, builder: ir.IRBuilder, kind: ViewType, start: ir.Value, name: str
) -> ir.Value:
    return builder.load(_field(builder, kind, start, name), align=4)


@lower_setattr_generic(ViewType)
def _write(
    context: BaseContext,
    builder: ir.IRBuilder,
    call: Signature,
    values: Sequence[ir.Value],
    name: str,
) -> None:
    vector = context.cast(builder, values[1], call.args[1], call.args[0].vector)
    # Without the fence, `x = where(mask, y, x)` becomes a masked store, which is very slow on AMD.
    vector = llvm_call("arithmetic.fence", builder, vector)
    builder.store(vector, _field(builder, call.args[0], values[0], name), align=4)
