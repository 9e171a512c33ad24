"""Time as loggers spell it: a number, a clock or duration, or a date with a clock."""

import re
import warnings
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd

from battery_sim.readers.tables.headings import Unit, unit_named
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S

_CLOCK = re.compile(
    r"\s*(?:(?P<date>.{5,30}?)[\sT_,]+)??"
    r"(?(date)|(?:(?P<days>\d{1,5})(?: ?d(?:ays?)?,? *|[.: ](?=\d+:\d+:)))??)"
    r"(?P<a>\d{1,9}):(?P<b>\d{1,2})(?::(?P<c>\d{1,9}))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?:z|utc|gmt)?(?P<zone>[-+]\d\d:?\d\d)?\s*",
    re.IGNORECASE | re.ASCII,
)
_SPACES = str.maketrans("\u00a0\u202f", "  ")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")


def is_clock(table: Table, column: int) -> bool:
    """Whether time is written with colons, and so needs no unit."""
    first = list(islice((c for c in table[column] if not is_missing(c)), 50))
    return sum(":" in cell for cell in first) > len(first) / 2


def unix_unit(values: Array) -> Unit | None:
    """The unit in which the first value is a date of this age, counted from 1970."""
    for unit in map(unit_named, ("s", "ms", "us", "ns")):
        if unit and len(values) and 9e8 < values[0] * unit.factor < 3e9:
            return unit
    return None


def is_dated(table: Table, column: int, decimal: str | None) -> bool:
    """Whether a column gives the time with no need to trust its heading."""
    return is_clock(table, column) or unix_unit(numbers(table, column, decimal)[0]) is not None


def seconds(
    table: Table, column: int, unit: Unit | None, decimal: str | None, date_order: str | None
) -> tuple[Array, str]:
    """Seconds from any origin, with NaN where unreadable, and what had to be assumed."""
    if not is_clock(table, column):
        values, stated = numbers(table, column, decimal)
        return _in_seconds(table, column, values, unit or stated)
    cells = table[column]
    if re.match(r"\s*\d{4}-\d\d-\d\d", cells[0]):
        stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
        if stamps.notna().all():
            return (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy(), ""
    return _clock_seconds(table, column, unit, date_order), ""


def _in_seconds(table: Table, column: int, values: Array, unit: Unit | None) -> tuple[Array, str]:
    known, label = values[~np.isnan(values)], table.label(column)
    if len(known) < 2:
        return values, ""
    if unit and unit.kind == "time":
        return (values - known[0]) * unit.factor, ""
    if unit := unix_unit(known):
        return (values - known[0]) * unit.factor, f"Took {label} as Unix time in {unit.symbol}."
    return values - known[0], f"{label} has no unit: took s. Else give --time-unit."


def _clock_seconds(table: Table, column: int, unit: Unit | None, date_order: str | None) -> Array:
    found = [_CLOCK.fullmatch(cell[:80].translate(_SPACES)) for cell in table[column]]
    read = np.array([match is not None for match in found])
    result = np.full(len(found), np.nan)
    if not read.any():
        return result
    rows = [match.groups("") for match in found if match]
    dates, days, a, b, c, fraction, half, zone = zip(*rows, strict=True)

    def value(texts: Sequence[str]) -> Array:
        return np.array([text.replace(",", ".") or "0" for text in texts], np.float64)

    hours = value(a)
    if any(half):
        afternoon = np.array([text[:1] in ("p", "P") for text in half])
        hours = hours % 12 + 12 * afternoon
    clock_s = 3600.0 * hours + 60.0 * value(b) + value(c) + value(fraction)
    if not (all(c) or any(dates) or any(half)):
        short = np.array([not text for text in c])
        if _minutes_first(table, column, unit, any(fraction) or any(c)):
            clock_s[short] = (60.0 * hours + value(b) + value(fraction))[short]
    if any(zone):
        offsets = {z: int(z[0] + "60") * (60 * int(z[1:3]) + int(z[-2:])) for z in set(zone) if z}
        clock_s -= np.array([offsets.get(text, 0) for text in zone])
    if not any(dates) and (apart := _date_column(table, column)) is not None and hours.max() < 24:
        dates = tuple(np.array(table[apart], object)[read])
    if any(dates):
        clock_s += DAY_S * _day_numbers(table, column, dates, date_order)
    else:
        clock_s += DAY_S * value(days)
        if clock_s.max() < DAY_S:  # A time of day starts again at midnight.
            midnight = (clock_s[:-1] > DAY_S - 3600) & (clock_s[1:] < 3600) & (clock_s[0] > 60)
            clock_s[1:] += DAY_S * midnight.cumsum()
    result[read] = clock_s
    return result


def _minutes_first(table: Table, column: int, unit: Unit | None, has_seconds: bool) -> bool:
    heading = table.headings[column]
    spelling = f"{heading.text} {heading.stated}".lower()
    if unit:
        return unit.symbol == "s"
    if has_seconds or "m:s" in spelling or "h:m" in spelling:
        return has_seconds or "h:m" not in spelling
    raise InputError(
        f"{table.name}: {table[column][-1].strip()!r:.30} in {table.label(column)} could be "
        "minutes and seconds, or hours and minutes. "
        "Give the unit of its last part: --time-unit s or min."
    )


def _date_column(table: Table, clock: int) -> int | None:
    """A column of dates alone, beside the clock's."""
    for column in (clock - 1, clock + 1):
        dated = 0 <= column < len(table.headings) and table.headings[column].has("date datum")
        if dated and not re.search(":(?!00)|[1-9].?:", table[column][0]):
            return column
    return None


def _day_numbers(table: Table, column: int, dates: Sequence[str], date_order: str | None) -> Array:
    codes, distinct = pd.factorize(
        np.array([d.strip().removesuffix(" 00:00:00") for d in dates], object)
    )
    parts = [_NUMERIC_DATE.fullmatch(date) for date in distinct]
    if date_order is None and all(part and part[2] == "." for part in parts):
        date_order = "day-first"

    def day(date: str, part: re.Match[str] | None, order: str) -> float:
        if part:
            month, of_month = (part[3], part[1]) if order == "day-first" else (part[1], part[3])
            date = f"{('20' + part[4])[-4:]}-{month:0>2}-{of_month:0>2}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stamp = pd.to_datetime(date, format="%Y-%m-%d" if part else None, errors="coerce")
        return np.nan if pd.isna(stamp) or stamp.year < 1800 else float(stamp.toordinal())

    orders = [date_order] if date_order else ["day-first", "month-first"]
    readings = [
        np.array([day(*pair, o) for pair in zip(distinct, parts, strict=True)]) for o in orders
    ]
    first, second = readings[0], readings[-1]
    if np.isnan(first).sum() != np.isnan(second).sum():
        return min(readings, key=lambda days: np.isnan(days).sum())[codes]
    if len(set((first - second)[~np.isnan(first - second)])) > 1:
        raise InputError(
            f"{table.name}: {distinct[0]} in {table.label(column)} could be day or month first. "
            "Give --date-order day-first or --date-order month-first."
        )
    return first[codes]
