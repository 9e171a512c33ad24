"""The figures of the studies of episodes, and of the learners."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from battery_sim.report import charts
from battery_sim.report.charts import Figures, chart, colour, escaped, figure_of, with_legend
from battery_sim.report.glossary import in_cycles
from battery_sim.report.tables import LABELS
from battery_sim.report.trade_offs import trade_offs
from battery_sim.result import Result, summary_of
from battery_sim.summaries.learn import LearnSummary

COMPARED = {
    "ggi": "Generalized Gini Index (lower is better)",
    "soc_spread_pct": "SOC spread at an episode's end",
    "temperature_spread_k": "Spread of the cells' mean temperatures",
    "worst_ageing_pct": "Worst cell's ageing, against an average cell's",
    "balancer_loss_wh": "Energy lost in the balancer in an episode",
}
MOST_RUNS = 10


def comparison(result: Result) -> Figures:
    table = result.tables["policies" if "policies" in result.tables else "controllers"]
    name = table.columns[0]
    table = table.sort_values("ggi", kind="stable")
    for measure, title in COMPARED.items():
        label = LABELS[measure] + " (with 95 % interval)" * (f"{measure}_low" in table)
        yield measure, charts.ranking(table, name, measure, title, label)
    yield "costs", _cell_costs(result.tables["costs"], name, list(table[name]), in_cycles(result))
    yield from trade_offs(result)


def _cell_costs(table: pd.DataFrame, name: str, order: list[str], ranked: bool) -> Figure:
    objectives = list(table["objective"].unique())
    costs = table.pivot(index=name, columns="objective", values="mean").loc[order, objectives]
    kinds = list(dict.fromkeys(label.rpartition("_")[0] for label in objectives))
    cells, reach = len(objectives) // len(kinds), max(np.abs(costs.to_numpy() - 0.5).max(), 1e-3)
    counted = "Cell from the weakest up" if ranked else "Cell"
    axes = chart(
        "Mean cost of each cell", f"{counted}, for each objective", "", 1.2 + 0.22 * len(order)
    )
    image = axes.imshow(costs, cmap="PuOr_r", aspect="auto", interpolation="nearest")
    image.set_clim(0.5 - reach, 0.5 + reach)
    axes.set_yticks(range(len(order)), map(escaped, order))
    numbers = range(cells) if cells <= 5 else (cells // 4 - 1, 3 * cells // 4 - 1)
    places = [kind * cells + n for kind in range(len(kinds)) for n in numbers]
    axes.set_xticks(places, [str(place % cells + 1) for place in places])
    top, edges = axes.secondary_xaxis("top"), cells * np.arange(1, len(kinds) + 1) - 0.5
    top.set_xticks(edges - cells / 2, map(escaped, kinds), fontsize=9)
    top.tick_params(length=0)
    axes.vlines(edges[:-1], -0.5, len(order) - 0.5, "black", linewidth=0.8)
    axes.grid(False)
    axes.figure.colorbar(image, label="Cost, 0 to 1").ax.tick_params(labelsize=9)
    return figure_of(axes)


def learning(result: Result) -> Figures:
    summary = summary_of(result, LearnSummary)
    curves, mixes = result.tables["regret"], result.tables["mix"]
    for phase in summary["phases"]:
        suffix = f": {phase['name']}" if len(summary["phases"]) > 1 else ""
        rows = curves[curves["phase"] == phase["name"]]
        rows = rows.assign(round=rows["round"] - phase["first_round"] + 1)
        axes = chart(
            f"Regret, with single controllers dashed{suffix}", "Round", "Regret, in GGI", 3.6
        )
        handles = charts.draw_lines(axes, rows, "learner", "round", "regret")
        for name, regret in phase["single_regret"].items():
            label = f"{name} alone" if name in handles else name
            handles[label] = axes.axhline(regret, color=colour(name), linestyle="--", linewidth=1.1)
        axes.update_datalim([(rows["round"].max(), 0.0)])
        charts.logarithmic(axes, "x")
        worst = max(phase["single_regret"].values())
        charts.symmetric_logarithmic(axes, rows["regret"].min(), worst)
        yield f"regret{suffix}", with_legend(axes, handles)
    first = next(iter(summary["learners"]))
    title = f"What {first} plays as it learns"
    yield "mix", charts.shares_over_time(mixes[mixes["learner"] == first], "round", title, "Round")

    yield "policy", _mixes(result, first)


def _mixes(result: Result, first: str) -> Figure:
    summary = summary_of(result, LearnSummary)
    policies = {name: final["policy"] for name, final in summary["learners"].items()}
    policies["optimal"] = summary["optimal_policy"]
    title = "Learned and optimal mixes"
    runs = result.tables["repeats"]
    if not runs.empty:
        runs = runs[(runs["learner"] == first) & (runs["phase"] == summary["phases"][-1]["name"])]
        for repeat, rows in list(runs.groupby("repeat"))[:MOST_RUNS]:
            policies[f"run {repeat}"] = list(rows["share"])
        title = f"Each learner's mean mix, the optimal mix, and single runs of {first}"
    axes = chart(title, "Share of episodes, %", "", 1.4 + 0.22 * len(policies))
    shares, handles = 100.0 * np.array(list(policies.values())).T, {}
    for name, share, end in zip(summary["controllers"], shares, shares.cumsum(0), strict=True):
        handles[name] = axes.barh(list(policies), share, left=end - share, color=colour(name))[0]
    axes.set(xlim=(0, 100), ylim=(len(policies) - 0.5, -0.5))
    return with_legend(axes, handles)


def synthetic(result: Result) -> Figures:
    settings = list(result.tables["regret"].groupby(["arms", "objectives"], sort=False))
    columns = min(len(settings), 2)
    rows = -(-len(settings) // columns)
    figure = Figure(figsize=(charts.WIDTH_IN * columns, 3.2 * rows), layout="constrained")
    handles: dict[str, Artist] = {}
    for number, ((arms, objectives), table) in enumerate(settings, 1):
        axes = figure.add_subplot(rows, columns, number)
        charts.style_axes(
            axes, f"K = {arms} arms, D = {objectives} objectives", "Round", "Regret, in GGI"
        )
        handles = charts.draw_lines(axes, table, "learner", "round", "regret")
        charts.logarithmic(axes, "x")
        # Realised regret can be negative, which a logarithmic axis cannot show.
        if table["regret_low"].min() > 0:
            charts.logarithmic(axes, "y")
    yield "regret", with_legend(figure, handles)
