"""Read one column of a log as demand, list each assumption, and refuse an ambiguous file."""

from typing import cast

import numpy as np

from battery_sim.demand.profile import Quantity
from battery_sim.readers import timeline
from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log import (
    cross_checks,
    discharge_sign,
    held_values,
    row_selection,
    units,
)
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import Unit, unit_named
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.readers.tables.times import Times
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError

# The most that each can be, in A, W or m/s.
MAX_DEMAND = {"current": 1e5, "power": 1e9, "speed": 170.0}
_DROP = "To leave such rows out, give --bad-rows drop."


class DemandLog:
    """A table's valid rows: time from 0, and demand in A, W or m/s with discharge positive.

    `chosen` is the number of the column or sensor, where the caller has picked it. A term of a sum
    keeps the sign that it has in the file.
    """

    def __init__(
        self, table: Table, options: ReadOptions, chosen: int | None = None, is_term: bool = False
    ) -> None:
        if options.combine is not None:
            raise table.error("--combine is only for a demand. Give --column.")
        self.table, self.options, self._chosen, self._is_term = table, options, chosen, is_term
        self.held: held_values.Held | None = None  # None for samples, which lines join
        self.assumptions: list[str] = []
        self.guesses: list[str] = []
        self.guessed_sign: discharge_sign.DischargeSign | None = None
        # Problems are collected, so that one error names every option that is needed.
        self._questions: list[str] = []
        try:
            self._read()
        except InputError as error:
            self._questions.append(str(error))
        if self._questions:
            raise InputError("\n".join(self._questions))

    @property
    def marks_changes(self) -> bool:
        """Whether the time's heading says that a row is written when the value changes."""
        return self.table.headings[self.clock].has(words.CHANGED)

    @property
    def start_s(self) -> float:
        """When the demand begins, on the file's own clock."""
        return float(self.stamps_s[0] + (self.held.edges_s[0] if self.held else 0.0))

    def _read(self) -> None:
        table, options = self.table, self.options
        self.note(row_selection.select_rows(table, options.select))
        self.column = column = self._demand_column()
        clocks = timeline.time_columns(table, options)
        signs = [n for found in discharge_sign.sign_columns(table).values() for n in found]
        counters = cross_checks.counter_columns(table, "current")
        dates = cross_checks.date_columns(table, clocks[0])
        table.fetch([column, clocks[0], *dates, *signs, *counters])
        clock, times = timeline.read_time(table, clocks, options)
        self.clock, self.dates = clock, times.dates
        if clock == column:
            raise table.error(f"{table.label(column)} is the time. Give another --column.")
        values, stated = table.numbers(column)
        self.note(f"Time is from {table.label(clock)}.", *table.notes)
        self.note(
            row_selection.check_one_battery(table, column, times.seconds, options), guessed=True
        )
        self.rows, time_s = self._valid_rows(times, values)

        time = units.time_column_unit(table, clock, options)
        peak = float(np.abs(values[self.rows]).max())
        demand = units.demand_column_unit(table, column, stated, peak, options)
        counts = time_s / time.unit.factor
        stamps = (times.seconds[self.rows] + times.origin_s) / time.unit.factor
        unit_check = units.UnitCheck(table, options, self.rows, time, demand)
        unit_check.settle(counts, values[self.rows])
        self._questions += unit_check.questions
        self.note(*unit_check.findings)
        self.note(*unit_check.guesses, guessed=True)
        self.time_s = self._checked_time(clock, counts * time.unit.factor)
        self.stamps_s = stamps * time.unit.factor  # as the file's own clock shows them
        self._take_demand(column, values, demand.unit, stated)
        if self._questions:
            self.without_gaps()

    def _take_demand(self, column: int, values: Array, unit: Unit, stated: Unit | None) -> None:
        table, label = self.table, self.table.label(column)
        self.quantity = cast(Quantity, "power" if unit.kind == "energy" else unit.kind)
        self.note(f"{unit.kind.capitalize()} is from {label}, in {unit.symbol}.")
        if stated and stated != unit:
            told = f"Took {label} in {unit.symbol}, as told, not in {stated.symbol}."
            self.note(told, guessed=True)
        self.values = values[self.rows] * unit.factor
        if unit.kind == "energy":
            self._take_energy()
        else:
            self._take_held_values()
        too_large = np.abs(self.values) > MAX_DEMAND[self.quantity]
        if too_large.any() and not self._questions:
            problem = f"is too large for a {self.quantity} in {unit.symbol}"
            raise self.row_error(column, too_large, problem, "Check it, or give --unit.")
        if not self.values.any():
            self.note(f"The log holds no {unit.kind}: {label} is 0 in every row.", guessed=True)
        elif self._is_term:
            return
        elif unit.kind != "speed":
            direction = discharge_sign.find_discharge_sign(
                table, column, self.rows, self.time_s, self.values, self.options.discharge
            )
            self.values = self.values * direction.sign + 0.0
            self.note(f"{direction.reason} {direction.advice}".strip(), guessed=direction.guessed)
            if direction.guessed and self.options.discharge is None:
                self.guessed_sign = direction
        elif self.values.min() < 0:
            self.values = np.abs(self.values)
            self.note("Took negative speeds as driving in reverse.", guessed=True)

    def _take_energy(self) -> None:
        table, told, label = self.table, self.options.values, self.table.label(self.column)
        if told == "samples":
            raise table.error(f"{label} is an energy. Give --values held or counter.")
        first = np.append(True, np.diff(self.time_s) > 0)
        if not first.all():
            if self.options.bad_rows != "drop":
                self._questions.append(str(self.row_error(self.clock, ~first, "repeats", _DROP)))
            self.note(f"Dropped {np.sum(~first):,} rows that repeat a time.")
            self.rows, self.time_s = self.rows[first], self.time_s[first]
            self.stamps_s, self.values = self.stamps_s[first], self.values[first]
        is_counter, is_sure = held_values.is_counter(self.time_s, self.values)
        if told:
            is_counter, is_sure = told == "counter", True
        if is_counter:
            self.held = held_values.from_counter(self.time_s, self.values)
        else:
            at_ends = table.headings[self.clock].has(words.INTERVAL_END)
            self.held = held_values.from_intervals(self.time_s, self.values, at_ends)
        self.values = self.held.values
        doubt = "" if is_sure else f" Else give --values {'held' if is_counter else 'counter'}."
        self.note(f"Took {label} as {self.held.meaning}.{doubt}", guessed=not is_sure)

    def _take_held_values(self) -> None:
        table, told, label = self.table, self.options.values, self.table.label(self.column)
        if told == "counter":
            raise table.error(f"--values counter is for energy, but {label} is a {self.quantity}.")
        may_mark_changes = told is None and self.quantity != "speed"
        if told == "held" or (may_mark_changes and self.marks_changes):
            self.held = held_values.from_changes(self.time_s, self.values, is_told=bool(told))
            self.note(f"Took {label} as {self.held.meaning}. Else give --values samples.")
        elif may_mark_changes and self.dates and held_values.seem_changes(self.time_s, self.values):
            self.note(
                "The rows come at uneven times, and were joined by straight lines. If each value "
                "holds until the next, give --values held; else --values samples.",
                guessed=True,
            )

    def row_error(self, column: int, among_rows: Flags, problem: str, fix: str) -> InputError:
        """As the table's, for a mask over the valid rows."""
        marked = np.isin(np.arange(len(self.table.lines)), self.rows[among_rows])
        return self.table.row_error(column, marked, problem, fix)

    def note(self, *notes: str, guessed: bool = False) -> None:
        """Record assumptions. Those that are `guessed` also become warnings."""
        self.assumptions += filter(None, notes)
        self.guesses += filter(None, notes) if guessed else ()

    def _demand_column(self) -> int:
        table, options = self.table, self.options
        if sensors := row_selection.find_sensors(table):
            value = row_selection.keep_sensor(table, sensors, self._chosen, options)
            self.note(f"Each row holds one sensor: read the rows of {table.label(value)}.")
            return value
        if self._chosen is not None:
            return self._chosen
        if options.column is not None:
            return table.find(options.column)
        candidates = [n for name in MAX_DEMAND for n in table.candidates(name)]
        fix = "Choose with --column, or for a demand add some up with --combine."
        column = row_selection.named_demand(table, options, fix)
        if column is not None:
            if others := [n for n in candidates if n != column]:
                self.note(f"To use {table.listing(others)} instead, give --column.")
            return column
        if unit_named(options.unit or "") and len(table.headings) == 2:
            return 1 - timeline.time_columns(table, options)[0]
        if candidates and all(map(table.is_empty, candidates)):
            raise table.error(f"{table.listing(candidates)} holds no values.")
        raise table.error(
            f"no column is named as a current, power or speed. {table.describe_headings()} Give "
            "--column, by name or by number, and "
            f"--unit{', and --time-column' * bool(table.heading_problem)}. Unless another column "
            "shows the sign of a current or power, give --discharge too."
        )

    def _valid_rows(self, times: Times, values: Array) -> tuple[Ints, Array]:
        """The rows to use, in order of time, and their times."""
        clock, column, time_s = self.clock, self.column, times.seconds.copy()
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
            raise table.error("has fewer than two rows of data. A demand needs two.")
        # Local time may run the other way for a row, where the clocks change.
        falls = times.dates == "local" and np.mean(np.diff(time_s[rows]) < 0) > 0.9
        if falls or timeline.runs_backward(time_s[rows]):
            rows = rows[::-1]
            self.note("The newest row comes first: read from the bottom up.")
        if times.dates == "local":
            changes = timeline.find_clock_changes(time_s[rows] + times.origin_s)
            time_s[rows] += changes.shift_s
            rows = rows[changes.order]
            self.note(*changes.notes)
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
        return rows, time_s[rows]

    def _checked_time(self, clock: int, time_s: Array) -> Array:
        time_s = time_s - time_s[0]
        if not 1e-6 <= time_s[-1] <= timeline.MAX_DURATION_S:
            raise self.table.error(
                f"{self.table.label(clock)} spans {time_s[-1]:.4g} s, but a log should last from a "
                "moment to the limit of two years. Check --time-column and --time-unit."
            )
        if (spread := timeline.spread_equal_times(time_s)) is None:
            return time_s
        self.note("Several rows share each time: spaced them evenly until the next.", guessed=True)
        return spread

    def without_gaps(self, *others: Array) -> list[Array]:
        """Time, demand and other columns, with what happened while the logger was off filled in."""
        time_s, columns, rows = self.time_s, [self.values, *others], self.rows
        if self.held:
            time_s, gaps = self.held.edges_s, self.held.gaps
            columns, rows = [np.repeat(column, 2) for column in columns], np.repeat(rows, 2)
            time_s = time_s - time_s[0]
        else:
            gaps = timeline.find_gaps(time_s)
        if not len(gaps):
            return [time_s, *columns]
        size, how = np.abs(columns[0]), self.options.gaps
        lengths_s, ends = np.diff(time_s)[gaps], np.maximum(size[gaps], size[gaps + 1])
        loaded = ends > 0.03 * size.max()
        if how is None and (lengths_s * ends)[loaded].sum() > 0.005 * np.trapezoid(size, time_s):
            worst = int(np.argmax(lengths_s * ends * loaded))
            raise InputError(
                f"{self.table.name}, line {self.table.lines[rows[gaps[worst]]]}: the log "
                f"stops for {lengths_s[worst]:g} s while under load. Say what happened: "
                f"--gaps rest{', --gaps skip' * (not self._is_term)} or --gaps interpolate."
            )
        self.note(
            f"The log stops {len(gaps)} time(s), for {lengths_s.sum():g} s in all: "
            + {"skip": "cut out.", "interpolate": "interpolated."}.get(how or "", "taken as rest.")
        )
        return timeline.fill_gaps(gaps, how or "rest", time_s, *columns)
