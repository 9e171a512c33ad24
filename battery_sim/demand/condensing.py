"""From a demand in many short steps to a few stretches of constant demand.

Both ways keep the net demand, its throughput and the time spent discharging, and most of its
mean square. Demand is given in C-rates, shaped (step, pack).
"""

import numpy as np

from battery_sim.arrays import Array
from battery_sim.compiling import kernel

IDLE_C_RATE = 0.01
LEVELS = 6
# In order, a piece is cut at least this often, and taken only if it keeps this much mean square.
LONGEST_S, MOST_TURNS, KEPT_SQUARE = 3600.0, 6, 0.9


def condense(c_rates: Array, step_s: float) -> tuple[Array, Array]:
    """The length in seconds and the demand of each stretch, shaped (stretch, pack)."""
    steps, means = _in_order(c_rates, step_s) or _by_level(c_rates)
    used = steps.any(1)
    return steps[used] * step_s, means[used]


def _in_order(c_rates: Array, step_s: float) -> tuple[Array, Array] | None:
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
    means = np.add.reduceat(values, starts) / steps
    if steps @ means**2 < KEPT_SQUARE * (values @ values):
        return None
    return steps[:, None], means[:, None]


def _by_level(c_rates: Array) -> tuple[Array, Array]:
    """A drive's steps are sorted into levels of demand."""
    steps, sums = np.zeros((2, LEVELS, c_rates.shape[1]))
    _sort_steps(np.ascontiguousarray(c_rates), np.abs(c_rates).mean(0), steps, sums)
    return steps, sums / np.maximum(steps, 1.0)


@kernel
def _sort_steps(c_rates: Array, usual: Array, steps: Array, sums: Array) -> None:
    """Load comes first and last, so that the SOC spans the same range as it does step by step."""
    for n in range(c_rates.shape[0]):
        for j in range(c_rates.shape[1]):
            rate = c_rates[n, j]
            if rate > IDLE_C_RATE:
                level = 0 if rate < usual[j] else 3 if rate < 2.5 * usual[j] else 5
            elif rate < -IDLE_C_RATE:
                level = 1 if -rate < usual[j] else 4
            else:
                level = 2
            steps[level, j] += 1.0
            sums[level, j] += rate
