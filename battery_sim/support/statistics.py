"""Means with their uncertainty."""

import numpy as np
from scipy.special import stdtrit

from battery_sim.support.arrays import Array


def mean_and_margin(values: Array) -> tuple[Array, Array]:
    """The mean of the rows, and the half-width of its 95 % interval: 0 for a single row."""
    count = len(values)
    if count == 1:
        return values[0], 0.0 * values[0]
    return values.mean(0), margin_per_deviation(count) * values.std(0, ddof=1)


def margin_per_deviation(count: int) -> float:
    """The 95 % margin of a mean of `count` values, in standard deviations of one value."""
    return float(stdtrit(count - 1, 0.975) / np.sqrt(count))
