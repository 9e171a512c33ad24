"""Convert a column of time to seconds, from numbers, clocks, durations or dates."""

import re
import warnings
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from battery_sim.readers import vocabulary as words
from battery_sim.readers.tables.headings import Unit, unit_named
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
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
DATE_ALONE = re.compile(r"\s*\d{1,4}([-./])\w{1,3}\1\d{2,4}( 00:00:00)?\s*")
# The end of an interval, as in "00:00 - 00:15". Unlike a zone's offset, it differs in every row.
_UNTIL = re.compile(r"(?<=:\d\d)\s*[-–]\s*(\S{6,10} )?\d\d?:\d\d(:\d\d)?\s*$")
_FIRST_DAY_S = -719163 * DAY_S  # from 1970 back to the calendar's day 0
_MONTHS = {
    "Jan": "jan jän ene gen",
    "Feb": "feb fév fev",
    "Mar": "mar mär mrz mrt maa",
    "Apr": "apr avr abr",
    "May": "may mai mag mei",
    "Jun": "jun juin giu",
    "Jul": "jul juil lug",
    "Aug": "aug aoû aou ago",
    "Sep": "sep set",
    "Oct": "oct okt ott out",
    "Nov": "nov",
    "Dec": "dec dez déc dic",
}
_ENGLISH = {start: month for month, starts in _MONTHS.items() for start in starts.split()}
_DATE = r"\d{1,4}[-./]\w{1,3}[-./]\d{2,4}"
# A system log's "Jun 17 14:05:00"
WITHOUT_YEAR = re.compile(r"^\s*([A-Z][a-z]{2}) +(\d\d?) (\d\d:\d\d:\d\d[.\d]*)\s*$")


class Times(NamedTuple):
    """A column of time, in seconds."""

    seconds: Array  # NaN where unreadable
    origin_s: float  # add this for the file's own count, which for dates is from 1970
    dates: Literal["local", "utc"] | None = None
    guess: str = ""


def is_clock(table: Table, column: int) -> bool:
    """Whether time is written with colons, and so needs no unit."""
    first = list(islice((c for c in time_texts(table, column) if not is_missing(c)), 50))
    return sum(":" in cell for cell in plain_stamps(first)) > len(first) / 2


def stamp_parts(table: Table) -> list[int]:
    """The columns from the year to the second, if each has its own."""
    named = {heading.text.lower(): n for n, heading in enumerate(table.headings)}
    parts = [[named[w] for w in part.text.split() if w in named] for part in words.STAMP_PARTS]
    return [found[0] for found in parts] if all(parts) else []


def time_texts(table: Table, column: int) -> list[str]:
    """A time column's cells. Where year to second each have a column, they are joined."""
    if (parts := stamp_parts(table))[-1:] != [column]:
        return table[column]
    table.fetch(parts)
    rows = zip(*([cell.strip().zfill(2) for cell in table[n]] for n in parts), strict=True)
    return ["{}-{}-{} {}:{}:{}".format(f"20{year}"[-4:], *rest) for year, *rest in rows]


def counts_hours_of_dates(table: Table, column: int) -> bool:
    """Whether it numbers the hours of each day, from 0 or from 1, beside a column of dates."""
    if not (column and table.headings[column].text.lower() in words.HOUR):
        return False
    is_whole = all(re.fullmatch(r"\s*([01]?\d|2[0-5])\s*", cell) for cell in set(table[column]))
    return is_whole and bool(DATE_ALONE.fullmatch(table[column - 1][0]))


def unix_unit(values: Array) -> Unit | None:
    """The unit in which the first value is a Unix time between 1998 and 2065, if any."""
    for unit in map(unit_named, ("s", "ms", "us", "ns")):
        if unit and len(values) and 9e8 < values[0] * unit.factor < 3e9:
            return unit
    return None


def is_dated(table: Table, column: int) -> bool:
    """Whether a column gives the time with no need to trust its heading."""
    return is_clock(table, column) or unix_unit(table.numbers(column)[0]) is not None


