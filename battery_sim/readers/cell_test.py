"""A cell tester's log: current, with the voltage and temperature that it caused."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.readers.demand_log.log import Log
from battery_sim.readers.formats import read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.column_names import candidate_columns
from battery_sim.readers.tables.numbers import numbers
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate

_TO_CELSIUS = {"K": (1.0, -273.15), "°F": (5 / 9, -160 / 9)}


@dataclass(frozen=True)
class CellTest:
    name: str
    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array | None
    assumptions: list[str]
    guesses: tuple[str, ...] = ()  # the assumptions that the file could not confirm


def read_cell_test(source: str | Path | pd.DataFrame, **given: object) -> CellTest:
    options = validate(ReadOptions, given, "fit")
    table = read_table(source, options.sheet)
    log, wanted = Log(table, options), candidate_columns(table, "voltage")[:1]
    if log.quantity != "current" or not wanted:
        raise InputError(
            f"{table.name}: a cell test needs a current and a voltage, but it has "
            f"{table.listing()}."
        )
    wanted += candidate_columns(table, "temperature")[:1]
    measured: list[Array] = []
    for column, role in zip(wanted, ("Voltage", "Temperature"), strict=False):
        values, unit = numbers(table, column, options.decimal)
        values = values[log.rows]
        known = ~np.isnan(values)
        if known.sum() < 2 and measured:
            break
        if known.sum() < 2:
            raise InputError(f"{table.name}: {table.label(column)} holds no numbers.")
        values = np.where(known, values, np.interp(log.time_s, log.time_s[known], values[known]))
        scale, offset = _TO_CELSIUS.get(unit.symbol, (unit.factor, 0.0)) if unit else (1.0, 0.0)
        measured.append(values * scale + offset)
        filled = "" if known.all() else f", interpolated in {np.sum(~known):,} rows"
        log.assumptions.append(f"{role} is from {table.label(column)}{filled}.")
    time_s, current_a, voltage_v, *rest = log.without_gaps(*measured)
    celsius, guesses = rest[0] if rest else None, tuple(f"{table.name}: {g}" for g in log.guesses)
    return CellTest(table.name, time_s, current_a, voltage_v, celsius, log.assumptions, guesses)
