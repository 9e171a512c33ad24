"""Users' logs as demand. What a file shows is inferred and listed; what it leaves open is asked."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from battery_sim.arrays import Array
from battery_sim.demand import timeline
from battery_sim.demand.direction import find_direction, witnesses
from battery_sim.demand.options import ReadOptions
from battery_sim.demand.profile import Profile, Quantity
from battery_sim.demand.road import read_grade
from battery_sim.errors import InputError
from battery_sim.tables import roles
from battery_sim.tables.headings import Unit, symbols, unit_named
from battery_sim.tables.layout import MISSING
from battery_sim.tables.numbers import numbers
from battery_sim.tables.table import Table, read_table
from battery_sim.validation import validate

# In order of preference, each with the most that it can be in A, W or m/s.
QUANTITIES = {"current": 1e5, "power": 1e9, "speed": 170.0}
_DROP = "To leave such rows out, give --bad-rows drop."


@dataclass(frozen=True)
class Reading:
    profile: Profile
    assumptions: list[str]
    guesses: list[str]  # the assumptions that the file could not confirm

    def summary(self) -> dict[str, Any]:
        profile = self.profile
        area = float(np.trapezoid(profile.values, profile.time_s))
        key, size = {
            "current": ("net_ah", 3600),
            "power": ("net_wh", 3600),
            "speed": ("distance_km", 1000),
        }[profile.quantity]
        summary = {"quantity": profile.quantity, "duration_s": profile.duration_s, key: area / size}
        if profile.grade is not None:
            summary["climb_m"] = float(np.trapezoid(profile.values * profile.grade, profile.time_s))
        return summary | {"assumptions": self.assumptions}


def read_demand(source: str | Path | pd.DataFrame, **given: Any) -> Reading:
    options = validate(ReadOptions, given, "demand")
    log = Log(read_table(source, options.sheet), options)
    others = []
    if log.quantity == "speed":
        grade, note = read_grade(log.table, log.rows, log.time_s, log.values, options)
        others = [] if grade is None else [grade]
        log.assumptions.append(note)
    profile = Profile(log.quantity, *log.without_gaps(*others))
    return Reading(profile, log.assumptions, [f"{log.table.name}: {g}" for g in log.guesses])


class Log:
    """A table's sound rows: time from 0, and demand in A, W or m/s with discharge positive."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.assumptions: list[str] = []
        self.guesses: list[str] = []
        column, clocks = self._demand_column(), timeline.time_columns(table, options)
        table.fetch([column, clocks[0], *(n for found in witnesses(table).values() for n in found)])
        clock, time_s, guess = timeline.read_time(table, clocks, options)
        if clock == column:
            raise InputError(
                f"{table.name}: {table.label(column)} is the time. Give another --column."
            )
        values, stated = numbers(table, column, options.decimal)
        self._note(f"Time is from {table.label(clock)}.", guess, *table.notes)
        self.rows = self._sound_rows(clock, time_s, column, values)
        self.time_s = self._checked_time(clock, time_s[self.rows])

        unit = self._unit(column, stated, float(np.abs(values[self.rows]).max()))
        self.quantity = cast(Quantity, unit.kind)
        self._note(f"{unit.kind.capitalize()} is from {table.label(column)}, in {unit.symbol}.")
        if (wild := np.abs(values) * unit.factor > QUANTITIES[unit.kind]).any():
            problem = f"is too large for a {unit.kind} in {unit.symbol}"
            raise table.refuse(column, wild, problem, "Check it, or give --unit.")
        self.values = values[self.rows] * unit.factor
        if unit.kind != "speed":
            direction = find_direction(table, column, self.rows, self.time_s, self.values, options)
            self.values = self.values * direction.sign + 0.0
            self._note(direction.reason, guessed=direction.guessed)
        elif self.values.min() < 0:
            self.values = np.abs(self.values)
            self._note("Took negative speeds as driving in reverse.", guessed=True)

    def _note(self, *notes: str, guessed: bool = False) -> None:
        self.assumptions += filter(None, notes)
        self.guesses += notes if guessed else ()

    def _demand_column(self) -> int:
        table, options = self.table, self.options
        if options.column is not None:
            return table.find(options.column)
        unit = unit_named(options.unit or "")
        offered = {name: roles.candidates(table, name) for name in QUANTITIES}
        for name in [unit.kind] if unit and unit.kind in QUANTITIES else QUANTITIES:
            if (column := roles.only(table, name, "Choose with --column.")) is not None:
                if rivals := [n for found in offered.values() for n in found if n != column]:
                    self._note(f"To use {table.listing(rivals)} instead, give --column.")
                return column
        if unit and len(table.headings) == 2:
            return 1 - timeline.time_columns(table, options)[0]
        raise InputError(
            f"{table.name}: no column is named as a current, power or speed. "
            f"{table.doubt or f'It has {table.listing()}.'} Give --column, by name or by number, "
            f"and --unit{', and --time-column' * bool(table.doubt)}."
        )

    def _unit(self, column: int, stated: Unit | None, peak: float) -> Unit:
        table, told, label = self.table, self.options.unit, self.table.label(column)
        unit = stated if told is None else unit_named(told)
        if unit and unit.kind in QUANTITIES:
            if stated and stated != unit:
                self._note(
                    f"Took {label} in {unit.symbol}, as told, not in {stated.symbol}.", guessed=True
                )
            return unit
        named = [name for name in QUANTITIES if column in roles.candidates(table, name)]
        # Only where the size leaves little doubt: 3000 may be mA or A, and 30 may be W or kW.
        plain = {"current": "A" * (peak <= 500), "power": "W" * (2000 <= peak <= 2e6)}
        written = table.headings[column].stated if told is None else told
        if not written and (unit := unit_named(plain.get("".join(named), ""))):
            self._note(f"{label} has no unit: took {unit.symbol}. Else give --unit.", guessed=True)
            return unit
        cause = (
            f"'{written}' is no unit of current, power or speed"
            if written
            else f"{label} has no unit"
        )
        choices = ", ".join(symbols(name) for name in named or QUANTITIES)
        raise InputError(f"{table.name}: {cause}. Give --unit: {choices}.")

    def _sound_rows(self, clock: int, time_s: Array, column: int, values: Array) -> Any:
        """The rows to use, in order of time."""
        table, drop = self.table, self.options.bad_rows == "drop"
        within, cells = np.ones(len(values), bool), table[column]
        end = next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)
        if 1 < end < len(cells):
            within[end:] = False
            self._note(f"{table.label(column)} ends at line {table.lines[end - 1]}.")
        for place, unread in ((clock, np.isnan(time_s)), (column, np.isnan(values))):
            if (unread & within).any() and (not drop or unread.all()):
                empty = table[place][np.argmax(unread & within)].strip().lower() in MISSING
                problem = "has no value" if empty else "cannot be read"
                fix = "Choose another column." if unread.all() else _DROP
                raise table.refuse(place, unread & within, problem, fix)
        rows = np.flatnonzero(within & ~np.isnan(time_s + values))
        if len(rows) < 2:
            raise InputError(f"{table.name}: has fewer than two rows of data. A demand needs two.")
        if timeline.runs_backward(time_s[rows]):
            rows = rows[::-1]
            self._note("The newest row comes first: read from the bottom up.")
        late = np.zeros(len(values), bool)
        late[rows] = timeline.out_of_order(time_s[rows])
        if timeline.restarts(time_s[rows]):
            fix = (
                "Give a --time-column that runs through the whole file, or sort or split the file."
            )
            raise table.refuse(clock, late, "starts again from an earlier time", fix)
        if late.any() and not drop:
            raise table.refuse(clock, late, "is out of order", _DROP)
        rows = rows[~late[rows]]
        if dropped := within.sum() - len(rows):
            self._note(f"Dropped {dropped:,} rows that were unreadable or out of order.")
        return rows

    def _checked_time(self, clock: int, time_s: Array) -> Array:
        time_s = time_s - time_s[0]
        if not 1e-6 <= time_s[-1] <= timeline.MAX_DURATION_S:
            raise InputError(
                f"{self.table.name}: {self.table.label(clock)} spans {time_s[-1]:.4g} s, but a log "
                "should last from a moment to the limit of two years. Check "
                "--time-column and --time-unit."
            )
        if (spread := timeline.spread_ties(time_s)) is None:
            return time_s
        self._note("Several rows share each time: spaced them evenly until the next.")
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
        self._note(
            f"The log stops {len(gaps)} time(s), for {lengths_s.sum():g} s in all: "
            + {"skip": "cut out.", "interpolate": "interpolated."}.get(how or "", "taken as rest.")
        )
        return timeline.bridge(gaps, how or "rest", time_s, self.values, *others)
