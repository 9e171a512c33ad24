"""Settle the units of a log's time and demand, and check them against its other columns."""

import math
import re
from dataclasses import dataclass
from enum import Enum, auto
from itertools import product

import numpy as np

from battery_sim.readers.demand_log import cross_checks
from battery_sim.readers.demand_log.flows import flow_of, kind_of
from battery_sim.readers.demand_log.row_selection import DEMANDS
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables import times
from battery_sim.readers.tables.headings import Unit, symbols, unit_named
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Ints

# A cross-check agrees with a unit if it is within this factor of it.
TOLERANCE = 1.15
_USUAL = {
    "time": "s ms us min h d",
    "current": "A mA",
    "power": "W kW",
    "speed": "m/s km/h mph",
    "energy": "Wh kWh",
}


class UnitSource(Enum):
    """Why a column is taken to be in its unit."""

    OPTION = auto()
    DATA = auto()  # the values are dates, or a cross-check shows it
    UNIX = auto()  # the values have the size of Unix time
    HEADING = auto()
    GUESSED = auto()  # likely, from its size
    UNKNOWN = auto()  # only a cross-check or the user can tell


@dataclass
class ColumnUnit:
    """The unit in which a column is read, and the grounds for it."""

    column: int
    unit: Unit
    source: UnitSource

    @property
    def flag(self) -> str:
        return "--time-unit" if self.unit.kind == "time" else "--unit"

    @property
    def is_unsure(self) -> bool:
        return self.source in (UnitSource.GUESSED, UnitSource.UNKNOWN)


def _usual(kind: str) -> list[Unit]:
    return [unit for unit in map(unit_named, _USUAL[kind].split()) if unit]


def _agree(first: float, second: float) -> bool:
    return abs(math.log(first / second)) < math.log(TOLERANCE)


def time_column_unit(table: Table, clock: int, options: ReadOptions) -> ColumnUnit:
    """The unit of the time, before any cross-check."""
    second = _usual("time")[0]
    if times.is_clock(table, clock) or times.counts_hours_of_dates(table, clock):
        return ColumnUnit(clock, second, UnitSource.DATA)
    if told := unit_named(options.time_unit or ""):
        return ColumnUnit(clock, told, UnitSource.OPTION)
    values, stated = table.numbers(clock)
    if stated and stated.kind == "time":
        return ColumnUnit(clock, stated, UnitSource.HEADING)
    known = values[~np.isnan(values)]
    if unix := times.unix_unit(known):
        return ColumnUnit(clock, unix, UnitSource.UNIX)
    unclear = table.headings[clock].stated or not _may_be_seconds(known)
    return ColumnUnit(clock, second, UnitSource.UNKNOWN if unclear else UnitSource.GUESSED)


def _may_be_seconds(counts: Array) -> bool:
    steps = np.abs(np.diff(counts))
    step = float(np.median(steps))
    # Spreadsheets count days, and microcontrollers milliseconds.
    in_days = 3e4 < counts[0] < 6e4 and (step < 0.002 or (step < 0.05 and not _is_round(step)))
    in_ms = step >= 100 and len(counts) > (20 if step % 1000 == 0 else 50)
    # Whole seconds, written in minutes or hours, make steps such as 0.016667.
    usual = np.outer([1 / 60, 1 / 3600], [1, 2, 5, 10, 20, 30, 60, 300, 600]).ravel()
    nearest = usual[np.abs(usual - step).argmin()]
    in_sixtieths = np.isclose(steps, nearest, rtol=0.005).mean() > 0.9 and not _is_round(nearest)
    return not (in_days or in_ms or in_sixtieths)


def _is_round(step: float) -> bool:
    return math.isclose(step, float(f"{step:.2g}"), rel_tol=1e-4)


