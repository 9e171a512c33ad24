"""Fit each cell of a string to BMS logs, and write the pack as a scenario."""

import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

import numpy as np

from battery_sim.cells.sources import resolve_cell
from battery_sim.fitting.pack import scenario_file, summary
from battery_sim.fitting.pack.duty import Duty, choose_duty, measure_use
from battery_sim.fitting.pack.fit import FittedPack, fit_logs
from battery_sim.fitting.pack.held_out_check import check_against
from battery_sim.readers.bms_log.columns import cell_names
from battery_sim.readers.bms_log.log import PackLog, PackLogOptions, read_pack_log
from battery_sim.readers.bms_log.start_times import starts_s
from battery_sim.readers.formats import TableLike
from battery_sim.result import ADVISED, REPORT, Result, set_aside
from battery_sim.scenario.loading import resolve
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import deliver, finish
from battery_sim.summaries.fit_pack import FitPackSummary
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder, write_atomically
from battery_sim.support.units import MONTH_S
from battery_sim.support.validation import validate

SCENARIO_FILE = "scenario.toml"


def fit_pack(
    logs: TableLike | Sequence[TableLike],
    *more_logs: TableLike,
    check: TableLike | None = None,
    cell: str | Path | None = None,
    capacity_ah: float | None = None,
    age_years: float | None = None,
    out: Folder = None,
    **options: object,
) -> Result:
    """Estimate each cell's capacity, resistance, SOC and self-discharge from BMS logs.

    `out` receives the pack as scenario.toml. `check` is another log, which the engine predicts
    but the fit never sees. `cell` gives the OCV, as a scenario's cell.source does. `capacity_ah`
    is the cells' rating, for logs that cover too little to show their size. With `age_years` too,
    the scenario ages at the pace that the pack has shown. `options` say how to read the logs, as
    for a demand file, and `cell_columns` picks the cells, as in "cell*_mv" or "3-14".
    """
    check_folder(out)
    reading = _reading_options(options)
    in_range = isinstance(capacity_ah, Real) and 0.01 <= capacity_ah <= 1e4
    if capacity_ah is not None and not in_range:
        raise InputError(f"--capacity-ah is {capacity_ah!r}. Give 0.01 to 10000.")
    if age_years is not None and not (isinstance(age_years, Real) and 0.1 <= age_years <= 30):
        raise InputError(f"--age-years is {age_years!r}. Give 0.1 to 30.")
    if age_years is not None and capacity_ah is None:
        raise InputError("--age-years needs --capacity-ah, the cells' rating when they were new.")
    sources = [*logs] if isinstance(logs, list | tuple) else [logs]
    if not sources:
        raise InputError("Give at least one log.")
    fitted = [read_pack_log(source, reading) for source in (*sources, *more_logs)]
    if (starts := _starts_s(fitted, reading)) is not None:
        fitted = [fitted[n] for n in np.argsort(starts, kind="stable")]
    checked = None if check is None else read_pack_log(check, reading)
    every = [*fitted, checked] if checked else fitted
    cautions = _compare_logs(every) + [caution for log in every for caution in log.cautions]
    given = None if cell is None else resolve_cell({"source": str(cell)}, Path.cwd(), "--cell")
    if given and given.hysteresis_v:
        cautions.append("The pack's fit has no hysteresis, and takes only the mean OCV of --cell.")

    starts = _starts_s(fitted, reading)
    pack = fit_logs(fitted, starts, given, capacity_ah)
    use = measure_use(fitted, starts, pack)
    duty = choose_duty(fitted, float(pack.capacity_ah.value.min()), use)
    past = _past(pack, capacity_ah, age_years, cautions)
    text = scenario_file.scenario_text(pack, duty, use, past)
    comparisons = summary.fitted_comparisons(pack)
    found = summary.findings_of(pack, every, duty, use, past)
    cautions += summary.fit_warnings(pack, found["fit"], given is not None, capacity_ah)
    cautions += summary.cell_warnings(pack, cell_names(fitted[0].headings))
    with _as_written(text, duty) as scenario:
        if checked:
            starts = _starts_s(every, reading)
            months = 0.0 if starts is None else starts[-1] / MONTH_S
            found["check"], comparisons["check"] = check_against(checked, scenario, pack, months)
            cautions += summary.check_warnings(found["check"])
    path = None if out is None else str(Path(out) / SCENARIO_FILE)
    answer: FitPackSummary = {**found, "scenario": path}

    arguments = {
        "logs": [log.name for log in fitted],
        "check": checked.name if checked else None,
        "cell": None if cell is None else str(cell),
        "capacity_ah": capacity_ah,
        "age_years": age_years,
    }
    tables = {
        "cells": summary.cell_table(pack, fitted[0].headings),
        "deviations": summary.deviation_table(comparisons),
        "duty": duty.table,
    }
    result = finish("fit-pack", None, arguments | options, answer, tables, None, cautions)
    if out is not None:
        _write_scenario(Path(out), text)
    return deliver(result, out)


