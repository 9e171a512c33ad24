"""Running the ageing law over several days."""

import numpy as np

from battery_sim.arrays import Array
from battery_sim.physics.ageing.law import Fading
from battery_sim.simulation.life.lived import Stresses

# Days are taken side by side only if the pace of ageing changes less than this in half of them.
MOST_CHANGE = 0.12
NEGLIGIBLE = 1e-13


def wear_after_each_day(fading: Fading, wear: Array, stresses: Stresses) -> Array:
    """Shaped (term, day, pack, cell)."""
    days = len(stresses.cycles)
    states = np.empty((len(wear), days, *wear.shape[1:]))
    for day in range(days):
        states[:, day] = wear = fading.step(wear, stresses.on(day))
    return states


def wear_after_all_days(fading: Fading, wear: Array, stresses: Stresses) -> Array | None:
    """Much faster than day by day. None where the law or the days do not allow it.

    Every day starts from the same wear. Their sum is then scaled to the pace halfway through.
    """
    days = len(stresses.cycles)
    if days <= 2 or not fading.adds_up:
        return None
    sampled = stresses.ordinary_day()
    added, early = np.zeros((2, *wear.shape))
    for alike, stress in stresses.side_by_side():
        each = fading.step(wear[:, None], stress)
        each -= wear[:, None]
        added += each.sum(1)
        if sampled in alike:
            early = each[:, alike.tolist().index(sampled)]
    halfway = wear + added * ((days - 1) / (2 * days))
    later = fading.step(halfway, stresses.on(sampled)) - halfway
    pace = np.divide(later, early, np.ones_like(early), where=np.abs(early) > NEGLIGIBLE)
    return wear + added * pace if np.abs(pace - 1.0).max() <= MOST_CHANGE else None
