"""Pick one sensor's or one battery's rows from a log that holds several."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.readers import timeline
from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log.flows import flow_of, kind_of, metered_columns
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import Heading, parse_heading, unit_named
from battery_sim.readers.tables.layout import Layout, is_value
from battery_sim.readers.tables.table import Table
from battery_sim.readers.tables.times import counts_hours_of_dates
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError, suggest

DEMANDS = ("current", "power", "speed")  # in order of preference
MAX_DEVICES = 32
_OR_ALL = "If all rows are one battery's, give --select all."


def select_rows(table: Table, select: str | None) -> str:
    """Keep the rows that the option names, and say so."""
    if select in (None, "all"):
        return ""
    for condition in re.split(r",(?=[^,=]+=)", str(select)):
        name, equals, wanted = (part.strip() for part in condition.partition("="))
        if not equals:
            raise InputError(f"--select is '{select}'. Write it as in --select battery_id=2.")
        column = table.find(name)
        labels = _labels(table, column)
        matching = np.array([label.lower() == wanted.lower() for label in labels])
        if not matching.any():
            hint = suggest(wanted, list(dict.fromkeys(labels))[:MAX_DEVICES])
            raise table.error(f"{table.label(column)} is never '{wanted}'. {hint}")
        table.keep(matching)
    return f"Read only the rows with {select}."


def _labels(table: Table, column: int) -> list[str]:
    return [cell.strip() for cell in table[column]]


def named_demand(table: Table, options: ReadOptions, fix: str) -> int | None:
    """The column whose heading names it as the demand."""
    unit = unit_named(options.unit or "")
    for name in [unit.kind] if unit and unit.kind in DEMANDS else DEMANDS:
        if (column := table.find_column(name, fix, filled=True)) is not None:
            return column
    return None


class Sensors(NamedTuple):
    """Of a table in which each row holds one sensor's name and value."""

    name_column: int
    value_column: int
    listing: Table  # has a heading for each sensor, and no rows


def find_sensors(table: Table) -> Sensors | None:
    """The columns of names and values, if each row of the table holds one sensor."""
    headings = table.headings
    if any(table.candidates(name) for name in DEMANDS):
        return None
    plain = [n for n, h in enumerate(headings) if len(h.words) == 1 and h.has(words.READING)]
    energies = [n for n, heading in enumerate(headings) if kind_of(heading) == "energy"]
    others = energies or table.columns_with(words.VALUE)
    if not plain and len(others) != 1:
        return None
    value = (plain or others)[0]
    names = [n for n in table.columns_with(words.SENSOR, words.REGISTER) if n != value]
    found = [
        Sensors(n, value, _listing(table, n, value)) for n in names if not is_value(table[n][0])
    ]
    # Any other column of words names sensors only if it tells a meter's flows apart.
    found = [
        sensors
        for sensors in found
        if (plain and headings[sensors.name_column].has(words.SENSOR))
        or len({flow_of(heading) for heading in sensors.listing.headings}) > 1
    ]

    def demands(sensors: Sensors) -> tuple[int, int]:
        named = sum(len(sensors.listing.candidates(name)) for name in DEMANDS)
        return named, len(metered_columns(sensors.listing))

    return max(found, key=demands, default=None)


def keep_sensor(table: Table, sensors: Sensors, chosen: int | None, options: ReadOptions) -> int:
    """Keep the rows of the `chosen` sensor, or else of the demand's.

    Returns the column of values, which takes that sensor's name as its heading.
    """
    column, value, listing = sensors
    fix = (
        "Choose the sensor with --column, or add some up with --combine. Unless the file states "
        "them, give --unit and --discharge too."
    )
    own_names = (table.headings[value].text.lower(), str(value + 1))
    if options.column is not None and options.column.lower() not in own_names:
        chosen = listing.find(options.column)
    elif chosen is None:
        chosen = 0 if len(listing.headings) == 1 else named_demand(listing, options, fix)
    if chosen is None:
        raise table.error(f"holds rows of {listing.listing()}. {fix}")
    codes = pd.factorize(np.array(_labels(table, column), object))[0]
    table.keep(codes == chosen)
    table.headings[value] = listing.headings[chosen]
    return value


def _listing(table: Table, column: int, value: int) -> Table:
    """The names in a column, as if they were the headings of a table."""
    unit_at = next(iter(table.columns_with(words.UNIT)), None)
    names = _labels(table, column)
    shared = table.headings[value].stated if table.headings[value].unit else ""
    units = [shared] * len(names) if unit_at is None else _labels(table, unit_at)
    stated: dict[str, set[str]] = {}
    for name, unit in zip(names, units, strict=True):
        stated.setdefault(name, set()).add(unit)
    headings = [parse_heading(name, " or ".join(sorted(stated[name] - {""}))) for name in stated]
    return Table(table.name, Layout(headings, 0, [], ""), list)


