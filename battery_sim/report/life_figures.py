"""The figures of packs that age: the verdict's, and those of `life`."""

from matplotlib.figure import Figure

from battery_sim.report import charts
from battery_sim.report.charts import Figures, chart, escaped, with_legend
from battery_sim.report.tables import LABELS
from battery_sim.report.words import lasting
from battery_sim.result import Result
from battery_sim.support.arrays import Document
from battery_sim.support.units import DAYS_A_YEAR

LIFE_HISTORY = {
    "usable_wh": ("Usable energy", "Usable energy, Wh"),
    "capacity_spread_pct": ("Capacity spread", "Highest less lowest, %"),
    "capacity_gini": ("Capacity inequality", "Gini coefficient"),
    "resistance_spread_pct": ("Resistance spread", "Highest less lowest, %"),
    "resistance_gini": ("Resistance inequality", "Gini coefficient"),
    "soc_spread_pct": ("SOC spread each morning", LABELS["soc_spread_pct"]),
    "balancer_loss_kwh": ("Balancer loss so far", LABELS["balancer_loss_kwh"]),
}


def verdict(result: Result) -> Figures:
    """Every cell's capacity in the same pack, with the baseline and with its best rival."""
    found = result.summary.get("verdict")
    if not found or not found["contender"]:
        return
    cells, setting = result.tables["life_cells"], found["setting"]
    figure = Figure(figsize=(charts.WIDTH_IN, 3.6), layout="constrained")
    figure.suptitle(
        escaped(f"Each cell's capacity: first pack, ageing law {found['law']}", 60), fontsize=10
    )
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, name in zip(panels, (found["baseline"], found["contender"]), strict=True):
        own = cells[cells["policy"] == name].pivot(
            index="day", columns="cell", values="capacity_ah"
        )
        percent, years = 100.0 * own.to_numpy() / setting["capacity_ah"], own.index / DAYS_A_YEAR
        label = "Capacity, % of rating" if axes is panels[0] else ""
        charts.style_axes(axes, f"{name[:13]}: {lasting(own.index[-1])}", "Year", label)
        handles = {
            "cells": axes.plot(years, percent, color="#88AACC", linewidth=0.8)[0],
            "weakest cell": axes.plot(years, percent.min(1), color="#CC3311", linewidth=1.6)[0],
            "end of life": axes.axhline(
                _end_pct(setting["life"], percent[0].min()),
                color="#555555",
                linestyle="--",
                linewidth=1.0,
            ),
        }
        axes.axvline(years[-1], color="#555555", linestyle=":", linewidth=1.0)
    yield "verdict", with_legend(figure, handles)


def _end_pct(life: Document, weakest_at_start_pct: float) -> float:
    whole = weakest_at_start_pct if life["end_relative_to"] == "start" else 100.0
    return float(life["end_capacity"] * whole)


def lifetime(result: Result) -> Figures:
    table = result.tables["policies"].sort_values("delivered_kwh", ascending=False, kind="stable")
    titles = {
        "delivered_kwh": "Energy delivered over a pack's life",
        "gain_over_none_pct": "Gain over no balancing, on the same packs",
        "gain_over_soc_pct": "Gain over SOC balancing, on the same packs",
    }
    for key in [key for key in titles if key in table]:
        label = LABELS[key] + " (with 95 % interval)" * (result.summary["packs"] > 1)
        yield key, charts.ranking(table, "policy", key, titles[key], label)
    in_years = result.tables["history"]["day"].max() >= 2 * DAYS_A_YEAR
    time, days = ("Year", DAYS_A_YEAR) if in_years else ("Day", 1.0)
    history, cells, usage = (
        rows.assign(time=rows["day"] / days) if len(rows) else rows
        for rows in (result.tables[name] for name in ("history", "cells", "usage"))
    )
    for key, (title, label) in LIFE_HISTORY.items():
        axes = chart(f"{title}, first pack", time, label, 3.0)
        handles = charts.draw_lines(axes, history, "policy", "time", key)
        yield key, with_legend(axes, handles)
    for name in dict.fromkeys(
        [table["policy"].iloc[0], result.tables["policies"]["policy"].iloc[0]]
    ):
        rows = cells[cells["policy"] == name]
        for key, word, unit in (
            ("capacity_ah", "Capacity", "Ah"),
            ("resistance_ohm", "Resistance", "Ω"),
        ):
            title, labels = f"{word} under {name}, first pack", (time, f"{word}, {unit}")
            yield f"{key}: {name}", charts.by_cell(rows, "time", key, title, labels)
    for name, rows in usage.groupby("policy", sort=False) if len(usage) else ():
        if rows["controller"].nunique() > 1:
            title = f"Controllers in use under {name}, first pack"
            yield f"usage: {name}", charts.shares_over_time(rows, "time", title, time)
