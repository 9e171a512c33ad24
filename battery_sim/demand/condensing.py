"""From a demand in many short steps to a few stretches of constant demand.

Both ways keep the net demand, its throughput and the time spent discharging. The variance that
they remove is kept beside each stretch. Demand is given in C-rates, shaped (step, pack).
"""

from typing import NamedTuple

import numpy as np

from battery_sim.arrays import Array
from battery_sim.compiling import inline, kernel

IDLE_C_RATE = 0.01
# The levels of a drive, in the order in which they are played. With load first and last, the SOC
# spans the same range as it does step by step. A BMS reads the step before, so the steps in which
# the demand drops away or changes its sign have levels of their own.
LEVELS = 11
LOW, CREEP, DROPPING, LETTING_GO, HIGH, PEAK, IDLE, BRAKING, STOPPING, PULLING_AWAY, MIDDLE = range(
    LEVELS
)
# In order, a piece is cut at least this often, and taken only if it keeps this much mean square.
LONGEST_S, MOST_TURNS, KEPT_SQUARE = 3600.0, 6, 0.9


class Condensed(NamedTuple):
    """Shaped (stretch, pack)."""

    seconds: Array
    c_rate: Array
    earlier_c_rate: Array  # the mean of the steps just before those of the stretch
    variance: Array  # of its steps about their mean


def condense(c_rates: Array, step_s: float) -> Condensed:
    sums = _in_order(c_rates, step_s)
    sums = _by_level(c_rates) if sums is None else sums
    steps = sums[0]
    means, earlier, squares = sums[1:] / np.maximum(steps, 1.0)
    return Condensed(steps * step_s, means, earlier, np.maximum(squares - means * means, 0.0))


# Both give, for each stretch, its steps and the sums of their rates, earlier rates and squares.
def _in_order(c_rates: Array, step_s: float) -> Array | None:
    """A smooth log keeps its order, and is cut where it turns between charge, rest and load."""
    if c_rates.shape[1] > 1:
        return None
    values = c_rates[:, 0]
    kind = np.sign(values) * (np.abs(values) > IDLE_C_RATE)
    turns = np.flatnonzero(np.diff(kind)) + 1
    if len(turns) > MOST_TURNS * (1.0 + len(values) * step_s / LONGEST_S):
        return None
    starts = np.union1d(turns, np.arange(0, len(values), max(int(LONGEST_S / step_s), 1)))
    steps = np.diff(starts, append=len(values)).astype(float)
    sums, squares = np.add.reduceat(values, starts), np.add.reduceat(values * values, starts)
    if sums @ (sums / steps) < KEPT_SQUARE * squares.sum():
        return None
    return np.array([steps, sums, sums, squares])[..., None]


def _by_level(c_rates: Array) -> Array:
    """A drive's steps are sorted into levels of demand."""
    sums = np.zeros((4, LEVELS, c_rates.shape[1]))
    _sort_steps(np.ascontiguousarray(c_rates), sums)
    return sums[:, sums[0].any(1)]


@kernel
def _sort_steps(c_rates: Array, sums: Array) -> None:
    for j in range(c_rates.shape[1]):
        rates, usual = c_rates[:, j], 0.0
        for rate in rates:
            usual += abs(rate)
        before, usual = rates[0], usual / len(rates)
        for rate in rates:
            level = _level(rate, before, usual)
            sums[0, level, j] += 1.0
            sums[1, level, j] += rate
            sums[2, level, j] += before
            sums[3, level, j] += rate * rate
            before = rate


@inline
def _level(rate: float, before: float, usual: float) -> int:
    if rate > IDLE_C_RATE:
        if before < -IDLE_C_RATE:
            return PULLING_AWAY
        if before > 2.0 * rate:
            return DROPPING
        if rate < 0.3 * usual:
            return CREEP
        if rate < 2.0 * usual:
            return LOW if rate < usual else MIDDLE
        return HIGH if rate < 4.0 * usual else PEAK
    if before > IDLE_C_RATE:
        return LETTING_GO
    if before < min(2.0 * rate, -IDLE_C_RATE):
        return STOPPING
    return BRAKING if rate < -IDLE_C_RATE else IDLE
