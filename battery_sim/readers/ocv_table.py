"""Points of an OCV curve, from a table of SOC and voltage."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log.flows import BATTERY_PAIR, flow_of
from battery_sim.readers.formats import read_table
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

MAX_MISSING_SOC = 0.1


class OcvBranches(NamedTuple):
    """The OCV on the way down, and on the way up."""

    name: str
    soc: Array
    discharge_v: Array
    charge_v: Array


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
        raise InputError(
            f"{table.name}: {table.label(*up)} should lie above {table.label(*down)}. Swap them."
        )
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
        raise InputError(
            f"{table.name}: covers SOC {soc.min():.3g} to {soc.max():.3g}. "
            "Give it from empty to full."
        )
    return soc
