"""Which columns of a BMS log hold the cells' voltages, and what their owner calls the cells."""

import re
from collections import defaultdict
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from battery_sim.readers.bms_log.cell_volts import HIGHEST_V, LOWEST_V, read_volts
from battery_sim.readers.options import MAX_CELLS
from battery_sim.readers.tables.column_names import candidate_columns
from battery_sim.readers.tables.headings import Heading, to_base_unit
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.errors import InputError

VOLTAGE = re.compile(r"volt|spann|tension|电压|^(v|u|mv|[vu]c|cv|[vu]cell|cell[vu])$")
TEMPERATURE = re.compile(r"temp|ntc|therm|温度|темп|^(t|ts|tc|tcell)$")
BALANCING = re.compile(r"bal|bleed|shunt|bypass")
SUMMARY = re.compile(r"^(min|max|high|low|avg|aver|mean|delta|diff|sum|total)|(min|max)$")
OTHER = re.compile(
    r"^(res|ohm|wire|cap|curr|stat|flag|alarm|fault|limit|speed|torq|press)"
    r"|^(r|ir|soc|soh|ocv|open|aux|rpm)$"
)
_BY_NUMBER = re.compile(r"([0-9]{1,9}( ?[-:] ?[0-9]{1,9})?(, ?|$))+")


def mentions(heading: Heading, *patterns: re.Pattern[str]) -> bool:
    # Joined too, since capitals may cut a word anywhere, as in CellV or NTc.
    letters = re.findall(r"[^\W\d_]+", heading.text.lower())
    return any(pattern.search(word) for pattern in patterns for word in (*heading.words, *letters))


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


def count_in_series(
    table: Table, cells: list[int], decimal: str | None
) -> tuple[int, float] | None:
    """The column of the pack's voltage, and how many such cells it takes to make that."""
    mean_v = pd.DataFrame({n: read_volts(table, n, decimal) for n in cells}).mean(axis=1).to_numpy()
    for column in candidate_columns(table, "voltage"):
        if column in cells or not table.headings[column].has("pack total battery string"):
            continue
        values, unit = numbers(table, column, decimal)
        counts = to_base_unit(values, unit) / mean_v
        counts = counts[(counts > 1.5) & (counts < 2000)]
        if unit and len(counts) and not table.headings[column].has("cell"):
            return column, float(np.median(counts))
    return None


def same_count(by_voltage: float, found: int) -> bool:
    return abs(by_voltage - found) < max(0.015 * found, 0.5)


def could_be_cells(heading: Heading) -> bool:
    # In a row of units, a dash may only mean that none is given.
    if heading.unit and not heading.measures("voltage") and heading.stated != "-":
        return False
    return not mentions(heading, TEMPERATURE, BALANCING, SUMMARY, OTHER)


def is_of_a_cell(heading: Heading) -> bool:
    """Whether each cell has its own, in a log with a row for each cell."""
    is_measured = heading.measures("voltage") or mentions(heading, VOLTAGE, TEMPERATURE, BALANCING)
    return is_measured and not (heading.has("pack string module") or mentions(heading, SUMMARY))


def cell_families(table: Table) -> list[list[int]]:
    """Those that could be the cells' voltages, by their headings alone."""
    return [
        f for f in numbered_families(table) if len(f) > 1 and could_be_cells(table.headings[f[0]])
    ]


def _holds_volts(table: Table, family: list[int], decimal: str | None) -> bool:
    volts = np.concatenate([read_volts(table, column, decimal) for column in family[:2]])
    return bool((volts % 1 > 0).any())  # Flags and cell numbers are whole.


def cell_columns(table: Table, pattern: str | None, decimal: str | None) -> list[int]:
    """The columns of cell voltages, in natural order: 2 comes before 10."""
    found = _matching(table, pattern) if pattern else _only_family(table, decimal)
    texts = [table.headings[column].text.lower() for column in found]
    if len(set(texts)) < len(texts) and not _BY_NUMBER.fullmatch(pattern or ""):
        twice = next(column for n, column in enumerate(found) if texts.count(texts[n]) > 1)
        once = sorted(found)[: len(set(texts))]
        raise InputError(
            f"{table.name}: several columns are named '{table.headings[twice].text}'. Give the "
            f"cells' columns by number, as in --cell-columns {once[0] + 1}-{once[-1] + 1}."
        )
    if len(found) > MAX_CELLS:
        raise InputError(
            f"{table.name}: has {len(found):,} cells, and the limit is {MAX_CELLS} in series. "
            "Choose some with --cell-columns."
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
            raise InputError(
                f"{table.name}: no heading fits --cell-columns '{part}'. It has {table.listing()}."
            )
        found += sorted(fits, key=lambda column: _numbers_in(table.headings[column]))
    return list(dict.fromkeys(found))


def _numbered(table: Table, span: str) -> range:
    first, *_, last = (int(digits) for digits in 2 * re.findall("[0-9]+", span))
    if not 1 <= first <= last <= len(table.headings):
        raise InputError(
            f"{table.name}: has columns 1 to {len(table.headings)}, but --cell-columns has "
            f"'{span}'. Give a range within those, the lower number first."
        )
    return range(first - 1, last)


def _only_family(table: Table, decimal: str | None) -> list[int]:
    numbered = cell_families(table)
    table.fetch(column for family in numbered for column in family)
    families = [family for family in numbered if _holds_volts(table, family, decimal)]
    named = {n for n, h in enumerate(table.headings) if h.unit or mentions(h, VOLTAGE)}
    families = [family for family in families if family[0] in named] or families
    if len(families) > 1:
        families = [family for family in families if _adds_up(table, family, decimal)] or families
    fix = "Give --cell-columns: by name, as in 'cell*_mv', or by number, as in 3-14."
    if not families and (blocks := [family for family in numbered if family[0] in named]):
        first, *_, last = map(table.label, blocks[0])
        raise InputError(
            f"{table.name}: {first} to {last} do not hold single cells' voltages, of {LOWEST_V} to "
            f"{HIGHEST_V} V. Modules and 12 V blocks cannot be fitted. If the cells are in other "
            "columns, give --cell-columns."
        )
    if not families:
        raise InputError(
            f"{table.name}: found no numbered columns of cell voltages, such as v1, v2, v3. The "
            f"highest and lowest are not enough. {table.describe_headings()} "
            f"{fix}"
        )
    if len(families) > 1:
        firsts = table.listing(family[0] for family in families)
        raise InputError(f"{table.name}: the cells could begin at any of {firsts}. {fix}")
    owner = re.compile(r"(?:pack|bms|batt?(?:ery)?|string|rack)[\W_]*(\d+)\D+\d", re.IGNORECASE)
    owners = {m[1] for n in families[0] if (m := owner.search(table.headings[n].text))}
    if len(owners) > 1:
        raise InputError(
            f"{table.name}: holds the cells of {len(owners)} batteries side by side, and a fit "
            f"takes one series string. {fix}"
        )
    return families[0]


def _adds_up(table: Table, family: list[int], decimal: str | None) -> bool:
    counted = count_in_series(table, family, decimal)
    return counted is not None and same_count(counted[1], len(family))


def cell_names(headings: list[str]) -> list[str]:
    """As their owner knows them: by heading, unless the log too counts its cells from 1."""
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
