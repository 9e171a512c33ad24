"""Measure a pack's daily use in its logs, and make a day's duty for the fitted scenario."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.fitting.pack.chemistry import LFP
from battery_sim.fitting.pack.fit import FittedPack
from battery_sim.readers.bms_log.log import PackLog
from battery_sim.readers.timeline import fill_gaps
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S

LEAST_DAYS = 7.0
# Logs that miss more of the days, or of the discharge, are samples of the use and no record of it.
LEAST_SHARE_OF_DAYS, MOST_UNLOGGED_SHARE = 1 / 3, 0.5
# A smaller rise of the SOC may be braking, or an error in reading it.
LEAST_CHARGE_SOC = 0.08
# Discharge is counted net of braking over this time, and only above a current sensor's offset.
NETTING_S, LEAST_C_RATE = 600.0, 0.005
EPISODE_S = 600.0
MAX_ROWS = 50_000
# The share of the pack's capacity that a made-up day uses, and the highest mean rate of its use.
DAILY_DEPTH, HIGHEST_C_RATE = 0.6, 1.0
LONGEST_USE_H, CHARGE_C_RATE = 10.0, 0.3
# The share of its window that a pack may give between charges, and still give when it is worn out.
DEEPEST_SHARE = 0.7


class DailyUse(NamedTuple):
    """How much a pack is used, and how it is charged, by a week or more of logs."""

    drawn_ah: float  # on a mean day
    unlogged_share: float  # of that, which only the SOC across gaps shows
    charge_every_days: float
    charge_to_soc: float  # the highest cell's, after a usual charge
    window_ah: float  # from there until the first cell is empty


class Duty(NamedTuple):
    """The scenario's load: a daily trip and a charge, or a log that is replayed."""

    table: pd.DataFrame  # time_s and current_a, with discharge positive
    step_s: float
    episodes_a_day: int | None  # of a commute; None for a log that is replayed
    description: str
    charge_every_days: int = 1
    charge_to_soc: float | None = None  # None unless the logs show it

    @property
    def daily_ah(self) -> float:
        if self.episodes_a_day:
            return float(self.table["current_a"].mean()) * self.episodes_a_day * EPISODE_S / 3600
        return float(self.table["current_a"].clip(lower=0).mean()) * DAY_S / 3600

    def mean_soc(self, capacity_ah: float) -> float:
        """The highest cell's mean SOC over the days of this duty."""
        if self.episodes_a_day:
            # A day begins with its trip, and a charge follows at once if one is due.
            depth, days = self.daily_ah / capacity_ah, self.charge_every_days
            busy_h = self.episodes_a_day * EPISODE_S / 3600 + days * depth / CHARGE_C_RATE
            below = depth * ((days - 1) / 2 + busy_h / 24 / 2)
        else:
            # A full pack refuses charge. The second lap starts as all later ones do.
            row_h = float(self.table["time_s"].iloc[1]) / 3600
            taken = np.tile(self.table["current_a"], 2).cumsum() * row_h / capacity_ah
            below = float((taken - np.minimum.accumulate(taken))[len(self.table) :].mean())
        return (self.charge_to_soc or 1.0) - below


