"""An OCV curve from a user's table."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from battery_sim.cells.tabulation import OCV_SOC, rising_curve, rounded
from battery_sim.readers.tables import roles
from battery_sim.readers.tables.numbers import complete, fractions
from battery_sim.readers.tables.table import read_table
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError, StudyWarning

MOST_MISSING_SOC = 0.1
MOST_SCATTER_V = 0.05


def _warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=3)


def read_ocv(path: Path, caution: Callable[[str], None] = _warn) -> Document:
    """The keys ocv_soc and ocv_v. Rows may come in any order."""
    table = read_table(path)
    named = [n for n, heading in enumerate(table.headings) if heading.has("ocv")]
    soc_at = roles.only(table, "soc", "Keep one.")
    ocv_at = named[0] if len(named) == 1 else roles.only(table, "ocv", "Keep one.")
    if soc_at is None or ocv_at is None:
        raise InputError(f"{path}: needs columns named SOC and OCV, but has {table.listing()}.")
    soc, (volts, unit) = fractions(table, soc_at), complete(table, ocv_at)
    volts = volts * (unit.factor if unit else 1e-3 if volts.min() > 500 else 1.0)
    if soc.min() > MOST_MISSING_SOC or soc.max() < 1 - MOST_MISSING_SOC:
        raise InputError(
            f"{path}: covers SOC {soc.min():.3g} to {soc.max():.3g}. Give it from empty to full."
        )
    curve = rising_curve(soc, volts)
    if np.quantile(np.abs(np.interp(soc, OCV_SOC, curve) - volts), 0.9) > MOST_SCATTER_V:
        raise InputError(
            f"{path}: {table.label(ocv_at)} is not one curve that rises with SOC. Give one."
        )
    if soc.min() > 0.01 or soc.max() < 0.99:
        caution(f"{path}: the OCV is held flat outside SOC {soc.min():.3g} to {soc.max():.3g}.")
    return {"ocv_soc": rounded(OCV_SOC), "ocv_v": rounded(curve)}
