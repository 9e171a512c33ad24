"""Check the units of a log's time and demand against its dates, counters, SOC and voltage."""

from typing import NamedTuple

import numpy as np

from battery_sim.demand.profile import running_integral
from battery_sim.readers import timeline
from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log.flows import flow_of
from battery_sim.readers.tables import times
from battery_sim.readers.tables.headings import to_base_unit
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError

# No cell is emptied this fast, and no single cell holds or carries this much.
IMPOSSIBLE_C_RATE = 60.0
IMPOSSIBLE_CELL_AH = 3000.0
IMPOSSIBLE_CELL_A = 1500.0
_COMPARED_ROWS = 1000
# For each demand, the role of a column that counts its integral, and seconds in that one's unit.
_COUNTERS = {"current": ("capacity", 3600.0), "power": ("energy", 3600.0), "speed": ("distance", 1)}


class CrossCheck(NamedTuple):
    column: int
    ratio: float  # what that column shows, over what was read
    has_unit: bool = True


def counter_columns(table: Table, quantity: str) -> list[int]:
    """Columns that count the charge, energy or distance."""
    found = table.candidates(_COUNTERS[quantity][0])
    return [n for n in found if table.headings[n].unit or not table.headings[n].stated][:4]


def date_columns(table: Table, clock: int) -> list[int]:
    """Other columns that may hold a date or a clock."""
    return [n for n in timeline.named_time_columns(table) if n != clock][:3]


def against_dates(
    table: Table, rows: Ints, clock: int, time_s: Array, date_order: str | None
) -> CrossCheck | None:
    """How much time passed by a column of dates, for each second that was read."""
    thinned = np.sort(rows[:: len(rows) // _COMPARED_ROWS + 1])
    read_s = np.full(len(table.lines), np.nan)
    read_s[rows] = time_s
    part = table.view()
    part.keep(np.isin(np.arange(len(read_s)), thinned))
    for column in date_columns(table, clock):
        shown_s = _dated_seconds(part, column, date_order)
        known = np.flatnonzero(~np.isnan(shown_s))
        known = known if rows[0] < rows[-1] else known[::-1]
        shown_s, own_s = shown_s[known], read_s[thinned][known]
        # A coarse clock is right at the rows where it ticks.
        ticks = np.flatnonzero(np.diff(shown_s)) + 1
        if len(ticks) < 3 or np.diff(shown_s).min() < 0:
            continue
        # Several stretches, since a tester's own time stands still while a test is paused.
        marks = ticks[np.linspace(0, len(ticks) - 1, min(len(ticks) // 10, 8) + 2).astype(int)]
        if ratio := _usual_ratio(np.diff(shown_s[marks]), np.diff(own_s[marks]), 1.2):
            return CrossCheck(column, ratio)
    return None


def _dated_seconds(table: Table, column: int, date_order: str | None) -> Array:
    # Either order of day and month gives the time that passes within a day.
    for order in (date_order, "day-first"):
        try:
            if times.is_dated(table, column):
                return times.seconds(table, column, None, order).seconds
        except InputError:
            continue
    return np.full(len(table.lines), np.nan)


def against_counter(
    table: Table, rows: Ints, time_s: Array, demand: Array, quantity: str, flow: str
) -> CrossCheck | None:
    """How far a counter moved, for each unit of the demand's integral."""
    moved = running_integral(time_s, demand)
    for column in counter_columns(table, quantity):
        if flow and quantity == "power" and flow_of(table.headings[column]) != flow:
            continue
        try:
            counted, unit = table.numbers(column)
        except InputError:
            continue
        known = ~np.isnan(counted[rows])
        counted = to_base_unit(counted[rows][known], unit) * _COUNTERS[quantity][1]
        ticks = np.flatnonzero(np.diff(counted)) + 1
        if len(ticks) < 4:
            continue
        # Tick by tick, since counters start again at each step, or count one direction only.
        steps = np.abs(np.diff(counted[ticks])), np.abs(np.diff(moved[known][ticks]))
        if ratio := _usual_ratio(*steps, 2.1):
            return CrossCheck(column, ratio, unit is not None)
    return None


def _usual_ratio(shown: Array, read: Array, scatter: float) -> float | None:
    """The ratio on which most pairs agree, to within a factor of `scatter`."""
    usable = shown * read > 0
    if not usable.any():
        return None
    ratios = shown[usable] / read[usable]
    near = np.abs(np.log(ratios / np.median(ratios))) < np.log(scatter)
    if near.sum() < 0.6 * len(shown):
        return None
    return float(shown[usable][near].sum() / read[usable][near].sum())


def physical_impossibility(table: Table, rows: Ints, time_s: Array, current_a: Array | None) -> str:
    """What no battery could do in the time that was read, if the log shows any such thing."""
    fifth = max(len(rows) // 5, 1)

    def ends(values: Array) -> tuple[float, float]:
        return float(np.median(values[:fifth])), float(np.median(values[-fifth:]))

    start_s, end_s = ends(time_s)
    hours = (end_s - start_s) / 3600
    for column in table.candidates("soc")[:1]:
        soc = table.numbers(column)[0][rows]
        moved = float(np.ptp(ends(soc))) / (100 if soc.max() > 1.5 else 1)
        if 0.1 < moved < 1.1 and moved > IMPOSSIBLE_C_RATE * hours > 0:
            return f"{table.label(column)} would move at {moved / hours:,.0f}C"
    if current_a is None:
        return ""
    for column in table.candidates("voltage")[:1]:
        volts = to_base_unit(*table.numbers(column))[rows]
        (first_v, last_v), (first_a, last_a) = ends(volts), ends(current_a)
        steady = abs(last_a - first_a) < 0.1 * abs(first_a)
        drifts = 0.1 * first_v < abs(last_v - first_v) < 0.5 * first_v
        if steady and drifts and IMPOSSIBLE_C_RATE * hours < 1:
            return f"{table.label(column)} would cross its range in {time_s[-1] - time_s[0]:.3g} s"
        moved_ah = abs(float(np.trapezoid(current_a, time_s))) / 3600
        heading = table.headings[column]
        is_one_cell = volts.max() < 5 and not (heading.has(words.CELL) or "1" in heading.words)
        if is_one_cell and moved_ah > IMPOSSIBLE_CELL_AH:
            return f"one cell would pass {moved_ah:,.0f} Ah"
        if is_one_cell and np.median(np.abs(current_a)) > IMPOSSIBLE_CELL_A:
            return f"one cell would carry {np.median(np.abs(current_a)):,.0f} A"
    return ""
