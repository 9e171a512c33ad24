"""The figures of packs that age: the verdict's, and those of `life`."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from battery_sim.report import charts
from battery_sim.report.charts import Figures, chart, escaped, with_legend
from battery_sim.report.tables import LABELS
from battery_sim.report.verdict_terms import advice_of, range_word
from battery_sim.report.words import lasting, listed
from battery_sim.result import Result, summary_of
from battery_sim.summaries.life import LifeSummary
from battery_sim.summaries.verdict import READY_MADE, Judged, LifeKeys
from battery_sim.support.units import DAYS_A_YEAR

OPTION_STYLES = {
    "limit": ("charge limit", "#117733", "s"),
    "limit that fails the duty": ("limit: trips fail", "#CC3311", "x"),
    "bleed": ("bleed rule", "#997700", "o"),
    "hardware": ("active balancer", "#0077BB", "^"),
}
BALANCE = {
    "loss_spread": ("Spread of the cells' losses", "Highest less lowest, points"),
    "loss_ggi": ("GGI of the cells' losses", "Weighted loss, %"),
}
LIFE_HISTORY = {
    "usable_wh": ("Usable energy", "Usable energy, Wh"),
    "capacity_spread_pct": ("Capacity spread", "Highest less lowest, %"),
    "capacity_gini": ("Capacity inequality", "Gini coefficient"),
    "resistance_spread_pct": ("Resistance spread", "Highest less lowest, %"),
    "resistance_gini": ("Resistance inequality", "Gini coefficient"),
    "soc_spread_pct": ("SOC spread each morning", LABELS["soc_spread_pct"]),
    "balancer_loss_kwh": ("Balancer loss so far", LABELS["balancer_loss_kwh"]),
}


def options(result: Result) -> Figures:
    """Life against range, for settings and hardware together."""
    if not (verdict := advice_of(result)) or (table := result.tables["options"]).empty:
        return
    points = (
        table.groupby(["option", "kind"], sort=False)
        .agg(
            x=("range_pct", "mean"),
            low=("gain_pct", "min"),
            y=("gain_pct", "median"),
            high=("gain_pct", "max"),
        )
        .reset_index()
    )
    # Far losers would squeeze the rest into a line.
    floor = min(-0.5 * points["high"].max(), -3.0, *points["low"][points["kind"] == "limit"])
    below, points = points["option"][points["y"] < floor], points[points["y"] >= floor]
    labels = f"Everyday {range_word(verdict)}, % change", "Gain, % (bars span the ageing laws)"
    axes = chart(f"Life against {range_word(verdict)}", *labels, 3.6)
    axes.axhline(0.0, color="#555555", linewidth=0.8)
    today = axes.plot([0.0], [0.0], "*", color="#000000", markersize=10, zorder=3)[0]
    handles: dict[str, Artist] = {"bleed, usual charge": today}
    for kind, own in points.groupby("kind", sort=False):
        label, colour, marker = OPTION_STYLES[kind]
        axes.vlines(own["x"], own["low"], own["high"], color=colour, linewidth=1.0, alpha=0.6)
        handles[label] = axes.plot(own["x"], own["y"], marker, color=colour, markersize=6)[0]
    owners = result.provenance["scenario"].get("controllers", {})
    named = points["option"].isin([verdict["baseline"], verdict["contender"], READY_MADE, *owners])
    for row in points[named | points["kind"].str.startswith("limit")].itertuples():
        offset = {"bleed": (7, -12), "hardware": (7, 6)}.get(row.kind, (-7, 5))
        side = "left" if offset[0] > 0 else "right"
        axes.annotate(
            escaped(row.option),
            (row.x, row.y),
            xytext=offset,
            textcoords="offset points",
            fontsize=8,
            ha=side,
        )
    axes.margins(x=0.18, y=0.12)
    if len(below):
        axes.set_xlabel(f"{labels[0]}\n{escaped(f'Far below: {listed(below)}', 70)}")
    yield "options", with_legend(axes, handles, columns=2)


def verdict(result: Result) -> Figures:
    """Every cell's capacity in the same pack, with the baseline and with its best rival."""
    if not (found := advice_of(result)):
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
        }
        if not setting["life"]["end_usable"]:
            end_pct = _end_pct(setting["life"], percent[0].min())
            handles["end of life"] = axes.axhline(
                end_pct, color="#555555", linestyle="--", linewidth=1.0
            )
        axes.axvline(years[-1], color="#555555", linestyle=":", linewidth=1.0)
    yield "verdict", with_legend(figure, handles)


def balance(result: Result) -> Figures:
    """How evenly the cells wear under each policy, and what the bandit played."""
    prefix = "life_" if result.kind == "run" else ""
    life = summary_of(result, Judged).get("life") if prefix else summary_of(result, LifeSummary)
    if not life:
        return
    history, usage = (result.tables[prefix + name] for name in ("history", "usage"))
    learners = [name for name, own in life["policies"].items() if "final_shares" in own]
    time, days = _time_axis(history)
    if (table := result.tables.get(prefix + "balance")) is not None:
        if found := summary_of(result, Judged).get("verdict"):
            shown = ["none", found["baseline"], found["contender"], "soc", "spare", *learners]
            table = table[table["policy"].isin(shown)]
        for key, (title, label) in BALANCE.items():
            yield (
                f"{key}_pct",
                _balance(table.assign(time=table["day"] / days), key, title, (time, label)),
            )
    for name, rows in usage.groupby("policy", sort=False) if len(usage) else ():
        if rows["controller"].nunique() > 1 and (not prefix or name in learners[:1]):
            title, rows = (
                f"Controllers in use under {name}, first pack",
                rows.assign(time=rows["day"] / days),
            )
            yield f"usage: {name}", charts.shares_over_time(rows, "time", title, time)


def _balance(table: pd.DataFrame, key: str, title: str, labels: tuple[str, str]) -> Figure:
    """The lines nearly meet, so a second panel shows how they differ on the same packs."""
    figure = Figure(figsize=(charts.WIDTH_IN, 5.2), layout="constrained")
    above, below = figure.subplots(2, 1, sharex=True)
    charts.style_axes(above, f"{title}, with 95 % intervals", *labels)
    against = table["against"].iloc[0]
    charts.style_axes(below, f"Difference from {against}, on the same packs", labels[0], "Points")
    charts.draw_lines(above, table, "policy", "time", f"{key}_pct")
    return with_legend(
        figure, charts.draw_lines(below, table, "policy", "time", f"{key}_change_pct")
    )


def _time_axis(history: pd.DataFrame) -> tuple[str, float]:
    """Its label, and its unit in days."""
    return ("Year", DAYS_A_YEAR) if history["day"].max() >= 2 * DAYS_A_YEAR else ("Day", 1.0)


def _end_pct(life: LifeKeys, weakest_at_start_pct: float) -> float:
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
        label = LABELS[key] + " (with 95 % interval)" * (
            summary_of(result, LifeSummary)["packs"] > 1
        )
        yield key, charts.ranking(table, "policy", key, titles[key], label)
    time, days = _time_axis(result.tables["history"])
    history, cells = (
        result.tables[name].assign(time=result.tables[name]["day"] / days)
        for name in ("history", "cells")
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
