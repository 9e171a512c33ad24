"""Measurements of cells, from a table with a row for each."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from battery_sim.readers import headerless
from battery_sim.readers.formats import read_table
from battery_sim.readers.headerless import warn
from battery_sim.readers.tables.column_names import best_column, candidate_columns, find_column
from battery_sim.readers.tables.headings import Heading, symbols, unit_named
from battery_sim.readers.tables.layout import MISSING, is_missing
from battery_sim.readers.tables.numbers import all_numbers, numbers, soc_fractions
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError, StudyWarning

Measurements = dict[str, list[float]]
MAX_TABLE_ROWS = 100_000
# Resistance times capacity is within a factor of 3 of this for most cells, and of 30 for any.
TYPICAL_OHM_AH = 0.1
_AT_1_KHZ = re.compile(r"(?<![a-z])ac(?:i?r)?(?![a-z])|k ?hz|1000 ?hz|impedan", re.IGNORECASE)
_GROUP_WORDS = ("group grp gruppe groupe grupo", "bank block brick", "series s", "pack module")
_CHOOSE = f"Keep one, or {headerless.NAME_THEM}"
_COLLECTING = threading.RLock()  # All threads share Python's handling of warnings.


@contextmanager
def collected_cautions() -> Iterator[list[str]]:
    """Holds back the warnings about a table. Once the block ends, the list has them."""
    cautions: list[str] = []
    with _COLLECTING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        yield cautions
    cautions += [str(each.message) for each in caught if each.category is StudyWarning]


def read_pack_table(
    path: Path, columns: str | None = None, series: int | None = None
) -> Measurements:
    """Those that it has of capacity_ah, resistance_ohm, impedance_ohm, initial_soc and group.

    `columns` stands for the table's headings. `series` tells how a grid of capacities is laid out.
    """
    try:
        table = open_pack_table(path, columns, series)
        if isinstance(table, list):
            return {"capacity_ah": table}
        return {key: values.tolist() for key, values in _measured(table).items()}
    except InputError as error:
        # A pack table takes none of a log's options, so the fix has to be made in the file.
        cause, _, option = str(error).partition(" Give --decimal")
        fix = " Save it without thousands marks, or as xlsx." if option else ""
        raise InputError(cause.replace("Choose with --sheet", "Keep one") + fix) from None


def open_pack_table(path: Path, columns: str | None, series: int | None) -> Table | list[float]:
    """The table with its headings, or the capacities in Ah if it is a bare grid of them."""
    table = read_table(path)
    if columns is not None:
        headerless.name_columns(table, columns)
    elif not any(heading.text for heading in table.headings):
        if (grid_ah := headerless.read_grid(table, series)) is not None:
            return grid_ah.tolist()
        headerless.guess_columns(table)
    return table


def read_ratings_ah(
    path: Path, columns: str | None, series: int | None
) -> tuple[str, Array] | None:
    """The heading and values of a column of rated capacities. NaN stands for what is unreadable."""
    table = open_pack_table(path, columns, series)
    if isinstance(table, list) or (column := _rating_column(table)) is None:
        return None
    try:
        values = numbers(table, column)[0]
        return table.label(column), _in_unit(table, column, values, "capacity", 15.0)
    except InputError:
        return table.label(column), np.array([np.nan])


def _rating_column(table: Table) -> int | None:
    for column, heading in enumerate(table.headings):
        is_capacity = heading.measures("capacity") or (heading.has("capacity") and not heading.unit)
        if is_capacity and heading.has("rated nominal design"):
            return column
    return None


def _measured(table: Table) -> dict[str, Array]:
    found = {
        "capacity": find_column(table, "capacity", _CHOOSE),
        "resistance": _resistance_column(table),
        "soc": find_column(table, "soc", _CHOOSE, filled=True),
    }
    columns = {name: column for name, column in found.items() if column is not None}
    if not columns:
        raise InputError(
            f"{table.name}: needs a column of capacity, resistance or SOC, with a row for each "
            f"cell. It has {table.listing()}. Rename them, or {headerless.NAME_THEM}"
        )
    used = list(columns.values())
    if (count := len(table[used[0]])) > MAX_TABLE_ROWS:
        raise InputError(f"{table.name}: has {count:,} cells, and the limit is {MAX_TABLE_ROWS:,}.")
    for note in table.notes:
        warn(f"{table.name}: {note}")
    if table.headings[used[0]].aliases:
        warn(f"{table.name}: took two lines as headings, such as {table.label(used[0])}.")
    measured = {}
    if "capacity" in columns:
        values = all_numbers(table, columns["capacity"])[0]
        measured["capacity_ah"] = _in_unit(table, columns["capacity"], values, "capacity", 15.0)
    if "resistance" in columns:
        typical_ohm = TYPICAL_OHM_AH / float(np.median(measured.get("capacity_ah", 5.0)))
        measured |= _resistances(table, columns["resistance"], typical_ohm)
    if "soc" in columns:
        measured["initial_soc"] = soc_fractions(table, columns["soc"])
    if (group := _group_column(table)) is not None:
        measured["group"] = _group_numbers(table[group])
        used.append(group)
    if (rating := _rating_column(table)) is not None and "capacity" in columns:
        used.append(rating)  # `init` says what it made of that one.
    others = [n for n, h in enumerate(table.headings) if n not in used and h.text and n]
    if len(columns) < len(found) and others:
        missing = " or ".join(name for name in found if name not in columns)
        warn(f"{table.name}: found no {missing}, and did not use {table.listing(others)}.")
    return measured


def _resistance_column(table: Table) -> int | None:
    """DC resistance is what the model needs, so it goes before one measured at 1 kHz."""
    found = [n for n in candidate_columns(table, "resistance") if not table.is_empty(n)]
    direct = [n for n in found if not _AT_1_KHZ.search(table.headings[n].text)]
    return best_column(table, "resistance", direct or found, _CHOOSE)


def _resistances(table: Table, column: int, typical_ohm: float) -> dict[str, Array]:
    values, label = numbers(table, column)[0], table.label(column)
    blank = np.array([is_missing(cell) or cell.strip() == "?" for cell in table[column]])
    unread = np.isnan(values) & (~blank | blank.all())
    if unread.any():
        raise table.row_error(column, unread, "is not a number", "Correct it, or leave it blank.")
    if blank.any():
        values = np.where(blank, np.median(values[~blank]), values)
        warn(
            f"{table.name}: {label} is blank for {blank.sum()} of {len(blank)} cells, first in "
            f"line {table.lines[blank.argmax()]}: took the median of the others."
        )
    ohms = _in_unit(table, column, values, "resistance", typical_ohm)
    if not _AT_1_KHZ.search(table.headings[column].text):
        return {"resistance_ohm": ohms}
    warn(
        f"{table.name}: {label} is an AC resistance, as measured at 1 kHz, which lies well below "
        "the DC resistance. It sets only how the cells differ; their level comes from [cell]."
    )
    return {"impedance_ohm": ohms}


def _in_unit(table: Table, column: int, values: Array, kind: str, typical: float) -> Array:
    """In Ah or ohms. With no unit, values far above `typical` are taken as mAh or milliohms."""
    if (values <= 0).any():
        raise table.row_error(column, values <= 0, "is not above 0", "Correct it.")
    unit = numbers(table, column)[1]
    if unit is None and not table.headings[column].stated:
        prefix = "m" if np.median(values) > typical * 1000**0.5 else ""
        symbol = prefix + ("Ah" if kind == "capacity" else "ohm")
        warn(f"{table.name}: {table.label(column)} has no unit: took {symbol}, by its size.")
        unit = unit_named(symbol)
    if unit is None or unit.kind != kind:
        raise InputError(
            f"{table.name}: the unit of {table.label(column)} is none of {symbols(kind)}."
        )
    return values * unit.factor


def _group_column(table: Table) -> int | None:
    """The column that says which cells are joined in parallel."""
    for words in _GROUP_WORDS:
        for column, heading in enumerate(table.headings):
            if _names_groups(heading, words):
                labels = {cell.strip() for cell in table[column]}
                if len(labels - {""}) > 1 and len(labels) < len(table[column]):
                    return column
    return None


def is_group_heading(heading: Heading) -> bool:
    return any(_names_groups(heading, words) for words in _GROUP_WORDS)


def _names_groups(heading: Heading, words: str) -> bool:
    allowed = {*f"{words} parallel p cell no nr number id index position".split()}
    return heading.has(words) and set(heading.words) <= allowed


def _group_numbers(cells: list[str]) -> Array:
    """From 1, in natural order, so that G2 comes before G10. A cell in no group has 0."""

    def natural(label: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)

    labels = [cell.strip().lower() for cell in cells]
    ordered = sorted(set(labels) - MISSING, key=natural)
    places = {label: n for n, label in enumerate(ordered, 1)}
    return np.array([places.get(label, 0) for label in labels], float)
