"""Find the columns of a table of ageing tests, and convert their values to our units."""

import re

import numpy as np
import pandas as pd

from battery_sim.readers import vocabulary as words
from battery_sim.readers.tables.headings import Heading, Unit, to_celsius
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S, DAYS_A_YEAR

CAPACITIES = ("capacity", "charge_capacity", "relative_capacity", "loss")
SHARES = ("soc_low", "soc_high", "soc", "depth")
# Where both are given, the second adds nothing.
_BETTER = {
    "full_cycles": ("cycles", "throughput"),
    "throughput": ("cycles",),
    "capacity": ("charge_capacity", "relative_capacity", "loss"),
    "charge_capacity": ("relative_capacity", "loss"),
    "relative_capacity": ("loss",),
}


def _role_of(heading: Heading) -> str | None:
    # The capitals in "SoH" and "DoD" split one word, and those in "SOCmin" join two.
    text = re.sub(r"\b(so|do) ([hd])\b", r"\1\2", " ".join(heading.words))
    text = re.sub(r"\bsoc(?=min|max|low|high|mean)", "soc ", text)
    heading = heading._replace(words=tuple(text.split()))
    has, in_ah = heading.has, heading.measures("capacity")
    is_soc = has(words.SOC) or {"state", "charge"} <= set(heading.words)
    is_capacity = has(words.CAPACITY) or in_ah
    is_rate = has(words.C_RATE) or len(set(heading.other_words(words.TEST_FILLER))) == 1
    is_cell = has(words.TEST_CELL) and not heading.other_words(words.TEST_CELL, words.TEST_FILLER)
    # The first that fits counts.
    fits = {
        "": has(words.NOT_FITTED),
        "throughput": has(words.THROUGHPUT) or (in_ah and has(words.CUMULATIVE)),
        "resistance": has(words.RESISTANCE) or heading.measures("resistance"),
        "depth": has(words.DEPTH) or (is_soc and has(words.SOC_CHANGE)),
        "soc_low": is_soc and has(words.LOW),
        "soc_high": is_soc and has(words.HIGH),
        "soc_window": is_soc and has(words.SOC_WINDOW),
        "soc": is_soc,
        "loss": has(words.LOSS),
        "relative_capacity": has(words.HEALTH) or (has(words.CAPACITY) and has(words.RELATIVE)),
        "charge_capacity": has(words.TEST_CHARGE) and is_capacity,
        "capacity": is_capacity,
        "discharge_c_rate": has(words.TEST_DISCHARGE) and is_rate,
        "charge_c_rate": has(words.TEST_CHARGE) and is_rate,
        "c_rate": has(words.C_RATE),
        "temperature_c": has(words.TEMPERATURE) or heading.measures("temperature"),
        "full_cycles": has(words.FULL_CYCLES) or (has(words.CYCLES) and has(words.EQUIVALENT)),
        "days": has(words.AGE) or heading.measures("time"),
        "cycles": has(words.CYCLES),
        "condition": has(words.CONDITION) or heading.words == ("test",),
        "cell": is_cell or heading.words == ("id",),
    }
    role = next((role for role, fit in fits.items() if fit), None)
    return "chamber_c" if role == "temperature_c" and has(words.TEST_CHAMBER) else role or None


