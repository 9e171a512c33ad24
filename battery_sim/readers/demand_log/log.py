"""Read a log as demand. Each assumption is listed, and an ambiguous file is refused."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile, Quantity
from battery_sim.readers import timeline
from battery_sim.readers.demand_log import cross_checks, discharge_sign, row_selection, units
from battery_sim.readers.demand_log.road_grade import read_grade
from battery_sim.readers.formats import read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.column_names import candidate_columns
from battery_sim.readers.tables.headings import Unit, unit_named
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Document, Ints
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate

# The most that each can be, in A, W or m/s.
MAX_DEMAND = {"current": 1e5, "power": 1e9, "speed": 170.0}
# The summary's key for the integral of each, and the size of its unit in As, J or m.
_TOTALS = {"current": ("net_ah", 3600), "power": ("net_wh", 3600), "speed": ("distance_km", 1000)}
_DROP = "To leave such rows out, give --bad-rows drop."


@dataclass(frozen=True)
class DemandReading:
    profile: Profile
    assumptions: list[str]
    guesses: list[str]  # the assumptions that the file could not confirm

    def summary(self) -> Document:
        profile = self.profile
        area = float(np.trapezoid(profile.values, profile.time_s))
        key, size = _TOTALS[profile.quantity]
        summary = {"quantity": profile.quantity, "duration_s": profile.duration_s, key: area / size}
        if profile.grade is not None:
            summary["climb_m"] = float(np.trapezoid(profile.values * profile.grade, profile.time_s))
        return summary | {"assumptions": self.assumptions}


def read_demand(source: str | Path | pd.DataFrame, **given: object) -> DemandReading:
    options = validate(ReadOptions, given, "demand")
    log = DemandLog(read_table(source, options.sheet), options)
    others = []
    if log.quantity == "speed":
        grade, note, guessed = read_grade(log.table, log.rows, log.time_s, log.values, options)
        others = [] if grade is None else [grade]
        log.note(note, guessed=guessed)
    profile = Profile(log.quantity, *log.without_gaps(*others))
    return DemandReading(profile, log.assumptions, [f"{log.table.name}: {g}" for g in log.guesses])


class DemandLog:
    """A table's valid rows: time from 0, and demand in A, W or m/s with discharge positive."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.assumptions: list[str] = []
        self.guesses: list[str] = []
        # Problems are collected, so that one error names every option that is needed.
        self._questions: list[str] = []
        try:
            self._read()
        except InputError as error:
            self._questions.append(str(error))
        if self._questions:
            raise InputError("\n".join(self._questions))

    def _read(self) -> None:
        table, options = self.table, self.options
        self.note(row_selection.select_rows(table, options.select))
        column, clocks = self._demand_column(), timeline.time_columns(table, options)
        signs = [n for found in discharge_sign.sign_columns(table).values() for n in found]
        counters = cross_checks.counter_columns(table, "current")
        dates = cross_checks.date_columns(table, clocks[0])
        table.fetch([column, clocks[0], *dates, *signs, *counters])
        clock, time_s, _ = timeline.read_time(table, clocks, options)
        if clock == column:
            raise InputError(
                f"{table.name}: {table.label(column)} is the time. Give another --column."
            )
        values, stated = numbers(table, column, options.decimal)
        self.note(f"Time is from {table.label(clock)}.", *table.notes)
        self.note(row_selection.check_one_battery(table, column, time_s, options), guessed=True)
        self.rows = self._valid_rows(clock, time_s, column, values)

        time = units.time_column_unit(table, clock, options)
        peak = float(np.abs(values[self.rows]).max())
        demand = units.demand_column_unit(table, column, stated, peak, options)
        counts = time_s[self.rows] / time.unit.factor
        unit_check = units.UnitCheck(table, options, self.rows, time, demand)
        unit_check.settle(counts, values[self.rows])
        self._questions += unit_check.questions
        self.note(*unit_check.findings)
        self.note(*unit_check.guesses, guessed=True)
        self.time_s = self._checked_time(clock, counts * time.unit.factor)
        self._take_demand(column, values, demand.unit, stated)
        if self._questions:
            self.without_gaps()

    def _take_demand(self, column: int, values: Array, unit: Unit, stated: Unit | None) -> None:
        table, label = self.table, self.table.label(column)
        self.quantity = cast(Quantity, unit.kind)
        self.note(f"{unit.kind.capitalize()} is from {label}, in {unit.symbol}.")
        if stated and stated != unit:
            told = f"Took {label} in {unit.symbol}, as told, not in {stated.symbol}."
            self.note(told, guessed=True)
        too_large = np.abs(values) * unit.factor > MAX_DEMAND[unit.kind]
        if too_large.any() and not self._questions:
            problem = f"is too large for a {unit.kind} in {unit.symbol}"
            raise table.row_error(column, too_large, problem, "Check it, or give --unit.")
        self.values = values[self.rows] * unit.factor
        if not self.values.any():
            self.note(f"The log holds no {unit.kind}: {label} is 0 in every row.", guessed=True)
        elif unit.kind != "speed":
            direction = discharge_sign.find_discharge_sign(
                table, column, self.rows, self.time_s, self.values, self.options
            )
            self.values = self.values * direction.sign + 0.0
            self.note(direction.reason, guessed=direction.guessed)
        elif self.values.min() < 0:
            self.values = np.abs(self.values)
            self.note("Took negative speeds as driving in reverse.", guessed=True)

    def note(self, *notes: str, guessed: bool = False) -> None:
        self.assumptions += filter(None, notes)
        self.guesses += filter(None, notes) if guessed else ()

    def _demand_column(self) -> int:
        table, options = self.table, self.options
        if (column := row_selection.choose_sensor(table, options)) is not None:
            self.note(f"Each row holds one sensor: read the rows of {table.label(column)}.")
            return column
        if options.column is not None:
            return table.find(options.column)
        candidates = [n for name in MAX_DEMAND for n in candidate_columns(table, name)]
        column = row_selection.named_demand(table, options, "Choose with --column.")
        if column is not None:
            if others := [n for n in candidates if n != column]:
                self.note(f"To use {table.listing(others)} instead, give --column.")
            return column
        if unit_named(options.unit or "") and len(table.headings) == 2:
            return 1 - timeline.time_columns(table, options)[0]
        powers = [n for n, h in enumerate(table.headings) if h.measures("power")]
        if len(table.headings) == 2 and len(powers) == 1 and not candidates:
            only = f"Took {table.label(powers[0])} for the pack's power, as there is no other."
            self.note(f"{only} To confirm it, give --column.", guessed=True)
            return powers[0]
        if candidates and all(map(table.is_empty, candidates)):
            raise InputError(f"{table.name}: {table.listing(candidates)} holds no values.")
        raise InputError(
            f"{table.name}: no column is named as a current, power or speed. "
            f"{table.describe_headings()} Give --column, by name or by number, "
            f"and --unit{', and --time-column' * bool(table.heading_problem)}. Unless another "
            "column shows the sign of a current or power, give --discharge too."
        )

    def _valid_rows(self, clock: int, time_s: Array, column: int, values: Array) -> Ints:
        """The rows to use, in order of time."""
        table, drop = self.table, self.options.bad_rows == "drop"
        within, cells = np.ones(len(values), bool), table[column]
        end = next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)
        if 1 < end < len(cells):
            within[end:] = False
            self.note(f"{table.label(column)} ends at line {table.lines[end - 1]}.")
        for place, unread in ((clock, np.isnan(time_s)), (column, np.isnan(values))):
            if (unread & within).any() and (not drop or unread.all()):
                empty = is_missing(table[place][np.argmax(unread & within)])
                problem = "has no value" if empty else "cannot be read"
                fix = "Choose another column." if unread.all() else _DROP
                refusal = table.row_error(place, unread & within, problem, fix)
                if unread.sum() > len(unread) - 2:
                    raise refusal
                self._questions.append(str(refusal))
        rows = np.flatnonzero(within & ~np.isnan(time_s + values))
        if len(rows) < 2:
            raise InputError(f"{table.name}: has fewer than two rows of data. A demand needs two.")
        if timeline.runs_backward(time_s[rows]):
            rows = rows[::-1]
            self.note("The newest row comes first: read from the bottom up.")
        late = np.zeros(len(values), bool)
        late[rows] = timeline.out_of_order(time_s[rows])
        if timeline.restarts(time_s[rows]):
            fix = (
                "Give a --time-column that runs through the whole file, or sort or split the file."
            )
            raise table.row_error(clock, late, "starts again from an earlier time", fix)
        if late.any() and not drop:
            self._questions.append(str(table.row_error(clock, late, "is out of order", _DROP)))
        rows = rows[~late[rows]]
        if dropped := within.sum() - len(rows):
            self.note(f"Dropped {dropped:,} rows that were unreadable or out of order.")
        return rows

    def _checked_time(self, clock: int, time_s: Array) -> Array:
        time_s = time_s - time_s[0]
        if not 1e-6 <= time_s[-1] <= timeline.MAX_DURATION_S:
            raise InputError(
                f"{self.table.name}: {self.table.label(clock)} spans {time_s[-1]:.4g} s, but a log "
                "should last from a moment to the limit of two years. Check "
                "--time-column and --time-unit."
            )
        if (spread := timeline.spread_equal_times(time_s)) is None:
            return time_s
        self.note("Several rows share each time: spaced them evenly until the next.", guessed=True)
        return spread

    def without_gaps(self, *others: Array) -> list[Array]:
        """Time, demand and other columns, with what happened while the logger was off filled in."""
        time_s, size, how = self.time_s, np.abs(self.values), self.options.gaps
        gaps = timeline.find_gaps(time_s)
        if not len(gaps):
            return [time_s, self.values, *others]
        lengths_s, ends = np.diff(time_s)[gaps], np.maximum(size[gaps], size[gaps + 1])
        loaded = ends > 0.03 * size.max()
        if how is None and (lengths_s * ends)[loaded].sum() > 0.005 * np.trapezoid(size, time_s):
            worst = int(np.argmax(lengths_s * ends * loaded))
            raise InputError(
                f"{self.table.name}, line {self.table.lines[self.rows[gaps[worst]]]}: the log "
                f"stops for {lengths_s[worst]:g} s while under load. Say what happened: "
                "--gaps rest, --gaps skip or --gaps interpolate."
            )
        self.note(
            f"The log stops {len(gaps)} time(s), for {lengths_s.sum():g} s in all: "
            + {"skip": "cut out.", "interpolate": "interpolated."}.get(how or "", "taken as rest.")
        )
        return timeline.fill_gaps(gaps, how or "rest", time_s, self.values, *others)
