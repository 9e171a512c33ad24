"""A cell tester's log: current, with the voltage and temperature that it caused."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.formats import read_table
from battery_sim.readers.ocv_table import OcvBranches, find_branches
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.column_names import candidate_columns
from battery_sim.readers.tables.headings import to_base_unit, to_celsius
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import interpolate_missing
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate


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
    return _as_test(read_table(source, options.sheet), options)


def read_slow_test(source: str | Path | pd.DataFrame, **given: object) -> CellTest | OcvBranches:
    """A log, or a table of the two branches that were read off one."""
    options = validate(ReadOptions, given, "fit")
    table = read_table(source, options.sheet)
    return find_branches(table) or _as_test(table, options)


def _as_test(table: Table, options: ReadOptions) -> CellTest:
    log = DemandLog(table, options)
    if log.quantity != "current" or not candidate_columns(table, "voltage"):
        raise InputError(
            f"{table.name}: a cell test needs a current and a voltage, but it has "
            f"{table.listing()}."
        )
    if (voltage_v := _measured(log, "voltage")) is None:
        label = table.label(candidate_columns(table, "voltage")[0])
        raise InputError(f"{table.name}: {label} holds no numbers.")
    if (celsius := _measured(log, "temperature")) is None:
        time_s, current_a, voltage_v = log.without_gaps(voltage_v)
    else:
        time_s, current_a, voltage_v, celsius = log.without_gaps(voltage_v, celsius)
    guesses = tuple(f"{table.name}: {guess}" for guess in log.guesses)
    return CellTest(table.name, time_s, current_a, voltage_v, celsius, log.assumptions, guesses)


def _measured(log: DemandLog, role: str) -> Array | None:
    """In V or °C, at each of the log's rows. None if the log has no such numbers."""
    for column in candidate_columns(log.table, role)[:1]:
        values, unit = numbers(log.table, column, log.options.decimal)
        missing = np.isnan(values[log.rows]).sum()
        if len(log.rows) - missing >= 2:
            filled = f", interpolated in {missing:,} rows" if missing else ""
            log.note(f"{role.capitalize()} is from {log.table.label(column)}{filled}.")
            values = interpolate_missing(log.time_s, values[log.rows])
            return to_celsius(to_base_unit(values, unit), unit)
    return None