def check_one_battery(table: Table, column: int, time_s: Array, options: ReadOptions) -> str:
    """Refuse rows that belong to several batteries. Returns a warning where that is in doubt."""
    if options.select == "all":
        return ""
    levels = [column, *table.candidates("voltage")[:1]]
    measured = [table.numbers(n)[0] for n in levels]
    known_s = time_s[~np.isnan(time_s)]
    caution = ""
    for n in table.columns:
        if n in levels or table.headings[n].unit or counts_hours_of_dates(table, n):
            continue
        if not (_names_a_device(table.headings[n]) or _is_interleaved(table, n, known_s, measured)):
            continue
        labels = [label for label in _labels(table, n) if label]
        distinct = list(dict.fromkeys(labels))
        has_decimals = any("." in label for label in distinct if is_value(label))
        if has_decimals or not 1 < len(distinct) <= len(labels) / 2:
            continue
        changes = sum(a != b for a, b in pairwise(labels))
        in_blocks = changes < len(distinct)
        # A column that is headed just "Battery" may hold a state or a level, which changes slowly.
        is_id = table.headings[n].has(words.UNIQUE_IDENTIFIER)
        mixed = timeline.restarts(known_s) if in_blocks else is_id or changes > len(labels) / 3
        choice = f'--select "{table.headings[n].text or n + 1}={distinct[0]}"'
        found = f"{table.label(n)} shows rows of {len(distinct)} batteries or sensors"
        if mixed:
            raise InputError(
                f"{table.name}: {found} ({', '.join(distinct[:8])}). Choose one, as in {choice}. "
                + _OR_ALL
            )
        if in_blocks and is_id:
            caution = f"{found}, one after another: read them as one. Else give {choice}."
    return caution or _check_unlabelled(table, known_s, measured)


def _names_a_device(heading: Heading) -> bool:
    return heading.has(words.DEVICE) and not heading.other_words(words.DEVICE, words.BESIDE_DEVICE)


def _is_interleaved(table: Table, column: int, time_s: Array, measured: list[Array]) -> bool:
    """Whether a column goes round a few values, with the time or the measurements in step."""
    cells = [row[column] for row in table.sample() if column < len(row)]
    count = len(set(cells))
    if not 1 < count <= min(len(cells) / 3, MAX_DEVICES):
        return False
    if table.headings[column].has(words.STATE):
        return False
    if np.mean([a == b for a, b in zip(cells, cells[count:], strict=False)]) < 0.9:
        return False
    is_text = not any(map(is_value, cells))
    # Batteries that are numbered from 0 or 1, and all read at nearly the same moment.
    steps = np.abs(np.diff(time_s))
    numbered = {cell.strip() for cell in cells} <= set(map(str, range(count + 1)))
    together = len(steps) > 0 and np.quantile(steps, 0.4) < 0.1 * steps.mean()
    alternating = (_alternates(values, count) for values in measured)
    return is_text or bool(numbered and together) or any(alternating)


def _alternates(values: Array, count: int) -> bool:
    """Whether each value is much nearer to the one `count` rows earlier than to its neighbour."""
    values = values[~np.isnan(values)][:10_000]
    if len(values) < 3 * count:
        return False
    apart = np.abs(values[count:] - values[:-count]).mean()
    return bool(apart < 0.5 * np.abs(np.diff(values)).mean())


def _check_unlabelled(table: Table, time_s: Array, measured: list[Array]) -> str:
    if len(time_s) < 6:
        return ""
    count = int(np.median(np.unique(time_s, return_counts=True)[1]))
    if count > 1 and any(_alternates(values, count) for values in measured):
        raise table.error(
            f"{count} rows share each time and take turns, as rows of several batteries do. Choose "
            f"one with --select COLUMN=VALUE, or split the file. {_OR_ALL}"
        )
    demand = measured[0]
    # A profile of steps has two rows for each time, and holds its value until the next.
    if count == 2 and np.mean(np.diff(demand) == 0) < 0.3:
        return "Two rows share each time, as if they were of two batteries: read them as one."
    # A pattern that repeats exactly was written on purpose.
    alternating = [n for n in (2, 3, 4) if _alternates(demand, n)]
    turns = [n for n in alternating if not np.array_equal(demand[n:], demand[:-n])]
    if turns and len(demand) >= timeline.MIN_LOGGED_ROWS:
        return f"The rows take turns, as if they were of {turns[0]} batteries: read them as one."
    return ""