def seconds(table: Table, column: int, unit: Unit | None, date_order: str | None) -> Times:
    """A column's times in seconds. `unit` is the user's, and goes before the heading's."""
    if counts_hours_of_dates(table, column):
        hours = table.numbers(column)[0]
        days = _day_numbers(table, column, table[column - 1], date_order)
        return Times(DAY_S * days + 3600.0 * (hours - (hours.min() > 0)), _FIRST_DAY_S, "local")
    if not is_clock(table, column):
        values, stated = table.numbers(column)
        return _in_seconds(table, column, values, unit or stated)
    cells = plain_stamps(time_texts(table, column))
    if len({end[0] for end in map(_UNTIL.search, cells[:50]) if end}) > 2:
        cells = [_UNTIL.sub("", cell) for cell in cells]
    zoned = re.search(r":\d\d[.,\d]* ?(z|utc|gmt|[-+]\d\d)", cells[0], re.IGNORECASE)
    is_utc = zoned or table.headings[column].mentions(words.UTC)
    zone: Literal["local", "utc"] = "utc" if is_utc else "local"
    if re.match(r"\s*\d{4}-\d\d-\d\d", cells[0]):
        stamps = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce", utc=True)
        if stamps.notna().all():
            elapsed_s = (stamps - stamps.iloc[0]).dt.total_seconds().to_numpy()
            return Times(elapsed_s, stamps.iloc[0].timestamp(), zone)
    time_s, dated = _clock_seconds(table, column, cells, unit, date_order)
    return Times(time_s, _FIRST_DAY_S, zone) if dated else Times(time_s, 0.0)


def _in_seconds(table: Table, column: int, values: Array, unit: Unit | None) -> Times:
    known, label = values[~np.isnan(values)], table.label(column)
    if len(known) < 2:
        return Times(values, 0.0)
    unix = unix_unit(known)
    if unit and unit.kind == "time":
        factor, guess = unit.factor, ""
    elif unix:
        factor, guess = unix.factor, f"Took {label} as Unix time in {unix.symbol}."
    else:
        factor, guess = 1.0, f"{label} has no unit: took s. Else give --time-unit."
    dated = unix is not None and unix.factor == factor
    return Times((values - known[0]) * factor, known[0] * factor, "utc" if dated else None, guess)


def _clock_seconds(
    table: Table, column: int, cells: list[str], unit: Unit | None, date_order: str | None
) -> tuple[Array, bool]:
    """The seconds, and whether they count from the calendar's first day."""
    found = [_CLOCK.fullmatch(cell[:80].translate(_SPACES)) for cell in cells]
    read = np.array([match is not None for match in found])
    result = np.full(len(found), np.nan)
    if not read.any():
        return result, False
    rows = [match.groups("") for match in found if match]
    dates, days, a, b, c, fraction, half, zone = zip(*rows, strict=True)

    def value(texts: Sequence[str]) -> Array:
        return np.array([text.replace(",", ".") or "0" for text in texts], np.float64)

    hours = value(a)
    if any(half):
        afternoon = np.array([text[:1] in ("p", "P") for text in half])
        hours = hours % 12 + 12 * afternoon
    clock_s = 3600.0 * hours + 60.0 * value(b) + value(c) + value(fraction)
    # Meters stamp a day's last interval 24:00.
    of_day = not any(dates) and clock_s.max() <= DAY_S
    apart = _date_column(table, column) if of_day else None
    # Beside a date, 00:15 is a quarter past midnight, unless there is a sign of seconds.
    in_hours = apart is not None and not (unit or any(fraction) or any(c))
    if not (all(c) or any(dates) or any(half) or in_hours):
        short = np.array([not text for text in c])
        if _minutes_first(table, column, unit, any(fraction) or any(c)):
            clock_s[short] = (60.0 * hours + value(b) + value(fraction))[short]
    if any(zone):
        offsets = {z: int(z[0] + "60") * (60 * int(z[1:3]) + int(z[-2:])) for z in set(zone) if z}
        clock_s -= np.array([offsets.get(text, 0) for text in zone])
    if apart is not None:
        dates = tuple(np.array(table[apart], object)[read])
    if any(dates):
        clock_s += DAY_S * _day_numbers(table, column, dates, date_order)
    else:
        clock_s += DAY_S * value(days)
        if clock_s.max() < DAY_S:  # A time of day starts again at midnight.
            midnight = (clock_s[:-1] > DAY_S - 3600) & (clock_s[1:] < 3600) & (clock_s[0] > 60)
            clock_s[1:] += DAY_S * midnight.cumsum()
    result[read] = clock_s
    return result, any(dates)


