"""What a sweep's rows add up to: the best of them, and the smallest hardware that will do."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from battery_sim.advice.ranking import LEAST_GAIN_PCT, Score, rank
from battery_sim.lives.cautions import SHORTEST_LIFE_DAYS
from battery_sim.summaries.life import Holding
from battery_sim.summaries.sweep import BestRow, EnoughHardware, Point, Sizing, SweepThresholds

# The keys that size hardware, with -1 where a higher value means less of it.
SIZES = {"balancer.converter_a": 1, "balancer.bleed_a": 1, "balancer.capacitor_ohm": -1}
NEARLY_ALL = 0.9
HELD_SPREAD_PCT, HELD_GROWTH_PCT = 5.0, 1.0
# Stored with a sweep, so that its answer can be read without this file.
CRITERIA: SweepThresholds = {
    "least_gain_pct": LEAST_GAIN_PCT,
    "share_of_gain": NEARLY_ALL,
    "settled_spread_pct": HELD_SPREAD_PCT,
    "spread_growth_pct": HELD_GROWTH_PCT,
}


@dataclass(frozen=True)
class Entry:
    """One policy at one point of the grid."""

    point: Point
    policy: str
    value: float  # of the figure that the sweep is judged by
    score: Score
    holds: bool | None = None
    uses: frozenset[str] | None = None  # the policy's hardware, where that is known
    is_copy: bool = False  # whether it is a mix or a learner that played only another entry's arm

    def size(self, key: str) -> float:
        size = self.point[key]
        assert isinstance(size, int | float)
        return size

    def does_without(self, key: str) -> bool:
        """Whether the policy is known not to use the hardware that this key sizes."""
        part = "bleed" if key == "balancer.bleed_a" else "converter"
        return self.uses is not None and part not in self.uses


def holding(history: pd.DataFrame) -> Holding:
    """Whether the balancer keeps bringing a pack's SOCs back together, from one policy's history.

    The spread swings with the seasons and with the depth of discharge, so it is judged by its
    lowest value in the last third of the life, and by the rise of that since the middle third.
    """
    days, spread = history["day"], history["soc_spread_pct"]
    third = days.max() / 3.0
    middle, last = spread[(days > third) & (days <= 2.0 * third)], spread[days > 2.0 * third]
    if days.max() < SHORTEST_LIFE_DAYS or middle.empty:
        return {"settled_spread_pct": None, "spread_growth_pct": None, "holds": None}
    settled, growth = float(last.min()), float(last.min() - middle.min())
    return {
        "settled_spread_pct": settled,
        "spread_growth_pct": growth,
        "holds": settled <= HELD_SPREAD_PCT and growth <= HELD_GROWTH_PCT,
    }


def best_of(entries: Sequence[Entry]) -> BestRow:
    """The rows that lead, by number and best first, and the winner if there is only one."""
    rows = [n for n, entry in enumerate(entries) if not entry.is_copy]
    ranking = rank([entries[n].score for n in rows])
    leaders = [rows[n] for n in ranking.leaders]
    winner = None if ranking.winner is None else leaders[0]
    return {"row": winner, "reason": ranking.reason, "leaders": leaders}


def smallest_hardware(entries: Sequence[Entry]) -> list[Sizing]:
    """An answer for each key that sizes hardware, at each setting of the other keys."""
    return [
        {
            "key": key,
            "others": others,
            **_nearly_all(key, ladder),
            "holds": _smallest_that_holds(key, ladder),
            "unused_by": sorted({one.policy for one in ladder if one.does_without(key)}),
        }
        for key, others, ladder in _ladders(entries)
    ]


def _ladders(entries: Sequence[Entry]) -> Iterator[tuple[str, Point, list[Entry]]]:
    """Entries that differ only in one size and in policy, from the smallest hardware up."""
    for key in [key for key in entries[0].point if key in SIZES]:
        groups: dict[str, list[Entry]] = {}
        for entry in entries:
            others = {name: value for name, value in entry.point.items() if name != key}
            if entry.point[key] is not None:  # None leaves the key out, and gives no size.
                groups.setdefault(json.dumps(others), []).append(entry)
        for setting, group in groups.items():
            if len({entry.size(key) for entry in group}) > 1:
                ladder = sorted(group, key=lambda entry: SIZES[key] * entry.size(key))
                yield key, json.loads(setting), ladder


def _nearly_all(key: str, ladder: list[Entry]) -> EnoughHardware:
    """The gain is over no balancing or, if that was not run, over the smallest size."""
    reason = best_of(ladder)["reason"]
    if reason in ("unfinished", "brief"):
        return {"value": None, "reason": reason}
    best_at: dict[float, Entry] = {}
    for entry in ladder:
        if entry.score.value > best_at.setdefault(entry.size(key), entry).score.value:
            best_at[entry.size(key)] = entry
    steps = list(best_at.values())
    floor = next((entry for entry in ladder if entry.policy == "none"), steps[0])
    top = max(steps, key=lambda entry: entry.score.value)
    over: Literal["none", "smallest"] = "none" if floor.policy == "none" else "smallest"
    if floor.score.brief:
        return {"over": over, "value": None, "reason": "brief"}
    if not top.score.beats(floor.score):
        return {"over": over, "value": None, "reason": "tie"}
    least, most = floor.score.value, top.score.value - floor.score.value
    enough = next(entry for entry in steps if entry.score.value - least >= NEARLY_ALL * most)
    without = [entry for entry in ladder if entry.does_without(key)]
    spared = max(without, key=lambda entry: entry.score.value, default=None)
    if spared and (
        spared.score.value - least >= NEARLY_ALL * most or not top.score.beats(spared.score)
    ):
        share = (spared.score.value - least) / most
        return {
            "over": over,
            "value": None,
            "reason": "unneeded",
            "policy": spared.policy,
            "share_of_gain": share,
        }
    return {
        "over": over,
        "value": enough.size(key),
        "reason": "gain",
        "policy": enough.policy,
        "share_of_gain": (enough.score.value - least) / most,
        "is_largest": enough is steps[-1],
        "reference": floor.value,
        "reached": enough.value,
        "best": top.value,
    }


def _smallest_that_holds(key: str, ladder: list[Entry]) -> dict[str, float | None]:
    """For each policy whose lives were long enough to tell. None means that no size holds."""
    found: dict[str, float | None] = {}
    for entry in ladder:
        name, holds = entry.policy, entry.holds
        if holds is not None and found.get(name) is None:
            found[name] = entry.size(key) if holds else None
    return found
