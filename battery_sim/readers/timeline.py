"""A log's time: its column, rows that are out of order, gaps, and changes to summer time."""

import re
from typing import NamedTuple

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables import times
from battery_sim.readers.tables.headings import Heading, symbols, unit_named
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.readers.tables.times import Times
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S

MAX_DURATION_S = 2 * 366 * DAY_S
# A gap is a lone step this many times longer than the usual ones. Short tables are written by hand.
GAP_STEPS, MIN_GAP_S, MIN_LOGGED_ROWS = 20.0, 30.0, 20
HOUR_S = 3600.0
# In either hemisphere, clocks change on a Sunday in one of these months, by 4 o'clock.
MONTHS, SUNDAY, LATEST_HOUR = (3, 4, 9, 10, 11), 6, 4
_STAMP = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}[ T]+\d\d?:\d\d")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")


def _rank(heading: Heading) -> int:
    """How likely it is to be the log's time, or 0. Time within a step is a last resort."""
    named = heading.has(words.TIME_COLUMN) or heading.text == "ts"
    # "Cell temps" are temperatures, and not the French for time.
    if "temps" in heading.words and heading.has(words.CELL, words.BATTERY):
        return 0
    if not (heading.measures("time") or (named and not heading.unit)):
        return 0
    if heading.unit_may_be_name and not named:
        return 0
    if heading.has(words.STEP_TIME):
        return 1
    if heading.has(words.SECOND_CLOCK):
        return 2
    if heading.has(words.TIMESTAMP) or not named:
        return 3
    return 5 if heading.has(words.TEST_TIME) else 4


def named_time_columns(table: Table) -> list[int]:
    """The columns that are named as time, the likeliest first."""
    ranks = [_rank(heading) for heading in table.headings]
    found = sorted(np.flatnonzero(ranks).tolist(), key=lambda n: -ranks[n])
    return [n for n in found if ranks[n] > 1 or ranks[found[0]] == 1]


def time_columns(table: Table, options: ReadOptions) -> list[int]:
    """The columns that may hold the log's time, the likeliest first."""
    if options.time_column is not None:
        return [table.find(options.time_column)]
    if parts := times.stamp_parts(table):
        return parts[-1:]
    first = [cell.strip() for row in table.sample()[:1] for cell in row[: len(table.headings)]]
    dates = [n for n, cell in enumerate(first) if times.DATE_ALONE.fullmatch(cell)]
    named = named_time_columns(table)
    if set(named) - set(dates):
        return named
    # Whatever its heading, a column of dates with clocks is a time, as is a clock beside a date.
    beside = [n for n in range(len(first)) if n - 1 in dates or n + 1 in dates]
    clocks = [
        n for n in beside if _TIME_OF_DAY.match(first[n]) or times.counts_hours_of_dates(table, n)
    ]
    if named:
        return clocks[:1] + named
    found = clocks or [
        n for n, cell in enumerate(first) if _STAMP.match(times.plain_stamps([cell])[0])
    ]
    found = [n for n in found if not table.headings[n].has(words.INTERVAL_END)] or found
    if len(found) != 1:
        raise table.error(
            f"no column is named as time. {table.describe_headings()} Give --time-column, by name "
            "or by number."
        )
    return found


def read_time(table: Table, columns: list[int], options: ReadOptions) -> tuple[int, Times]:
    """The first column that runs through the whole log, and its times."""
    unit = None if options.time_unit is None else unit_named(options.time_unit)
    if options.time_unit is not None and not (unit and unit.kind == "time"):
        raise InputError(f"--time-unit is '{options.time_unit}'. Give one of {symbols('time')}.")
    tried: list[tuple[int, Times]] = []
    running: list[tuple[int, Times]] = []
    for column in columns:
        try:
            found = times.seconds(table, column, unit, options.date_order)
        except InputError:
            if running:
                continue
            raise
        time_s = found.seconds
        known = time_s[~np.isnan(time_s)]
        tried.append((column, found))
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
    """Replace each NaN by the straight line between its known neighbours."""
    known = ~np.isnan(values)
    return np.where(known, values, np.interp(time_s, time_s[known], values[known]))


class ClockChanges(NamedTuple):
    """Local time skips an hour in spring and repeats one in autumn."""

    shift_s: Array  # add this for each row's time on a clock that never changes
    order: Ints  # of the rows on that clock
    notes: list[str]


def find_clock_changes(local_s: Array) -> ClockChanges:
    """Find jumps of an hour on nights when clocks may change. `local_s` counts from 1970."""
    shift_s, order, notes = np.zeros(len(local_s)), np.arange(len(local_s)), list[str]()
    steps_s = np.diff(local_s)
    usual_s = float(np.median(steps_s))
    if not 0 < usual_s <= HOUR_S:
        return ClockChanges(shift_s, order, notes)
    # A file that was sorted by its local time holds each stamp of the repeated hour twice.
    twice = (steps_s == 0) & _may_change(local_s[1:])
    for hour in np.unique(local_s[1:][twice] // HOUR_S):
        rows = np.flatnonzero(local_s // HOUR_S == hour)
        in_pairs = np.array_equal(local_s[rows[::2]], local_s[rows[1::2]])
        if in_pairs and len(rows) == round(2 * HOUR_S / usual_s):
            shift_s[rows[1::2]] += HOUR_S
            shift_s[rows[-1] + 1 :] += HOUR_S
            order[rows] = np.append(rows[::2], rows[1::2])
            notes.append(_change_note("back", hour * HOUR_S))

    next_hour_s = (local_s[:-1] // HOUR_S + 1) * HOUR_S
    skips = (local_s[1:] >= next_hour_s + HOUR_S) & (steps_s < HOUR_S + 1.5 * usual_s)
    repeats = (steps_s < 0) & (local_s[1:] >= next_hour_s - HOUR_S)
    # Rows that are merely swapped go back too, but not by the better part of an hour.
    repeats &= steps_s + HOUR_S < max(1.5 * usual_s, HOUR_S / 3)
    for row in np.flatnonzero((skips | repeats) & _may_change(next_hour_s)):
        shift_s[row + 1 :] += HOUR_S if repeats[row] else -HOUR_S
        notes.append(_change_note("back" if repeats[row] else "forward", next_hour_s[row]))
    return ClockChanges(shift_s, order, notes)


def _may_change(local_s: Array) -> Flags:
    days, of_day_s = np.divmod(local_s, 24 * HOUR_S)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    is_sunday = (days + 3) % 7 == SUNDAY  # 1970 began on a Thursday.
    return np.isin(months, MONTHS) & is_sunday & (of_day_s <= LATEST_HOUR * HOUR_S)


def _change_note(direction: str, local_s: float) -> str:
    return f"Took the clocks to go {direction} an hour on {np.datetime64(int(local_s), 's')!s:.10}."
