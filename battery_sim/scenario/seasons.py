"""What a replayed log's dates show: its seasons, and whether its files overlap in time."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from battery_sim.demand.profile import Profile, joined
from battery_sim.scenario.settings import Settings
from battery_sim.support.units import DAY_S, YEAR_S

JUNE_21_S = 171 * DAY_S


def has_seasons(log: Profile) -> bool:
    """Whether it has dates, and covers most of a year."""
    return log.start_s is not None and log.duration_s > 0.75 * YEAR_S


def month_to_set(settings: Settings, logs: Sequence[Profile]) -> int | None:
    """The `warmest_month` that a replayed year lacks: July if its surplus peaks near June."""
    environment = settings.environment
    if (
        settings.life.duty != "replay"
        or environment.warmest_month
        or not environment.ambient_swing_k
    ):
        return None
    if not has_seasons(log := joined(logs)):
        return None
    edges_s = np.arange(0.0, log.duration_s, 3600.0)
    surplus = np.maximum(-log.step_means(edges_s), 0.0)
    sun = np.cos(2.0 * np.pi * ((log.start_s or 0.0) + edges_s[1:] - JUNE_21_S) / YEAR_S)
    return 7 if surplus @ (sun - sun.mean()) >= 0 else 1


def replay_cautions(settings: Settings, logs: Sequence[Profile]) -> list[str]:
    cautions = []
    if month := month_to_set(settings, logs):
        cautions.append(
            "The seasons start in spring, whatever the log's dates. To follow those, set "
            f"environment.warmest_month = {month}."
        )
    spans = [(log.start_s, log.start_s + log.duration_s) for log in logs if log.start_s]
    shared_s = (min(a[1], b[1]) - max(a[0], b[0]) for a, b in combinations(spans, 2))
    if settings.life.duty == "replay" and max(shared_s, default=0.0) > DAY_S:
        cautions.append(
            "The demand's files cover the same dates, but are played one after another. To add "
            'them up, give --combine, or the key combine, as in "load.csv - solar.csv".'
        )
    return cautions
