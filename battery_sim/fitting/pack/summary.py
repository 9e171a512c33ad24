"""A fitted pack as a result: its summary, its tables and its warnings."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.fitting.pack import findings, scenario_file
from battery_sim.fitting.pack.duty import DailyUse, Duty
from battery_sim.fitting.pack.fit import Estimate, FittedPack
from battery_sim.fitting.pack.held_out_check import Comparison
from battery_sim.readers.bms_log.log import PackLog
from battery_sim.summaries.fit_pack import (
    Energy,
    FittedCells,
    HeldOutCheck,
    Intervals,
    PackFindings,
    Values,
    VoltageErrors,
)
from battery_sim.support.arrays import Array

PLOTTED_CELLS, PLOTTED_ROWS = 8, 150
POOR_DEVIATION_MV, POOR_VOLTAGE_MV = 10.0, 40.0
POOR_END = 0.05  # the error in a check log's charge, as a share


def _as_fitted(pack: FittedPack) -> Comparison:
    measured_v = pack.samples.voltage_v
    return Comparison(pack.samples.time_s, measured_v, measured_v + pack.solution.residual_v)


def fitted_comparisons(pack: FittedPack) -> dict[str, Comparison]:
    """The measured and fitted voltages of each log."""
    whole, log = _as_fitted(pack), pack.samples.log
    return {
        f"log {n + 1}": Comparison(*(part[log == n] for part in whole)) for n in range(log[-1] + 1)
    }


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


def findings_of(
    pack: FittedPack,
    logs: list[PackLog],
    duty: Duty,
    use: DailyUse | None,
    past: scenario_file.Past | None,
) -> PackFindings:
    """All of the summary that the fitted logs give."""
    samples, figures = pack.samples, _figures(pack)
    return {
        "series": samples.series,
        "chemistry": pack.chemistry.name,
        "cells": _cells(figures, logs[0].headings),
        "against_mean_pct": {
            name: {"value": value.tolist(), "margin": margin.tolist()}
            for name, (value, margin) in findings.differences(pack).items()
        },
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
        "fit": _as_fitted(pack).scores(),
        "assumptions": _assumptions(pack, logs),
        "to_review": scenario_file.to_review(pack, duty, past),
        "daily_use": {
            "scenario_kwh": scenario_file.daily_kwh(pack, duty.daily_ah),
            "logs_kwh": scenario_file.daily_kwh(pack, use.drawn_ah) if use else None,
            "share_in_gaps": use.unlogged_share if use else None,
        },
    }


def _cells(figures: dict[str, Estimate], headings: list[str]) -> FittedCells:
    def values(key: str) -> Values:
        return [None] * len(headings) if figures[key].undetermined else figures[key].value.tolist()

    def intervals(key: str) -> Intervals:
        known = not figures[key].undetermined
        return _interval(key, figures[key]).tolist() if known else [None] * len(headings)

    return {
        "column": headings,
        "capacity_ah": values("capacity_ah"),
        "capacity_ah_interval": intervals("capacity_ah"),
        "resistance_ohm": values("resistance_ohm"),
        "resistance_ohm_interval": intervals("resistance_ohm"),
        "soc": values("soc"),
        "soc_interval": intervals("soc"),
        "extra_self_discharge_per_month": values("extra_self_discharge_per_month"),
        "extra_self_discharge_per_month_interval": intervals("extra_self_discharge_per_month"),
    }


def _assumptions(pack: FittedPack, logs: list[PackLog]) -> list[str]:
    """Logs that were read alike share a line."""
    names: dict[str, list[str]] = {}
    for log in logs:
        names.setdefault(" ".join(log.assumptions), []).append(Path(log.name).name)
    lines = [f"{', '.join(alike)}: {words}" for words, alike in names.items()]
    if pack.scale.source != "bms" and not np.isnan(pack.samples.bms_soc).all():
        lines.append(
            "The BMS's SOC did not set the cells' size: it moves too little, or not with the "
            "counted charge, or the size is known better without it."
        )
    return lines


def _energy(pack: FittedPack) -> Energy | None:
    if pack.soc.undetermined:
        return None
    energy = findings.usable_energy(pack.cell, pack.capacity_ah.value, pack.latest_soc)
    gains = findings.gains_pct(energy)
    intervals = findings.gain_intervals_pct(pack, gains).tolist()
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


def cell_table(pack: FittedPack, headings: list[str]) -> pd.DataFrame:
    """A row for each cell, with each determined figure and its interval."""
    columns: dict[str, object] = {"cell": np.arange(len(headings)) + 1, "column": headings}
    for key, figure in _figures(pack).items():
        if not figure.undetermined:
            low, high = _interval(key, figure).T
            columns |= {key: figure.value, f"{key}_low": low, f"{key}_high": high}
    for name, (value, margin) in findings.differences(pack).items():
        key = f"{name}_against_mean_pct"
        columns |= {key: value, f"{key}_low": value - margin, f"{key}_high": value + margin}
    return pd.DataFrame(columns)


def deviation_table(comparisons: dict[str, Comparison]) -> pd.DataFrame:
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


def fit_warnings(
    pack: FittedPack, scores: VoltageErrors, has_cell: bool, rated_ah: float | None
) -> list[str]:
    """Warn if the fit misses the voltages, or contradicts the given cell or rating."""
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


def cell_warnings(pack: FittedPack, names: list[str]) -> list[str]:
    """Warn of bad joints, and of cells whose voltage the model does not follow."""
    joint_ohm, residual_v = pack.solution.x.joint_ohm, pack.solution.residual_v
    cautions = [
        f"Under load alone, {names[n]} reads as if {1e3 * joint_ohm[n]:.3g} mΩ were in series "
        "with it. Look for a bad joint or channel, or else a failing cell. The figures and the "
        "scenario leave that resistance out."
        for n in np.flatnonzero(joint_ohm > 0)
    ]
    cautions += [
        f"Under load, {names[n]} sags far less than the other cells. It probably shares a sense "
        "wire with a bad joint. The figures and the scenario take it to be a usual cell."
        for n in np.flatnonzero(joint_ohm < 0)
    ]
    errors_mv = 1e3 * np.sqrt(np.mean((residual_v - np.median(residual_v, 1)[:, None]) ** 2, 0))
    odd = np.flatnonzero((errors_mv > POOR_DEVIATION_MV) & (joint_ohm == 0))
    if len(odd):
        worst = odd[np.argsort(-errors_mv[odd])][: findings.MAX_NAMED]
        more = f" and {len(odd) - len(worst)} more" * (len(odd) > len(worst))
        cautions.append(
            f"The model does not follow the voltage of {', '.join(names[n] for n in worst)}{more}: "
            f"it is off by up to {errors_mv[odd].max():.0f} mV RMS. Look for a failing cell, a bad "
            "sense wire, or a balancer at work."
        )
    return cautions


def check_warnings(check: HeldOutCheck) -> list[str]:
    """Warn if the fitted pack predicts the check log poorly, or only a part of it."""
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
