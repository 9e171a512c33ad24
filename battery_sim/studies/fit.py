"""Fit a cell to a tester's logs, and compare the engine's prediction with them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.cells.cell import Cell
from battery_sim.episodes.single_run import follow
from battery_sim.fitting.cell.circuit_fit import working_temperature_c
from battery_sim.fitting.cell.fit import fit_cell, is_untested, listed_c
from battery_sim.fitting.cell.measurements import STEP_S, Resampled, resample, starting_soc_of
from battery_sim.readers.cell_test import CellTest, read_cell_test, read_slow_test
from battery_sim.readers.formats import TableLike
from battery_sim.result import Result
from battery_sim.scenario.loading import load_scenario
from battery_sim.studies.common import as_list, deliver, finish
from battery_sim.summaries.fit import FitSummary, ReplayErrors
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder

MAX_ROWS = 20_000
POOR_RMSE_MV = 100.0
# The voltage that a real cell may read off its OCV table, through hysteresis and relaxation.
OCV_DOUBT_V = 0.005


def fit(
    slow: TableLike,
    dynamic: TableLike | Sequence[TableLike],
    *more: TableLike,
    check: TableLike | None = None,
    rc: bool = False,
    hysteresis: bool = False,
    out: Folder = None,
    **options: object,
) -> Result:
    """Fit a cell to a slow discharge and one or more dynamic tests. `out` receives cell.json.

    Dynamic tests at several temperatures show how resistance changes with temperature.
    `check` is another test, which is predicted but not fitted. `rc` adds an RC pair.
    `hysteresis` needs a slow charge in the slow test too. A table of SOC, discharge voltage and
    charge voltage may stand for that test, and always gives hysteresis.
    `options` say how to read the files, as for a demand file.
    """
    check_folder(out)
    numbered = enumerate([*as_list(dynamic), *more], 1)
    dynamics = {"dynamic" if n == 1 else f"dynamic_{n}": test for n, test in numbered}
    if not dynamics:
        raise InputError("fit needs a dynamic test. Give a drive cycle or a pulse test.")
    given = dynamics | ({} if check is None else {"check": check})
    first = read_slow_test(slow, **options)
    tests = {"slow": first} if isinstance(first, CellTest) else {}
    tests |= {role: read_cell_test(test, **options) for role, test in given.items()}
    used = [tests[role] for role in dynamics]
    fitted = fit_cell(first, used, rc, hysteresis)
    guesses = [guess for test in tests.values() for guess in test.guesses]
    cell, cautions = fitted.cell, [*guesses, *fitted.cautions]
    if check is not None:
        cautions += _check_cautions(tests["check"], used, fitted.tested_c)

    scores, tables = {}, []
    for role in given:
        scores[role], table, doubts = compare(cell, tests[role])
        table.insert(0, "test", role)
        tables.append(table.iloc[:: -(-len(table) // MAX_ROWS)])
        cautions += doubts
    values = cell.model_dump(exclude_defaults=True)
    summary: FitSummary = {
        "cell": values,
        "resistance_ohm": cell.rated_ohm,
        "by_temperature": [
            {"temperature_c": at, "resistance_ohm": cell.resistance_grid_ohm(at, 0.5).item()}
            for at in fitted.tested_c
        ],
        "tests": scores,
        "assumptions": [f"{Path(t.name).name}: {' '.join(t.assumptions)}" for t in tests.values()],
    }
    files = {"slow": first.name} | {role: test.name for role, test in tests.items()}
    arguments = {**files, "rc": rc, "hysteresis": hysteresis, **options}
    frames = {
        "errors": pd.DataFrame([{"test": role, **score} for role, score in scores.items()]),
        "comparison": pd.concat(tables, ignore_index=True),
    }
    return deliver(finish("fit", None, arguments, summary, frames, {"cell": values}, cautions), out)


def _check_cautions(check: CellTest, used: Sequence[CellTest], tested_c: Array) -> list[str]:
    cautions = []
    if any(np.array_equal(check.voltage_v, test.voltage_v) for test in used):
        cautions.append(f"{check.name}: was fitted too, so it checks nothing. Give another test.")
    celsius = working_temperature_c(resample(check))
    if check.temperature_c is not None and is_untested(celsius, tested_c):
        cautions.append(
            f"{check.name}: runs at {round(celsius)} °C, but resistance was fitted only at "
            f"{listed_c(tested_c)}. Add a dynamic test near its temperature."
        )
    return cautions


def compare(cell: Cell, test: CellTest) -> tuple[ReplayErrors, pd.DataFrame, list[str]]:
    """Replay a test's current on the engine: the errors, both traces, and any cautions."""
    steps = resample(test)
    soc = starting_soc_of(cell, steps)
    trace = _replay(cell, steps, soc)
    table = pd.DataFrame(
        {
            "time_s": trace["time_s"],
            "measured_v": steps.voltage_v,
            "model_v": trace["voltage_v"],
            "measured_c": np.nan if steps.temperature_c is None else steps.temperature_c,
            "model_c": trace["temperature_c"],
        }
    )
    error_v = table["model_v"] - table["measured_v"]
    error_k = table["model_c"] - table["measured_c"]
    score: ReplayErrors = {
        "file": Path(test.name).name,
        "initial_soc": soc,
        "voltage_rmse_mv": 1000 * _rms(error_v),
        "voltage_max_error_mv": 1000 * float(error_v.abs().max()),
        "temperature_rmse_k": None if steps.temperature_c is None else _rms(error_k),
    }
    return score, table, _cautions(cell, steps, trace, score)


def _replay(cell: Cell, steps: Resampled, soc: float) -> pd.DataFrame:
    # The measured current did flow, so no limit of the model's may curtail it.
    scenario = {
        "cell": cell.model_dump() | {"min_voltage_v": 1e-3, "max_voltage_v": 20.0},
        "limits": {"max_temperature_c": 120.0},
        "pack": {"series": 1, "initial_soc": soc},
        "environment": {
            "ambient_c": 25.0 if steps.temperature_c is None else float(steps.temperature_c[0])
        },
        "demand": {"step_s": STEP_S},
    }
    rows = len(steps.current_a)
    return follow(load_scenario(scenario), steps.profile(), "none", "rint", 0, rows)


def _cautions(cell: Cell, steps: Resampled, trace: pd.DataFrame, score: ReplayErrors) -> list[str]:
    cautions = []
    missed_ah = np.abs(trace["current_a"] - steps.current_a).sum() * STEP_S / 3600
    if missed_ah > 0.005 * cell.capacity_ah:
        cautions.append(
            f"{steps.name}: the model was empty or full before the cell was, and missed "
            f"{missed_ah:.3g} Ah. Check that the slow test runs from full to empty."
        )
    start_v = np.interp(score["initial_soc"], cell.ocv_soc, cell.ocv_v)
    low, high = np.interp(start_v + np.array([-1, 1]) * OCV_DOUBT_V, cell.ocv_v, cell.ocv_soc)
    if high - low > 0.1:
        cautions.append(
            f"{steps.name}: starts where the OCV is flat, at any SOC from {low:.2f} to {high:.2f}. "
            "A test that starts from full is more certain."
        )
    if score["voltage_rmse_mv"] > POOR_RMSE_MV:
        cautions.append(
            f"{steps.name}: the model is off by {score['voltage_rmse_mv']:.0f} mV RMS. Check "
            "that it starts from rest, and that all tests are of one cell."
        )
    return cautions


def _rms(errors: pd.Series) -> float:
    return float(np.sqrt(np.mean(errors**2)))
