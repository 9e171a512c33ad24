"""Compile a controller into a loop over a block, which the engine calls by address.

The engine thus knows no controller, and is compiled once whichever ones a user brings.
"""

import re
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from battery_sim.engine import readings
from battery_sim.engine.circuit_calls import block_types
from battery_sim.engine.jit.calls import NumbaError, address_of, call, tuple_setitem
from battery_sim.engine.jit.records import load, scratch, view, width
from battery_sim.engine.jit.vectors import anywhere
from battery_sim.engine.readings import one_lane
from battery_sim.engine.state import LANES, Cells, CellState, Model, PackState
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import Compiled, c_function, inline
from battery_sim.support.lanes import Lanes, where
from battery_sim.support.user_code import with_helpers
from controllers import LAWS, MORE_LAWS
from controllers.declaring import memory_of, parameters_of
from controllers.readings import ControllerFunction

# These have no branches, so they run on whole vectors, in the engine's precision. Any other sees
# one lane at a time in double precision, and is vectorised where the compiler finds a way.
_ON_VECTORS = {*LAWS.values(), *(MORE_LAWS[name] for name in ("top-bleed", "spare", "meet"))}
_inlined: set[object] = set()


class ControllerTable(NamedTuple):
    """A row for each arm."""

    address: Ints  # 0 for an arm that no lane plays
    parameters: Array
    ranks: Ints  # 0 for an arm that does without `voltage_rank`, which takes cells² comparisons
    memory: Ints  # for each block, the address of the arm's memory: (cell, lane, slot)
    # An exception cannot leave a C function. This is 1 while it runs, and stays so if it raises.
    # A controller in C leaves the cause of its failure here.
    running: Ints


@inline
def playing(table: ControllerTable) -> tuple[int, int]:
    """The first and the last arm that any lane plays."""
    first, last = len(table.address), -1
    for arm in range(len(table.address)):
        if table.address[arm]:
            first, last = min(first, arm), arm
    return first, last


@inline
def call_controller(
    table: ControllerTable,
    arm: int,
    block: int,
    cells: Cells,
    pack: PackState[Array],
    lanes: int,
    model: Model,
) -> None:
    if table.address[arm]:
        here = address_of(cells[0]), len(cells), address_of(pack), lanes
        own = table.running[arm:].ctypes.data, table.parameters[arm].ctypes.data
        fixed = model.parts.transfer_limit_a, model.parts.bleed_limit_a, model.rated_ah
        call(
            table.address[arm],
            (*here, block, arm, table.ranks[arm], *own, table.memory[arm, block], *fixed),
        )


@inline
def call_controllers(
    table: ControllerTable,
    block: int,
    cells: Cells,
    pack: PackState[Array],
    lanes: int,
    model: Model,
) -> None:
    for arm in range(len(table.address)):
        call_controller(table, arm, block, cells, pack, lanes, model)


@inline
def _ask_vectors(
    controller: ControllerFunction,
    parameters: tuple[float, ...],
    cells: Cells,
    pack: PackState[Array],
    lanes: int,
    arm: int,
    ranks: int,
    fixed: tuple[float, float, float],
    room: tuple[readings.Summary, readings.Neighbourhood],
) -> None:
    summary, neighbourhood = room
    for j in range(0, lanes, width(pack)):
        readings.summarise(cells, j, summary)
        whole = readings.pack_reading(load, pack, summary, j, len(cells), fixed)
        for i, record in enumerate(cells):
            readings.compare(cells, i, j, ranks, neighbourhood)
            one_cell = readings.cell_reading(load, record, neighbourhood, i, j, fixed[2])
            transfer_a, bleed_a = controller(one_cell, whole, *parameters)
            _request(view(record, j), view(pack, j), arm, transfer_a, bleed_a)


@inline
def _request(
    cell: CellState[Lanes], pack: PackState[Lanes], arm: int, transfer_a: Lanes, bleed_a: Lanes
) -> None:
    """Lanes that play another arm keep their requests."""
    others = abs(pack.arm - arm) > 0.0
    if anywhere(others):
        transfer_a = where(others, cell.asked_transfer_a, transfer_a)
        bleed_a = where(others, cell.asked_bleed_a, bleed_a)
    cell.asked_transfer_a, cell.asked_bleed_a = transfer_a, bleed_a


