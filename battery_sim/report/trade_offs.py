"""The arms and the mixes on two objectives at a time, with the front that no mix can beat."""

from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from battery_sim.report import charts
from battery_sim.report.charts import Figures, chart, with_legend
from battery_sim.result import Result
from battery_sim.support.arrays import Array

MOST_OBJECTIVES = 6
MARKERS = "os^vD"


def trade_offs(result: Result) -> Figures:
    """A figure for each pair of objectives. Each is averaged over the cells."""
    costs = result.tables["costs"]
    name, kinds = costs.columns[0], costs["objective"].str.rpartition("_")[0]
    # A log's costs have only numbers, and each is then an objective of its own.
    kinds = kinds if kinds.nunique() > 1 or kinds[0] != "cost" else costs["objective"]
    means = costs.groupby([name, kinds], sort=False)["mean"].mean().unstack(sort=False).dropna()
    arms = [arm for arm in result.summary.get("controllers", ()) if arm in means.index]
    if name == "policy":
        shares = {key: own["shares"] for key, own in result.summary["policies"].items()}
        arms = [key for key in means.index if list(shares.get(key, ())) == [key]]
    elif len(arms) == len(result.summary["optimal_policy"]):
        means.loc["optimal"] = np.array(result.summary["optimal_policy"]) @ means.loc[arms]
    for across, upward in combinations(means.columns[:MOST_OBJECTIVES], 2):
        yield f"trade-off: {across}, {upward}", _trade_off(means[[across, upward]], arms)


def front(points: Array) -> Array:
    """The corners of the lower left of the convex hull, since mixes fill the lines between arms."""
    corners: list[Array] = []
    for point in points[np.lexsort(points.T[::-1])]:
        if corners and point[1] >= corners[-1][1]:
            continue
        while len(corners) > 1 and np.linalg.det(np.diff([*corners[-2:], point], axis=0)) <= 0.0:
            corners.pop()
        corners.append(point)
    return np.array(corners)


def _trade_off(means: pd.DataFrame, arms: list[str]) -> Figure:
    across, upward = means.columns
    labels = f"Mean cost of {across}", f"Mean cost of {upward}"
    axes = chart(f"Trade-off: {across} against {upward}", *labels)
    corners, shades = front(means.loc[arms].to_numpy()), charts.distinct_colours(means.index)
    handles: dict[str, Artist] = {}
    for n, (name, (x, y)) in enumerate(means.iterrows()):
        style = {"marker": MARKERS[n % len(MARKERS)], "markersize": 6}
        if name not in arms:
            style = {"marker": "*", "markersize": 13, "markerfacecolor": "none"}
        (handles[name],) = axes.plot(x, y, linestyle="", color=shades[name], **style)  # type: ignore[arg-type]
    (handles["front"],) = axes.plot(*corners.T, color="#555555", linewidth=1.0, zorder=1)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    return with_legend(axes, handles)