def _past(
    pack: FittedPack, rated_ah: float | None, years: float | None, cautions: list[str]
) -> scenario_file.Past | None:
    if not (rated_ah and years):
        return None
    health = round(pack.cell.capacity_ah / rated_ah, 4)
    # A smaller loss is within the error of the current sensor.
    if not pack.capacity_ah.undetermined and 0.5 <= health <= 0.98:
        return scenario_file.Past(float(years), health)
    why = pack.capacity_ah.undetermined or f"the cells hold {100 * health:.0f} % of their rating"
    cautions.append(f"--age-years was not used, since {why}. A pace needs 50 to 98 %, measured.")
    return None


def _write_scenario(folder: Path, text: str) -> None:
    """An earlier scenario may hold the user's edits, so it is kept with the files that it needs."""
    if (folder / SCENARIO_FILE).exists():
        tables = [f"fit-pack-{name}.csv" for name in ("cells", "deviations", "duty")]
        # A verdict on the earlier scenario must not pass for one on this.
        verdict = ["run.json", "policy.json", "service-policy.json", ADVISED]
        verdict += [path.name for path in folder.glob("run-*.csv")]
        set_aside(folder, [SCENARIO_FILE, REPORT, "fit-pack.json", *tables, *verdict])
    write_atomically(folder / SCENARIO_FILE, text)


def _reading_options(options: dict[str, object]) -> PackLogOptions:
    if road := [key for key in ("grade_column", "grade_unit") if options.get(key) is not None]:
        raise InputError(
            f"--{road[0].replace('_', '-')} means nothing for a BMS log. Leave it out."
        )
    return validate(PackLogOptions, options, "fit-pack")


def _starts_s(logs: list[PackLog], reading: PackLogOptions) -> Array | None:
    clocks, durations_s = [log.clock for log in logs], [log.time_s[-1] for log in logs]
    return starts_s(clocks, durations_s, reading.date_order)


def _compare_logs(logs: list[PackLog]) -> list[str]:
    first, cautions = logs[0], []
    for number, log in enumerate(logs[1:], 1):
        if len(log.headings) != len(first.headings):
            raise InputError(
                f"{log.name}: has {len(log.headings)} cells, but {first.name} has "
                f"{len(first.headings)}. Give logs of one string."
            )
        if any(np.array_equal(log.voltage_v, other.voltage_v) for other in logs[:number]):
            cautions.append(f"{log.name} repeats another log, so it is no fresh evidence.")
    return cautions


@contextmanager
def _as_written(text: str, duty: Duty) -> Iterator[Scenario]:
    """The scenario as `run` will read it, which also shows that it can."""
    with tempfile.TemporaryDirectory() as folder:
        duty.table.to_csv(Path(folder) / scenario_file.DUTY_FILE, index=False)
        yield resolve(tomllib.loads(text), Path(folder), "The fitted scenario")
