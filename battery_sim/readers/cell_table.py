"""Read a table of measured cells: capacity, resistance, SOC and parallel group."""

import re
from pathlib import Path

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.formats import read_table
from battery_sim.readers.tables.headings import Heading, parse_heading, symbols, unit_named
from battery_sim.readers.tables.layout import MISSING, is_missing
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

Measurements = dict[str, list[float]]
MAX_TABLE_ROWS = 100_000
# Resistance times capacity is within a factor of 3 of this for most cells, and of 30 for any.
TYPICAL_OHM_AH = 0.1
TYPICAL_AH = 15.0
_NAME_THEM = (
    'name the columns in order, as in --table-columns "id,capacity mAh,resistance mohm" '
    "(pack.table_columns in a scenario)."
)
# Of small cells in mAh. No resistance, SOC or voltage in its usual unit is as large.
CAPACITY_MAH = (500.0, 7000.0)
_CHOOSE = f"Keep one, or {_NAME_THEM}"


def read_pack_table(
    path: Path, columns: str | None = None, series: int | None = None
) -> tuple[Measurements, list[str]]:
    """Read a table with a row for each cell. Returns its measurements and any warnings.

    The keys are those that it has of capacity_ah, resistance_ohm, impedance_ohm, initial_soc and
    group. `columns` stands for its headings. `series` tells how a grid of capacities is laid out.
    """
    try:
        table, grid_ah, notes = open_pack_table(path, columns, series)
        measured = _measured(table, notes) if grid_ah is None else {"capacity_ah": grid_ah}
    except InputError as error:
        # A pack table takes none of a log's options, so the fix has to be made in the file.
        cause, _, option = str(error).partition(" Give --decimal")
        fix = " Save it without thousands marks, or as xlsx." if option else ""
        raise InputError(cause.replace("Choose with --sheet", "Keep one") + fix) from None
    cautions = [f"{table.name}: {note}" for note in notes]
    return {key: values.tolist() for key, values in measured.items()}, cautions


def open_pack_table(
    path: Path, columns: str | None, series: int | None
) -> tuple[Table, Array | None, list[str]]:
    """The table, its capacities in Ah if it is a bare grid of them, and what was guessed."""
    table, notes = read_table(path), list[str]()
    if columns is not None:
        _name_columns(table, columns)
    elif not any(heading.text for heading in table.headings):
        if (grid_ah := _read_grid(table, series, notes)) is not None:
            return table, grid_ah, notes
        _guess_columns(table, notes)
    return table, None, notes


def read_ratings_ah(
    path: Path, columns: str | None, series: int | None
) -> tuple[str, Array] | None:
    """The heading and values of a column of rated capacities. NaN stands for what is unreadable."""
    table, _, notes = open_pack_table(path, columns, series)
    if (column := _rating_column(table)) is None:
        return None
    try:
        values = table.numbers(column)[0]
        return table.label(column), _in_unit(table, column, values, "capacity", TYPICAL_AH, notes)
    except InputError:
        return table.label(column), np.array([np.nan])


def _rating_column(table: Table) -> int | None:
    for column, heading in enumerate(table.headings):
        is_named = heading.has(words.CAPACITY) and not heading.unit
        if heading.has(words.RATED) and (is_named or heading.measures("capacity")):
            return column
    return None


