"""A fitted pack as the summary and the tables of a result."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.fitting.pack import findings
from battery_sim.fitting.pack.fit import Estimate, FittedPack
from battery_sim.fitting.pack.held_out_check import Comparison
from battery_sim.readers.bms_log.log import PackLog
from battery_sim.support.arrays import Array, Document

PLOTTED_CELLS, PLOTTED_ROWS = 8, 150


def fitted_comparisons(pack: FittedPack) -> dict[str, Comparison]:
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


def summary_of(pack: FittedPack, logs: list[PackLog], fitted: dict[str, Comparison]) -> Document:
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


def cell_table(pack: FittedPack, headings: list[str]) -> pd.DataFrame:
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
