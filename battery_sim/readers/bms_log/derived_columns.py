"""Rewrite lists of cells, tap voltages and one-way currents as a BMS log's usual columns."""

import re
from collections import Counter

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.bms_log import columns
from battery_sim.readers.bms_log.columns import cell_numbers
from battery_sim.readers.options import MAX_CELLS, ReadOptions
from battery_sim.readers.tables.headings import parse_heading
from battery_sim.readers.tables.layout import is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array

_NUMBER = r"-?\d+(?:\.\d+)?"
# "[3.31, 3.30]", "3.31 3.30 3.32", or with a pack's number as in GB/T 32960: "1:3310_3300_3320"
_LIST = re.compile(
    rf"\[ ?{_NUMBER}(?:[, ]+{_NUMBER})+ ?\]|(?:\d:)?{_NUMBER}(?:[,;_| ]+(?:\d:)?{_NUMBER}){{2,}}"
)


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
        if _are_taps([cell_numbers(table, n) for n in family[:3]]):
            taps = [cell_numbers(table, n) for n in family]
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
