"""A result's tables as formatted text under readable headings."""

import math
from collections.abc import Callable

import pandas as pd

from battery_sim.report import ageing_fit, episode_logs, pack_fit
from battery_sim.report.glossary import meaning
from battery_sim.report.sweep import swept
from battery_sim.report.verdict_terms import advice_of, counted_laws
from battery_sim.report.words import as_given, decimals
from battery_sim.result import Result, summary_of
from battery_sim.summaries.sweep import SweepSummary

LABELS = {
    "ggi": "GGI",
    "rint_ggi": "GGI on Rint",
    "optimal_share": "Optimal share",
    "soc_spread_pct": "SOC spread, points",
    "temperature_spread_k": "Temp. spread, K",
    "ageing_spread_pct": "Ageing spread, %",
    "worst_ageing_pct": "Worst cell's ageing, %",
    "balancer_loss_wh": "Balancer loss, Wh",
    "regret": "Regret",
    "pseudo_regret": "Pseudo-regret",
    "delivered_kwh": "Energy, kWh",
    "gain_pct": "Gain, %",
    "gain_over_none_pct": "Gain over none, %",
    "gain_over_soc_pct": "Gain over soc, %",
    "days": "Days",
    "years": "Years",
    "cycles": "Cycles",
    "km": "km",
    "usable_kwh": "Usable, kWh",
    "tested_kwh": "Last test, kWh",
    "balancer_loss_kwh": "Balancer loss, kWh",
    "grid_charged_kwh": "From grid, kWh",
    "top_spread_mv": "Spread at top, mV",
    "capacity_spread_pct": "Capacity spread, %",
    "max_soc_spread_pct": "Widest spread, points",
    "settled_spread_pct": "Settled spread, points",
    "spread_growth_pct": "Its growth, points",
    "soc": "SOC",
    "temperature_c": "Temperature, °C",
    "voltage_v": "Voltage, V",
    "capacity_loss": "Capacity loss",
    "ageing_ppm": "Ageing, ppm",
    "mean_ageing_ppm": "Mean ageing, ppm",
    "worst_ageing_ppm": "Worst ageing, ppm",
    "voltage_rmse_mv": "Voltage RMSE, mV",
    "temperature_rmse_k": "Temperature RMSE, K",
}
# Columns of words, which are aligned left.
NAMES = (
    "policy",
    "controller",
    "cell",
    "test",
    "hardware",
    "parameters",
    "law",
    "what it does",
    "choice",
    "setting",
)
# Only these show their interval. The others' intervals are in the CSV files and the plots.
WITH_MARGIN = ("ggi", "regret", "gain_pct", "gain_over_none_pct", "gain_over_soc_pct")
_SIGNIFICANT_FIGURES = {
    "ggi": 5,
    "rint_ggi": 5,
    "soc": 4,
    "voltage_v": 4,
    "temperature_c": 4,
    "delivered_kwh": 4,
    "mean_ageing_ppm": 4,
    "worst_ageing_ppm": 4,
}
_MAIN_TABLES = ("policies", "controllers", "cells", "errors")


def main_table(result: Result, brief: bool = False) -> pd.DataFrame | None:
    """The result's headline table. A brief one leaves out what a terminal has no room for."""
    if episode_logs.is_from_log(result):
        return episode_logs.table(result)
    if result.kind in _OWN_TABLES:
        return _OWN_TABLES[result.kind](result, brief)
    table = next((result.tables[name] for name in _MAIN_TABLES if name in result.tables), None)
    return None if table is None else _formatted(table, list(table))


def _estimate(result: Result, brief: bool) -> pd.DataFrame:
    table = result.tables["controllers"]
    return _formatted(table, [key for key in table if not (brief and key == "ageing_spread_pct")])


def _life(result: Result, brief: bool) -> pd.DataFrame:
    table = result.tables["policies"]
    gains = [key for key in ("gain_over_none_pct", "gain_over_soc_pct") if key in table]
    keys = [
        "policy",
        _time_column(table),
        "cycles",
        "km",
        "delivered_kwh",
        *gains[: 1 if brief else 2],
    ]
    keys += ["usable_kwh", "soc_spread_pct", "top_spread_mv"]
    more = ["grid_charged_kwh", "balancer_loss_kwh", "capacity_spread_pct"]
    return _formatted(table, keys if brief else keys + more)


