"""Which figures each study has, and those of the smaller studies."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from battery_sim.report import (
    ageing_fit_figures,
    charts,
    episode_log_figures,
    life_figures,
    pack_fit_figures,
)
from battery_sim.report.charts import Figures, chart, escaped, figure_of, with_legend
from battery_sim.report.demand_drawings import drawings
from battery_sim.report.episode_figures import comparison, learning, synthetic
from battery_sim.report.episode_logs import is_from_log
from battery_sim.report.simulate_figures import traces
from battery_sim.report.sweep import swept
from battery_sim.report.tables import LABELS
from battery_sim.result import Result, summary_of
from battery_sim.summaries.simulate import AgeSummary
from battery_sim.summaries.sweep import SweepSummary

MOST_PANELS = 12


def sweep(result: Result) -> Figures:
    (table, measure), vary = swept(result), summary_of(result, SweepSummary)["vary"]
    numeric = [key for key in vary if pd.api.types.is_numeric_dtype(table[key])]
    across = (numeric or list(vary))[0]
    if numeric:
        table = table.sort_values(across, kind="stable")
    else:
        table = table.assign(**{across: table[across].map(escaped)})
    others = [
        ", ".join(f"{k} = {row[k]}" for k in vary if k != across) for _, row in table.iterrows()
    ]
    panels = list(table.groupby(np.array(others), sort=False))[:MOST_PANELS]
    shared = None
    for setting, rows in panels:
        axes = chart(setting or f"{LABELS[measure]} against {across}", across, LABELS[measure])
        handles = charts.draw_lines(axes, rows, "policy", across, measure, marker="o")
        values = table.filter(regex=f"^{measure}(_low|_high)?$").to_numpy(float)
        shared = shared or (np.nanmin(values), np.nanmax(values))
        axes.update_datalim([(axes.dataLim.x0, bound) for bound in shared])
        if numeric and table[across].max() >= 20 * table[across].min() > 0:
            charts.logarithmic(axes, "x")
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
        axes.autoscale_view()
        yield setting or "sweep", with_legend(axes, handles)


def fit(result: Result) -> Figures:
    for test, rows in result.tables["comparison"].groupby("test", sort=False):
        for unit, key in (("v", "voltage_v"), ("c", "temperature_c")):
            if rows[f"measured_{unit}"].notna().any():
                axes = chart(f"Model against measurement: {test} test", "Time, s", LABELS[key], 2.9)
                handles = {
                    kind: axes.plot(
                        rows["time_s"], rows[f"{kind}_{unit}"], color=shade, linewidth=0.8
                    )[0]
                    for kind, shade in (("measured", "#000000"), ("model", "#EE7733"))
                }
                yield f"{key}: {test}", with_legend(axes, handles)


def demand(result: Result) -> Figures:
    for name, drawing in drawings(result).items():
        axes = chart(drawing.title, drawing.across, drawing.upward, 2.9)
        axes.plot(drawing.x, drawing.y, color="#000000", linewidth=0.8)
        yield name, figure_of(axes)


def capacity_fade(result: Result) -> Figures:
    table, law = result.tables["history"], summary_of(result, AgeSummary)["law"]
    axes = chart(f"Capacity under {law}", "Day", "Capacity, % of new", 2.9)
    axes.plot(table["days"], 100.0 * table["capacity"], color="#000000", linewidth=1.5)
    yield "capacity", figure_of(axes)


def side_by_side(result: Result) -> Figures:
    return episode_log_figures.comparison(result) if is_from_log(result) else comparison(result)


# For each study, its report's sections in order.
_COMPARISON: dict[str, Callable[[Result], Figures]] = {"Controllers side by side": side_by_side}
_BALANCE: dict[str, Callable[[Result], Figures]] = {"Degradation balance": life_figures.balance}
SECTIONS: dict[str, Mapping[str, Callable[[Result], Figures]]] = {
    "run": {**_COMPARISON, "Learning": learning, "On one stretch of demand": traces, **_BALANCE},
    "evaluate": _COMPARISON,
    "estimate": _COMPARISON,
    "learn": {"Learning": learning},
    "simulate": {"Cell by cell": traces},
    "life": {"Through the pack's life": life_figures.lifetime, **_BALANCE},
    "sweep": {"Across the grid": sweep},
    "synthetic": {"Regret, with 95 % intervals": synthetic},
    "fit": {"Model against measurement": fit},
    "fit-pack": pack_fit_figures.SECTIONS,
    "fit-ageing": ageing_fit_figures.SECTIONS,
    "age": {"Through the history": capacity_fade},
    "inspect": {"The demand": demand},
    "check": {},
}
# Result.plot() has these too. The page leaves them out, as they repeat a figure or a table on it.
_COLUMNS = ("soc_spread_pct", "temperature_spread_k", "worst_ageing_pct", "balancer_loss_wh")
REPEATED = {
    "run": (*_COLUMNS, "mix", "voltage_v", "current_a", "temperature_c"),
    "evaluate": _COLUMNS,
    "estimate": _COLUMNS,
    "life": ("gain_over_soc_pct", "capacity_gini", "resistance_gini", "resistance_ohm"),
}


def on_page(result: Result, name: str) -> bool:
    """Whether the HTML report shows the figure of that name."""
    if name == "delivered_kwh":
        # The paired gain shows the same, with intervals that tell the policies apart.
        return "gain_over_none_pct" not in result.tables["policies"]
    if name.startswith("trade-off"):
        # Only those of the first objective, which is the one that a balancer is bought for.
        first = result.tables["costs"]["objective"].iloc[0]
        return name.startswith((f"trade-off: {first},", f"trade-off: {first.rpartition('_')[0]},"))
    return name.partition(":")[0] not in REPEATED.get(result.kind, ())
