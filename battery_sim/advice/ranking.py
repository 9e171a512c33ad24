"""The one rule for who wins, which `life`, `sweep` and the verdict of `run` all follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from battery_sim.lives.cautions import SHORTEST_LIFE_DAYS
from battery_sim.summaries.life import RankingReason
from battery_sim.summaries.verdict import Measure, Reason
from battery_sim.support.arrays import Array
from battery_sim.support.statistics import margin_per_deviation, mean_and_margin

# A smaller gain is not worth any change.
LEAST_GAIN_PCT = 0.5
# A free setting that gains this much under every law is advised, however few the packs are.
LARGE_GAIN_PCT = 5.0
# A part of a gain that is under this many points, or this share of it, is not named.
MINOR_PCT, MINOR_SHARE = 0.1, 0.1
# How far long steps may be off in a gain: so many points, and this share of it.
LONG_STEP_ERROR_PCT, LONG_STEP_ERROR_SHARE = 0.5, 0.05
ROUNDING = 1e-9


class Gain(NamedTuple):
    value: float
    margin: float  # half of its 95 % interval

    @property
    def low(self) -> float:
        return self.value - self.margin

    @property
    def high(self) -> float:
        return self.value + self.margin

    @property
    def long_step_error(self) -> float:
        return LONG_STEP_ERROR_PCT + LONG_STEP_ERROR_SHARE * abs(self.value)

    def with_long_steps(self) -> "Gain":
        """The margin also covers their error."""
        return Gain(self.value, float(np.hypot(self.margin, self.long_step_error)))


def gain_pct(energy: Array, rival: Array) -> Gain:
    """The ratio of two means over the same packs, with its paired margin, in per cent."""
    common = min(len(energy), len(rival))
    energy, rival = energy[:common], rival[:common]
    ratio = energy.mean() / rival.mean()
    _, margin = mean_and_margin((energy - ratio * rival) / rival.mean())
    return Gain(100.0 * (ratio - 1.0), 100.0 * float(margin))


def measure_of(packs: pd.DataFrame, rivals: pd.DataFrame) -> Measure:
    """What the gain in score between two lives of the same packs is a gain in."""
    outlived = pd.concat([packs["end"], rivals["end"]]) == "years"
    if not outlived.any() or rivals["delivered_kwh"].mean() <= 0.0:
        return "lifetime-energy"
    score_pct, energy_pct = (
        gain_pct(packs[key].to_numpy(), rivals[key].to_numpy()).value
        for key in ("score_kwh", "delivered_kwh")
    )
    minor_pct = max(MINOR_PCT, MINOR_SHARE * abs(score_pct))
    credited = (packs["score_kwh"] > packs["delivered_kwh"]).any()
    if outlived.all() and credited and abs(energy_pct) <= minor_pct:
        return "capacity"
    return "energy" if abs(score_pct - energy_pct) <= minor_pct else "energy-and-capacity"


def is_clear(gains: Sequence[Gain], least: float = LEAST_GAIN_PCT) -> bool:
    """Whether each gain is more than luck, and their mean is enough to matter."""
    return all(gain.value > gain.margin for gain in gains) and mean_of(gains) >= least


def is_worth_trying(gains: Sequence[Gain]) -> bool:
    """A setting that is free, and can be undone, need only gain clearly under most ageing laws.

    But what it loses under another must be less than what it typically gains.
    """
    typical, worst = median_of(gains), min(gain.value for gain in gains)
    most = 2 * sum(gain.low > 0.0 for gain in gains) > len(gains)
    return worst >= LARGE_GAIN_PCT or (most and typical >= max(LEAST_GAIN_PCT, -worst))


def could_matter(gains: Sequence[Gain]) -> bool:
    """Whether it clearly gains under some ageing law, by enough not to be hidden."""
    return any(is_clear([gain], 2 * LEAST_GAIN_PCT) for gain in gains)


def still_in_the_race(gains: dict[str, list[Gain]]) -> list[str]:
    """The rivals that more packs could yet show to win, to be as good, or to matter."""
    surely = max(
        (np.mean([g.low for g in own]) for own in gains.values() if is_clear(own)), default=0.0
    )
    return [
        name
        for name, own in gains.items()
        if np.mean([gain.high for gain in own]) >= max(LEAST_GAIN_PCT, surely - LEAST_GAIN_PCT)
        or (not surely and max(gain.high for gain in own) >= 2 * LEAST_GAIN_PCT)
    ]


def packs_needed(gains: Sequence[Gain], packs: int, most: int) -> int:
    """How many packs would bring the sampling error below the error of long steps.

    More would hardly narrow the interval. The rule looks only at the scatter, as Stein's does, so
    that a lucky lead cannot end the race.
    """
    if packs < 2:
        return most
    deviation = sum(gain.margin for gain in gains) / margin_per_deviation(packs)
    error = sum(gain.long_step_error for gain in gains)
    enough = (n for n in range(packs, most) if deviation * margin_per_deviation(n) <= error)
    return next(enough, most)


def median_of(gains: Sequence[Gain]) -> float:
    return float(np.median([gain.value for gain in gains]))


def mean_of(gains: Sequence[Gain]) -> float:
    return float(np.mean([gain.value for gain in gains]))


@dataclass(frozen=True)
class Score:
    """Higher is better. A life has its table of packs in place of a margin."""

    value: float
    margin: float = 0.0
    packs: pd.DataFrame | None = None

    @classmethod
    def of_life(cls, packs: pd.DataFrame) -> Self:
        return cls(float(packs["score_kwh"].mean()), packs=packs)

    @property
    def unfinished(self) -> bool:
        return self.packs is not None and bool((self.packs["end"] == "running").any())

    @property
    def brief(self) -> bool:
        return self.packs is not None and bool(self.packs["days"].mean() < SHORTEST_LIFE_DAYS)

    def gain_pct(self, rival: Self) -> Gain:
        """Of one life over another on the same packs. There is none over a life of nothing."""
        if self.packs is None or rival.packs is None or rival.value <= 0.0:
            return Gain(0.0, 0.0)
        return gain_pct(*(packs["score_kwh"].to_numpy() for packs in (self.packs, rival.packs)))

    def beats(self, rival: Self) -> bool:
        if self.packs is None or rival.packs is None:
            lead = Gain(self.value - rival.value, self.margin + rival.margin + ROUNDING)
            return is_clear([lead], least=0.0)
        return is_clear([self.gain_pct(rival)]) or self.value > 0.0 >= rival.value


class Ranking(NamedTuple):
    reason: RankingReason
    leaders: list[int]  # those that the best does not beat, best first

    @property
    def winner(self) -> int | None:
        return self.leaders[0] if self.reason == "gain" else None


def rank(scores: Sequence[Score]) -> Ranking:
    order = sorted(range(len(scores)), key=lambda n: -scores[n].value)
    if any(score.unfinished for score in scores):
        return Ranking("unfinished", [])
    if scores[order[0]].brief:
        return Ranking("brief", [])
    leaders = [n for n in order if not scores[order[0]].beats(scores[n])]
    return Ranking("alone" if len(scores) == 1 else "tie" if len(leaders) > 1 else "gain", leaders)


def best_under_all_laws(gains: dict[str, list[Gain]]) -> tuple[Reason, list[str]]:
    """From each rival's gains over a baseline, one for each ageing law: the reason and the leaders.

    The reason is "gain", "tie" or "laws-disagree". Without a gain, the only leader is the rival
    that came closest.
    """
    means = {name: mean_of(own) for name, own in gains.items()}
    if sure := [name for name in gains if is_clear(gains[name])]:
        best = max(sure, key=means.__getitem__)
        close = [n for n in sure if n != best and means[n] > means[best] - LEAST_GAIN_PCT]
        return "gain", [best, *close]
    # "Bleed resistors are enough" must not hide a policy that gains under some of the laws.
    disputed = [n for n in gains if could_matter(gains[n])]
    best = max(disputed or gains, key=means.__getitem__)
    # With a gain under every law, it is the packs that leave it open, and not the laws.
    by_law = disputed and min(gain.value for gain in gains[best]) < LEAST_GAIN_PCT
    return "laws-disagree" if by_law else "tie", [best]
