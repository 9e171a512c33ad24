"""Compile a law into a loop over a block, which the engine calls by address.

The engine thus knows no controller, and is compiled once whatever laws a user brings.
"""

import re
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from numba import types

from battery_sim.engines import readings
from battery_sim.engines.circuit_calls import block_types
from battery_sim.engines.jit.calls import NumbaError, address_of, call, tuple_setitem
from battery_sim.engines.jit.records import load, scratch, view, width
from battery_sim.engines.jit.vectors import anywhere
from battery_sim.engines.readings import one_lane
from battery_sim.engines.state import LANES, Cells, Model, PackState
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import Compiled, c_function, inline
from battery_sim.support.lanes import where
from battery_sim.support.user_code import with_helpers
from controllers import LAWS
from controllers.declaring import memory_of, parameters_of
from controllers.readings import ControllerFunction

# These have no branches, so they run on whole vectors, in the engine's precision. Any other law
# sees one lane at a time in double precision, and is vectorised where the compiler finds a way.
_ON_VECTORS = set(LAWS.values())
_inlined: set[object] = set()


class Laws(NamedTuple):
    """A row for each arm."""

    address: Ints  # 0 for an arm that no lane plays
    parameters: Array
    memory: Ints  # for each block, the address of the arm's memory: (cell, lane, slot)


@inline
def playing(laws: Laws) -> tuple[int, int]:
    """The first and the last arm that any lane plays."""
    first, last = len(laws.address), -1
    for arm in range(len(laws.address)):
        if laws.address[arm]:
            first, last = min(first, arm), arm
    return first, last


@inline
def call_law(
    laws: Laws, arm: int, block: int, cells: Cells, pack: PackState[Array], lanes: int, model: Model
) -> None:
    if laws.address[arm]:
        here = address_of(cells[0]), len(cells), address_of(pack), lanes
        own = laws.parameters[arm].ctypes.data, laws.memory[arm, block]
        fixed = model.parts.transfer_limit_a, model.parts.bleed_limit_a, model.rated_ah
        call(laws.address[arm], (*here, block, arm, 1.0, *own, *fixed))


@inline
def call_laws(
    laws: Laws, block: int, cells: Cells, pack: PackState[Array], lanes: int, model: Model
) -> None:
    for arm in range(len(laws.address)):
        call_law(laws, arm, block, cells, pack, lanes, model)


@inline
def _ask_vectors(
    law: ControllerFunction,
    parameters: tuple[float, ...],
    cells: Cells,
    pack: PackState[Array],
    lanes: int,
    arm: int,
    fixed: tuple[float, float, float],
    room: tuple[readings.Summary, readings.Standing],
) -> None:
    summary, standing = room
    for j in range(0, lanes, width(pack)):
        readings.summarise(cells, j, summary)
        whole = readings.pack_reading(load, pack, summary, j, len(cells), fixed)
        others = abs(view(pack, j).arm - arm) > 0.0
        for i, record in enumerate(cells):
            readings.compare(cells, i, j, standing)
            one_cell = readings.cell_reading(load, record, standing, i, j, fixed[2])
            transfer_a, bleed_a = law(one_cell, whole, *parameters)
            cell = view(record, j)
            if anywhere(others):  # They keep their requests.
                transfer_a = where(others, cell.asked_transfer_a, transfer_a)
                bleed_a = where(others, cell.asked_bleed_a, bleed_a)
            cell.asked_transfer_a, cell.asked_bleed_a = transfer_a, bleed_a


def compile_law(law: ControllerFunction, precision: type) -> Compiled:
    """The law as a C function. Raises ValueError with the cause if it cannot be compiled."""
    # A user's law is compiled afresh, since the cache's name does not cover their code.
    return _compile(law, precision, cached=(law.__module__ or "").startswith("controllers."))


@cache
def _compile(law: ControllerFunction, precision: type, cached: bool) -> Compiled:
    for function in set(with_helpers(law)) - _inlined:
        _inlined.add(inline(function))
    # One spare slot, since Numba cannot index an empty tuple.
    zeros = (0.0,) * (len(parameters_of(law)) + 1)
    remembers, on_vectors = bool(memory_of(law)), law in _ON_VECTORS
    layout = np.dtype([(name, np.float64) for name in memory_of(law) or ["nothing"]])

    def apply(
        cell_data: int,
        count: int,
        pack_data: int,
        lanes: int,
        block: int,
        arm: int,
        one: float,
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
        standing = readings.Standing(scratch(pack), scratch(pack), scratch(pack))
        if on_vectors:
            room = summary, standing
            _ask_vectors(law, parameters[:-1], cells, pack, lanes, arm, fixed, room)
            return
        # An exception cannot leave a C function. It leaves this mark, for Control to find.
        if parameter_data[len(zeros) - 1]:
            return
        parameter_data[len(zeros) - 1] = 1.0
        for j in range(0, lanes, width(pack)):
            readings.summarise(cells, j, summary)
        for i, cell in enumerate(cells):
            for j in range(0, lanes, width(pack)):
                readings.compare(cells, i, j, standing)
            for j in range(lanes):
                one_cell = readings.cell_reading(one_lane, cell, standing, i, j, rated_ah)
                whole = readings.pack_reading(one_lane, pack, summary, j, count, fixed)
                mine = pack.arm[j] == arm
                if remembers:
                    if mine:
                        request = law(one_cell, whole, memory[i, j], *parameters[:-1])
                        cell.asked_transfer_a[j], cell.asked_bleed_a[j] = request
                else:
                    transfer_a, bleed_a = law(one_cell, whole, *parameters[:-1])
                    # Other arms' lanes keep their requests. Multiplying by a 1 that the compiler
                    # cannot see keeps it from using a masked store, which is very slow on AMD.
                    others = one * cell.asked_transfer_a[j], one * cell.asked_bleed_a[j]
                    cell.asked_transfer_a[j] = transfer_a if mine else others[0]
                    cell.asked_bleed_a[j] = bleed_a if mine else others[1]
        parameter_data[len(zeros) - 1] = 0.0

    whole, real = types.intp, types.float64
    own = types.CPointer(real), types.CPointer(numba.from_dtype(layout))
    signature = types.void(*block_types(precision), whole, whole, real, *own, real, real, real)
    try:
        return c_function(apply, f"{law.__name__}_{precision.__name__}", signature, cached)
    except NumbaError as error:
        raise ValueError(_explain(error, law)) from None


def _explain(error: Exception, law: ControllerFunction) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = re.findall(rf'{re.escape(law.__code__.co_filename)}(?: \(|", line )(\d+)', text)
    return (
        f"{f'line {lines[0]}' if lines else 'it'} cannot be compiled. A law may use numbers, "
        "tuples, if, for, the math module and other functions of its own. For anything else, "
        "mark it with @controllers.on_arrays, and it runs as plain Python"
    )