def _measured(table: Table, notes: list[str]) -> dict[str, Array]:
    found = {
        "capacity": table.find_column("capacity", _CHOOSE),
        "resistance": _resistance_column(table),
        "soc": table.find_column("soc", _CHOOSE, filled=True),
    }
    columns = {name: column for name, column in found.items() if column is not None}
    if not columns:
        raise table.error(
            "needs a column of capacity, resistance or SOC, with a row for each cell. It has "
            f"{table.listing()}. Rename them, or {_NAME_THEM}"
        )
    used = list(columns.values())
    if (count := len(table[used[0]])) > MAX_TABLE_ROWS:
        raise table.error(f"has {count:,} cells, and the limit is {MAX_TABLE_ROWS:,}.")
    notes += table.notes
    if table.headings[used[0]].aliases:
        notes.append(f"took two lines as headings, such as {table.label(used[0])}.")
    measured = {}
    if (column := found["capacity"]) is not None:
        values = table.all_numbers(column)[0]
        measured["capacity_ah"] = _in_unit(table, column, values, "capacity", TYPICAL_AH, notes)
    if "resistance" in columns:
        typical_ohm = TYPICAL_OHM_AH / float(np.median(measured.get("capacity_ah", 5.0)))
        measured |= _resistances(table, columns["resistance"], typical_ohm, notes)
    if "soc" in columns:
        measured["initial_soc"] = table.soc_fractions(columns["soc"])
    if (group := _group_column(table)) is not None:
        measured["group"] = _group_numbers(table[group])
        used.append(group)
    if (rating := _rating_column(table)) is not None and "capacity" in columns:
        used.append(rating)  # `init` says what it made of that one.
    others = [n for n, h in enumerate(table.headings) if n not in used and h.text and n]
    if len(columns) < len(found) and others:
        missing = " or ".join(name for name in found if name not in columns)
        notes.append(f"found no {missing}, and did not use {table.listing(others)}.")
    return measured


def _resistance_column(table: Table) -> int | None:
    """DC resistance is what the model needs, so it goes before one measured at 1 kHz."""
    found = [n for n in table.candidates("resistance") if not table.is_empty(n)]
    direct = [n for n in found if not words.AT_1_KHZ.search(table.headings[n].text)]
    return table.best_column("resistance", direct or found, _CHOOSE)


def _resistances(
    table: Table, column: int, typical_ohm: float, notes: list[str]
) -> dict[str, Array]:
    values, label = table.numbers(column)[0], table.label(column)
    blank = np.array([is_missing(cell) or cell.strip() == "?" for cell in table[column]])
    unread = np.isnan(values) & (~blank | blank.all())
    if unread.any():
        raise table.row_error(column, unread, "is not a number", "Correct it, or leave it blank.")
    if blank.any():
        values = np.where(blank, np.median(values[~blank]), values)
        notes.append(
            f"{label} is blank for {blank.sum()} of {len(blank)} cells, first in "
            f"line {table.lines[blank.argmax()]}: took the median of the others."
        )
    ohms = _in_unit(table, column, values, "resistance", typical_ohm, notes)
    if not words.AT_1_KHZ.search(table.headings[column].text):
        return {"resistance_ohm": ohms}
    notes.append(
        f"{label} is an AC resistance, as measured at 1 kHz, which lies well below "
        "the DC resistance. It sets only how the cells differ; their level comes from [cell]."
    )
    return {"impedance_ohm": ohms}


def _in_unit(
    table: Table, column: int, values: Array, kind: str, typical: float, notes: list[str]
) -> Array:
    """In Ah or ohms. With no unit, values far above `typical` are taken as mAh or milliohms."""
    if (values <= 0).any():
        raise table.row_error(column, values <= 0, "is not above 0", "Correct it.")
    unit = table.numbers(column)[1]
    if unit is None and not table.headings[column].stated:
        prefix = "m" if np.median(values) > typical * 1000**0.5 else ""
        symbol = prefix + ("Ah" if kind == "capacity" else "ohm")
        notes.append(f"{table.label(column)} has no unit: took {symbol}, by its size.")
        unit = unit_named(symbol)
    if unit is None or unit.kind != kind:
        raise table.error(f"the unit of {table.label(column)} is none of {symbols(kind)}.")
    return values * unit.factor


def _group_column(table: Table) -> int | None:
    """The column that says which cells are joined in parallel."""
    for names in words.GROUPS:
        for column, heading in enumerate(table.headings):
            if _names_groups(heading, names):
                labels = {cell.strip() for cell in table[column]}
                if len(labels - {""}) > 1 and len(labels) < len(table[column]):
                    return column
    return None


def is_group_heading(heading: Heading) -> bool:
    """Whether a heading names the cells' parallel groups."""
    return any(_names_groups(heading, names) for names in words.GROUPS)


