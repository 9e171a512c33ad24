"""The built-in objectives. Each gives a value for every cell, and lower is better."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from battery_sim.objectives.outcome import Outcome
from battery_sim.support.arrays import Array

# The wear of a cell with this much more capacity than the weakest does not count.
FULL_LEAD = 0.005
# Ageing at rest grows by about this share for each unit of SOC.
STRESS_PER_SOC = 2.0
# Range is cheap up to what is spare, and beyond that dearer than any wear that it could save.
RANGE_PRICE, EXCESS_PRICE = 0.02, 1.0
# This much counts as spare even where nothing is, so that levelling better still costs less.
LEAST_SPARE_SOC = 0.02


def discharge(outcome: Outcome) -> Array:
    """The depth of discharge at the end."""
    return 1.0 - outcome.soc


def unused(outcome: Outcome) -> Array:
    """The share of a cell's capacity that did not reach the load."""
    return outcome.unused


def temperature(outcome: Outcome) -> Array:
    """The mean temperature in °C."""
    return outcome.temperature_c


def ageing(outcome: Outcome) -> Array:
    """Ageing, relative to that of an average cell with no balancer."""
    return outcome.ageing


def wear(outcome: Outcome) -> Array:
    """Stress from load and SOC on the weakest cells: 0.5 if unspared, and 0 for strong cells."""
    lead = outcome.capacity - outcome.capacity.min(-1, keepdims=True)
    stress = 0.5 * outcome.ageing + 0.5 * (1.0 + STRESS_PER_SOC * outcome.soc_lead)
    return 0.5 * np.maximum(1.0 - lead / FULL_LEAD, 0.0) * stress


def lost_range(outcome: Outcome) -> Array:
    """A penalty on unused charge: small within the duty's spare SOC, and steep beyond it."""
    spent = outcome.unused / np.maximum(outcome.spare_soc, LEAST_SPARE_SOC)
    return RANGE_PRICE * spent + EXCESS_PRICE * np.maximum(spent - 1.0, 0.0)


class Objective(NamedTuple):
    """A function of an outcome, and the two ways to scale its values into costs."""

    function: Callable[[Outcome], Array]
    tolerance: float  # relative scaling: so much more than an average cell costs 1
    span: tuple[float, float] = (0.0, 1.0)  # absolute scaling: the values that cost 0 and 1


OBJECTIVES = {
    "discharge": Objective(discharge, 0.03),
    "unused": Objective(unused, 0.12),
    "temperature": Objective(temperature, 2.4, (-20.0, 60.0)),
    "ageing": Objective(ageing, 0.6),
    "wear": Objective(wear, 0.5),
    "range": Objective(lost_range, 0.5),
}
