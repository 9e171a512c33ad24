"""Tables of cells that have no headings. Only a capacity can be told by its size."""

import warnings

import numpy as np

from battery_sim.readers.tables.headings import parse_heading
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError, StudyWarning

NAME_THEM = (
    'name the columns in order, as in --table-columns "id,capacity mAh,resistance mohm" '
    "(pack.table_columns in a scenario)."
)
# Of small cells in mAh. No resistance, SOC or voltage in its usual unit is as large.
CAPACITY_MAH = (500.0, 7000.0)


def name_columns(table: Table, columns: str) -> None:
    names = columns.split(",")
    if len(names) != len(table.headings):
        raise InputError(
            f"{table.name}: has {len(table.headings)} columns, but table_columns names "
            f"{len(names)}. Name each, with commas between. A name may be empty."
        )
    table.headings = [parse_heading(name) for name in names]


def read_grid(table: Table, series: int | None) -> Array | None:
    """Capacities in Ah, group by group, if they stand in one line or in a line for each group."""
    table.fetch(range(len(table.headings)))
    filled = [n for n in range(len(table.headings)) if not table.is_empty(n)]
    if len(filled) < 2:
        return None
    grid = np.array([numbers(table, n)[0] for n in filled]).T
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
    warn(f"{table.name}: has no headings: took every number as a capacity in mAh, {layout}.")
    return grid.ravel() / 1000


def guess_columns(table: Table) -> None:
    """Give a heading to the column of capacities, and to any whose cells state their unit."""
    table.fetch(range(len(table.headings)))
    names: dict[int, str] = {}
    plain: dict[int, Array] = {}
    for column in range(len(table.headings)):
        values, unit = numbers(table, column)
        if unit and unit.kind in ("capacity", "resistance"):
            names[column] = f"{unit.kind} [{unit.symbol}]"
        elif not unit and np.isnan(values).mean() < 0.5 and not _is_numbering(values, column):
            plain[column] = values[~np.isnan(values)]
    if not any(name.startswith("capacity") for name in names.values()):
        low, high = CAPACITY_MAH
        sized = [n for n, values in plain.items() if low <= np.median(values) <= high]
        if len(sized or plain) != 1 or _is_split_number(table):
            raise InputError(
                f"{table.name}: has no headings, and which column holds the capacity is unclear. "
                f"Add a line of headings, or {NAME_THEM} If every number is a capacity, with a "
                "line for each group, give the pack's series and parallel."
            )
        names[(sized or list(plain))[0]] = "capacity [mAh]" if sized else "capacity"
    table.headings = [parse_heading(names.get(n, "")) for n in range(len(table.headings))]
    taken = ", ".join(f"column {n + 1} as {names[n]}" for n in sorted(names))
    unused = [n for n in plain if n not in names]
    left = f", and did not use {table.listing(unused)}" if unused else ""
    warn(f"{table.name}: has no headings: took {taken}{left}. Else {NAME_THEM}")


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


def warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=2)
