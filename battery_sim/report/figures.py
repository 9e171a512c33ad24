"""The figures of each study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from battery_sim.report import charts
from battery_sim.report.charts import chart, colour, literal, with_legend
from battery_sim.report.text import LABELS
from battery_sim.result import Result

Figures = Iterator[tuple[str, Figure]]
COMPARED = {
    "ggi": "Generalized Gini Index (lower is better)",
    "soc_spread_pct": "SOC spread at an episode's end",
    "temperature_spread_k": "Spread of the cells' mean temperatures",
    "worst_ageing_pct": "Worst cell's ageing, against an average cell's",
    "balancer_loss_wh": "Energy lost in the balancer in an episode",
}
TRACES = {
    "soc": ("State of charge", "SOC, 0 to 1"),
    "temperature_c": ("Temperature", "Temperature, °C"),
    "voltage_v": ("Voltage", "Voltage, V"),
    "current_a": ("Cell current", "Discharge current, A"),
    "balancing_a": ("Balancing current", "Out of the cell, A"),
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
MOST_PANELS = 12


def comparison(result: Result) -> Figures:
    table = result.tables["policies" if "policies" in result.tables else "controllers"]
    name = table.columns[0]
    table = table.sort_values("ggi", kind="stable")
    for measure, title in COMPARED.items():
        label = (
            f"{LABELS[measure]} (with 95 % interval)"
            if f"{measure}_low" in table
            else LABELS[measure]
        )
        yield measure, charts.ranking(table, name, measure, title, label)
    yield "costs", _cell_costs(result.tables["costs"], name, list(table[name]))


def _cell_costs(table: pd.DataFrame, name: str, order: list[str]) -> Figure:
    objectives = list(table["objective"].unique())
    costs = table.pivot(index=name, columns="objective", values="mean").loc[order, objectives]
    cells, reach = len(objectives) // 3, max(np.abs(costs.to_numpy() - 0.5).max(), 1e-3)
    axes = chart(
        "Mean cost of each cell", "Cell, for each kind of cost", "", 1.2 + 0.22 * len(order)
    )
    image = axes.imshow(costs, cmap="PuOr_r", aspect="auto", interpolation="nearest")
    image.set_clim(0.5 - reach, 0.5 + reach)
    axes.set_yticks(range(len(order)), map(literal, order))
    numbers = range(cells) if cells <= 5 else (cells // 4 - 1, 3 * cells // 4 - 1)
    places = [kind * cells + n for kind in range(3) for n in numbers]
    axes.set_xticks(places, [str(place % cells + 1) for place in places])
    kinds = axes.secondary_xaxis("top")
    kinds.set_xticks(
        (np.arange(3) + 0.5) * cells - 0.5, ["discharge", "heat", "ageing"], fontsize=9
    )
    kinds.tick_params(length=0)
    axes.vlines([cells - 0.5, 2 * cells - 0.5], -0.5, len(order) - 0.5, "black", linewidth=0.8)
    axes.grid(False)
    axes.figure.colorbar(image, label="Cost, 0 to 1").ax.tick_params(labelsize=9)
    return axes.figure


def learning(result: Result) -> Figures:
    summary, curves, mixes = result.summary, result.tables["regret"], result.tables["mix"]
    for phase in summary["phases"]:
        suffix = f": {phase['name']}" if len(summary["phases"]) > 1 else ""
        rows = curves[curves["phase"] == phase["name"]]
        rows = rows.assign(round=rows["round"] - phase["first_round"] + 1)
        axes = chart(
            f"Regret, with single controllers dashed{suffix}", "Round", "Regret, in GGI", 3.6
        )
        handles = charts.draw_lines(axes, rows, "learner", "round", "regret", zorder=3)
        for name, regret in phase["single_regret"].items():
            label = f"{name} alone" if name in handles else name
            handles[label] = axes.axhline(regret, color=colour(name), linestyle="--", linewidth=1.1)
        axes.update_datalim([(rows["round"].max(), 0.0)])
        charts.logarithmic(axes, "x")
        worst = max(phase["single_regret"].values())
        charts.logarithmic_but_near_zero(axes, rows["regret"].min(), worst)
        yield f"regret{suffix}", with_legend(axes.figure, handles)
    first = next(iter(summary["learners"]))
    title = f"What {first} plays as it learns"
    yield "mix", charts.shares_over_time(mixes[mixes["learner"] == first], "round", title, "Round")

    policies = {name: final["policy"] for name, final in summary["learners"].items()}
    policies["optimal"] = summary["optimal_policy"]
    axes = chart(
        "Learned and optimal mixes", "Share of episodes, %", "", 1.2 + 0.35 * len(policies)
    )
    shares, handles = 100.0 * np.array(list(policies.values())).T, {}
    for name, share, end in zip(summary["controllers"], shares, shares.cumsum(0), strict=True):
        handles[name] = axes.barh(list(policies), share, left=end - share, color=colour(name))
    axes.set(xlim=(0, 100), ylim=(len(policies) - 0.5, -0.5))
    yield "policy", with_legend(axes.figure, handles)


def traces(result: Result) -> Figures:
    setting = f"{result.summary['demand']} under {result.summary['controller']}"
    for key, (title, label) in TRACES.items():
        labels = "Time, s", label
        yield (
            key,
            charts.by_cell(result.tables["trace"], "time_s", key, f"{title}: {setting}", labels),
        )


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
    for key, (title, label) in LIFE_HISTORY.items():
        axes = chart(f"{title}, first pack", "Day", label, 3.0)
        handles = charts.draw_lines(axes, result.tables["history"], "policy", "day", key)
        yield key, with_legend(axes.figure, handles)
    cells, usage = result.tables["cells"], result.tables["usage"]
    for name in dict.fromkeys(
        [table["policy"].iloc[0], result.tables["policies"]["policy"].iloc[0]]
    ):
        rows = cells[cells["policy"] == name]
        for key, word, unit in (
            ("capacity_ah", "Capacity", "Ah"),
            ("resistance_ohm", "Resistance", "Ω"),
        ):
            title, labels = f"{word} under {name}, first pack", ("Day", f"{word}, {unit}")
            yield f"{key}: {name}", charts.by_cell(rows, "day", key, title, labels)
    for name, rows in usage.groupby("policy", sort=False) if len(usage) else ():
        if rows["controller"].nunique() > 1:
            title = f"Controllers in use under {name}, first pack"
            yield f"usage: {name}", charts.shares_over_time(rows, "day", title, "Day")


def sweep(result: Result) -> Figures:
    table, vary, measure = result.tables["sweep"], result.summary["vary"], result.summary["measure"]
    numeric = [key for key in vary if pd.api.types.is_numeric_dtype(table[key])]
    across = (numeric or list(vary))[0]
    if numeric:
        table = table.sort_values(across, kind="stable")
    else:
        table = table.assign(**{across: table[across].map(literal)})
    others = [
        ", ".join(f"{k} = {row[k]}" for k in vary if k != across) for _, row in table.iterrows()
    ]
    panels = list(table.groupby(np.array(others), sort=False))[:MOST_PANELS]
    shared = None
    for setting, rows in panels:
        axes = chart(setting or f"{LABELS[measure]} against {across}", across, LABELS[measure])
        handles = charts.draw_lines(axes, rows, "policy", across, measure, marker="o", markersize=4)
        values = table.filter(regex=f"^{measure}(_low|_high)?$").to_numpy(float)
        shared = shared or (np.nanmin(values), np.nanmax(values))
        axes.update_datalim([(axes.dataLim.x0, bound) for bound in shared])
        axes.autoscale_view()
        yield setting or "sweep", with_legend(axes.figure, handles)


def synthetic(result: Result) -> Figures:
    settings = list(result.tables["regret"].groupby(["arms", "objectives"], sort=False))
    columns = min(len(settings), 2)
    rows = -(-len(settings) // columns)
    figure = Figure(figsize=(charts.WIDTH_IN * columns, 3.2 * rows), layout="constrained")
    handles: dict[str, Any] = {}
    for number, ((arms, objectives), table) in enumerate(settings, 1):
        axes = figure.add_subplot(rows, columns, number)
        charts.dress(
            axes, f"K = {arms} arms, D = {objectives} objectives", "Round", "Regret, in GGI"
        )
        handles = charts.draw_lines(axes, table, "learner", "round", "regret")
        charts.logarithmic(axes, "x")
        # Realised regret can be negative, which a logarithmic axis cannot show.
        if table["regret_low"].min() > 0:
            charts.logarithmic(axes, "y")
    yield "regret", with_legend(figure, handles)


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
                yield f"{key}: {test}", with_legend(axes.figure, handles)


def demand(result: Result) -> Figures:
    table = result.tables["demand"]
    labels = {"current_a": "Current, A", "power_w": "Power, W", "speed_mps": "Speed, m/s"}
    axes = chart("Demand as read", "Time, s", labels[table.columns[1]], 2.9)
    axes.plot(table["time_s"], table.iloc[:, 1], color="#000000", linewidth=0.8)
    yield "demand", axes.figure


def fading(result: Result) -> Figures:
    table = result.tables["history"]
    axes = chart(f"Capacity under {result.summary['law']}", "Day", "Capacity, % of new", 2.9)
    axes.plot(table["days"], 100.0 * table["capacity"], color="#000000", linewidth=1.5)
    yield "capacity", axes.figure


# For each study, its report's sections in order.
_COMPARISON = {"Controllers side by side": comparison}
SECTIONS = {
    "run": _COMPARISON | {"Learning": learning, "On a drive cycle": traces},
    "evaluate": _COMPARISON,
    "estimate": _COMPARISON,
    "learn": {"Learning": learning},
    "simulate": {"Cell by cell": traces},
    "life": {"Through the pack's life": lifetime},
    "sweep": {"Across the grid": sweep},
    "synthetic": {"Regret, with 95 % intervals": synthetic},
    "fit": {"Model against measurement": fit},
    "age": {"Through the history": fading},
    "inspect": {"The demand": demand},
    "check": {},
}
