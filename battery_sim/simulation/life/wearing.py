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
    if fading.adds_up and days > 2:
        together = _side_by_side(fading, wear, stresses)
        if together is not None:
            return together
    states = np.empty((len(wear), days, *wear.shape[1:]))
    for day in range(days):
        states[:, day] = wear = fading.step(wear, stresses.on(day))
    return states


def _side_by_side(fading: Fading, wear: Array, stresses: Stresses) -> Array | None:
    """Every day starts from the same wear, and is then scaled to the pace halfway through them."""
    days, first = len(stresses.cycles), wear[:, None]
    added = np.empty((len(wear), days, *wear.shape[1:]))
    for alike, stress in stresses.side_by_side():
        added[:, alike] = fading.step(first, stress) - first
    halfway = wear + added.sum(1) * ((days - 1) / (2 * days))
    busiest = int(stresses.cycles[:, 0, 0].argmax())
    early, later = added[:, busiest], fading.step(halfway, stresses.on(busiest)) - halfway
    pace = np.divide(later, early, np.ones_like(early), where=np.abs(early) > NEGLIGIBLE)
    if np.abs(pace - 1.0).max() > MOST_CHANGE:
        return None
    added *= pace[:, None]
    for day in range(days):
        added[:, day] += added[:, day - 1] if day else wear
    return added
