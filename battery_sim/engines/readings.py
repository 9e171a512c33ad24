"""The readings that a compiled law sees.

Those that take a pass over the cells are always made, in scratch room on the stack. The compiler
drops the work on any that the law never reads, so none can be missed.
"""

from typing import NamedTuple

import numpy as np

from battery_sim.arrays import Array
from battery_sim.compiling import inline
from battery_sim.engines.jit.records import store, view, width
from battery_sim.engines.layout import Cells, CellState, PackState
from battery_sim.lanes import where
from controllers import CellReading, PackReading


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


class Standing(NamedTuple):
    """Of one cell among the others, with a value for each lane."""

    neighbour_soc: Array
    neighbour_c: Array
    voltage_rank: Array


@inline
def summarise(cells: Cells, lanes: int, out: Summary) -> None:
    for j in range(0, lanes, width(cells[0])):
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
def compare(cells: Cells, i: int, lanes: int, out: Standing) -> None:
    for j in range(0, lanes, width(cells[0])):
        left, right = view(cells[max(i - 1, 0)], j), view(cells[min(i + 1, len(cells) - 1)], j)
        store(out.neighbour_soc, j, 0.5 * (left.soc_estimate + right.soc_estimate))
        store(out.neighbour_c, j, 0.5 * (left.measured_c + right.measured_c))
        # Of equal voltages, the earlier cell ranks higher.
        own_v, rank = view(cells[i], j).measured_v, 0.0
        for k in range(i):
            rank += where(view(cells[k], j).measured_v >= own_v, 1.0, 0.0)
        for k in range(i + 1, len(cells)):
            rank += where(view(cells[k], j).measured_v > own_v, 1.0, 0.0)
        store(out.voltage_rank, j, rank)


@inline
def cell_reading(
    cell: CellState[Array], standing: Standing, position: int, j: int, rated_ah: float
) -> CellReading:
    """A law always computes in double precision."""
    return CellReading(
        np.float64(cell.soc_estimate[j]),
        np.float64(cell.measured_v[j]),
        np.float64(cell.measured_c[j]),
        np.float64(cell.capacity_estimate_ah[j]),
        np.float64(cell.resistance_estimate_ohm[j]),
        1.0 - np.float64(cell.capacity_estimate_ah[j]) / rated_ah,
        np.float64(standing.neighbour_soc[j]),
        np.float64(standing.neighbour_c[j]),
        np.float64(cell.transfer_a[j]),
        np.float64(cell.bleed_a[j]),
        position,
        int(standing.voltage_rank[j]),
    )


@inline
def pack_reading(
    pack: PackState[Array], summary: Summary, j: int, cells: int, fixed: tuple[float, float, float]
) -> PackReading:
    transfer_limit_a, bleed_limit_a, rated_ah = fixed
    return PackReading(
        np.float64(pack.measured_a[j]),
        np.float64(summary.mean_soc[j]),
        np.float64(summary.min_soc[j]),
        np.float64(summary.max_soc[j]),
        np.float64(summary.mean_v[j]),
        np.float64(summary.min_v[j]),
        np.float64(summary.max_v[j]),
        np.float64(summary.mean_c[j]),
        np.float64(pack.mean_capacity_ah[j]),
        np.float64(pack.mean_resistance_ohm[j]),
        1.0 - np.float64(pack.mean_capacity_ah[j]) / rated_ah,
        transfer_limit_a,
        bleed_limit_a,
        np.float64(pack.step_s[j]),
        cells,
        np.float64(pack.time_s[j]),
        np.float64(pack.idle_s[j]),
        int(summary.bleeding[j]),
    )
