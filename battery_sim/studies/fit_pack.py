"""Fit each cell of a string to BMS logs, and write the pack as a scenario."""

import math
import tempfile
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.cells.sources import resolve_cell
from battery_sim.fitting.pack import findings, scenario_file
from battery_sim.fitting.pack.duty import Duty, choose_duty
from battery_sim.fitting.pack.fit import Estimate, FittedPack, fit_logs
from battery_sim.fitting.pack.held_out_check import Comparison, check_against
from battery_sim.readers.bms_log.columns import cell_names
from battery_sim.readers.bms_log.log import LogLike, PackLog, PackLogOptions, read_pack_log
from battery_sim.readers.bms_log.start_times import starts_s
from battery_sim.result import REPORT, Result, set_aside
from battery_sim.scenario.loading import resolve
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import deliver, finish
from battery_sim.support.arrays import Array, Document
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder, write_atomically
from battery_sim.support.units import MONTH_S
from battery_sim.support.validation import validate

SCENARIO_FILE = "scenario.toml"
PLOTTED_CELLS, PLOTTED_ROWS = 8, 150
POOR_DEVIATION_MV, POOR_VOLTAGE_MV = 10.0, 40.0
POOR_END = 0.05  # the error in a check log's charge, as a share


def fit_pack(
    logs: LogLike | Sequence[LogLike],
    *more_logs: LogLike,
    check: LogLike | None = None,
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

    pack = fit_logs(fitted, _starts_s(fitted, reading), given, capacity_ah)
    duty = choose_duty(fitted, float(pack.capacity_ah.value.min()))
    past = _past(pack, capacity_ah, age_years, cautions)
    text = scenario_file.scenario_text(pack, duty, past)
    comparisons = _fitted_comparisons(pack)
    summary = _summary(pack, every, comparisons)
    summary["to_review"] = scenario_file.to_review(pack, duty, past)
    cautions += _fit_cautions(pack, summary["fit"], given is not None, capacity_ah)
    cautions += _cell_cautions(pack, cell_names(fitted[0].headings))
    with _as_written(text, duty) as scenario:
        if checked:
            starts = _starts_s(every, reading)
            months = 0.0 if starts is None else starts[-1] / MONTH_S
            summary["check"], comparisons["check"] = check_against(checked, scenario, pack, months)
            cautions += _check_cautions(summary["check"])
    summary["scenario"] = None if out is None else str(Path(out) / SCENARIO_FILE)

    arguments = {
        "logs": [log.name for log in fitted],
        "check": checked.name if checked else None,
        "cell": None if cell is None else str(cell),
        "capacity_ah": capacity_ah,
        "age_years": age_years,
    }
    tables = {
        "cells": _cell_table(pack, fitted[0].headings),
        "deviations": _deviation_table(comparisons),
        "duty": duty.table,
    }
    result = finish("fit-pack", None, arguments | options, summary, tables, None, cautions)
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
        set_aside(folder, [SCENARIO_FILE, REPORT, "fit-pack.json", *tables])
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


def _fitted_comparisons(pack: FittedPack) -> dict[str, Comparison]:
    samples, comparisons = pack.samples, {}
    model_v = samples.voltage_v + pack.solution.residual_v
    for number in range(samples.log[-1] + 1):
        rows = samples.log == number
        comparison = Comparison(samples.time_s[rows], samples.voltage_v[rows], model_v[rows])
        comparisons[f"log {number + 1}"] = comparison
    return comparisons


def _figures(pack: FittedPack) -> dict[str, Estimate]:
    return {
        "capacity_ah": pack.capacity_ah,
        "resistance_ohm": pack.resistance_ohm,
        "soc": pack.soc,
        "extra_self_discharge_per_month": pack.leak_per_month,
    }


def _interval(key: str, figure: Estimate) -> Array:
    """A low and a high for each cell."""
    reach = np.outer(np.hypot(figure.margin, figure.common_margin), [-1, 1])
    if key in ("capacity_ah", "resistance_ohm"):
        return figure.value[:, None] * np.exp(reach)
    return (figure.value[:, None] + reach).clip(0 if key == "soc" else -1, 1)


def _summary(pack: FittedPack, logs: list[PackLog], fitted: dict[str, Comparison]) -> Document:
    series, found = pack.samples.series, findings.differences(pack)
    figures, unknown = _figures(pack), [None] * series
    cells: Document = {"column": logs[0].headings}
    for key, figure in figures.items():
        cells[key] = unknown if figure.undetermined else figure.value
        cells[f"{key}_interval"] = unknown if figure.undetermined else _interval(key, figure)
    whole = Comparison(*(np.concatenate(parts) for parts in zip(*fitted.values(), strict=True)))
    return {
        "series": series,
        "chemistry": pack.chemistry.name,
        "cells": cells,
        "against_mean_pct": {name: difference._asdict() for name, difference in found.items()},
        "mean_cell": {
            "capacity_ah": pack.cell.capacity_ah,
            "capacity_from": pack.scale.source,
            "capacity_margin_pct": 100 * pack.capacity_ah.common_margin,
            "resistance_margin_pct": 100 * pack.resistance_ohm.common_margin,
            "temperature_c": pack.samples.reference_c,
        },
        "not_determined": {key: f.undetermined for key, f in figures.items() if f.undetermined},
        "weak": findings.weak_cells(pack),
        "bad_joints": [
            {"cell": n + 1, "resistance_ohm": ohm}
            for n, ohm in enumerate(pack.solution.x.joint_ohm)
            if ohm
        ],
        "lowest": findings.lowest_cells(pack),
        "energy": _energy(pack),
        "fit": whole.scores(),
        "assumptions": _how_read(logs),
    }


def _how_read(logs: list[PackLog]) -> list[str]:
    """Logs that were read alike share a line."""
    names: dict[str, list[str]] = {}
    for log in logs:
        names.setdefault(" ".join(log.assumptions), []).append(Path(log.name).name)
    return [f"{', '.join(alike)}: {words}" for words, alike in names.items()]


def _energy(pack: FittedPack) -> Document | None:
    if pack.soc.undetermined:
        return None
    energy = findings.usable_energy(pack.cell, pack.capacity_ah.value, pack.latest_soc)
    gains = findings.gains_pct(energy)
    intervals = findings.gain_intervals_pct(pack, gains)
    known = not pack.capacity_ah.undetermined
    return {
        "usable_wh": energy.now_wh,
        "usable_wh_interval": findings.energy_interval_wh(pack, energy.now_wh) if known else None,
        "levelling_gain_wh": max(energy.levelled_wh - energy.now_wh, 0.0),
        "levelling_gain_pct": gains[0],
        "levelling_gain_pct_interval": intervals[0] if known else None,
        "transfer_gain_pct": gains[1] if known else None,
        "transfer_gain_pct_interval": intervals[1] if known else None,
    }


def _fit_cautions(
    pack: FittedPack, scores: dict[str, float], has_cell: bool, rated_ah: float | None
) -> list[str]:
    cautions = []
    if has_cell and pack.scale.borrowed:
        cautions.append(
            "The OCV of --cell does not match the logs. Took the OCV from the logs, and from "
            "--cell only beyond their range."
        )
    if scores["voltage_rmse_mv"] > POOR_VOLTAGE_MV:
        cautions.append(
            f"The fit misses the voltages by {scores['voltage_rmse_mv']:.0f} mV RMS, so do not "
            "rely on it. Check that the current has a sign, and that all logs are of one string."
        )
    if rated_ah and not 0.5 < pack.cell.capacity_ah / rated_ah < 1.2:
        cautions.append(
            f"The logs show cells of {pack.cell.capacity_ah:,.1f} Ah, far from the {rated_ah:g} "
            "of --capacity-ah. Went by the logs. For cells in parallel, give the group's rating."
        )
    return cautions


def _cell_cautions(pack: FittedPack, names: list[str]) -> list[str]:
    joint_ohm, residual_v = pack.solution.x.joint_ohm, pack.solution.residual_v
    cautions = [
        f"Under load alone, {names[n]} reads as if {1e3 * abs(joint_ohm[n]):.3g} mΩ were in series "
        "with it. Look for a bad joint or channel, or else a failing cell. The figures and the "
        "scenario leave that resistance out."
        for n in np.flatnonzero(joint_ohm)
    ]
    errors_mv = 1e3 * np.sqrt(np.mean((residual_v - np.median(residual_v, 1)[:, None]) ** 2, 0))
    odd = np.flatnonzero((errors_mv > POOR_DEVIATION_MV) & (joint_ohm == 0))
    if len(odd):
        worst = odd[np.argsort(-errors_mv[odd])][: findings.MAX_NAMED]
        cautions.append(
            f"The model does not follow {len(odd)} cell(s), by up to {errors_mv[odd].max():.0f} mV "
            f"RMS: {', '.join(names[n] for n in worst)}. Look for a bad sense wire, a failing "
            "cell, or a balancer at work."
        )
    return cautions


def _check_cautions(check: Document) -> list[str]:
    cautions = []
    if check["deviation_rmse_mv"] > max(0.7 * check["equal_cells_rmse_mv"], 3.0):
        cautions.append(
            "The fitted cells predict the check log little or no better than equal cells do. The "
            "pack may have been balanced between the logs, or be another one."
        )
    if (end := check["end"]) and abs(end["model_ah"] / end["measured_ah"] - 1) > POOR_END:
        cautions.append(
            f"The fitted pack ends the check log's {end['direction']} after "
            f"{end['model_ah']:,.1f} Ah, but the real one after {end['measured_ah']:,.1f}. So do "
            "not rely on its capacity or its energy. Fit that log too."
        )
    if check["share_of_rows"] < 1:
        share = 100 * check["share_of_rows"]
        cautions.append(
            f"The check log has gaps: predicted one stretch, {share:.0f} % of its rows."
        )
    return cautions


def _cell_table(pack: FittedPack, headings: list[str]) -> pd.DataFrame:
    columns: dict[str, object] = {"cell": np.arange(len(headings)) + 1, "column": headings}
    for key, figure in _figures(pack).items():
        if not figure.undetermined:
            low, high = _interval(key, figure).T
            columns |= {key: figure.value, f"{key}_low": low, f"{key}_high": high}
    for name, (value, margin) in findings.differences(pack).items():
        key = f"{name}_against_mean_pct"
        columns |= {key: value, f"{key}_low": value - margin, f"{key}_high": value + margin}
    return pd.DataFrame(columns)


def _deviation_table(comparisons: dict[str, Comparison]) -> pd.DataFrame:
    """Enough to draw each log: a few hundred rows of the cells that deviate most."""
    tables = []
    for name, comparison in comparisons.items():
        measured_mv, model_mv = comparison.deviations_mv()
        shown = np.sort(np.argsort(-np.mean(measured_mv**2, 0))[:PLOTTED_CELLS])
        count = len(comparison.time_s)
        rows = np.unique(np.append(np.arange(0, count, math.ceil(count / PLOTTED_ROWS)), count - 1))
        columns = {
            "log": name,
            "time_s": np.repeat(comparison.time_s[rows], len(shown)),
            "cell": np.tile(shown + 1, len(rows)),
            "measured_mv": measured_mv[np.ix_(rows, shown)].ravel().round(2),
            "model_mv": model_mv[np.ix_(rows, shown)].ravel().round(2),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
