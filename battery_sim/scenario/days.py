"""The days of a life, as a duty lays them out."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple, Protocol

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.units import DAY_S, YEAR_S

ALWAYS = 1e9
# A longer step would let a converter overshoot the differences that controllers act on.
MOST_SOC_PER_STEP = 0.0025
MARCH_21_S = 79 * DAY_S


class Segment(NamedTuple):
    """Part of a day. Only a load is scored, and the coolant does not flow during a rest."""

    kind: Literal["load", "charge", "rest"]
    step_s: float
    demand: Array  # (step, pack), or a single column for all packs
    is_power: bool = False
    # A controller is picked for each round, by these keys: (round, pack). None keeps the last.
    round_keys: Keys | None = None
    round_steps: int = 0  # 0 for a single round
    # A charge tapers at these voltages, where they are above 0, and stops at the cutoff.
    max_cell_v: float = 0.0
    max_pack_v: float = 0.0
    cutoff_a: float = 0.0
    # With a float voltage, the string's limit falls to it once it has been held for so long.
    float_v: float = 0.0
    absorption_s: float = 0.0
    to_daily_limit: bool = False  # whether `max_cell_v` is that of `life.charge_to_soc`
    below_soc: float = ALWAYS  # a pack with a higher mean SOC skips this segment


class Day(NamedTuple):
    segments: list[Segment]  # 24 hours in all
    ambient_c: float
    km: float = 0.0
    # For a day that begins after a long rest: the keys with which the BMS wakes.
    wake_keys: Keys | None = None


class Duty(Protocol):
    counts_net_energy: bool  # or else all that is discharged
    one_way_segments: bool  # whether each segment moves the SOC only up or only down
    max_unserved_share: float  # a pack that leaves more demand unserved has ended its life
    cautions: list[str]

    def day(self, number: int, calendar: np.uint64, streams: Keys) -> Day:
        """`calendar` is a random key that a whole fleet shares. `streams` has one for each pack."""


@dataclass(frozen=True)
class Calendar:
    """The days of some packs. They are the same under any policy."""

    fingerprint: str  # of everything that shapes them, except the daily charge limit
    seed: int
    indices: tuple[int, ...]
    # The throughput law takes each segment as one piece, at the mean of its first and last SOC.
    whole_segments: bool
    scenario: Scenario = field(compare=False)
    duty: Duty = field(compare=False)
    shared: np.uint64 = field(compare=False)
    streams: Keys = field(compare=False)

    def day(self, number: int, columns: Ints | slice) -> Day:
        return self.duty.day(number, self.shared, self.streams[columns])


def ambient_on(scenario: Scenario, day: float, start_s: float | None = None) -> float:
    """`start_s` is the date of day 0, from 1970. Without one, that is 21 March."""
    environment = scenario.settings.environment
    if environment.warmest_month is None:
        season = math.sin(2.0 * math.pi * DAY_S / YEAR_S * day)
    else:
        date_s = (MARCH_21_S if start_s is None else start_s) + DAY_S * day
        season = math.cos(
            2.0 * math.pi * (date_s / YEAR_S - (environment.warmest_month - 0.5) / 12)
        )
    return environment.ambient_c + environment.ambient_swing_k * season


def idle_step_s(scenario: Scenario) -> float:
    """The longest step while the demand hardly changes."""
    balancer = scenario.settings.balancer
    most_a = max(balancer.transfer_limit_a, balancer.bleed_a, 1e-9)
    steady_s = max(MOST_SOC_PER_STEP * 3600.0 * scenario.cell.capacity_ah / most_a, 1.0)
    return min(scenario.settings.life.idle_step_s, steady_s)


def daily_limit_v(scenario: Scenario) -> float:
    cell = scenario.cell
    return float(np.interp(scenario.settings.life.charge_to_soc, cell.ocv_soc, cell.ocv_v))


def charge_voltage_v(scenario: Scenario) -> float:
    """The voltage to which an inverter charges the whole string."""
    return scenario.settings.life.inverter_v or scenario.series * daily_limit_v(scenario)


def one_c(scenario: Scenario, is_power: bool) -> float:
    """The demand that would empty a new pack in an hour."""
    volts = scenario.mean_pack_v if is_power else 1.0
    return scenario.cell.capacity_ah * volts


def pieces(
    demand: Array, soc_per_unit: float, piece_soc: float, most_soc: float = math.inf
) -> list[slice]:
    """Cut a demand, shaped (step, pack), wherever it could have moved the SOC by `piece_soc`.

    One unit of demand moves it by `soc_per_unit` in a step. `most_soc` bounds the whole
    movement, since a charger is often stopped early.
    """
    if math.isinf(piece_soc) or np.abs(demand).sum() * soc_per_unit < piece_soc * demand.shape[1]:
        return [slice(0, len(demand))]
    means = np.full(demand.shape[1], 1.0 / demand.shape[1])
    moved = np.abs(demand @ means).cumsum() * soc_per_unit
    marks = piece_soc * np.arange(1, min(moved[-1], most_soc) // piece_soc + 1)
    cuts = sorted(set(moved.searchsorted(marks).tolist()) - {0, len(demand)})
    return [slice(*ends) for ends in pairwise([0, *cuts, len(demand)])]


def unused_keys(scenario: Scenario, keys: tuple[str, ...], reason: str) -> list[str]:
    given = [f"life.{key}" for key in keys if key in scenario.settings.life.model_fields_set]
    return [f"Not used, since {reason}: {', '.join(given)}."] if given else []


def coarse_step_caution(scenario: Scenario) -> list[str]:
    step_s, sample_s = (
        scenario.settings.demand.step_s,
        min(p.sample_s for p in scenario.profiles[0]),
    )
    if step_s <= 2.0 * max(sample_s, 1.0):
        return []
    return [
        f"demand.step_s is {step_s:g} s, but the demand changes every {sample_s:g} s. Its peaks "
        "are averaged away, so the life comes out too long. Use a shorter step."
    ]
