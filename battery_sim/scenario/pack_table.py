"""A pack from a table of measurements, with a row for each cell in series."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from battery_sim.errors import InputError, StudyWarning
from battery_sim.scenario.settings import MAX_CELLS
from battery_sim.tables import roles
from battery_sim.tables.headings import symbols, unit_named
from battery_sim.tables.numbers import complete, fractions
from battery_sim.tables.table import Table, read_table

# Resistance times capacity is within a factor of 30 of this for any lithium-ion cell.
TYPICAL_OHM_AH = 0.1


def read_pack_table(path: Path) -> dict[str, list[float]]:
    """Whichever of capacity_ah, resistance_ohm and initial_soc the table gives."""
    try:
        return {key: values.tolist() for key, values in _measured(read_table(path)).items()}
    except InputError as error:
        # A pack table takes no options, so the fix has to be made in the file.
        cause, _, option = str(error).partition(" Give --decimal")
        fix = " Save it without thousands marks, or as xlsx." if option else ""
        raise InputError(cause.replace("Choose with --sheet", "Keep one") + fix) from None


def _measured(table: Table) -> dict[str, Any]:
    names = ("capacity", "resistance", "soc")
    capacity, resistance, soc = columns = [roles.only(table, name, "Keep one.") for name in names]
    used = [column for column in columns if column is not None]
    if not used:
        raise InputError(
            f"{table.name}: needs a column of capacity, resistance or SOC, with a row for each "
            f"cell. {table.doubt or f'It has {table.listing()}.'}"
        )
    if (count := len(table[used[0]])) > MAX_CELLS:
        raise InputError(
            f"{table.name}: has {count:,} cells, and the limit is {MAX_CELLS} in series."
        )
    measured = {}
    if capacity is not None:
        measured["capacity_ah"] = _positive(table, capacity, "capacity", ("Ah", "mAh"), 15.0)
    if resistance is not None:
        typical_ohm = TYPICAL_OHM_AH / np.median(measured.get("capacity_ah", 5.0))
        measured["resistance_ohm"] = _positive(
            table, resistance, "resistance", ("ohm", "mohm"), typical_ohm
        )
    if soc is not None:
        measured["initial_soc"] = fractions(table, soc)
    others = [n for n, h in enumerate(table.headings) if n not in used and h.text and n]
    if len(used) < len(names) and others:
        missing = " or ".join(name for name, n in zip(names, columns, strict=True) if n is None)
        _warn(f"{table.name}: found no {missing}, and did not use {table.listing(others)}.")
    return measured


def _positive(table: Table, column: int, kind: str, units: tuple[str, str], typical: float) -> Any:
    values, unit = complete(table, column)
    if (values <= 0).any():
        raise table.refuse(column, values <= 0, "is not above 0", "Correct it.")
    if unit is None and not table.headings[column].stated:
        symbol = units[int(np.median(values) > typical * 1000**0.5)]
        _warn(f"{table.name}: {table.label(column)} has no unit: took {symbol}, by its size.")
        unit = unit_named(symbol)
    if unit is None or unit.kind != kind:
        raise InputError(
            f"{table.name}: the unit of {table.label(column)} is none of {symbols(kind)}."
        )
    return values * unit.factor


def _warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=2)
