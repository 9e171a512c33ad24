"""Tables as a reader wants them, and a result as text for a terminal."""

import math
import textwrap
from typing import Any

import pandas as pd

from battery_sim.report.answers import answer
from battery_sim.result import Result

LABELS = {
    "ggi": "GGI",
    "rint_ggi": "GGI on Rint",
    "optimal_share": "Optimal share",
    "soc_spread_pct": "SOC spread, points",
    "temperature_spread_k": "Temperature spread, K",
    "ageing_spread_pct": "Ageing spread, %",
    "worst_ageing_pct": "Worst cell's ageing, %",
    "balancer_loss_wh": "Balancer loss, Wh",
    "regret": "Regret",
    "pseudo_regret": "Pseudo-regret",
    "delivered_kwh": "Delivered, kWh",
    "gain_over_none_pct": "Gain over none, %",
    "gain_over_soc_pct": "Gain over soc, %",
    "days": "Days",
    "balancer_loss_kwh": "Balancer loss, kWh",
    "capacity_spread_pct": "Capacity spread, %",
    "soc": "SOC",
    "temperature_c": "Temperature, °C",
    "voltage_v": "Voltage, V",
    "capacity_loss": "Capacity loss",
    "voltage_rmse_mv": "Voltage RMSE, mV",
    "temperature_rmse_k": "Temperature RMSE, K",
}
NAMES = ("policy", "controller", "cell", "test", "hardware", "parameters")
# Only these show their interval: on the physical figures it is in the CSV files and the plots.
WITH_MARGIN = ("ggi", "regret", "delivered_kwh", "gain_over_none_pct", "gain_over_soc_pct")
_MAIN_TABLES = ("sweep", "policies", "controllers", "cells", "errors")


def main_table(result: Result) -> pd.DataFrame | None:
    """The result's headline table, as text under readable headings."""
    table = next((result.tables[name] for name in _MAIN_TABLES if name in result.tables), None)
    if table is None:
        return None
    varied = result.summary["vary"] if result.kind == "sweep" else ()
    shown = {}
    for key in table:
        if key in NAMES or key in varied:
            shown[key.capitalize() if key in NAMES else key] = table[key].map(str)
        elif key in LABELS:
            shown[LABELS[key]] = _numbers(table, key)
    return pd.DataFrame(shown)


def _numbers(table: pd.DataFrame, key: str) -> list[str]:
    values = table[key].astype(float)
    largest = values.abs().max()
    figures = (
        5
        if "ggi" in key
        else 4
        if key in ("soc", "voltage_v", "temperature_c", "delivered_kwh")
        else 3
    )
    digits = min(max(figures - 1 - math.floor(math.log10(largest)), 0), 6) if largest > 0 else 0
    margins = (
        table[f"{key}_high"] - values
        if key in WITH_MARGIN and f"{key}_high" in table
        else 0 * values
    )

    def cell(value: float, margin: float) -> str:
        if math.isnan(value):
            return ""
        return f"{value:z.{digits}f}" + (f" ± {margin:.{digits}f}" if margins.max() > 0 else "")

    return [cell(*pair) for pair in zip(values, margins, strict=True)]


def as_text(result: Result) -> str:
    parts = [textwrap.fill(line, 100, break_on_hyphens=False) for line in answer(result)]
    if (table := main_table(result)) is not None:
        parts += ["", _columns(table)]
    return "\n".join(parts)


def _columns(table: Any) -> str:
    """Headings wrap over their columns, which keeps a table within a terminal's width."""
    widths = [max(map(len, [*table[key], *key.split()])) for key in table]
    heads = [textwrap.wrap(key, max(width, 1)) for key, width in zip(table, widths, strict=True)]
    depth = max(map(len, heads))
    rows = [
        *zip(*([""] * (depth - len(head)) + head for head in heads), strict=True),
        *table.values,
    ]
    pads = [str.ljust if key.lower() in NAMES else str.rjust for key in table]
    return "\n".join(
        "  ".join(pad(text, n) for pad, text, n in zip(pads, row, widths, strict=True)).rstrip()
        for row in rows
    )
