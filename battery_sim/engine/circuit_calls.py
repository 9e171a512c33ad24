"""Compile a circuit into a loop over a block, which the engine calls by address."""

from functools import cache

import numba
from numba import types

from battery_sim.engine.circuits import Circuit
from battery_sim.engine.jit.calls import address_of, call
from battery_sim.engine.jit.records import view, width
from battery_sim.engine.state import Cells, CellState, Model, PackState, Parts, record
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import Compiled, c_function, inline


@inline
def call_circuit(cells: Cells, pack: PackState[Array], lanes: int, model: Model) -> None:
    block = address_of(cells[0]), len(cells), address_of(pack), lanes
    limit_a, bleed_a, efficiency, capacitor_ohm = model.parts
    call(model.circuit, (*block, limit_a, bleed_a, efficiency, capacitor_ohm))


def block_types(precision: type) -> list[types.Type]:
    """How a block is passed to a C function: its cells, their number, its pack, its lanes."""
    cells, pack = (numba.from_dtype(record(kind, precision)) for kind in (CellState, PackState))
    return [types.CPointer(cells), types.intp, types.CPointer(pack), types.intp]


@cache
def compile_circuit(circuit: Circuit, precision: type) -> Compiled:
    def apply(
        cell_data: int,
        count: int,
        pack_data: int,
        lanes: int,
        transfer_limit_a: float,
        bleed_limit_a: float,
        efficiency: float,
        capacitor_ohm: float,
    ) -> None:
        cells, pack = numba.carray(cell_data, count), numba.carray(pack_data, 1)[0]
        parts = Parts(transfer_limit_a, bleed_limit_a, efficiency, capacitor_ohm)
        for j in range(0, lanes, width(pack)):
            circuit(cells, view(pack, j), j, parts)

    name = f"{circuit.__module__.rpartition('.')[2]}_{precision.__name__}"
    signature = types.void(*block_types(precision), *[types.float64] * 4)
    return c_function(apply, name, signature, cached=circuit.__module__.startswith("battery_sim."))
