"""A history of one cell's SOC and temperature, for an ageing law to run through."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from battery_sim.readers.formats import read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import to_celsius
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import read_time, runs_backward, time_columns
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import YEAR_S

HistoryLike: TypeAlias = str | Path | pd.DataFrame | Mapping[str, ArrayLike]
# A change of SOC that is this brief, and has none beside it, is the step of a rounded reading.
STAIR_S = 120.0


class SocHistory(NamedTuple):
    """SOC and temperature, linear between samples. Time starts at 0 and never falls."""

    time_s: Array
    soc: Array
    temperature_c: Array


def read_soc_history(
    given: HistoryLike, name: str, options: ReadOptions
) -> tuple[SocHistory, list[str]]:
    """Read a table of time, SOC and temperature. Returns the history and any warnings."""
    try:
        source = given if isinstance(given, str | Path) else pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: is not a table of numbers ({error}).") from None
    notes: list[str] = []
    if isinstance(source, pd.DataFrame) and _is_plain(source) and not options.model_fields_set:
        history = SocHistory(*source[list(SocHistory._fields)].to_numpy(float).T)
    else:
        history, notes = _by_headings(read_table(source, options.sheet, options.decimal), options)
    if len(history.time_s) < 2:
        raise InputError(f"{name}: needs at least two rows.")
    if runs_backward(history.time_s):
        history = SocHistory(*(values[::-1] for values in history))
    time_s, soc, celsius = history
    if (np.diff(time_s) < 0).any():
        raise InputError(f"{name}: has a time that falls. Sort the rows by time.")
    if ((celsius < -60) | (celsius > 120)).any():
        raise InputError(f"{name}: has a temperature outside −60 to 120 °C. Check its unit.")
    if not 0 < time_s[-1] - time_s[0] <= 100 * YEAR_S:
        raise InputError(f"{name}: must last more than no time, and at most 100 years.")
    if _moves_in_stairs(history):
        notes.append(
            f"{name}: the SOC moves in jumps, as a rounded reading does, so the law sees rates "
            "that are too high. Smooth it, or work it out from the current."
        )
    return SocHistory(time_s - time_s[0], soc, celsius), notes


def _is_plain(frame: pd.DataFrame) -> bool:
    """Whether it holds just what is asked for, and so needs none of the slow reading as text."""
    own = frame.loc[:, frame.columns.isin(SocHistory._fields)]
    numeric = own.select_dtypes(["integer", "floating"], "timedelta")
    if sorted(numeric) != sorted(SocHistory._fields):
        return False
    return bool(np.isfinite(own.astype(float)).all(axis=None) and own["soc"].between(0, 1).all())


def _by_headings(table: Table, options: ReadOptions) -> tuple[SocHistory, list[str]]:
    soc, temperature = (table.find_column(role, "Keep one.") for role in ("soc", "temperature"))
    if soc is None or temperature is None:
        raise table.error(
            f"needs the columns time_s, soc and temperature_c, but has {table.listing()}."
        )
    column, (time_s, *_, guess) = read_time(table, time_columns(table, options), options)
    if np.isnan(time_s).any():
        raise table.row_error(column, np.isnan(time_s), "is not a time", "Correct or remove it.")
    celsius = to_celsius(*table.all_numbers(temperature))
    history = SocHistory(time_s, table.soc_fractions(soc), celsius)
    return history, [f"{table.name}: {guess}"] if guess else []


def _moves_in_stairs(history: SocHistory) -> bool:
    moved = np.abs(np.diff(history.soc))
    beside = np.append(moved[1:], 0.0) + np.append(0.0, moved[:-1])
    stairs = (beside == 0.0) & (np.diff(history.time_s) < STAIR_S)
    return bool(moved[stairs].sum() > 0.5 * moved.sum())