def _names_groups(heading: Heading, names: words.Words) -> bool:
    return heading.has(names) and not heading.other_words(names, words.BESIDE_GROUP)


def _group_numbers(cells: list[str]) -> Array:
    """From 1, in natural order, so that G2 comes before G10. A cell in no group has 0."""

    def natural(label: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label)

    labels = [cell.strip().lower() for cell in cells]
    ordered = sorted(set(labels) - MISSING, key=natural)
    places = {label: n for n, label in enumerate(ordered, 1)}
    return np.array([places.get(label, 0) for label in labels], float)


def _name_columns(table: Table, columns: str) -> None:
    names = columns.split(",")
    if len(names) != len(table.headings):
        raise table.error(
            f"has {len(table.headings)} columns, but table_columns names {len(names)}. Name each, "
            "with commas between. A name may be empty."
        )
    table.headings = [parse_heading(name) for name in names]


def _read_grid(table: Table, series: int | None, notes: list[str]) -> Array | None:
    """Capacities in Ah, group by group, if they stand in one line or in a line for each group."""
    table.fetch(table.columns)
    filled = [n for n in table.columns if not table.is_empty(n)]
    if len(filled) < 2:
        return None
    grid = np.array([table.numbers(n)[0] for n in filled]).T
    means = grid.mean(0)
    if not (CAPACITY_MAH[0] <= grid.min() <= grid.max() <= CAPACITY_MAH[1]):
        return None
    if len(grid) == 1:
        layout = "in one line"
    elif means.max() < 1.3 * means.min() and series in grid.shape:
        layout = f"with a {'row' if len(grid) == series else 'column'} for each group"
        grid = grid if len(grid) == series else grid.T
    else:
        return None
    notes.append(f"has no headings: took every number as a capacity in mAh, {layout}.")
    return grid.ravel() / 1000


def _guess_columns(table: Table, notes: list[str]) -> None:
    """Give a heading to the column of capacities, and to any whose cells state their unit."""
    table.fetch(table.columns)
    names: dict[int, str] = {}
    plain: dict[int, Array] = {}
    for column in table.columns:
        values, unit = table.numbers(column)
        if unit and unit.kind in ("capacity", "resistance"):
            names[column] = f"{unit.kind} [{unit.symbol}]"
        elif not unit and np.isnan(values).mean() < 0.5 and not _is_numbering(values, column):
            plain[column] = values[~np.isnan(values)]
    if not any(name.startswith("capacity") for name in names.values()):
        low, high = CAPACITY_MAH
        sized = [n for n, values in plain.items() if low <= np.median(values) <= high]
        if len(sized or plain) != 1 or _is_split_number(table):
            raise table.error(
                "has no headings, and which column holds the capacity is unclear. Add a line of "
                f"headings, or {_NAME_THEM} If every number is a capacity, with a line for each "
                "group, give the pack's series and parallel."
            )
        names[(sized or list(plain))[0]] = "capacity [mAh]" if sized else "capacity"
    table.headings = [parse_heading(names.get(n, "")) for n in table.columns]
    taken = ", ".join(f"column {n + 1} as {names[n]}" for n in sorted(names))
    unused = [n for n in plain if n not in names]
    left = f", and did not use {table.listing(unused)}" if unused else ""
    notes.append(f"has no headings: took {taken}{left}. Else {_NAME_THEM}")


def _is_numbering(values: Array, column: int) -> bool:
    """Whether a column counts the cells: one by one, or in the first column with some left out."""
    if len(values) > 2 and (np.diff(values) == 1).all():
        return True
    whole = (values == values.round()).all() and len(set(values)) == len(values)
    return bool(column == 0 and whole and values.min() <= 1)


def _is_split_number(table: Table) -> bool:
    """Whether lines such as 2,650 may each be one number, and not two."""
    if table.separator != "," or len(table.headings) != 2:
        return False
    return len(set(table[0])) < len(table[0]) and all(len(cell) == 3 for cell in table[1])
