"""Read a cell tester's log: the current, and the voltage and temperature that it caused."""

from dataclasses import dataclass

import numpy as np

from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.formats import TableLike, read_table
from battery_sim.readers.ocv_table import OcvBranches, find_branches
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import to_base_unit, to_celsius
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import interpolate_missing
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate


@dataclass(frozen=True)
class CellTest:
    """One test of a single cell, with discharge positive."""

    name: str
    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array | None
    assumptions: list[str]
    guesses: tuple[str, ...] = ()  # the assumptions that the file could not confirm


def read_cell_test(source: TableLike, **given: object) -> CellTest:
    """Read a test's log. `given` holds any of the ReadOptions."""
    options = validate(ReadOptions, given, "fit")
    return _as_test(read_table(source, options.sheet), options)


def read_slow_test(source: TableLike, **given: object) -> CellTest | OcvBranches:
    """Read a slow test's log, or a table of its discharge and charge voltage against SOC."""
    options = validate(ReadOptions, given, "fit")
    table = read_table(source, options.sheet)
    return find_branches(table) or _as_test(table, options)


def _as_test(table: Table, options: ReadOptions) -> CellTest:
    table.decimal = options.decimal
    log = DemandLog(table, options)
    if log.quantity != "current" or not table.candidates("voltage"):
        raise InputError(
            f"{table.name}: a cell test needs a current and a voltage, but it has "
            f"{table.listing()}."
        )
    if (voltage_v := _measured(log, "voltage")) is None:
        label = table.label(table.candidates("voltage")[0])
        raise InputError(f"{table.name}: {label} holds no numbers.")
    if (celsius := _measured(log, "temperature")) is None:
        time_s, current_a, voltage_v = log.without_gaps(voltage_v)
    else:
        time_s, current_a, voltage_v, celsius = log.without_gaps(voltage_v, celsius)
    guesses = tuple(f"{table.name}: {guess}" for guess in log.guesses)
    return CellTest(table.name, time_s, current_a, voltage_v, celsius, log.assumptions, guesses)


def _measured(log: DemandLog, role: str) -> Array | None:
    """In V or °C, at each of the log's rows. None if the log has no such numbers."""
    for column in log.table.candidates(role)[:1]:
        values, unit = log.table.numbers(column)
        missing = np.isnan(values[log.rows]).sum()
        if len(log.rows) - missing >= 2:
            filled = f", interpolated in {missing:,} rows" if missing else ""
            log.note(f"{role.capitalize()} is from {log.table.label(column)}{filled}.")
            values = interpolate_missing(log.time_s, values[log.rows])
            return to_celsius(to_base_unit(values, unit), unit)
    return None