def compile_controller(controller: ControllerFunction, precision: type) -> Compiled:
    """The controller as a C function. Raises ValueError with the cause if it cannot be compiled."""
    # A user's controller is compiled afresh, since the cache's name does not cover their code.
    built_in = (controller.__module__ or "").startswith("controllers.")
    return _compile(controller, precision, cached=built_in)


@cache
def _compile(controller: ControllerFunction, precision: type, cached: bool) -> Compiled:
    for function in set(with_helpers(controller)) - _inlined:
        _inlined.add(inline(function))
    # One spare slot, since Numba cannot index an empty tuple.
    zeros = (0.0,) * (len(parameters_of(controller)) + 1)
    remembers, on_vectors = bool(memory_of(controller)), controller in _ON_VECTORS
    layout = np.dtype([(name, np.float64) for name in memory_of(controller) or ["nothing"]])

    def apply(
        cell_data: int,
        count: int,
        pack_data: int,
        lanes: int,
        block: int,
        arm: int,
        ranks: int,
        running: Ints,
        parameter_data: Array,
        memory_data: int,
        transfer_limit_a: float,
        bleed_limit_a: float,
        rated_ah: float,
    ) -> None:
        cells, pack = numba.carray(cell_data, count), numba.carray(pack_data, 1)[0]
        memory = numba.carray(memory_data, (count, LANES))
        fixed, parameters = (transfer_limit_a, bleed_limit_a, rated_ah), zeros
        for n in range(len(zeros) - 1):
            parameters = tuple_setitem(parameters, n, parameter_data[n])
        socs = scratch(pack), scratch(pack), scratch(pack)
        volts = scratch(pack), scratch(pack), scratch(pack)
        summary = readings.Summary(*socs, *volts, scratch(pack), scratch(pack))
        neighbourhood = readings.Neighbourhood(scratch(pack), scratch(pack), scratch(pack))
        if on_vectors:
            room = summary, neighbourhood
            _ask_vectors(controller, parameters[:-1], cells, pack, lanes, arm, ranks, fixed, room)
            return
        if running[0]:
            return
        running[0], transfer_a, bleed_a = 1, scratch(pack), scratch(pack)
        for j in range(0, lanes, width(pack)):
            readings.summarise(cells, j, summary)
        for i, cell in enumerate(cells):
            for j in range(0, lanes, width(pack)):
                readings.compare(cells, i, j, ranks, neighbourhood)
            for j in range(lanes):
                one_cell = readings.cell_reading(one_lane, cell, neighbourhood, i, j, rated_ah)
                whole = readings.pack_reading(one_lane, pack, summary, j, count, fixed)
                if not remembers:
                    transfer_a[j], bleed_a[j] = controller(one_cell, whole, *parameters[:-1])
                elif pack.arm[j] == arm:
                    request = controller(one_cell, whole, memory[i, j], *parameters[:-1])
                    transfer_a[j], bleed_a[j] = request
            for j in range(0, lanes, width(pack)):
                _request(view(cell, j), view(pack, j), arm, load(transfer_a, j), load(bleed_a, j))
        running[0] = 0

    whole, real = types.intp, types.float64
    own = (
        types.CPointer(types.int64),
        types.CPointer(real),
        types.CPointer(numba.from_dtype(layout)),
    )
    signature = types.void(*block_types(precision), whole, whole, whole, *own, real, real, real)
    try:
        return c_function(apply, f"{controller.__name__}_{precision.__name__}", signature, cached)
    except NumbaError as error:
        raise ValueError(_explain(error, controller)) from None


def _explain(error: Exception, controller: ControllerFunction) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = re.findall(rf'{re.escape(controller.__code__.co_filename)}(?: \(|", line )(\d+)', text)
    return (
        f"{f'line {lines[0]}' if lines else 'it'} cannot be compiled. A controller may use "
        "numbers, tuples, if, for, the math module and other functions of its own. For anything "
        "else, mark it with @controllers.on_arrays, and it runs as plain Python"
    )
