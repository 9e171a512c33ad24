"""Which cells to join in parallel, so that the groups have about the same capacity."""

import numpy as np

from battery_sim.support.arrays import Array, Ints

# No capacity tester can tell groups apart that differ by less than this share.
EVEN_ENOUGH = 1e-3


def even_groups(capacity_ah: Array, series: int) -> Ints:
    """Each cell's group, from 0. The groups have equal numbers of cells."""
    groups = _dealt(capacity_ah, series)
    while swap := _best_swap(capacity_ah, groups):
        groups[swap] = groups[swap[::-1]]
    return groups


def _dealt(capacity_ah: Array, series: int) -> Ints:
    """From the best cell down, each round gives its best cell to the weakest group so far."""
    groups, totals_ah = np.zeros(len(capacity_ah), int), np.zeros(series)
    for cells in np.argsort(-capacity_ah, kind="stable").reshape(-1, series):
        groups[cells] = np.argsort(totals_ah, kind="stable")
        totals_ah[groups[cells]] += capacity_ah[cells]
    return groups


def _best_swap(capacity_ah: Array, groups: Ints) -> list[int]:
    """Two cells, one of the weakest or strongest group, whose swap most lowers the variance."""
    totals_ah = np.bincount(groups, capacity_ah)
    if np.ptp(totals_ah) < EVEN_ENOUGH * totals_ah.mean():
        return []
    # Rounding errors must not count as a gain, or two cells could be swapped for ever.
    swap, best_gain = [], 1e-12 * totals_ah.mean() ** 2
    for cell in np.flatnonzero(np.isin(groups, [totals_ah.argmin(), totals_ah.argmax()])):
        moved_ah = capacity_ah[cell] - capacity_ah
        # Half of the fall in the sum of the squares of the groups' capacities.
        gains = moved_ah * (totals_ah[groups[cell]] - totals_ah[groups] - moved_ah)
        if gains.max() > best_gain:
            swap, best_gain = [int(cell), int(gains.argmax())], gains.max()
    return swap
