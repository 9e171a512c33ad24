"""From what an episode did to each cell, to costs in [0, 1]."""

from typing import NamedTuple

import numpy as np

from battery_sim.physics.ageing.throughput import CycleLaw, damage_per_hour
from battery_sim.scenario.settings import Costs
from battery_sim.support.arrays import Array

# Absolute scaling maps these temperatures, and ageing from none to that of 1C at 45 °C, to [0, 1].
ABSOLUTE_RANGE_C = (-20.0, 60.0)
ABSOLUTE_AGEING = (1.0, 45.0)
# In a near-idle episode the average cell hardly ages, and any balancing would look ruinous.
LEAST_C_RATE = 0.2


class Outcome(NamedTuple):
    """A row for each episode and a column for each cell."""

    soc: Array  # at the end
    temperature_c: Array  # mean
    damage: Array  # gained


def episode_costs(
    cells: Outcome, nominal: Outcome, costs: Costs, law: CycleLaw, episode_s: float
) -> Array:
    if costs.scaling == "absolute":
        return _absolute(cells, law, episode_s)
    return _relative(cells, nominal, costs, law, episode_s)


def _relative(
    cells: Outcome, nominal: Outcome, tolerances: Costs, law: CycleLaw, episode_s: float
) -> Array:
    """0.5 for an average, unbalanced cell; 1 for a cell worse by the tolerance. Not yet clipped."""
    least = damage_per_hour(law, np.array(LEAST_C_RATE), nominal.temperature_c) * episode_s / 3600.0
    excess = (
        (nominal.soc - cells.soc) / tolerances.soc_tolerance,
        (cells.temperature_c - nominal.temperature_c) / tolerances.temperature_tolerance_k,
        (cells.damage - nominal.damage)
        / (tolerances.ageing_tolerance * np.maximum(nominal.damage, least)),
    )
    return 0.5 + 0.5 * np.concatenate(excess, axis=1)


def _absolute(cells: Outcome, law: CycleLaw, episode_s: float) -> Array:
    coldest_c, hottest_c = ABSOLUTE_RANGE_C
    most = damage_per_hour(law, *ABSOLUTE_AGEING) * episode_s / 3600.0
    warmth = (cells.temperature_c - coldest_c) / (hottest_c - coldest_c)
    return np.concatenate([1.0 - cells.soc, warmth, cells.damage / most], axis=1)
