"""Compile a law into a loop over a block, which the engine calls by address.

The engine thus knows no controller, and is compiled once whatever laws a user brings.
"""

import inspect
import re
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.errors import NumbaError
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import intrinsic

from battery_sim.compiling import OPTIONS, disk_cache, inline
from battery_sim.engines import bms
from battery_sim.engines.layout import CELL, PACK, Model, record
from battery_sim.vectors import WIDTH, view
from controllers import LAWS, CellReading, PackReading
from controllers.checker import parameters_of
from controllers.readings import Law

_inlined: set[Law] = set()


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address`. Addresses among `arguments` pass as integers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = [builder.extract_value(values[1], n) for n in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [item.type for item in items])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), items)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


@inline
def call_law(
    address: int, cells: Any, packs: Any, lanes: int, arm: int, model: Model, parameters: Any
) -> None:
    block = (
        cells.ctypes.data,
        len(cells),
        packs.ctypes.data,
        lanes,
        arm,
        1.0,
        parameters.ctypes.data,
    )
    shared = model.transfer_limit_a, model.bleed_limit_a, model.step_s, model.rated_ah
    _call(address, block + shared)


def compile_law(law: Law, precision: type) -> Any:
    """The law as a C function. Raises ValueError with the cause if it cannot be compiled."""
    with disk_cache() as writable:
        # A user's law is compiled afresh, since the cache's name does not cover their file.
        return _compile(law, precision, writable and law in LAWS.values())


@cache
def _compile(law: Law, precision: type, cached: bool) -> Any:
    names = _inline_with_helpers(law)
    # Readings that take a pass over the cells are made only for laws that name them.
    wanted = tuple(not names.isdisjoint(readings.split()) for readings in bms.SUMMARIES)
    neighbours = not names.isdisjoint(("neighbour_soc", "neighbour_temperature_c"))
    # One spare slot, since Numba cannot index an empty tuple.
    zeros = (0.0,) * (len(parameters_of(law)) + 1)

    def apply(
        cell_data: Any,
        count: int,
        pack_data: Any,
        lanes: int,
        arm: int,
        one: float,
        parameter_data: Any,
        transfer_limit_a: float,
        bleed_limit_a: float,
        step_s: float,
        rated_ah: float,
    ) -> None:
        cells, pack = numba.carray(cell_data, count), numba.carray(pack_data, 1)[0]
        parameters = zeros
        for n in range(len(zeros) - 1):
            parameters = tuple_setitem(parameters, n, parameter_data[n])
        for j in range(0, lanes, WIDTH):
            bms.summarise(cells, view(pack, j), j, wanted)
            if neighbours:
                bms.read_neighbours(cells, j)
        for i, cell in enumerate(cells):
            for j in range(lanes):
                cell_reading = _cell_reading(cell, i, j, rated_ah)
                pack_reading = _pack_reading(
                    pack, j, rated_ah, transfer_limit_a, bleed_limit_a, step_s, count
                )
                transfer_a, bleed_a = law(cell_reading, pack_reading, *parameters[:-1])
                # Other arms' lanes keep their requests. Multiplying by a 1 that the compiler cannot
                # see keeps it from using a masked store, which is very slow on AMD processors.
                mine = pack.arm[j] == arm
                others = one * cell.asked_transfer_a[j], one * cell.asked_bleed_a[j]
                cell.asked_transfer_a[j] = transfer_a if mine else others[0]
                cell.asked_bleed_a[j] = bleed_a if mine else others[1]

    apply.__qualname__ = f"apply_{law.__name__}_{precision.__name__}"
    cells, pack = (types.CPointer(numba.from_dtype(record(r, precision))) for r in (CELL, PACK))
    whole, real = types.intp, types.float64
    signature = types.void(
        cells, whole, pack, whole, whole, real, types.CPointer(real), *[real] * 4
    )
    try:
        return numba.cfunc(signature, cache=cached, **OPTIONS)(apply)
    except NumbaError as error:
        raise ValueError(_explain(error, law)) from None


def _inline_with_helpers(law: Law) -> set[str]:
    """Let compiled code call a plain function and those it calls. Returns the names they use."""
    names: set[str] = set()
    waiting, seen = [law], set()
    while waiting:
        function = waiting.pop()
        seen.add(function)
        if function not in _inlined:
            _inlined.add(inline(function))
        used = function.__code__.co_names
        names.update(used)
        scopes = [function.__globals__]
        modules = filter(inspect.ismodule, map(function.__globals__.get, used))
        scopes += [vars(m) for m in modules if m.__name__.partition(".")[0] == "controllers"]
        found = [scope.get(name) for scope in scopes for name in used]
        waiting += [f for f in found if inspect.isfunction(f) and f not in seen]
    return names


def _explain(error: Exception, law: Law) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = re.findall(rf'{re.escape(law.__code__.co_filename)}(?: \(|", line )(\d+)', text)
    return (
        f"{f'line {lines[0]}' if lines else 'it'} cannot be compiled. A law may use numbers, "
        "tuples, if, for, the math module and other functions of its own file"
    )


@inline
def _cell_reading(cell: Any, position: int, j: int, rated_ah: float) -> CellReading:
    """A law always computes in double precision."""
    return CellReading(
        np.float64(cell.soc_estimate[j]),
        np.float64(cell.measured_v[j]),
        np.float64(cell.measured_c[j]),
        np.float64(cell.capacity_estimate_ah[j]),
        np.float64(cell.resistance_estimate_ohm[j]),
        1.0 - np.float64(cell.capacity_estimate_ah[j]) / rated_ah,
        np.float64(cell.neighbour_soc[j]),
        np.float64(cell.neighbour_c[j]),
        np.float64(cell.transfer_a[j]),
        np.float64(cell.bleed_a[j]),
        position,
    )


@inline
def _pack_reading(
    pack: Any, j: int, rated_ah: float, transfer_a: float, bleed_a: float, step_s: float, cells: int
) -> PackReading:
    return PackReading(
        np.float64(pack.measured_a[j]),
        np.float64(pack.mean_soc[j]),
        np.float64(pack.min_soc[j]),
        np.float64(pack.max_soc[j]),
        np.float64(pack.mean_v[j]),
        np.float64(pack.min_v[j]),
        np.float64(pack.max_v[j]),
        np.float64(pack.mean_c[j]),
        np.float64(pack.mean_capacity_ah[j]),
        np.float64(pack.mean_resistance_ohm[j]),
        1.0 - np.float64(pack.mean_capacity_ah[j]) / rated_ah,
        transfer_a,
        bleed_a,
        step_s,
        cells,
    )