def _unit_or_multiple(text: str) -> Unit | None:
    """A logger of whole numbers may count in 10mA or 0.1A."""
    multiple = re.fullmatch(r"\s*([0-9]{1,6}(?:\.[0-9]{1,9})?)\s*(\D.*)", text)
    if not (multiple and float(multiple[1]) and (unit := unit_named(multiple[2]))):
        return unit_named(text)
    return Unit(unit.kind, float(multiple[1]) * unit.factor, f"{multiple[1]}{unit.symbol}")


def demand_column_unit(
    table: Table, column: int, stated: Unit | None, peak: float, options: ReadOptions
) -> ColumnUnit:
    """The unit of the demand, before any cross-check. `peak` is its largest number."""
    unit = stated if options.unit is None else _unit_or_multiple(options.unit)
    if unit and unit.kind in (*DEMANDS, "energy"):
        source = UnitSource.HEADING if options.unit is None else UnitSource.OPTION
        return ColumnUnit(column, unit, source)
    named = [name for name in DEMANDS if column in table.candidates(name)]
    if not named and (kind := kind_of(table.headings[column])):
        named = ["power", "energy"] if kind == "unknown" else [kind]
    written = table.headings[column].stated if options.unit is None else options.unit
    if written or len(named) != 1:
        label = table.label(column)
        cause = f"'{written}' is no unit of current, power, energy or speed" if written else ""
        choices = ", ".join(symbols(name) for name in named or (*DEMANDS, "energy"))
        raise table.error(
            f"{cause or f'{label} has no unit'}. Give --unit: {choices}, or a multiple such as "
            "10mA. Unless another column shows the sign of a current or power, give --discharge "
            "too."
        )
    # Only where the size leaves little doubt: 3000 may be mA or A, and 30 may be W or kW.
    likely = {"current": peak <= 500, "power": 2000 <= peak <= 2e6}.get(named[0], False)
    source = UnitSource.GUESSED if likely else UnitSource.UNKNOWN
    return ColumnUnit(column, _usual(named[0])[0], source)


