"""From a demand in many short steps to a few stretches, each of which stands for several steps.

The stretches keep the net demand, its throughput, its heat and the time spent discharging. A smooth
log keeps its order too, while a drive is sorted into levels. Demand is shaped (step, pack).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from battery_sim.engine.long_steps.levels import (
    LEVELS,
    SUMS,
    Condensed,
    TypicalCell,
    sort_into_levels,
)
from battery_sim.support.arrays import Array, Ints

# No stretch, and nothing that is sorted, spans more than this. Otherwise a night's load could be
# served from the next morning's charge.
LONGEST_STRETCH_S = 3600.0
# A log stays in order with this many turns an hour. Its stretches are shorter if they would keep
# less than this share of its mean square.
MOST_TURNS, KEPT_SQUARE, SHORTER_S = 6, 0.9, 900.0


def condense(demand: Array, pieces: Sequence[slice], cell: TypicalCell) -> Iterator[Array]:
    """For each piece, the fields of `Condensed` on the first axis."""
    carried = np.zeros((demand.shape[1], 3))
    hour = max(int(LONGEST_STRETCH_S / cell.step_s), 1)
    for piece in pieces:
        values = demand[piece]
        stretches = _in_order(values, cell)
        if stretches is None and len(values) <= hour:
            stretches = _sorted(values, cell, carried)
        elif stretches is None:
            hours = [values[first : first + hour] for first in range(0, len(values), hour)]
            stretches = np.concatenate([_of_an_hour(own, cell, carried) for own in hours], axis=1)
        yield stretches


def _of_an_hour(demand: Array, cell: TypicalCell, carried: Array) -> Array:
    stretches = _in_order(demand, cell)
    return _sorted(demand, cell, carried) if stretches is None else stretches


def _sorted(demand: Array, cell: TypicalCell, carried: Array) -> Array:
    levels = np.zeros((demand.shape[1], LEVELS, SUMS))
    sort_into_levels(np.ascontiguousarray(demand), cell, carried, levels)
    return levels.T[: len(Condensed._fields), levels[..., 0].any(0)]


def _in_order(demand: Array, cell: TypicalCell) -> Array | None:
    """Cut where the demand turns between charge, rest and load, unless it does so too often."""
    if demand.shape[1] > 1:
        return None
    values, step_s, settled = demand[:, 0], cell.step_s, 1.0 + cell.rc_ratio
    if (values == values[0]).all():
        steady = len(values) * step_s, values[0], values[0], 0.0, 0.0, 0.0, settled, 0.0
        return np.array(steady)[:, None, None]
    most_turns = MOST_TURNS * (1.0 + len(values) * step_s / LONGEST_STRETCH_S)
    signs = np.sign(values)
    kinds = signs * (np.abs(values) > cell.idle)
    # A trickle is cut where it changes sign too, unless it is only noise.
    turns = _turns(kinds + signs)
    turns = _turns(kinds) if len(turns) > most_turns else turns
    if len(turns) > most_turns:
        return None
    steps, means, squares = _cut(values, turns, LONGEST_STRETCH_S / step_s)
    if steps @ means**2 < KEPT_SQUARE * (steps @ squares):
        # Sorting follows a rough load better, but must not move a charge ahead of a load.
        if kinds.min() * kinds.max() >= 0.0:
            return None
        steps, means, squares = _cut(values, turns, SHORTER_S / step_s)
    ripple, none = np.sqrt(np.maximum(squares - means * means, 0.0)), 0.0 * steps
    stretches = Condensed(steps * step_s, means, means, none, none, ripple, none + settled, none)
    return np.array(stretches)[..., None]


def _turns(kinds: Array) -> Ints:
    return np.flatnonzero(np.diff(kinds)) + 1


def _cut(values: Array, turns: Ints, most_steps: float) -> tuple[Array, Array, Array]:
    """Each stretch's steps, mean and mean square."""
    starts = np.union1d(turns, np.arange(0, len(values), max(int(most_steps), 1)))
    steps = np.diff(starts, append=len(values)).astype(float)
    sums, squares = np.add.reduceat(values, starts), np.add.reduceat(values * values, starts)
    return steps, sums / steps, squares / steps
