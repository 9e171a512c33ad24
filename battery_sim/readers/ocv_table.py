"""Points of an OCV curve, from a table of SOC and voltage."""

from pathlib import Path

from battery_sim.readers.formats import read_table
from battery_sim.readers.tables.column_names import find_column
from battery_sim.readers.tables.numbers import all_numbers, soc_fractions
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

MAX_MISSING_SOC = 0.1


def read_ocv_table(path: Path) -> tuple[Array, Array, str]:
    """SOC and volts, in the file's order, and the label of the voltage's column."""
    table = read_table(path)
    named = [n for n, heading in enumerate(table.headings) if heading.has("ocv")]
    soc_at = find_column(table, "soc", "Keep one.")
    ocv_at = named[0] if len(named) == 1 else find_column(table, "ocv", "Keep one.")
    if soc_at is None or ocv_at is None:
        raise InputError(f"{path}: needs columns named SOC and OCV, but has {table.listing()}.")
    soc, (volts, unit) = soc_fractions(table, soc_at), all_numbers(table, ocv_at)
    volts = volts * (unit.factor if unit else 1e-3 if volts.min() > 500 else 1.0)
    if soc.min() > MAX_MISSING_SOC or soc.max() < 1 - MAX_MISSING_SOC:
        raise InputError(
            f"{path}: covers SOC {soc.min():.3g} to {soc.max():.3g}. Give it from empty to full."
        )
    return soc, volts, table.label(ocv_at)