def _minutes_first(table: Table, column: int, unit: Unit | None, has_seconds: bool) -> bool:
    heading = table.headings[column]
    spelling = f"{heading.text} {heading.stated}".lower()
    if unit:
        return unit.symbol == "s"
    if has_seconds or "m:s" in spelling or "h:m" in spelling:
        return has_seconds or "h:m" not in spelling
    raise table.error(
        f"{table[column][-1].strip()!r:.30} in {table.label(column)} could be minutes and seconds, "
        "or hours and minutes. Give the unit of its last part: --time-unit s or min."
    )


def _date_column(table: Table, clock: int) -> int | None:
    """A column of dates alone, near the clock's."""
    for column in (clock - 1, clock + 1, clock - 2):
        if not 0 <= column < len(table.headings):
            continue
        first = table[column][0]
        named = abs(column - clock) == 1 and table.headings[column].has(words.DATE)
        if DATE_ALONE.fullmatch(first) or (named and not re.search(":(?!00)|[1-9].?:", first)):
            return column
    return None


def _day_numbers(table: Table, column: int, dates: Sequence[str], date_order: str | None) -> Array:
    codes, distinct = pd.factorize(
        np.array([d.strip().removesuffix(" 00:00:00") for d in dates], object)
    )
    parts = [_NUMERIC_DATE.fullmatch(date) for date in distinct]

    def day(date: str, part: re.Match[str] | None, order: str) -> float:
        if part:
            order = date_order or ("day-first" if part[2] == "." else order)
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
        raise table.error(
            f"{distinct[0]} in {table.label(column)} could be day or month first. Give "
            "--date-order day-first or --date-order month-first."
        )
    return first[codes]


def _in_english(date: re.Match[str]) -> str:
    day, name, year = date.groups()
    month = _ENGLISH.get(name[:4].lower()) or _ENGLISH.get(name[:3].lower())
    return f"{day} {month} {year}" if month else date[0]


_REWRITES: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    # Java's and C's "Fri Mar 14 09:00:00 CST 2025"
    (r"^\s*(?:\w{3},? )?(\w{3}) +(\d\d?) (\d\d?:\S+(?: \S+)?) (\d{4})\s*$", r"\2 \1 \4 \3"),
    # JavaScript's "GMT+0100 (Central European Time)"
    (r"(?<=[-+]\d{4}) \([^)]*\)\s*$", ""),
    # A name such as CST fits several zones, so the time is taken as local.
    (r"(?<=[\dMm]) (?!GMT)[A-Z]{2,4}[TZ]\s*$", ""),
    # 20250617140500 and 20250617T140500Z
    (
        r"^\s*(20\d\d)(0\d|1[0-2])([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?=([.,]\d+)?Z?\s*$)",
        r"\1-\2-\3 \4:\5:\6",
    ),
    # As in a file's name: 2025-06-17_14-05-00
    (rf"^\s*({_DATE})[T_ ](\d\d?)([-._])(\d\d)\3(\d\d)(?!\d)", r"\1 \2:\4:\5"),
    (r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?", r"\1-\2-\3 "),
    (r"(?<=\d{4}),? (?:at|um|à|om|alle|a las|às) (?=\d\d?:)", " "),
    (r"^\s*(\d\d?)\.? (?:de )?([^\W\d_]{3,10})\.? (?:de )?(\d{4})", _in_english),
    # The clock before the date
    (rf"^\s*(\d\d?:\d\d[:.\d]*(?: ?[AP]M)?),? +({_DATE})\s*$", r"\2 \1"),
    # A colon after the date, or before the milliseconds
    (r"(?<=/\d{4}):(?=\d\d:)", " "),
    (r"(?<=[ T]\d\d:\d\d:\d\d):(?=\d{3}\s*$)", "."),
)
_PATTERNS = [(re.compile(pattern), plain) for pattern, plain in _REWRITES]


def plain_stamps(cells: list[str]) -> list[str]:
    """Rewrite each timestamp as a date, a space and a clock. Other cells stay as they are."""
    for pattern, plain in _PATTERNS:
        if any(map(pattern.search, cells[:50])):
            cells = [pattern.sub(plain, cell) for cell in cells]
    if any(map(WITHOUT_YEAR.search, cells[:50])):
        # Any year serves, if its February is as long.
        year = 2000 if any("Feb 29" in cell for cell in cells) else 2001
        cells = [WITHOUT_YEAR.sub(rf"\2 \1 {year} \3", cell) for cell in cells]
    return cells
