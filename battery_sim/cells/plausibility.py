"""Cautions about a cell whose values are valid, but unlike those of real cells."""

from collections.abc import Collection

from battery_sim.cells.cell import Cell
from battery_sim.cells.chemistry import chemistry_of

# Cells store about 1 J/K for each gram, so this range is also 1000 over their Wh/kg: from 500
# down to 100 for nickel cells, 70 for LFP and 40 for the rest.
J_PER_K_PER_WH = {"nmc": (2.0, 10.0), "lfp": (2.0, 14.0), "other": (2.0, 25.0)}
SHORTEST_COOLING_S = 30.0
HIGHEST_FULL_V = 4.3
MAX_RATING_MISMATCH = 0.2


def derived_cell_cautions(cell: Cell, rated_ah: float, given: Collection[str]) -> list[str]:
    """Cautions about what came from PyBaMM or BPX. A key that the user has `given` is trusted."""
    cautions = []
    full_v = min(cell.ocv_v[-1], cell.voltage_limits_v[1])
    if full_v > HIGHEST_FULL_V and "max_voltage_v" not in given and "ocv_v" not in given:
        cautions.append(
            f"it is full at {full_v:.2f} V, where most cells stop at 4.2 V, so the top of its SOC "
            "range may be overcharge. Set cell.max_voltage_v to the datasheet's limit."
        )
    off_rating = abs(cell.capacity_ah - rated_ah) > MAX_RATING_MISMATCH * rated_ah
    if off_rating and "capacity_ah" not in given:
        cautions.append(
            f"its electrodes hold {_figure(cell.capacity_ah)} Ah between its voltage limits, but "
            f"it is rated {_figure(rated_ah)} Ah. The former is used, unless you set "
            "cell.capacity_ah."
        )
    too_cooled = cell.heat_capacity_j_per_k < SHORTEST_COOLING_S * cell.cooling_w_per_k
    if too_cooled and "cooling_w_per_k" not in given:
        cautions.append(
            f"it cools in {cell.heat_capacity_j_per_k / cell.cooling_w_per_k:.0f} s, where a cell "
            "in a pack takes minutes, so it will hardly warm. Set cell.cooling_w_per_k."
        )
    if "heat_capacity_j_per_k" not in given and (caution := heat_capacity_caution(cell)):
        cautions.append(f"{caution} Set cell.heat_capacity_j_per_k to about its mass in grams.")
    return cautions


def heat_capacity_caution(cell: Cell) -> str | None:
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
