"""The readings that a compiled controller sees.

Those that take a pass over the cells are always made, in scratch room on the stack. The compiler
drops the work on any that the controller never reads, so none can be missed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from battery_sim.engine.jit.records import store, view
from battery_sim.engine.state import Cells, CellState, PackState
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where
from controllers import CellReading, PackReading

# How a field is read at lane j: as a vector by `load`, or as one number by `one_lane`.
Read = Callable[[Array, int], Lanes]


class Summary(NamedTuple):
    """Of all cells, with a value for each lane."""

    mean_soc: Array
    min_soc: Array
    max_soc: Array
    mean_v: Array
    min_v: Array
    max_v: Array
    mean_c: Array
    bleeding: Array


class Neighbourhood(NamedTuple):
    """Of one cell among the others, with a value for each lane."""

    neighbour_soc: Array
    neighbour_c: Array
    voltage_rank: Array


@inline
def summarise(cells: Cells, j: int, out: Summary) -> None:
    soc = volts = celsius = bleeding = 0.0
    min_soc = min_v = 1e300
    max_soc = max_v = -1e300
    for record in cells:
        cell = view(record, j)
        soc += cell.soc_estimate
        volts += cell.measured_v
        celsius += cell.measured_c
        bleeding += where(cell.bleed_a > 0.0, 1.0, 0.0)
        min_soc, max_soc = min(min_soc, cell.soc_estimate), max(max_soc, cell.soc_estimate)
        min_v, max_v = min(min_v, cell.measured_v), max(max_v, cell.measured_v)
    share = 1.0 / len(cells)
    store(out.mean_soc, j, soc * share)
    store(out.min_soc, j, min_soc)
    store(out.max_soc, j, max_soc)
    store(out.mean_v, j, volts * share)
    store(out.min_v, j, min_v)
    store(out.max_v, j, max_v)
    store(out.mean_c, j, celsius * share)
    store(out.bleeding, j, bleeding)


@inline
def compare(cells: Cells, i: int, j: int, ranks: int, out: Neighbourhood) -> None:
    left, right = view(cells[max(i - 1, 0)], j), view(cells[min(i + 1, len(cells) - 1)], j)
    store(out.neighbour_soc, j, 0.5 * (left.soc_estimate + right.soc_estimate))
    store(out.neighbour_c, j, 0.5 * (left.measured_c + right.measured_c))
    # Of equal voltages, the earlier cell ranks higher.
    own_v, rank = view(cells[i], j).measured_v, 0.0
    for k in range(i if ranks else 0):
        rank += where(view(cells[k], j).measured_v >= own_v, 1.0, 0.0)
    for k in range(i + 1, len(cells) if ranks else 0):
        rank += where(view(cells[k], j).measured_v > own_v, 1.0, 0.0)
    store(out.voltage_rank, j, rank)


@inline
def one_lane(values: Array, j: int) -> float:
    return np.float64(values[j])


@inline
def cell_reading(
    read: Read,
    cell: CellState[Array],
    neighbourhood: Neighbourhood,
    position: int,
    j: int,
    rated_ah: float,
) -> CellReading:
    return CellReading(
        read(cell.soc_estimate, j),
        read(cell.measured_v, j),
        read(cell.measured_c, j),
        read(cell.capacity_estimate_ah, j),
        read(cell.resistance_estimate_ohm, j),
        1.0 - read(cell.capacity_estimate_ah, j) / rated_ah,
        read(neighbourhood.neighbour_soc, j),
        read(neighbourhood.neighbour_c, j),
        read(cell.transfer_a, j),
        read(cell.bleed_a, j),
        position,
        math.floor(read(neighbourhood.voltage_rank, j)),
    )


@inline
def pack_reading(
    read: Read,
    pack: PackState[Array],
    summary: Summary,
    j: int,
    cells: int,
    fixed: tuple[float, float, float],
) -> PackReading:
    transfer_limit_a, bleed_limit_a, rated_ah = fixed
    return PackReading(
        read(pack.measured_a, j),
        read(summary.mean_soc, j),
        read(summary.min_soc, j),
        read(summary.max_soc, j),
        read(summary.mean_v, j),
        read(summary.min_v, j),
        read(summary.max_v, j),
        read(summary.mean_c, j),
        read(pack.mean_capacity_ah, j),
        read(pack.mean_resistance_ohm, j),
        1.0 - read(pack.mean_capacity_ah, j) / rated_ah,
        transfer_limit_a,
        bleed_limit_a,
        read(pack.step_s, j),
        cells,
        read(pack.time_s, j),
        read(pack.idle_s, j),
        math.floor(read(summary.bleeding, j)),
    )
