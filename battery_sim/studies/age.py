"""What an ageing law makes of a history of SOC and temperature."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from battery_sim.arrays import Array
from battery_sim.demand.options import ReadOptions
from battery_sim.demand.timeline import read_time, time_columns
from battery_sim.errors import InputError
from battery_sim.files import Folder, check_folder
from battery_sim.physics.ageing.law import DayStress, FittedLaw, Range, Tested, beyond_tests
from battery_sim.physics.ageing.laws import THROUGHPUT
from battery_sim.result import Result
from battery_sim.scenario.ageing import Step, fitted_to, guarded, resolve_law
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.settings import Pack, Settings
from battery_sim.simulation.duties.day import DAY_S
from battery_sim.simulation.history import History, age_through
from battery_sim.simulation.life.state import Outside
from battery_sim.studies.common import deliver, finish
from battery_sim.studies.life.cautions import of_conditions
from battery_sim.studies.life.fleets import MAX_DAYS
from battery_sim.tables import roles
from battery_sim.tables.numbers import complete, fractions
from battery_sim.tables.table import read_table

HistoryLike: TypeAlias = str | Path | pd.DataFrame | Mapping[str, ArrayLike]


def age(law: str | Path | Step, history: HistoryLike, *, out: Folder = None) -> Result:
    """Age one new cell through a table or file of time_s, soc and temperature_c.

    `law` is a law's name, a Python file, or a function `step(wear, day)`. The history is linear
    between its rows. The summary's `capacity` is a share of new.
    """
    check_folder(out)
    settings = Settings(pack=Pack(series=1))
    if callable(law):
        name, file = law.__name__, getattr(getattr(law, "__code__", None), "co_filename", "law")
        fading = fitted_to(FittedLaw(guarded(law, file)), draw_packs(settings), settings.ageing)
    else:
        named = resolve_law(str(law), Path(), "age")
        name, fading = named.name, named.on(draw_packs(settings), settings.ageing)
    known, notes = _read(history)
    states, stresses = age_through(fading, settings.ageing.cycle_law, known)
    table = pd.DataFrame(
        {
            "days": np.cumsum([0.0] + [day.days for day in stresses]),
            "full_cycles": np.cumsum([0.0] + [day.full_cycles.item() for day in stresses]),
            "capacity": 1.0 - fading.loss(states)[:, 0],
            "resistance": fading.growth(states)[:, 0],
        }
        | {
            term: values[:, 0]
            for term, values in zip(fading.terms, states, strict=True)
            if "loss" in term
        }
    )
    summary = {"law": name} | table.iloc[-1].to_dict()
    outside = _outside(stresses, fading.tested)
    notes += of_conditions(name, fading.tested, outside, summary["days"], summary["full_cycles"])
    if name == THROUGHPUT:
        notes.append("The law throughput is taken at 500 cycles to 80 %, with no calendar loss.")
    label = str(history) if isinstance(history, str | Path) else "history"
    arguments = {"law": name, "history": label}
    return deliver(finish("age", None, arguments, summary, {"history": table}, None, notes), out)


def _read(given: HistoryLike) -> tuple[History, list[str]]:
    name, guess = str(given) if isinstance(given, str | Path) else "history", ""
    try:
        frame = None if isinstance(given, str | Path) else pd.DataFrame(given)
        if frame is not None and set(History._fields) <= set(frame):
            time_s, soc, celsius = frame[list(History._fields)].to_numpy(float).T
        else:
            time_s, soc, celsius, guess = _by_headings(given if frame is None else frame)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: is not a table of numbers ({error}).") from None
    problems = {
        "needs at least two rows": len(time_s) < 2,
        "has a value that is missing": not np.isfinite([time_s, soc, celsius]).all(),
        "has a time that falls. Sort it": (np.diff(time_s) < 0).any(),
        "has an SOC outside 0 to 1": ((soc < -0.01) | (soc > 1.01)).any(),
        "has a temperature outside −60 to 120 °C": ((celsius < -60) | (celsius > 120)).any(),
    }
    for words, holds in problems.items():
        if holds:
            raise InputError(f"{name}: {words}.")
    if not 0 < time_s[-1] - time_s[0] <= MAX_DAYS * DAY_S:
        raise InputError(f"{name}: must last more than no time, and at most 100 years.")
    return History(time_s - time_s[0], soc, celsius), [guess] if guess else []


def _by_headings(source: str | Path | pd.DataFrame) -> tuple[Array, Array, Array, str]:
    table, options = read_table(source), ReadOptions.model_validate({})
    soc, temperature = (roles.only(table, role, "Keep one.") for role in ("soc", "temperature"))
    if soc is None or temperature is None:
        raise InputError(
            f"{table.name}: needs the columns time_s, soc and temperature_c, but has "
            f"{table.listing()}."
        )
    _, time_s, guess = read_time(table, time_columns(table, options), options)
    celsius, unit = complete(table, temperature)
    if unit and unit.symbol in ("K", "°F"):
        raise InputError(f"{table.name}: {table.label(temperature)} must be in °C. Convert it.")
    return time_s, fractions(table, soc), celsius, guess


def _outside(stresses: list[DayStress], tested: Tested) -> Outside:
    def beyond(values: Array, bounds: Range) -> Array:
        return beyond_tests(values, bounds).astype(float)

    sums = np.zeros(len(Outside.model_fields))
    for day in stresses:
        cycles, rises = day.full_cycles, np.diff(day.soc, axis=0).clip(0.0)
        fast = beyond(day.c_rate, tested.c_rate) + beyond(
            day.discharge_c_rate, tested.discharge_c_rate
        )
        sums += np.ravel(
            [
                day.days * day.mean(beyond(day.temperature_c, tested.temperature_c)),
                cycles * fast.clip(max=1.0),
                cycles * day.mean(beyond(day.temperature_c, tested.cycling_c)),
                cycles * beyond(day.depth, tested.depth),
                (rises * (day.temperature_c[1:] < 0.0)).sum(0),
            ]
        )
    return Outside(**dict(zip(Outside.model_fields, sums.tolist(), strict=True)))
