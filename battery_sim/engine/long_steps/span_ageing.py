"""The ageing law over all days of a span at once, which is much faster than day by day."""

from collections.abc import Iterator

import numpy as np

from battery_sim.physics.ageing.daily_stress import DailyStress
from battery_sim.physics.ageing.law import CellAgeing, DayStress, aged
from battery_sim.support.arrays import Array, Ints

# Days are taken side by side only if the pace of ageing changes less than this in half of them.
MOST_CHANGE = 0.12
NEGLIGIBLE = 1e-13


def after_all_days(ageing: CellAgeing, wear: Array, stress: DailyStress) -> Array | None:
    """None where the law or the days do not allow it.

    Every day starts from the same wear, which gives the sum S at the starting pace. One day is
    tried again at about wear + S/2, where its pace is 1 − c times as high. The true gain G runs at
    the pace of its own middle, wear + G/2, so G = S·(1 − c·G/S), and G = S/(1 + c).
    """
    if len(stress.cycles) <= 2 or not ageing.adds_up:
        return None
    sampled = _ordinary_day(stress)
    added, squares, early = np.zeros((3, *wear.shape))
    for alike, days in _side_by_side(stress):
        place = np.flatnonzero(alike == sampled)
        for row, after in enumerate(ageing.terms_after(wear[:, None], days)):
            each = after - wear[row]
            added[row] += each.sum(0)
            squares[row] += np.einsum("d...,d...->...", each, each)
            early[row] += each.take(place, 0, mode="clip").sum(0)
    # Half of what the other days add, since each day has already allowed for its own part.
    halfway = wear + 0.5 * (added - squares / np.where(added, added, 1.0))
    later = aged(ageing, halfway, stress.on(sampled)) - halfway
    slowing = 1.0 - np.divide(later, early, np.ones_like(early), where=np.abs(early) > NEGLIGIBLE)
    return wear + added / (1.0 + slowing) if np.abs(slowing).max() <= MOST_CHANGE else None


def _ordinary_day(stress: DailyStress) -> int:
    """Of the days that are not idle, that with the fewest pieces."""
    cycles, counts = stress.cycles[:, 0, 0], stress.days.ends - stress.days.starts
    return int(np.where(cycles >= 0.1 * cycles.max(), counts, np.inf).argmin())


def _side_by_side(stress: DailyStress) -> Iterator[tuple[Ints, DayStress]]:
    """Days with about as many pieces, and their stresses, with an axis before the packs'.

    The shorter days are filled up with pieces that take no time.
    """
    starts, ends = stress.days.starts, stress.days.ends
    counts = ends - starts
    sizes = np.ceil(np.log2(counts + 1))
    for size in set(sizes.tolist()):
        days = np.flatnonzero(sizes == size)
        order = np.arange(counts[days].max())[:, None]
        pieces, real = np.minimum(starts[days] + order, ends[days] - 1), order < counts[days]
        yield days, stress.of(days, pieces, stress.share[pieces] * real[..., None, None])