def measure_use(
    logs: Sequence[PackLog], starts_s: Array | None, pack: FittedPack
) -> DailyUse | None:
    """The daily use in logs that are in order of time. None unless they cover a week or so."""
    if starts_s is None:
        return None
    time_s = np.concatenate([start + log.time_s for start, log in zip(starts_s, logs, strict=True)])
    days = float(np.ptp(time_s)) / DAY_S
    logged_days = len(np.unique(time_s // DAY_S))
    if days < LEAST_DAYS or logged_days < LEAST_SHARE_OF_DAYS * days:
        return None
    if (soc := _highest_soc(logs, pack)) is None:
        return None
    fallen, tops = _falls_and_tops(soc)
    counted_ah = sum(_counted_ah(log, pack.cell.capacity_ah) for log in logs)
    drawn_ah = max(counted_ah, fallen * pack.cell.capacity_ah)
    if counted_ah <= (1 - MOST_UNLOGGED_SHARE) * drawn_ah:
        return None

    # With no charge to be seen, the pack was either topped up often or never charged.
    every_days = days / len(tops) if tops else days if fallen > LEAST_CHARGE_SOC else 1.0
    # The upper quartile, since a log often resumes only after some discharge.
    usual = np.quantile(tops, 0.75) if tops else soc.max()
    top = round(float(np.clip(usual, 0.3, 1.0)), 2)
    window_ah = float(np.min(soc_after_charge(pack, top) * pack.capacity_ah.value))
    if not window_ah:  # One cell is empty while another is full.
        return None
    return DailyUse(drawn_ah / days, 1 - counted_ah / drawn_ah, every_days, top, window_ah)


def soc_after_charge(pack: FittedPack, top: float) -> Array:
    """Each cell's SOC when the highest is at `top`."""
    soc, capacity_ah = pack.latest_soc, pack.capacity_ah.value
    charged: Array = soc + np.min((top - soc) * capacity_ah) / capacity_ah
    return charged.clip(0.0, 1.0)


def _highest_soc(logs: Sequence[PackLog], pack: FittedPack) -> Array | None:
    """In each row, that of the highest cell, which is the one that ends a charge."""
    has_gaps = len(logs) > 1 or logs[0].segment.any()
    if pack.chemistry is not LFP or not has_gaps:
        return np.concatenate([_soc_by_voltage(log, pack) for log in logs])
    # On LFP's plateau, only the BMS can tell what moved in a gap.
    soc = np.concatenate([log.bms_soc for log in logs])
    known = np.isfinite(soc)
    return soc[known] if known.mean() > 0.5 and np.ptp(soc[known]) else None


def _soc_by_voltage(log: PackLog, pack: FittedPack) -> Array:
    """Between two gaps, the count gives the changes and the voltages give the level."""
    cell, rows = pack.cell, log.valid
    ohm = pack.resistance_ohm.value.mean() + cell.rc_resistance_ohm
    # One cell's readings are noisy and may be a bad joint's, so the median cell stands in for it.
    ocv_v = np.median(log.voltage_v[rows], 1) + log.current_a[rows] * ohm
    lead = pack.latest_soc.max() - np.median(pack.latest_soc)
    taken = log.charge_ah[rows] / cell.capacity_ah
    start = pd.Series(np.interp(ocv_v, cell.ocv_v, cell.ocv_soc) + taken)
    soc: Array = start.groupby(log.segment[rows]).transform("median").to_numpy() - taken + lead
    return soc


def _falls_and_tops(soc: Array) -> tuple[float, list[float]]:
    """The sum of the falls from each charge to the next, and the SOC that each charge reached."""
    turns, charging = [float(soc[0])] * 2, False  # tops and bottoms, by turns
    for now in soc.tolist():
        onward = now - turns[-1] if charging else turns[-1] - now
        if onward > 0:
            turns[-1] = now
        elif onward < -LEAST_CHARGE_SOC:
            turns.append(now)
            charging = not charging
    tops, bottoms = turns[::2], turns[1::2]
    return sum(top - bottom for top, bottom in zip(tops, bottoms, strict=False)), tops[1:]


def _counted_ah(log: PackLog, capacity_ah: float) -> float:
    steps_ah = np.diff(log.charge_ah) * (np.diff(log.segment) == 0)
    net_ah = np.bincount((log.time_s[1:] // NETTING_S).astype(int), steps_ah)
    return float(net_ah[net_ah > LEAST_C_RATE * capacity_ah * NETTING_S / 3600].sum())


def choose_duty(logs: Sequence[PackLog], capacity_ah: float, use: DailyUse | None = None) -> Duty:
    """Replay whole days if the logs have them, else repeat their discharge, else make one up."""
    profiles = [_at_rest_in_gaps(log) for log in logs]
    if whole_days := [profile for profile in profiles if _is_cyclic(profile, capacity_ah)]:
        profile = max(whole_days, key=lambda profile: profile.duration_s)
        step_s = float(np.clip(np.round(np.median(np.diff(profile.time_s))), 10, 60))
        current_a, row_s = _even_steps(profile, step_s)
        # Else a sensor's error could leave the pack a little emptier after each lap.
        put_back = 1.02 * current_a.clip(min=0).sum() / -current_a.clip(max=0).sum()
        current_a = np.where(current_a < 0, max(put_back, 1.0) * current_a, current_a)
        words = "the log's own current, replayed over and over with enough charge to refill"
        return Duty(_as_table(current_a, row_s), 10.0 if step_s < 30 else 30.0, None, words)

    drives = [_under_load(profile, capacity_ah) for profile in profiles]
    if use and sum(map(len, drives)) >= EPISODE_S:
        return _as_used(np.concatenate(drives)[:MAX_ROWS], use)
    if drives := [drive for drive in drives if len(drive) >= EPISODE_S]:
        # A test at a high rate is a poor guide to daily use, so the gentlest log is taken.
        current_a = min(drives, key=np.mean)[:MAX_ROWS]
        scale = min(1.0, HIGHEST_C_RATE * capacity_ah / current_a.mean())
        hours = min(DAILY_DEPTH * capacity_ah / (scale * current_a.mean()), LONGEST_USE_H)
        episodes = max(round(hours * 3600 / EPISODE_S), 1)
        eased = f", eased to a mean of {HIGHEST_C_RATE:g}C," if scale < 1 else ""
        words = f"the log's discharge{eased} for {episodes * EPISODE_S / 60:.0f} minutes a day"
        return Duty(_as_table(scale * current_a, 1.0), 1.0, episodes, f"{words}, then a charge")
    return _daily_cycle(logs, capacity_ah)


def _as_used(current_a: Array, use: DailyUse) -> Duty:
    """A trip a day that draws what a mean day of the logs did, as far as the pack can serve it."""
    most_ah = DEEPEST_SHARE * use.window_ah
    daily_ah = min(use.drawn_ah, most_ah)
    every = max(min(round(use.charge_every_days), int(most_ah / daily_ah), 365), 1)
    hours = daily_ah / current_a.mean()
    episodes = math.ceil(min(hours, LONGEST_USE_H) * 3600 / EPISODE_S)
    scale = hours * 3600 / (episodes * EPISODE_S)  # so that whole episodes draw the day's charge
    when = "every day" if every == 1 else f"every {every} days"
    words = (
        f"the log's discharge for {episodes * EPISODE_S / 60:.0f} minutes each day, "
        f"with a charge to {100 * use.charge_to_soc:.0f} % {when}"
    )
    if daily_ah < use.drawn_ah:
        words += ", cut to what a worn pack can give on one charge"
    return Duty(_as_table(scale * current_a, 1.0), 1.0, episodes, words, every, use.charge_to_soc)


def _at_rest_in_gaps(log: PackLog) -> Profile:
    gaps = np.flatnonzero(np.diff(log.segment))
    return Profile("current", *fill_gaps(gaps, "rest", log.time_s, log.current_a))


def _is_cyclic(profile: Profile, capacity_ah: float) -> bool:
    """Whether a log covers about a day or more, and puts back what it takes out."""
    moved_as = np.trapezoid(np.abs(profile.values), profile.time_s)
    balanced = abs(np.trapezoid(profile.values, profile.time_s)) < 0.25 * moved_as
    in_use = moved_as / 3600 > 0.2 * capacity_ah * profile.duration_s / DAY_S
    return bool(profile.duration_s > 0.8 * DAY_S and balanced and in_use)


def _even_steps(profile: Profile, step_s: float) -> tuple[Array, float]:
    step_s *= np.ceil(profile.duration_s / step_s / MAX_ROWS)
    return profile.step_means(np.arange(0.0, profile.duration_s + 1e-6, step_s)), step_s


def _under_load(profile: Profile, capacity_ah: float) -> Array:
    """The current in each second of the minutes in which the pack discharges."""
    minutes = np.arange(0.0, profile.duration_s + 1e-6, 60.0)
    loaded = minutes[:-1][profile.step_means(minutes) > 0.02 * capacity_ah][: MAX_ROWS // 60]
    edges_s = (loaded[:, None] + np.arange(60.0)).ravel()
    return np.interp(edges_s + 0.5, profile.time_s, profile.values)


def _daily_cycle(logs: Sequence[PackLog], capacity_ah: float) -> Duty:
    size_a = np.abs(np.concatenate([log.current_a for log in logs]))
    c_rate = np.clip(np.median(size_a[size_a > 0.1 * size_a.max()]) / capacity_ah, 0.1, 1.0)
    hours, since_h = DAILY_DEPTH / c_rate, np.arange(24 * 60 + 1) / 60
    # The charge is offered for longer than it needs, so that the pack ends each day full.
    charging = (since_h >= 12) & (since_h < 12 + 1.5 * hours)
    current_a = c_rate * capacity_ah * (1.0 * (since_h < hours) - charging)
    words = (
        f"one cycle a day of {100 * DAILY_DEPTH:.0f} % depth at {c_rate:.2f}C, since the logs "
        "show too little discharge to go by"
    )
    return Duty(_as_table(current_a, 60.0), 30.0, None, words)


def _as_table(current_a: Array, step_s: float) -> pd.DataFrame:
    time_s = step_s * np.arange(len(current_a))
    return pd.DataFrame({"time_s": time_s, "current_a": current_a.round(4) + 0.0})
