"""Reshape any BMS log into a row for each poll, a column for each cell, and one current."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.readers import timeline
from battery_sim.readers import vocabulary as words
from battery_sim.readers.bms_log import columns
from battery_sim.readers.bms_log.voltages import MIN_ROWS
from battery_sim.readers.demand_log import row_selection
from battery_sim.readers.options import MAX_CELLS, ReadOptions
from battery_sim.readers.tables.headings import Heading, parse_heading
from battery_sim.readers.tables.layout import is_missing, is_value
from battery_sim.readers.tables.table import FrameTable, Table
from battery_sim.readers.tables.times import Times, is_clock
from battery_sim.support.arrays import Array, Flags, Ints

# Readings that follow one another within this time are of one poll of the BMS.
POLL_S = 0.5
_NUMBER = r"-?\d+(?:\.\d+)?"
# "[3.31, 3.30]", "3.31 3.30 3.32", or with a pack's number as in GB/T 32960: "1:3310_3300_3320"
_LIST = re.compile(
    rf"\[ ?{_NUMBER}(?:[, ]+{_NUMBER})+ ?\]|(?:\d:)?{_NUMBER}(?:[,;_| ]+(?:\d:)?{_NUMBER}){{2,}}"
)


class Readings(NamedTuple):
    """What will be one column: these rows of a column of the file."""

    heading: Heading
    column: int
    rows: Flags


def as_columns(table: Table, options: ReadOptions) -> Table | None:
    """Reshape to a row for each poll, in which each sensor holds its last value, if need be."""
    table = table.view()
    if row_selection.find_sensors(table):
        holds, find = "one sensor", _of_sensors
    elif _has_a_row_for_each_cell(table):
        holds, find = "one cell", _of_cells
    elif _is_sparse(table, options):
        holds, find = "only some columns", _of_columns
    else:
        return None
    selected = row_selection.select_rows(table, options.select)
    clocks = timeline.time_columns(table, options)
    clock, times = timeline.read_time(table, clocks[:1], options)
    if (unread := np.isnan(times.seconds)).any() and options.bad_rows != "drop":
        raise table.row_error(clock, unread, "cannot be read", "Give --bad-rows drop.")
    if not (readings := [found for found in find(table) if found.column not in clocks]):
        return None
    if options.select != "all":
        _check_one_owner(table, readings)
    order = np.argsort(times.seconds, kind="stable")[: np.sum(~unread)]
    if find is _of_cells and (cells := _rows_of_cells(table)):
        # However slowly the cells are read, a poll ends with the last of them.
        ends = np.flatnonzero([*cells.values()][-1][order])
    else:
        ends = _poll_ends(times.seconds[order], len(readings))
    wide = _polls(table, clock, times, readings, order, ends)
    wide.notes = [f"Each row holds {holds}: held each value until its next. {selected}".strip()]
    return wide


def _check_one_owner(table: Table, readings: list[Readings]) -> None:
    """Two batteries' sensors may have the same names, and differ only in a tag."""
    for column in table.columns_with(words.OWNER):
        heading = table.headings[column]
        if heading.unit or heading.other_words(words.OWNER, words.IDENTIFIER):
            continue
        owners = pd.Series(table[column]).str.strip()
        for found in readings:
            own = owners[found.rows]
            if not any("." in owner and is_value(owner) for owner in own.unique()):
                refuse_several_batteries(table, column, own, MIN_ROWS)


def refuse_several_batteries(table: Table, column: int, names: pd.Series, least_rows: int) -> None:
    """Refuse a column whose `names` show several batteries, most of them with `least_rows`."""
    counts = names.value_counts(sort=False)
    if len(counts) > 1 and counts.median() >= least_rows:
        raise table.error(
            f"{table.label(column)} shows rows of {len(counts)} batteries. Choose "
            f'one, as in --select "{table.headings[column].text}={counts.index[0]}". If all rows '
            "are one battery's, give --select all."
        )


