"""The two costs of each cell, which all learners in service share. Arrays end in (…, cell).

    wear_i  = weight_i · stress_i / 2
    range_i = RANGE_PRICE · x + EXCESS_PRICE · max(x − 1, 0),  with x = stranded_i / allowed

Both come from a BMS's own readings. docs/reference/learners-in-service.md gives the reasons.
"""

import math

import numpy as np
from scipy.special import chdtri

from battery_sim.physics.sensors import TRUSTED_SLOPE_V
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array

# A cell with this much more capacity than the weakest has no weight at all.
FULL_LEAD = 0.005
# Even a BMS that knew the capacities would gain nothing from smaller differences.
LEAST_ERROR = 0.001
# Ageing at rest grows by about this share for each unit of SOC.
STRESS_PER_SOC = 2.0
# Range is cheap up to what is allowed, and beyond that dearer than any wear that it could spare.
RANGE_PRICE, EXCESS_PRICE = 0.02, 1.0
# Even where nothing is allowed, so that levelling better still costs less.
LEAST_ALLOWED_SOC = 0.02


def _estimate_error(scenario: Scenario) -> float:
    """The scatter of the BMS's capacities about the truth, as its designer would work it out."""
    sensors, cell = scenario.settings.sensors, scenario.cell
    if not sensors.measures_all:
        return sensors.capacity_error
    low_v, high_v = np.interp([0.1, 0.9], cell.ocv_soc, cell.ocv_v)
    slope_v = max(float(high_v - low_v) / 0.8, TRUSTED_SLOPE_V)
    return math.sqrt(2.0) * sensors.ocv_error_v / (slope_v * sensors.capacity_swing)


def least_real_scatter(scenario: Scenario) -> float:
    """The standard deviation of capacities that error alone would pass in one pack of ten."""
    freedom = max(scenario.series - 1, 1)
    return max(_estimate_error(scenario), LEAST_ERROR) * math.sqrt(chdtri(freedom, 0.1) / freedom)


def wear_weights(capacity: Array) -> Array:
    """1 for the weakest cell, and less for the others."""
    return np.maximum(1.0 - (capacity - capacity.min(-1, keepdims=True)) / FULL_LEAD, 0.0)


def cell_costs(
    weights: Array, load: Array, offset: Array, stranded: Array, allowed: Array
) -> Array:
    """All cells' wear, then all cells' range. `load` is relative to the cells' mean.

    `offset` is a cell's SOC above the mean, and `stranded` the SOC that it leaves unused.
    """
    stress = 0.5 * load + 0.5 * (1.0 + STRESS_PER_SOC * offset)
    spent = stranded / np.maximum(allowed, LEAST_ALLOWED_SOC)
    range_cost = RANGE_PRICE * spent + EXCESS_PRICE * np.maximum(spent - 1.0, 0.0)
    return np.concatenate([0.5 * weights * stress, range_cost], axis=-1).clip(0.0, 1.0)
