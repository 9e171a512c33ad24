"""Read a single cell's measurements: a tester's log, or a table of OCV against SOC."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log.flows import BATTERY_PAIR, flow_of
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.formats import TableLike, read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import to_base_unit, to_celsius
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import interpolate_missing
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate

MAX_MISSING_SOC = 0.1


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


class OcvBranches(NamedTuple):
    """The OCV on the way down, and on the way up."""

    name: str
    soc: Array
    discharge_v: Array
    charge_v: Array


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
        raise table.error(
            f"a cell test needs a current and a voltage, but it has {table.listing()}."
        )
    if (voltage_v := _measured(log, "voltage")) is None:
        label = table.label(table.candidates("voltage")[0])
        raise table.error(f"{label} holds no numbers.")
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


def find_branches(table: Table) -> OcvBranches | None:
    """The OCV's two branches, if the table has a SOC and a voltage for each direction."""
    voltages = table.candidates("ocv")
    down, up = (
        [n for n in voltages if flow_of(table.headings[n]) == flow] for flow in BATTERY_PAIR
    )
    if not (len(down) == len(up) == 1) or table.candidates("current"):
        return None
    if (soc_at := table.find_column("soc", "Keep one.")) is None:
        return None
    soc, discharge_v, charge_v = _soc(table, soc_at), _volts(table, *down), _volts(table, *up)
    if np.median(charge_v - discharge_v) <= 0:
        raise table.error(f"{table.label(*up)} should lie above {table.label(*down)}. Swap them.")
    return OcvBranches(table.name, soc, discharge_v, charge_v)


def read_ocv_table(path: Path) -> tuple[Array, Array, str]:
    """SOC and volts, in the file's order, and the label of the voltage's column."""
    table = read_table(path)
    named = table.columns_with(words.OCV)
    soc_at = table.find_column("soc", "Keep one.")
    ocv_at = named[0] if len(named) == 1 else table.find_column("ocv", "Keep one.")
    if soc_at is None or ocv_at is None:
        raise InputError(f"{path}: needs columns named SOC and OCV, but has {table.listing()}.")
    return _soc(table, soc_at), _volts(table, ocv_at), table.label(ocv_at)


def _volts(table: Table, column: int) -> Array:
    volts, unit = table.all_numbers(column)
    return volts * (unit.factor if unit else 1e-3 if volts.min() > 500 else 1.0)


def _soc(table: Table, column: int) -> Array:
    soc = table.soc_fractions(column)
    if soc.min() > MAX_MISSING_SOC or soc.max() < 1 - MAX_MISSING_SOC:
        raise table.error(
            f"covers SOC {soc.min():.3g} to {soc.max():.3g}. Give it from empty to full."
        )
    return soc
