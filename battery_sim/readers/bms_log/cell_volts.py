"""One column as a cell's voltage, in whatever unit the logger counts."""

import re

import numpy as np

from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

# A reading outside this range is a logger's code for "none", such as 0 or 65535.
LOWEST_V, HIGHEST_V = 0.5, 5.5
# Counts of 10 mV, 0.1 mV or µV are believed only within this narrower range.
RARE_PER_VOLT, USUAL_RANGE_V = (100, 1e4, 1e6), (2.0, 4.5)
_OF_A_CELL = re.compile(r"^$|cell|zell|volt|^[vu][\W_]*\d", re.IGNORECASE)
_OF_MANY_CELLS = "module mod block pack string bank"


def cell_numbers(table: Table, column: int, decimal: str | None) -> Array:
    try:
        return numbers(table, column, decimal)[0]
    except InputError:
        # 3.301 is the same voltage whether its mark is for decimals or for thousands.
        return numbers(table, column, "point")[0]


def signed_volts(table: Table, column: int, decimal: str | None) -> Array:
    """A cell's voltage, with NaN where there is none. Its size tells its unit."""
    values = cell_numbers(table, column, decimal)
    readings = [values, values / 1000]
    valid = [(np.abs(volts) > LOWEST_V) & (np.abs(volts) < HIGHEST_V) for volts in readings]
    heading = table.headings[column]
    if _OF_A_CELL.search(heading.text) and (heading.has("cell") or not heading.has(_OF_MANY_CELLS)):
        rare = [] if heading.unit else [values / count for count in RARE_PER_VOLT]
        readings += rare
        valid += [(volts > USUAL_RANGE_V[0]) & (volts < USUAL_RANGE_V[1]) for volts in rare]
    best = np.argmax(np.sum(valid, 1))
    # −1 is a code for "none" too.
    return np.where(valid[best] & (values != -1), readings[best], np.nan)


def read_volts(table: Table, column: int, decimal: str | None) -> Array:
    """Without the minus sign by which some loggers mark a cell that is being bled."""
    return np.abs(signed_volts(table, column, decimal))