def _poll_ends(time_s: Array, sensors: int) -> Ints:
    # A stream that never pauses has a poll whenever each sensor could have had its turn.
    ends = np.append(np.diff(time_s) > POLL_S, True)
    since = np.arange(len(ends)) - np.maximum.accumulate(np.arange(len(ends)) * ends)
    return np.flatnonzero(ends | (since % (2 * sensors) == 0) & (since > 0))


def _polls(
    table: Table, clock: int, times: Times, readings: list[Readings], order: Ints, ends: Ints
) -> Table:
    """`order` sorts the rows by time, and `ends` are the places in it at which a poll ends."""
    stamps = np.array(table[clock], object)[order[ends]]
    if times.dates and is_clock(table, clock):  # The date may stand in a column of its own.
        since_1970 = pd.to_datetime(times.seconds[order[ends]] + times.origin_s, unit="s")
        zone = "Z" * (times.dates == "utc")
        stamps = since_1970.round("ms").strftime(f"%Y-%m-%d %H:%M:%S.%f{zone}").to_numpy()
    values = {
        column: np.array([cell if is_value(cell) else "" for cell in table[column]], object)
        for column in {found.column for found in readings}
    }
    held = [stamps]
    for _, column, rows in readings:
        own = np.flatnonzero(rows[order])
        held.append(np.append("", values[column][order[own]])[np.searchsorted(own, ends, "right")])
    wide = FrameTable(pd.DataFrame(dict(enumerate(held))), table.name)
    wide.headings = [table.headings[clock], *(found.heading for found in readings)]
    wide.frame_lines = table.lines[order[ends]]
    wide.separator, wide.decimal = table.separator, table.decimal
    return wide


def _of_sensors(table: Table) -> Iterator[Readings]:
    if not (sensors := row_selection.find_sensors(table)):
        return
    codes = pd.factorize(pd.Series(table[sensors.name_column]).str.strip())[0]
    # InfluxDB has one field for all cells, and tells them apart by a tag.
    cells = _rows_of_cells(table)
    for code, heading in enumerate(sensors.listing.headings):
        whole = Readings(heading, sensors.value_column, codes == code)
        parts = _for_each_cell(whole, cells)
        yield from parts if len(parts) > 1 else [whole]


def _of_cells(table: Table) -> Iterator[Readings]:
    cells, labels = _rows_of_cells(table), _label_columns(table)
    for whole in _of_columns(table):
        if whole.column not in labels:
            yield from _for_each_cell(whole, cells) if _is_per_cell(whole.heading) else [whole]


def _is_per_cell(heading: Heading) -> bool:
    is_named = heading.mentions(words.BMS_VOLTAGE, words.BMS_TEMPERATURE, words.BALANCING)
    is_shared = heading.has(words.FOR_ALL_CELLS) or heading.mentions(words.STATISTIC)
    return (is_named or heading.measures("voltage")) and not is_shared


def _of_columns(table: Table) -> Iterator[Readings]:
    table.fetch(table.columns)
    for column, heading in enumerate(table.headings):
        yield Readings(heading, column, np.array([not is_missing(cell) for cell in table[column]]))


def _for_each_cell(whole: Readings, cells: dict[str, Flags]) -> list[Readings]:
    heading = whole.heading
    return [
        Readings(heading._replace(text=f"{heading.text} {label}"), whole.column, whole.rows & rows)
        for label, rows in cells.items()
        if (whole.rows & rows).any()
    ]


def _label_columns(table: Table) -> list[int]:
    """Those that give a row's module and its cell, if there is one for the cell."""
    headings = table.headings
    module, cell = (
        [n for n in table.columns_with(name) if not headings[n].other_words(name, words.NUMBER)]
        for name in (words.MODULE, words.CELL)
    )
    return module[:1] + cell if len(cell) == 1 and not headings[cell[0]].unit else []


def _rows_of_cells(table: Table) -> dict[str, Flags]:
    parts = [table[column] for column in _label_columns(table)]
    labels = ["-".join(part.strip() for part in row) for row in zip(*parts, strict=True)]
    codes, distinct = pd.factorize(np.array(labels, object))
    if len(distinct) > min(MAX_CELLS + 1, len(labels) / 2):
        return {}
    # A label that hardly occurs is a spoilt one.
    common = np.flatnonzero(np.bincount(codes) > 2)
    return {distinct[code]: codes == code for code in common if distinct[code].strip("-")}


