"""Whether one fleet delivers more than another, and whether any deserves to be called best."""

from collections.abc import Mapping

import pandas as pd

from battery_sim.simulation.life.cautions import SHORTEST_LIFE_DAYS
from battery_sim.support.arrays import Array, Document
from battery_sim.support.statistics import mean_and_margin

# A smaller gain is within the error of long steps, and not worth any hardware.
LEAST_GAIN_PCT = 0.5


def gain_pct(energy: Array, rival: Array) -> tuple[float, float]:
    """The ratio of two means over the same packs, with its paired margin, in per cent."""
    ratio = energy.mean() / rival.mean()
    _, margin = mean_and_margin((energy - ratio * rival) / rival.mean())
    return 100.0 * (ratio - 1.0), 100.0 * float(margin)


def beats(energy: Array, rival: Array) -> bool:
    """By enough to matter, and by more than the luck of the packs."""
    if rival.mean() <= 0.0:
        return bool(energy.mean() > 0.0)
    gain, margin = gain_pct(energy, rival)
    return bool(gain >= LEAST_GAIN_PCT and gain > margin)


def standing(packs: Mapping[str, pd.DataFrame]) -> Document:
    """From a table of packs for each name: the leaders, and a winner if there is only one.

    The reason is "gain", "tie", "unfinished", "brief", or "alone" where there is no rival.
    """
    energy = {name: table["delivered_kwh"].to_numpy() for name, table in packs.items()}
    ranked = sorted(energy, key=lambda name: -energy[name].mean())
    leaders = [name for name in ranked if not beats(energy[ranked[0]], energy[name])]
    brief = [name for name in ranked if packs[name]["days"].mean() < SHORTEST_LIFE_DAYS]
    if any((table["end"] == "running").any() for table in packs.values()):
        reason, leaders = "unfinished", []
    elif ranked[0] in brief:
        reason, leaders = "brief", []
    elif len(ranked) == 1:
        reason = "alone"
    else:
        reason = "tie" if len(leaders) > 1 else "gain"
    return {
        "policy": ranked[0] if reason == "gain" else None,
        "reason": reason,
        "leaders": leaders,
        "brief": brief,
        "least_gain_pct": LEAST_GAIN_PCT,
    }
