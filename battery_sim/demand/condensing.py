"""From a demand in many short steps to a few stretches, each of which stands for several steps.

The stretches keep the net demand, its throughput, its heat and the time spent discharging. A smooth
log keeps its order too, while a drive is sorted into levels. Demand is shaped (step, pack).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.arrays import Array, Ints
from battery_sim.demand.levels import LEVELS, SUMS, Response, sort_into_levels

# In order, a piece is cut at least this often, and taken only if it keeps this much mean square.
LONGEST_S, MOST_TURNS, KEPT_SQUARE = 3600.0, 6, 0.9


class Condensed(NamedTuple):
    """Shaped (stretch, pack).

    Half of a stretch's time is taken to be at `demand + swing`, with `seen + seen_swing` in the
    step before, and half at minus both. That gives the steps' own means and covariance.
    """

    seconds: Array
    demand: Array
    seen: Array  # what a BMS reads: the demand of the step before
    swing: Array
    seen_swing: Array
    ripple: Array  # the standard deviation of the demand, beyond its swing
    resistance: Array  # the factor on a cell's resistance that stands for its RC pair
    # The heat that a cell held in these steps, less what it holds in the stretch: demand² times s.
    warmth: Array


def condense(demand: Array, pieces: Sequence[slice], cell: Response) -> Iterator[Array]:
    """For each piece, the fields of `Condensed` on the first axis."""
    carried = np.zeros((demand.shape[1], 3))
    for piece in pieces:
        stretches = _in_order(demand[piece, 0], cell) if demand.shape[1] == 1 else None
        if stretches is None:
            levels = np.zeros((demand.shape[1], LEVELS, SUMS))
            sort_into_levels(np.ascontiguousarray(demand[piece]), cell, carried, levels)
            stretches = levels.T[: len(Condensed._fields), levels[..., 0].any(0)]
        yield stretches


def _in_order(values: Array, cell: Response) -> Array | None:
    """Cut where the demand turns between charge, rest and load, unless it does so too often."""
    step_s, settled = cell.step_s, 1.0 + cell.rc_ratio
    if (values == values[0]).all():
        steady = len(values) * step_s, values[0], values[0], 0.0, 0.0, 0.0, settled, 0.0
        return np.array(steady)[:, None, None]
    most_turns = MOST_TURNS * (1.0 + len(values) * step_s / LONGEST_S)
    signs = np.sign(values)
    kinds = signs * (np.abs(values) > cell.idle)
    # A trickle is cut where it changes sign too, unless it is only noise.
    turns = _turns(kinds + signs)
    turns = _turns(kinds) if len(turns) > most_turns else turns
    if len(turns) > most_turns:
        return None
    starts = np.union1d(turns, np.arange(0, len(values), max(int(LONGEST_S / step_s), 1)))
    steps = np.diff(starts, append=len(values)).astype(float)
    means = np.add.reduceat(values, starts) / steps
    squares = np.add.reduceat(values * values, starts) / steps
    if steps @ means**2 < KEPT_SQUARE * (steps @ squares):
        return None
    ripple, none = np.sqrt(np.maximum(squares - means * means, 0.0)), 0.0 * steps
    stretches = Condensed(steps * step_s, means, means, none, none, ripple, none + settled, none)
    return np.array(stretches)[..., None]


def _turns(kinds: Array) -> Ints:
    return np.flatnonzero(np.diff(kinds)) + 1