def _has_a_row_for_each_cell(table: Table) -> bool:
    return not columns.cell_families(table) and len(_rows_of_cells(table)) > 1


def _is_sparse(table: Table, options: ReadOptions) -> bool:
    """Whether the current comes in rows of its own, as where Grafana joins series by time."""
    named = table.candidates("current") or table.candidates("power")
    for column in named[:1] if options.column is None else [table.find(options.column)]:
        blank = np.array([column >= len(row) or is_missing(row[column]) for row in table.sample()])
        return bool(np.diff(blank).sum() > 4 and blank.mean() > 0.3)
    return False


def spread_lists(table: Table) -> None:
    """A list of the cells' voltages or temperatures in one column becomes a column for each."""
    sample = table.sample()
    for column, heading in enumerate(table.headings):
        if not heading.mentions(words.LIST_OF_CELLS):
            continue
        cells = (row[column].strip() for row in sample if column < len(row))
        if not _LIST.fullmatch(next((cell for cell in cells if not is_missing(cell)), "")):
            continue
        lists = [re.findall(_NUMBER, re.sub(r"\d:", "", cell)) for cell in table[column]]
        count = Counter(len(items) for items in lists if items).most_common(1)[0][0]
        for n in range(min(count, MAX_CELLS + 1)):
            own = heading._replace(
                text=f"{heading.text} {n + 1}", words=(*heading.words, f"{n + 1}")
            )
            # In a list that is cut short, the cells cannot be told apart.
            values = [items[n] if len(items) == count else "" for items in lists]
            table.put(len(table.headings) if n else column, own, values)
        table.notes.append(f"Took '{heading.text}' as a list of {count} values.")


def subtract_taps(table: Table) -> None:
    """Turn voltages from the string's negative end to each cell's top into the cells' own."""
    families = columns.cell_families(table)
    table.fetch(column for family in families for column in family)
    for family in families:
        if _are_taps([columns.cell_numbers(table, n) for n in family[:3]]):
            taps = [columns.cell_numbers(table, n) for n in family]
            for column, values in zip(family, np.diff(taps, axis=0, prepend=0.0), strict=True):
                table.put(column, table.headings[column], _texts(values, table.decimal))
            first, last = table.label(family[0]), table.label(family[-1])
            table.notes.append(f"{first} to {last} add up the cells: took their differences.")


def _are_taps(first_columns: list[Array]) -> bool:
    with np.errstate(divide="ignore", invalid="ignore"):
        counts = np.array(first_columns) / first_columns[0]
    whole = np.abs(counts - np.arange(1, len(counts) + 1)[:, None]) < 0.25
    is_live = len(np.unique(first_columns[0])) > 5
    return is_live and whole.all(0).mean() > 0.8


def net_current(table: Table, options: ReadOptions) -> int | None:
    """Adds a column of discharge less charge, if the log has only a current for each of them."""
    found = table.candidates("current")
    charge = [n for n in found if table.headings[n].has(words.CHARGE_CURRENT)]
    discharge = [n for n in found if table.headings[n].has(words.DISCHARGE_CURRENT)]
    if options.column is not None or not len(charge) == len(discharge) == len(found) / 2 == 1:
        return None
    (into, unit), (out, other) = (table.numbers(n) for n in charge + discharge)
    if unit != other or charge == discharge:
        return None
    name = f"{table.headings[discharge[0]].text} less {table.headings[charge[0]].text}"
    heading = parse_heading("current", unit.symbol if unit else "")._replace(text=name)
    table.put(len(table.headings), heading, _texts(np.abs(out) - np.abs(into), table.decimal))
    return len(table.headings) - 1


def _texts(values: Array, decimal: str | None) -> list[str]:
    # Four decimals, since three could be taken for thousands.
    mark = "," if decimal == "comma" else "."
    return [f"{value:.4f}".replace(".", mark) for value in values]
