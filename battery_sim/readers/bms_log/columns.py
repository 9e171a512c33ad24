"""Find the columns of a BMS log that hold the cells' voltages, and read them in volts."""

import re
from collections import defaultdict
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from battery_sim.readers import vocabulary as words
from battery_sim.readers.options import MAX_CELLS
from battery_sim.readers.tables.headings import Heading, to_base_unit
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

# A reading outside this range is a logger's code for "none", such as 0 or 65535.
LOWEST_V, HIGHEST_V = 0.5, 5.5
# Counts of 10 mV, 0.1 mV or µV are believed only within this narrower range.
RARE_PER_VOLT, USUAL_RANGE_V = (100, 1e4, 1e6), (2.0, 4.5)
_BY_NUMBER = re.compile(r"([0-9]{1,9}( ?[-:] ?[0-9]{1,9})?(, ?|$))+")


def cell_numbers(table: Table, column: int) -> Array:
    """A cell's voltage in the logger's own unit."""
    try:
        return table.numbers(column)[0]
    except InputError:
        # 3.301 is the same voltage whether its mark is for decimals or for thousands.
        return table.numbers(column, "point")[0]


def signed_volts(table: Table, column: int) -> Array:
    """A cell's voltage, with NaN where there is none. Its size tells its unit."""
    values = cell_numbers(table, column)
    readings = [values, values / 1000]
    valid = [(np.abs(volts) > LOWEST_V) & (np.abs(volts) < HIGHEST_V) for volts in readings]
    heading = table.headings[column]
    is_bare = re.match(r"$|[vu][\W_]*\d", heading.text, re.IGNORECASE)
    is_single = heading.has(words.CELL) or not heading.has(words.MANY_CELLS)
    if is_single and (is_bare or heading.mentions(words.OF_A_CELL)):
        rare = [] if heading.unit else [values / count for count in RARE_PER_VOLT]
        readings += rare
        valid += [(volts > USUAL_RANGE_V[0]) & (volts < USUAL_RANGE_V[1]) for volts in rare]
    best = np.argmax(np.sum(valid, 1))
    # −1 is a code for "none" too.
    return np.where(valid[best] & (values != -1), readings[best], np.nan)


def read_volts(table: Table, column: int) -> Array:
    """A cell's voltage, without the minus sign by which some loggers mark a bleeding cell."""
    return np.abs(signed_volts(table, column))


def _numbers_in(heading: Heading) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"[0-9]+", heading.text))


def numbered_families(table: Table) -> list[list[int]]:
    """Columns whose headings differ only in their numbers, each family in natural order."""
    found = defaultdict(list)
    # pandas tells equal headings apart as "Cell", "Cell.1" and "Cell.2".
    texts = {heading.text for heading in table.headings}
    for column, heading in enumerate(table.headings):
        if _numbers_in(heading) or f"{heading.text}.1" in texts:
            letters = "".join(word for word in heading.words if not word.isdigit())
            found[letters, heading.unit and heading.unit.kind].append(column)
    return [
        sorted(family, key=lambda column: _numbers_in(table.headings[column]))
        for family in found.values()
    ]


def count_in_series(table: Table, cells: list[int]) -> tuple[int, float] | None:
    """The column of the pack's voltage, and how many such cells it takes to make that."""
    mean_v = pd.DataFrame({n: read_volts(table, n) for n in cells}).mean(axis=1).to_numpy()
    for column in table.candidates("voltage"):
        if column in cells or not table.headings[column].has(words.WHOLE_STRING):
            continue
        values, unit = table.numbers(column)
        counts = to_base_unit(values, unit) / mean_v
        counts = counts[(counts > 1.5) & (counts < 2000)]
        if unit and len(counts) and not table.headings[column].has(words.CELL):
            return column, float(np.median(counts))
    return None


def same_count(by_voltage: float, found: int) -> bool:
    """Whether the pack's voltage bears out the number of cells that were found."""
    return abs(by_voltage - found) < max(0.015 * found, 0.5)


def could_be_cells(heading: Heading) -> bool:
    """Whether nothing in a heading speaks against its being a cell's voltage."""
    # In a row of units, a dash may only mean that none is given.
    if heading.unit and not heading.measures("voltage") and heading.stated != "-":
        return False
    return not heading.mentions(
        words.BMS_TEMPERATURE, words.BALANCING, words.STATISTIC, words.OTHER_QUANTITY
    )


def cell_families(table: Table) -> list[list[int]]:
    """The families of columns that could be the cells' voltages, by their headings alone."""
    return [
        f for f in numbered_families(table) if len(f) > 1 and could_be_cells(table.headings[f[0]])
    ]


def _holds_volts(table: Table, family: list[int]) -> bool:
    volts = np.concatenate([read_volts(table, column) for column in family[:2]])
    return bool((volts % 1 > 0).any())  # Flags and cell numbers are whole.


