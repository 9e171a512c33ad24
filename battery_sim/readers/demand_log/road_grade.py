"""Road grade, from a column of grade or of elevation."""

import numpy as np

from battery_sim.demand.profile import running_integral
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import unit_named
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import interpolate_missing
from battery_sim.support.arrays import Array, Ints

MAX_GRADE = 0.5
# Satellite heights are noisy, so a slope is taken over this much road.
SLOPE_OVER_M = 200.0
_FIX = "Give --grade-unit: %, fraction, deg, m or ft. For a level road, give --grade-column none."


def read_grade(
    table: Table, rows: Ints, time_s: Array, speed_mps: Array, options: ReadOptions
) -> tuple[Array | None, str, bool]:
    """Rise over distance at each of the rows, where it came from, and whether that is a guess."""
    column = _column(table, options)
    if column is None:
        return None, "The road is level.", False
    values, unit = table.numbers(column)
    values, label = values[rows], table.label(column)
    known = ~np.isnan(values)
    if not known.any():
        raise table.error(f"{label} holds no numbers. For a level road, give --grade-column none.")
    filled = "" if known.all() else f" Interpolated it in {np.sum(~known):,} rows with no number."
    values = interpolate_missing(time_s, values)
    guessed = unit is None and options.grade_unit is None and bool(np.ptp(values) or values[0])
    # Cells that show a per cent sign leave nothing to be told.
    if options.grade_unit is not None and "%" not in table[column][rows[0]]:
        unit = unit_named(options.grade_unit)
    elif unit is None and column in table.candidates("elevation"):
        unit = unit_named("m")
    elif unit is None and np.abs(values).max() <= 0.3:
        unit = unit_named("fraction")
    if unit is None or unit.kind not in ("share", "angle", "length"):
        raise table.error(f"the unit of {label} is unclear. {_FIX}")
    grade = values * unit.factor
    if unit.kind == "length":
        driven_m = running_integral(time_s, speed_mps)
        ahead, behind = (
            np.interp(driven_m + side * SLOPE_OVER_M / 2, driven_m, grade) for side in (1, -1)
        )
        grade = (ahead - behind) / SLOPE_OVER_M
    if np.abs(grade).max() > MAX_GRADE:
        raise table.error(f"{label} in {unit.symbol} makes a slope of over 50 %. {_FIX}")
    grade = np.sin(grade) if unit.kind == "angle" else grade
    source = f"Grade is from {label}, in {unit.symbol}."
    if guessed:
        source = (
            f"{label} has no unit: took the grade from it in {unit.symbol}. Else give --grade-unit."
        )
    elif unit.symbol == "%" and options.grade_unit is None and 0 < np.abs(values).max() <= 0.2:
        source += " It stays so small that it may be a fraction: check --grade-unit."
        guessed = True
    return grade, source + filled, guessed


def _column(table: Table, options: ReadOptions) -> int | None:
    if options.grade_column is not None:
        return None if options.grade_column == "none" else table.find(options.grade_column)
    for role in ("grade", "elevation"):
        column = table.find_column(role, "Choose with --grade-column.", filled=True)
        if column is not None:
            return column
    return None
