"""What an ageing law makes of a history of SOC and temperature."""

from collections.abc import Mapping
from pathlib import Path
from types import FunctionType
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from battery_sim.physics.ageing.law import CellAgeing, FittedLaw
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables import roles
from battery_sim.readers.tables.numbers import complete, fractions
from battery_sim.readers.tables.table import Table, read_table
from battery_sim.readers.timeline import read_time, runs_backward, time_columns
from battery_sim.result import Result
from battery_sim.scenario.ageing_law import Step, fitted_to, guarded, resolve_law
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.settings import Pack, Settings
from battery_sim.simulation.life.cautions import of_conditions, of_loss
from battery_sim.simulation.life.fleets import MAX_DAYS
from battery_sim.simulation.single_cell_ageing import History, age_through
from battery_sim.studies.common import deliver, finish
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.units import DAY_S
from battery_sim.support.validation import validate

HistoryLike: TypeAlias = str | Path | pd.DataFrame | Mapping[str, ArrayLike]
# The options that the messages about a doubtful time or number may ask for.
READ_OPTIONS = ("time_column", "time_unit", "date_order", "decimal", "sheet")
TO_CELSIUS = {"K": (1.0, -273.15), "°F": (5 / 9, -160 / 9)}
# A change of SOC that is this brief, and has none beside it, is the step of a rounded reading.
STAIR_S = 120.0


def age(
    law: str | Path | Step, history: HistoryLike, *, out: Folder = None, **options: str
) -> Result:
    """Age one new cell through a table or file of time_s, soc and temperature_c.

    `law` is a law's name, a Python file, or a function `step(wear, day)`. The history is linear
    between its rows. The summary's `capacity` is a share of new, and so is its `resistance`,
    which is None where the law gives no growth. `options` settle what a file leaves open:
    time_column, time_unit, date_order, decimal and sheet.
    """
    check_folder(out)
    if unknown := [key for key in options if key not in READ_OPTIONS]:
        raise InputError(f"age: has no option '{unknown[0]}'. {suggest(unknown[0], READ_OPTIONS)}")
    settings = Settings(pack=Pack(series=1))
    name, ageing = _on_one_cell(law, settings)
    label = str(history) if isinstance(history, str | Path) else "history"
    known, notes = _read(history, label, validate(ReadOptions, options, label))
    aged = age_through(ageing, settings.ageing.cycle_law, known)

    loss, growth = ageing.loss(aged.states)[:, 0], ageing.growth(aged.states)[:, 0]
    columns = {"days": aged.days, "full_cycles": aged.full_cycles, "capacity": 1.0 - loss}
    if (growth != 1.0).any():
        columns["resistance"] = growth
    terms = zip(ageing.terms, aged.states[..., 0], strict=True)
    table = pd.DataFrame(columns | {term: values for term, values in terms if "loss" in term})
    summary = {"law": name} | table.iloc[-1].to_dict()
    summary.setdefault("resistance", None)

    notes += of_conditions(name, ageing.tested, aged.outside, aged.days[-1], aged.full_cycles[-1])
    notes += of_loss(loss[-1])
    if name == THROUGHPUT:
        notes.append(
            f"The law throughput is taken at {settings.ageing.cycles_to_80:g} cycles to 80 %, "
            "with no calendar loss."
        )
    arguments = {"law": name, "history": label, **options}
    return deliver(finish("age", None, arguments, summary, {"history": table}, None, notes), out)


def _on_one_cell(law: str | Path | Step, settings: Settings) -> tuple[str, CellAgeing]:
    if not callable(law):
        named = resolve_law(str(law), Path(), "age")
        return named.name, named.on(draw_packs(settings), settings.ageing)
    name = getattr(law, "__name__", "step")
    file = law.__code__.co_filename if isinstance(law, FunctionType) else name
    return name, fitted_to(FittedLaw(guarded(law, file)), draw_packs(settings), settings.ageing)


def _read(given: HistoryLike, name: str, options: ReadOptions) -> tuple[History, list[str]]:
    try:
        source = given if isinstance(given, str | Path) else pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: is not a table of numbers ({error}).") from None
    notes: list[str] = []
    if isinstance(source, pd.DataFrame) and _is_plain(source) and not options.model_fields_set:
        history = History(*source[list(History._fields)].to_numpy(float).T)
    else:
        history, notes = _by_headings(read_table(source, options.sheet), options)
    if len(history.time_s) < 2:
        raise InputError(f"{name}: needs at least two rows.")
    if runs_backward(history.time_s):
        history = History(*(values[::-1] for values in history))
    time_s, soc, celsius = history
    if (np.diff(time_s) < 0).any():
        raise InputError(f"{name}: has a time that falls. Sort the rows by time.")
    if ((celsius < -60) | (celsius > 120)).any():
        raise InputError(f"{name}: has a temperature outside −60 to 120 °C. Check its unit.")
    if not 0 < time_s[-1] - time_s[0] <= MAX_DAYS * DAY_S:
        raise InputError(f"{name}: must last more than no time, and at most 100 years.")
    if _moves_in_stairs(history):
        notes.append(
            f"{name}: the SOC moves in jumps, as a rounded reading does, so the law sees rates "
            "that are too high. Smooth it, or work it out from the current."
        )
    return History(time_s - time_s[0], soc, celsius), notes


def _is_plain(frame: pd.DataFrame) -> bool:
    """Whether it holds just what is asked for, and so needs none of the slow reading as text."""
    own = frame.loc[:, frame.columns.isin(History._fields)]
    if sorted(own.select_dtypes(["integer", "floating"], "timedelta")) != sorted(History._fields):
        return False
    return bool(np.isfinite(own.astype(float)).all(axis=None) and own["soc"].between(0, 1).all())


def _by_headings(table: Table, options: ReadOptions) -> tuple[History, list[str]]:
    soc, temperature = (roles.only(table, role, "Keep one.") for role in ("soc", "temperature"))
    if soc is None or temperature is None:
        raise InputError(
            f"{table.name}: needs the columns time_s, soc and temperature_c, but has "
            f"{table.listing()}."
        )
    column, time_s, guess = read_time(table, time_columns(table, options), options)
    if np.isnan(time_s).any():
        raise table.refuse(column, np.isnan(time_s), "is not a time", "Correct or remove it.")
    degrees, unit = complete(table, temperature, options.decimal)
    scale, offset = TO_CELSIUS.get(unit.symbol if unit else "", (1.0, 0.0))
    history = History(time_s, fractions(table, soc, options.decimal), scale * degrees + offset)
    return history, [f"{table.name}: {guess}"] if guess else []


def _moves_in_stairs(history: History) -> bool:
    moved = np.abs(np.diff(history.soc))
    beside = np.append(moved[1:], 0.0) + np.append(0.0, moved[:-1])
    stairs = (beside == 0.0) & (np.diff(history.time_s) < STAIR_S)
    return bool(moved[stairs].sum() > 0.5 * moved.sum())
