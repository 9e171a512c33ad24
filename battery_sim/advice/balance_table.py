"""Degradation balance over the years: how much, and how unequally, the cells of a fleet fade."""

import numpy as np
import pandas as pd

from battery_sim.lives.balance import MEASURES, loss_balance
from battery_sim.lives.fleets import Fleet
from battery_sim.support.arrays import Array
from battery_sim.support.statistics import mean_and_margin

DAYS_SHOWN = 40


def balance_table(fleets: dict[str, Fleet]) -> pd.DataFrame:
    """Means over all packs, until a policy's first pack ends, with 95 % intervals.

    Packs differ more than policies do. So each figure also has its change from the policy
    `against`, on the same packs. That is the policy whose first pack ends last.
    """
    courses = {name: _courses(fleet) for name, fleet in fleets.items()}
    first = max(course[0, 0] for own in courses.values() for course in own)
    last = {name: min(course[-1, 0] for course in own) for name, own in courses.items()}
    against = max(last, key=last.__getitem__)
    all_days = np.linspace(first, last[against], DAYS_SHOWN + 1).round()
    parts = []
    for name, own in courses.items():
        days = np.union1d(all_days[all_days < last[name]], last[name])
        columns: dict[str, object] = {"policy": name, "day": days.astype(int), "against": against}
        for n, measure in enumerate(MEASURES, 1):
            mine, theirs = (_on_days(days, one, n) for one in (own, courses[against]))
            change = mine[: len(theirs)] - theirs[: len(mine)]
            for key, values in ((f"{measure}_pct", mine), (f"{measure}_change_pct", change)):
                mean, margin = mean_and_margin(values)
                columns |= {key: mean, f"{key}_low": mean - margin, f"{key}_high": mean + margin}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _courses(fleet: Fleet) -> list[Array]:
    """For each pack, rows of the day and the MEASURES, up to its last day."""
    ends = loss_balance(fleet.capacity_loss).tolist()
    return [
        np.array([*pack.balance, [pack.days, *end]])
        for pack, end in zip(fleet.state.packs, ends, strict=True)
    ]


def _on_days(days: Array, courses: list[Array], column: int) -> Array:
    return np.array([np.interp(days, course[:, 0], course[:, column]) for course in courses])