def cell_columns(table: Table, pattern: str | None) -> list[int]:
    """The columns of cell voltages, in natural order: 2 comes before 10."""
    found = _matching(table, pattern) if pattern else _only_family(table)
    texts = [table.headings[column].text.lower() for column in found]
    if len(set(texts)) < len(texts) and not _BY_NUMBER.fullmatch(pattern or ""):
        twice = next(column for n, column in enumerate(found) if texts.count(texts[n]) > 1)
        once = sorted(found)[: len(set(texts))]
        raise table.error(
            f"several columns are named '{table.headings[twice].text}'. Give the cells' columns by "
            f"number, as in --cell-columns {once[0] + 1}-{once[-1] + 1}."
        )
    if len(found) > MAX_CELLS:
        raise table.error(
            f"has {len(found):,} cells, and the limit is {MAX_CELLS} in series. Choose some with "
            "--cell-columns."
        )
    return found


def _matching(table: Table, pattern: str) -> list[int]:
    wanted = [part.strip().lower().replace("[", "[[]") for part in pattern.split(",")]
    found: list[int] = []
    for part in wanted:
        fits = [n for n, h in enumerate(table.headings) if fnmatchcase(h.text.lower(), part)]
        if not fits and _BY_NUMBER.fullmatch(part):
            found += _numbered(table, part)
        elif not fits:
            raise table.error(f"no heading fits --cell-columns '{part}'. It has {table.listing()}.")
        found += sorted(fits, key=lambda column: _numbers_in(table.headings[column]))
    return list(dict.fromkeys(found))


def _numbered(table: Table, span: str) -> range:
    first, *_, last = (int(digits) for digits in 2 * re.findall("[0-9]+", span))
    if not 1 <= first <= last <= len(table.headings):
        raise table.error(
            f"has columns 1 to {len(table.headings)}, but --cell-columns has '{span}'. Give a "
            "range within those, the lower number first."
        )
    return range(first - 1, last)


def _only_family(table: Table) -> list[int]:
    numbered = cell_families(table)
    table.fetch(column for family in numbered for column in family)
    families = [family for family in numbered if _holds_volts(table, family)]
    named = {n for n, h in enumerate(table.headings) if h.unit or h.mentions(words.BMS_VOLTAGE)}
    families = [family for family in families if family[0] in named] or families
    if len(families) > 1:
        families = [family for family in families if _adds_up(table, family)] or families
    fix = "Give --cell-columns: by name, as in 'cell*_mv', or by number, as in 3-14."
    if not families and (blocks := [family for family in numbered if family[0] in named]):
        first, *_, last = map(table.label, blocks[0])
        raise table.error(
            f"{first} to {last} do not hold single cells' voltages, of {LOWEST_V} to {HIGHEST_V} "
            "V. Modules and 12 V blocks cannot be fitted. If the cells are in other columns, give "
            "--cell-columns."
        )
    if not families:
        raise table.error(
            "found no numbered columns of cell voltages, such as v1, v2, v3. The highest and "
            f"lowest are not enough. {table.describe_headings()} {fix}"
        )
    if len(families) > 1:
        firsts = table.listing(family[0] for family in families)
        raise table.error(f"the cells could begin at any of {firsts}. {fix}")
    texts = (table.headings[n].text for n in families[0])
    owners = {found[1] for found in map(words.NUMBERED_PACKS_CELL.search, texts) if found}
    if len(owners) > 1:
        raise table.error(
            f"holds the cells of {len(owners)} batteries side by side, and a fit takes one series "
            f"string. {fix}"
        )
    return families[0]


def _adds_up(table: Table, family: list[int]) -> bool:
    counted = count_in_series(table, family)
    return counted is not None and same_count(counted[1], len(family))


def cell_names(headings: list[str]) -> list[str]:
    """What to call the cells: "cell 1" and so on if the log counts so too, else their headings."""
    last_numbers = [re.findall("[0-9]+", text)[-1:] for text in headings]
    counted = all(digits and int(digits[0]) == n for n, digits in enumerate(last_numbers, 1))
    if counted or len(set(headings) - {""}) < len(headings):
        return [f"cell {n}" for n in range(1, len(headings) + 1)]
    return headings


def skipped_numbers(table: Table, columns: list[int]) -> list[int]:
    """The cell numbers that a simply numbered family leaves out."""
    labels = [_numbers_in(table.headings[column]) for column in columns]
    if any(len(label) != 1 for label in labels):
        return []
    seen = {label[0] for label in labels}
    if max(seen) - min(seen) > 2 * len(seen):  # As in 101 to 112, then 201 to 212.
        return []
    return sorted(set(range(min(seen), max(seen))) - seen)
