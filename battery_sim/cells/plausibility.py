"""Doubts about a cell whose values are valid, but unlike those of real cells."""

from battery_sim.cells.cell import Cell
from battery_sim.cells.chemistry import chemistry_of

# Cells store about 1 J/K for each gram, so this range is also 1000 over their Wh/kg: from 500
# down to 100 for nickel cells, 70 for LFP and 40 for the rest.
J_PER_K_PER_WH = {"nmc": (2.0, 10.0), "lfp": (2.0, 14.0), "other": (2.0, 25.0)}
SHORTEST_COOLING_S = 30.0
HIGHEST_FULL_V = 4.3
MOST_RATING_MISMATCH = 0.2


def heat_capacity_doubt(cell: Cell) -> str | None:
    energy_wh = cell.capacity_ah * cell.mean_voltage_v
    low, high = (energy_wh * each for each in J_PER_K_PER_WH[chemistry_of(cell)])
    if low <= cell.heat_capacity_j_per_k <= high:
        return None
    return (
        f"the heat capacity is {_figure(cell.heat_capacity_j_per_k)} J/K, where a real "
        f"{_figure(cell.capacity_ah)} Ah cell has {_figure(low)} to {_figure(high)}."
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
