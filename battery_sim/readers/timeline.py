"""A log's time: which column holds it, which rows are out of order, and where it stopped."""

import re

import numpy as np

from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import Heading, symbols, unit_named
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.readers.tables.times import (
    DATE_ALONE,
    Times,
    counts_hours_of_dates,
    seconds,
    stamp_parts,
)
from battery_sim.readers.tables.timestamps import plain_stamps
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S

MAX_DURATION_S = 2 * 366 * DAY_S
# A gap is a lone step this many times longer than the usual ones. Short tables are written by hand.
GAP_STEPS, MIN_GAP_S, MIN_LOGGED_ROWS = 20.0, 30.0, 20
_NAMES = (
    "time t zeit temps tiempo tempo testtime runtime elapsed timestamp datetime date datum uptime "
    "changed updated 时间 время"
)
_STAMP = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}[ T]+\d\d?:\d\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_WHOLE_TEST = "test total cumulative prog program elapsed run relative testtime runtime"


def _rank(heading: Heading) -> int:
    """0 if it is not the time. Time within a step is a last resort."""
    named = heading.has(_NAMES) or heading.text == "ts"
    if heading.has("temps") and heading.has("cell battery"):  # Not French, but temperatures.
        return 0
    if not (heading.measures("time") or (named and not heading.unit)):
        return 0
    if heading.unit_may_be_name and not named:
        return 0
    if heading.has("step steptime timestep delta dt duration interval remaining"):
        return 1
    if heading.has("date datum gps gnss fix engine"):
        return 2
    if heading.has("timestamp stamp datetime dpt absolute changed updated") or not named:
        return 3
    return 5 if heading.has(_WHOLE_TEST) else 4


def named_time_columns(table: Table) -> list[int]:
    """The columns that are named as time, the likeliest first."""
    ranks = [_rank(heading) for heading in table.headings]
    found = sorted(np.flatnonzero(ranks).tolist(), key=lambda n: -ranks[n])
    return [n for n in found if ranks[n] > 1 or ranks[found[0]] == 1]


def time_columns(table: Table, options: ReadOptions) -> list[int]:
    if options.time_column is not None:
        return [table.find(options.time_column)]
    if parts := stamp_parts(table):
        return parts[-1:]
    first = [cell.strip() for row in table.sample()[:1] for cell in row[: len(table.headings)]]
    dates = [n for n, cell in enumerate(first) if DATE_ALONE.fullmatch(cell)]
    named = named_time_columns(table)
    if set(named) - set(dates):
        return named
    # Whatever its heading, a column of dates with clocks is a time, as is a clock beside a date.
    beside = [n for n in range(len(first)) if n - 1 in dates or n + 1 in dates]
    clocks = [n for n in beside if _TIME_OF_DAY.match(first[n]) or counts_hours_of_dates(table, n)]
    if named:
        return clocks[:1] + named
    found = clocks or [n for n, cell in enumerate(first) if _STAMP.match(plain_stamps([cell])[0])]
    found = [n for n in found if not marks_interval_ends(table.headings[n])] or found
    if len(found) != 1:
        raise InputError(
            f"{table.name}: no column is named as time. {table.describe_headings()} "
            "Give --time-column, by name or by number."
        )
    return found


def marks_interval_ends(heading: Heading) -> bool:
    return heading.has("end ending ended to until stop bis ende fin tot")


def read_time(table: Table, columns: list[int], options: ReadOptions) -> tuple[int, Times]:
    """The first column that runs through the whole log, and its times."""
    unit = None if options.time_unit is None else unit_named(options.time_unit)
    if options.time_unit is not None and not (unit and unit.kind == "time"):
        raise InputError(f"--time-unit is '{options.time_unit}'. Give one of {symbols('time')}.")
    tried: list[tuple[int, Times]] = []
    running: list[tuple[int, Times]] = []
    for column in columns:
        try:
            times = seconds(table, column, unit, options.decimal, options.date_order)
        except InputError:
            if running:
                continue
            raise
        time_s = times.seconds
        known = time_s[~np.isnan(time_s)]
        tried.append((column, times))
        if len(known) > len(time_s) / 2 and np.ptp(known) and not restarts(known):
            running.append(tried[-1])
            unread = (table[column][n] for n in np.flatnonzero(np.isnan(time_s)))
            if not any(map(is_missing, unread)) and np.mean(np.diff(known) == 0) < 0.6:
                return tried[-1]
    return (running or tried)[0]


def out_of_order(time_s: Array) -> Flags:
    """Rows that leap ahead alone, and rows that fall behind the latest time so far."""
    outliers = np.zeros(len(time_s), bool)
    outliers[1:-1] = (time_s[1:-1] > time_s[2:]) & (time_s[:-2] < time_s[2:])
    valid = np.where(outliers, -np.inf, time_s)
    return outliers | (valid < np.maximum.accumulate(valid))


def runs_backward(time_s: Array) -> bool:
    return bool(time_s[0] > time_s[-1] and (np.diff(time_s) <= 0).all())


def restarts(time_s: Array) -> bool:
    """Whether time falls back and runs on from there, which no dropping of rows can mend."""
    late = out_of_order(time_s)
    onward = late[:-2] & late[1:-1] & late[2:] & (time_s[2:] > time_s[:-2])
    return bool(onward.any()) and not runs_backward(time_s)


def spread_equal_times(time_s: Array) -> Array | None:
    """Where a coarse clock stamps many rows alike, space them evenly through its tick."""
    ticks, first, counts = np.unique(time_s, return_index=True, return_counts=True)
    if len(ticks) < 2 or np.median(counts) < 3:
        return None
    within = np.arange(len(time_s)) - np.repeat(first, counts)
    return time_s + within * np.diff(ticks).min() / np.repeat(counts, counts)


def find_gaps(time_s: Array) -> Ints:
    """The rows after which the logger stopped."""
    steps = np.diff(time_s)
    if len(steps) < MIN_LOGGED_ROWS:
        return np.array([], int)
    long = steps > max(GAP_STEPS * np.quantile(steps, 0.9), MIN_GAP_S)
    # A tester that logs slowly while it rests takes many equal long steps in a row.
    alike = np.isclose(steps[1:], steps[:-1], rtol=0.2)
    return np.flatnonzero(long & ~np.append(alike, False) & ~np.append(False, alike))


def fill_gaps(gaps: Ints, how: str, time_s: Array, demand: Array, *others: Array) -> list[Array]:
    """The columns with each gap cut out, spent at rest, or left to be interpolated."""
    if how == "skip":
        steps = np.diff(time_s)
        steps[gaps] = 0.0
        return [np.append(0.0, steps.cumsum()), demand, *others]
    if how == "interpolate":
        return [time_s, demand, *others]
    at, ends = np.repeat(gaps + 1, 2), np.column_stack([gaps, gaps + 1]).ravel()
    time_s, *held = (np.insert(column, at, column[ends]) for column in (time_s, *others))
    return [time_s, np.insert(demand, at, 0.0), *held]


def interpolate_missing(time_s: Array, values: Array) -> Array:
    known = ~np.isnan(values)
    return np.where(known, values, np.interp(time_s, time_s[known], values[known]))