def _sweep(result: Result, brief: bool) -> pd.DataFrame:
    (table, measure), varied = swept(result), list(summary_of(result, SweepSummary)["vary"])
    keys = [key for key in table if key not in varied]
    if measure == "delivered_kwh":
        keys = ["policy", _time_column(table), "delivered_kwh", "usable_kwh", "settled_spread_pct"]
        keys += ["spread_growth_pct", "holds"]
        if not brief:
            keys += ["max_soc_spread_pct", "gain_over_none_pct", "balancer_loss_kwh"]
    point = pd.DataFrame({key: [as_given(v) for v in table[key].tolist()] for key in varied})
    return pd.concat([point, _formatted(table, keys)], axis=1)


def _time_column(table: pd.DataFrame) -> str:
    return "years" if "years" in table and table["years"].max() >= 1 else "days"


def verdict_table(result: Result, brief: bool = False) -> pd.DataFrame | None:
    """The baseline and its best rival, under each ageing law that counts."""
    if not (verdict := advice_of(result)):
        return None
    records: list[dict[str, object]] = []
    for law, gain in verdict["gain_pct_by_law"].items():
        gains = {"gain_pct": gain, "gain_pct_high": verdict["gain_pct_interval_by_law"][law][1]}
        records += [
            {"law": law, "policy": verdict["baseline"], **verdict["baseline_by_law"][law]},
            {
                "law": law,
                "policy": verdict["contender"],
                **verdict["contender_by_law"][law],
                **gains,
            },
        ]
    rows = pd.DataFrame(records)
    keys = ["law", "policy", "years", "delivered_kwh", "gain_pct", "tested_kwh", "usable_kwh"]
    return _formatted(rows, keys + ([] if brief else ["soc_spread_pct", "balancer_loss_kwh"]))


def policies_by_law(result: Result) -> pd.DataFrame | None:
    """Every policy's gain over the baseline, best first."""
    if not advice_of(result):
        return None
    laws = counted_laws(result)
    gains = laws.groupby("policy", sort=False)["gain_pct"].mean()
    order = gains.sort_values(ascending=False, kind="stable").index
    shown = {"Policy": list(order), "What it does": [meaning(result, name) for name in order]}
    for law, rows in laws.groupby("law", sort=False):
        ranked = rows.set_index("policy").loc[order]
        shown[f"{law}: years"] = _numbers(ranked, "years")
        shown[f"{law}: baseline's years"] = _numbers(ranked, "baseline_years")
        shown[f"{law}: gain, %"] = _numbers(ranked, "gain_pct")
    return pd.DataFrame(shown)


def _formatted(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    shown = {}
    for key in [key for key in keys if key in table and table[key].notna().any()]:
        if key in NAMES:
            shown[key.capitalize()] = [str(name) for name in table[key]]
        elif key == "holds":
            shown["Held"] = [{True: "yes", False: "no"}.get(held, "") for held in table[key]]
        elif key in LABELS:
            shown[LABELS[key]] = _numbers(table, key)
    return pd.DataFrame(shown)


def _numbers(table: pd.DataFrame, key: str) -> list[str]:
    values = table[key].astype(float)
    digits = decimals(values.abs().max(), _SIGNIFICANT_FIGURES.get(key, 3))
    if key.endswith("_pct"):
        digits = min(digits, 2)
    with_margin = key in WITH_MARGIN and f"{key}_high" in table
    margins = table[f"{key}_high"] - values if with_margin else 0 * values

    def cell(value: float, margin: float) -> str:
        if math.isnan(value):
            return ""
        return f"{value:z,.{digits}f}" + (f" ± {margin:.{digits}f}" if margins.max() > 0 else "")

    return [cell(*pair) for pair in zip(values, margins, strict=True)]


# For the kinds whose table is more than the labelled columns of one of _MAIN_TABLES.
_OWN_TABLES: dict[str, Callable[[Result, bool], pd.DataFrame]] = {
    "estimate": _estimate,
    "life": _life,
    "sweep": _sweep,
    "fit-ageing": ageing_fit.condition_table,
    "fit-pack": lambda result, _: pack_fit.cell_table(result),
}
