"""Which column of a table of ageing tests holds what, and its values in our units."""

import re

import numpy as np
import pandas as pd

from battery_sim.readers.tables.headings import Heading, Unit, to_celsius
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S, DAYS_A_YEAR

CAPACITIES = ("capacity", "charge_capacity", "relative_capacity", "loss")
SHARES = ("soc_low", "soc_high", "soc", "depth")
_LOW = "low lower min minimum bottom"
_HIGH = "high higher upper max maximum top"
_DISCHARGE = "discharge discharging discharged dischg dchg dch dis dsg"
_CHARGE = "charge charging charged chg cha ch"
_CELL = "cell battery sample series serial specimen"
_RATE = "rate crate"
_TIME = "time age duration elapsed t"
_DAYS_IN = {
    "day days": 1.0,
    "hour hours": 1 / 24,
    "week weeks wk": 7.0,
    "month months": DAYS_A_YEAR / 12,
    "year years yr": DAYS_A_YEAR,
}
# Where both are given, the second adds nothing.
_BETTER = {
    "full_cycles": ("cycles", "throughput"),
    "throughput": ("cycles",),
    "capacity": ("charge_capacity", "relative_capacity", "loss"),
    "charge_capacity": ("relative_capacity", "loss"),
    "relative_capacity": ("loss",),
}


def role_of(heading: Heading) -> str | None:
    # The capitals in "SoH" and "DoD" split one word, and those in "SOCmin" join two.
    text = re.sub(r"\b(so|do) ([hd])\b", r"\1\2", " ".join(heading.words))
    text = re.sub(r"\bsoc(?=min|max|low|high|mean)", "soc ", text)
    heading = heading._replace(words=tuple(text.split()))
    has, words = heading.has, set(heading.words)
    in_ah = heading.measures("capacity")
    is_soc = has("soc") or {"state", "charge"} <= words
    bare = words - {"c", "id", "no", "nr", "number", "name", "label", "test", "ageing", "aging"}
    # The first that fits counts.
    fits = {
        "": has("std sd stdev deviation error err nominal rated initial voltage current energy"),
        "throughput": has("throughput") or (in_ah and has("cumulative total accumulated")),
        "resistance": has("resistance dcir dcr ir impedance") or heading.measures("resistance"),
        "depth": has("dod depth") or (is_soc and has("delta swing δsoc")),
        "soc_low": is_soc and has(_LOW),
        "soc_high": is_soc and has(_HIGH),
        "soc_window": is_soc and has("window range"),
        "soc": is_soc,
        "loss": has("loss fade lost qloss"),
        "relative_capacity": has("soh health retention")
        or (has("capacity cap q") and has("relative rel normalised normalized norm")),
        "charge_capacity": has(_CHARGE) and (has("capacity cap q") or in_ah),
        "capacity": has("capacity cap q kapazität") or in_ah,
        "discharge_c_rate": has(_DISCHARGE) and (has(_RATE) or len(bare) == 1),
        "charge_c_rate": has(_CHARGE) and (has(_RATE) or len(bare) == 1),
        "c_rate": has(_RATE),
        "temperature": has("temperature temp temperatur") or heading.measures("temperature"),
        "full_cycles": has("efc efcs fec fecs fce")
        or (has("cycle cycles") and has("full equivalent eq equiv")),
        "days": heading.measures("time") or has(" ".join([_TIME, *_DAYS_IN])),
        "cycles": has("cycle cycles"),
        "condition": has("condition group protocol") or heading.words == ("test",),
        "cell": (has(_CELL) and bare <= set(_CELL.split())) or heading.words == ("id",),
    }
    role = next((role for role, fit in fits.items() if fit), None)
    if role == "temperature" and has("set setpoint chamber ambient oven"):
        return "chamber_c"
    return "temperature_c" if role == "temperature" else role or None


class Columns:
    """A table's columns by their roles. `notes` gathers what the user should be warned of."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self.table, self._decimal, self.notes = table, decimal, list[str]()
        found: dict[str, list[int]] = {}
        table.fetch(range(len(table.headings)))
        filled = [n for n in range(len(table.headings)) if not table.is_empty(n)]
        for column in filled:
            if role := role_of(table.headings[column]):
                found.setdefault(role, []).append(column)
        for role, worse in _BETTER.items():
            found = {key: at for key, at in found.items() if role not in found or key not in worse}
        for role, columns in found.items():
            if len(columns) > 1:
                raise InputError(
                    f"{table.name}: {table.listing(columns)} could each be the column {role}. "
                    "Keep one, or rename the others."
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
        if wrong.any():
            raise self.table.row_error(self.at[role], np.asarray(wrong), problem, fix)

    def text(self, role: str) -> pd.Series:
        """NaN where a cell is blank."""
        cells = pd.Series(self.table[self.at[role]], dtype=object)
        return cells.str.strip().mask(cells.map(is_missing))

    def numbers(self, role: str) -> tuple[pd.Series, Unit | None]:
        """NaN where a cell is blank, or where the table has no such column."""
        if role not in self:
            return pd.Series(np.nan, range(len(self.table.lines))), None
        values, unit = numbers(self.table, self.at[role], self._decimal)
        self.check(role, self.text(role).notna() & np.isnan(values), "is not a number")
        return pd.Series(values), unit

    def days(self) -> pd.Series:
        values, unit = self.numbers("days")
        heading = self.heading("days")
        words = {*heading.words, heading.stated.lower()}
        factors = [factor for names, factor in _DAYS_IN.items() if words & set(names.split())]
        if unit and unit.kind == "time":
            factors = [unit.factor / DAY_S]
        if not factors:
            raise InputError(
                f"{self.table.name}: {self.label('days')} has no unit of time. Name it days, or "
                "add one to its heading: s, h, days, weeks, months or years."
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
        """From 0.5, 0.5C or C/2. NaN for a name, as of a drive cycle."""
        role = role if role in self else "c_rate"
        if role not in self:
            return self.numbers(role)[0]
        if (unit := self.heading(role).unit) and unit.kind in ("current", "power"):
            raise InputError(
                f"{self.table.name}: {self.label(role)} is in {unit.symbol}. Give it as a C-rate."
            )
        values: Array = numbers(self.table, self.at[role], self._decimal)[0]
        written = self.text(role).fillna("").map(_written_rate)
        rates = pd.Series(values).fillna(written).abs()
        self.check(role, rates > 20, "is over 20C", "Give it as a C-rate.")
        return rates


def _written_rate(text: str) -> float:
    text = text.replace(",", ".").replace(" ", "").upper()
    if match := re.fullmatch(r"(-?\d*\.?\d+)?C?(?:/([1-9]\d*\.?\d*))?C?", text):
        return float(match[1] or 1) / float(match[2] or 1) if any(match.groups()) else np.nan
    return np.nan
