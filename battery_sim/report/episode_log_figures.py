"""The figures of `estimate` and `evaluate` from a log, whose costs need not belong to cells."""

import numpy as np

from battery_sim.report import charts
from battery_sim.report.charts import Figures, chart, escaped, figure_of
from battery_sim.report.episode_logs import scores
from battery_sim.result import Result

MOST_LABELS = 16


def comparison(result: Result) -> Figures:
    table = scores(result).sort_values("ggi", kind="stable")
    name, title = table.columns[0], "Generalized Gini Index (lower is better)"
    yield "ggi", charts.ranking(table, name, "ggi", title, "GGI (with 95 % interval)")

    rows, order = result.tables["costs"], list(table[name])
    objectives = list(rows["objective"].unique())
    costs = rows.pivot(index=name, columns="objective", values="mean").loc[order, objectives]
    axes = chart("Mean costs", "", "", 2.2 + 0.22 * len(order))
    image = axes.imshow(costs, cmap="PuOr_r", aspect="auto", interpolation="nearest")
    places = np.arange(0, len(objectives), -(-len(objectives) // MOST_LABELS))
    axes.set_xticks(places, [escaped(objectives[n], 16) for n in places], rotation=90)
    axes.set_yticks(range(len(order)), map(escaped, order))
    axes.grid(False)
    axes.figure.colorbar(image, label="Cost, 0 to 1").ax.tick_params(labelsize=9)
    yield "costs", figure_of(axes)