class Columns:
    """A table's columns by their roles. `notes` gathers what the user should be warned of."""

    def __init__(self, table: Table) -> None:
        self.table, self.notes = table, list[str]()
        found: dict[str, list[int]] = {}
        table.fetch(table.columns)
        filled = [n for n in table.columns if not table.is_empty(n)]
        for column in filled:
            if role := _role_of(table.headings[column]):
                found.setdefault(role, []).append(column)
        for role, worse in _BETTER.items():
            found = {key: at for key, at in found.items() if role not in found or key not in worse}
        for role, columns in found.items():
            if len(columns) > 1:
                raise table.error(
                    f"{table.listing(columns)} could each be the column {role}. Keep one, or "
                    "rename the others."
                )
        self.at = {role: columns[0] for role, columns in found.items()}
        if unused := [n for n in filled if n not in self.at.values()]:
            self.notes.append(f"the fit does not use {table.listing(unused)}.")

    def __contains__(self, role: str) -> bool:
        return role in self.at

    def heading(self, role: str) -> Heading:
        return self.table.headings[self.at[role]]

    def label(self, role: str) -> str:
        return self.table.label(self.at[role])

    def check(self, role: str, wrong: pd.Series, problem: str, fix: str = "Correct it.") -> None:
        """Refuse the table if any of the column's rows is `wrong`."""
        if wrong.any():
            raise self.table.row_error(self.at[role], np.asarray(wrong), problem, fix)

    def text(self, role: str) -> pd.Series:
        """A column's text, with NaN where a cell is blank."""
        cells = pd.Series(self.table[self.at[role]], dtype=object)
        return cells.str.strip().mask(cells.map(is_missing))

    def numbers(self, role: str) -> tuple[pd.Series, Unit | None]:
        """A column's values and unit, with NaN where a cell is blank or the column is missing."""
        if role not in self:
            return pd.Series(np.nan, range(len(self.table.lines))), None
        values, unit = self.table.numbers(self.at[role])
        self.check(role, self.text(role).notna() & np.isnan(values), "is not a number")
        return pd.Series(values), unit

    def days(self) -> pd.Series:
        values, unit = self.numbers("days")
        heading = self.heading("days")
        stated = heading.stated.lower()
        factors = [n for name, n in words.DAYS_IN.items() if heading.has(name) or stated in name]
        if unit and unit.kind == "time":
            factors = [unit.factor / DAY_S]
        if not factors:
            raise self.table.error(
                f"{self.label('days')} has no unit of time. Name it days, or add one to its "
                "heading: s, h, days, weeks, months or years."
            )
        self.check("days", values.isna(), "is missing", "Fill it in, or remove the row.")
        days = values * factors[0]
        self.check("days", ~days.between(0, 100 * DAYS_A_YEAR), "is not from 0 to 100 years")
        return days

    def celsius(self, role: str) -> pd.Series:
        values, unit = self.numbers(role)
        celsius = pd.Series(to_celsius(values.to_numpy(), unit))
        outside = (celsius < -60) | (celsius > 120)
        self.check(role, outside, "is outside −60 to 120 °C", "Put K or °F in its heading.")
        return celsius

    def shares(self) -> dict[str, pd.Series]:
        """SOCs and depth, from 0 to 1."""
        read = {role: self.numbers(role) for role in SHARES}
        if "soc_window" in self:
            window = self.text("soc_window").str.replace(",", ".")
            ends = window.str.extract(r"^(\d+\.?\d*) ?%?(?: ?(?:-|–|to) ?(\d+\.?\d*) ?%?)?$")
            self.check("soc_window", window.notna() & ends[0].isna(), "is not as in 10-90")
            low, high = ends[0].astype(float), ends[1].astype(float)
            read |= {"soc_low": (low, None), "soc_high": (high.fillna(low), None)}
        shares = {}
        for role, (values, unit) in read.items():
            # A lower end of 0 or 1 does not show by itself that it is in per cent.
            largest = np.fmax(values.max(), read["soc_high"][0].max() if role == "soc_low" else 0)
            in_percent = unit.factor < 1 if unit else largest > 1.5
            shares[role] = values / 100.0 if in_percent else values
            column = role if role in self else "soc_window"
            if in_percent and 0 < largest <= 1:
                self.check(column, values > 0, "is in per cent, yet never above 1", "Write 80 %.")
            self.check(column, (shares[role] < 0) | (shares[role] > 1), "is outside 0 to 100 %")
        return shares

    def c_rate(self, role: str) -> pd.Series:
        """C-rates that are written as 0.5, 0.5C or C/2. NaN for a name, as of a drive cycle."""
        role = role if role in self else "c_rate"
        if role not in self:
            return self.numbers(role)[0]
        if (unit := self.heading(role).unit) and unit.kind in ("current", "power"):
            raise self.table.error(f"{self.label(role)} is in {unit.symbol}. Give it as a C-rate.")
        values: Array = self.table.numbers(self.at[role])[0]
        written = self.text(role).fillna("").map(_written_rate)
        rates = pd.Series(values).fillna(written).abs()
        self.check(role, rates > 20, "is over 20C", "Give it as a C-rate.")
        return rates


def _written_rate(text: str) -> float:
    text = text.replace(",", ".").replace(" ", "").upper()
    if match := re.fullmatch(r"(-?\d*\.?\d+)?C?(?:/([1-9]\d*\.?\d*))?C?", text):
        return float(match[1] or 1) / float(match[2] or 1) if any(match.groups()) else np.nan
    return np.nan