class UnitCheck:
    """Settles both units, with what was found, what is still a guess, and what must be asked."""

    def __init__(
        self, table: Table, options: ReadOptions, rows: Ints, time: ColumnUnit, demand: ColumnUnit
    ) -> None:
        self.table, self.options, self.rows = table, options, rows
        self.time, self.demand = time, demand
        self.findings: list[str] = []
        self.guesses: list[str] = []
        self.questions: list[str] = []

    def settle(self, counts: Array, values: Array) -> None:
        """Run all checks on the time (`counts`) and the demand, in the file's own numbers."""
        self._check_against_dates(counts)
        if not self.questions and self.demand.unit.kind != "energy":
            self._check_against_counter(counts, values)
        if not self.questions:
            self._check_against_physics(counts, values)
        for taken in (self.time, self.demand):
            label = self.table.label(taken.column)
            if taken.source is UnitSource.GUESSED:
                took = f"took {taken.unit.symbol}. Else give {taken.flag}."
                self.guesses.append(f"{label} has no unit: {took}")
            elif taken.source is UnitSource.UNKNOWN and taken.flag not in "".join(self.questions):
                choices = symbols(taken.unit.kind)
                self._ask(f"the unit of {label} is unclear. Give {taken.flag}: {choices}.")

    def _ask(self, question: str) -> None:
        self.questions.append(f"{self.table.name}: {question}")

    def _adopt(self, taken: ColumnUnit, unit: Unit, check: int) -> None:
        if taken.is_unsure:
            label, by = self.table.label(taken.column), self.table.label(check)
            self.findings.append(f"{label} is in {unit.symbol}, as {by} shows.")
        if taken.source is not UnitSource.OPTION:
            taken.unit, taken.source = unit, UnitSource.DATA

    def _check_against_dates(self, counts: Array) -> None:
        table, time = self.table, self.time
        time_s, date_order = counts * time.unit.factor, self.options.date_order
        check = cross_checks.against_dates(table, self.rows, time.column, time_s, date_order)
        if check is None:
            return
        shown_s = check.ratio * time.unit.factor
        units = [time.unit, *_usual("time")]
        unit = next((unit for unit in units if _agree(unit.factor, shown_s)), None)
        if unit and (unit == time.unit or time.is_unsure):
            self._adopt(time, unit, check.column)
            return
        own, other = table.label(time.column), table.label(check.column)
        conflict = (
            f"{own} gives {time_s[-1] - time_s[0]:,.6g} s, but by {other} the log lasts about "
            f"{(time_s[-1] - time_s[0]) * check.ratio:,.6g} s."
        )
        if time.is_unsure or (unit and time.source is UnitSource.HEADING):
            by_unit = f"--time-unit {unit.symbol}" if unit else "--time-unit"
            self._ask(f"{conflict} Give {by_unit}, or --time-column {other}.")
        else:
            self.guesses.append(f"{conflict} Went by {own}.")

    def _check_against_counter(self, counts: Array, values: Array) -> None:
        table, time, demand = self.table, self.time, self.demand
        flow = flow_of(table.headings[demand.column])
        check = cross_checks.against_counter(
            table, self.rows, counts, values, demand.unit.kind, flow
        )
        if check is None:
            return

        def fitting(*doubted: UnitSource) -> list[tuple[Unit, Unit]]:
            """The pairs of units that the counter bears out."""
            clocks, demands = (
                _usual(s.unit.kind) if s.source in doubted else [s.unit] for s in (time, demand)
            )
            # A counter with no unit may be in mAh, kWh or km.
            other = 1e-3 if demand.unit.kind == "current" else 1e3
            sizes = [1.0] if check.has_unit else [1.0, other]
            return [
                (first, second)
                for first, second in product(clocks, demands)
                if any(_agree(first.factor * second.factor, check.ratio * s) for s in sizes)
            ]

        pairs = fitting(UnitSource.GUESSED, UnitSource.UNKNOWN)
        if len(pairs) == 1 and check.has_unit:
            self._adopt(time, pairs[0][0], check.column)
            self._adopt(demand, pairs[0][1], check.column)
            return
        if (time.unit, demand.unit) in pairs or not (pairs or check.has_unit):
            return
        ratio = check.ratio / (time.unit.factor * demand.unit.factor)
        conflict = (
            f"{table.label(check.column)} counts {_as_multiple(ratio)} what "
            f"{table.label(demand.column)} and {table.label(time.column)} give."
        )
        if not pairs and UnitSource.OPTION not in (time.source, demand.source):
            pairs = fitting(*set(UnitSource) - {UnitSource.DATA})
        if pairs:
            fits = ", or ".join(f"{first.symbol} and {second.symbol}" for first, second in pairs)
            self._ask(f"{conflict} It would fit {fits}. Give --time-unit and --unit.")
        elif (time.is_unsure or time.source is UnitSource.UNIX) and not 0.1 < ratio < 10:
            self._ask(f"{conflict} Give --time-unit.")
        else:
            self.guesses.append(f"{conflict} Check their units.")

    def _check_against_physics(self, counts: Array, values: Array) -> None:
        time, demand = self.time, self.demand
        if time.source is UnitSource.UNKNOWN:
            return
        is_current = demand.unit.kind == "current" and demand.source is not UnitSource.UNKNOWN
        current_a = values * demand.unit.factor if is_current else None
        time_s = counts * time.unit.factor
        if problem := cross_checks.physical_impossibility(self.table, self.rows, time_s, current_a):
            conflict = f"Read in {time.unit.symbol} and {demand.unit.symbol}, {problem}."
            if time.is_unsure:
                self._ask(f"{conflict} Give --time-unit and --unit.")
            else:
                self.guesses.append(f"{conflict} Check --time-unit and --unit.")


def _as_multiple(ratio: float) -> str:
    if ratio < 0.1:
        return f"1/{1 / ratio:,.0f} of"
    return f"{ratio:,.0f} times" if ratio > 10 else f"{ratio:.2f} times"
