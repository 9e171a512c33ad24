"""The figures of an ageing fit: the law against the check-ups."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from battery_sim.report.charts import WIDTH_IN, Figures, chart, escaped, style_axes, with_legend
from battery_sim.result import Result, summary_of
from battery_sim.summaries.fit_ageing import FitAgeingSummary

MODELS = {
    "fitted_capacity": ("fitted", "#0077BB", "-"),
    "held_out_capacity": ("held out", "#EE7733", "--"),
}
PANELS_ACROSS, PANELS_A_FIGURE, MOST_PANELS = 4, 16, 64


def agreement(result: Result) -> Figures:
    """The law's loss against the measured loss, for every check-up."""
    rows = result.tables["checkups"].query("in_fit")
    axes = chart("The law against every check-up", "Measured loss, %", "The law's loss, %", 4.0)
    measured = 100.0 * (1.0 - rows["capacity"])
    axes.axline((0.0, 0.0), slope=1.0, color="#888888", linewidth=0.8)
    handles = {
        name: axes.scatter(measured, 100.0 * (1.0 - rows[key]), 8, shade, alpha=0.5, linewidths=0)
        for key, (name, shade, _) in MODELS.items()
        if rows[key].notna().any()
    }
    yield "agreement", with_legend(axes, handles)


def conditions(result: Result) -> Figures:
    """Capacity against time or cycles, with a panel for each test condition."""
    checkups = result.tables["checkups"]
    lowest = 1.0 - summary_of(result, FitAgeingSummary)["most_fitted_loss"]
    for kind, cycled in (("storage", False), ("cycling", True)):
        tests = list(checkups[checkups["cycled"] == cycled].groupby("condition", sort=False))
        for first in range(0, min(len(tests), MOST_PANELS), PANELS_A_FIGURE):
            shown = tests[first : first + PANELS_A_FIGURE]
            title = f"{kind.capitalize()}: conditions {first + 1} to {first + len(shown)}"
            name = f"{kind}: {first // PANELS_A_FIGURE + 1}" if first else kind
            yield name, _panels(shown, f"{title} of {len(tests)}", cycled, lowest)


def _panels(
    tests: list[tuple[str, pd.DataFrame]], title: str, cycled: bool, lowest: float
) -> Figure:
    across = min(len(tests), PANELS_ACROSS)
    down = -(-len(tests) // across)
    size_in = max(WIDTH_IN, 2.5 * across), 0.9 + 1.9 * down
    figure, handles = Figure(figsize=size_in, layout="constrained"), dict[str, Artist]()
    figure.suptitle(title, fontsize=10, fontweight="bold")
    x, x_label = ("full_cycles", "Full cycles") if cycled else ("days", "Days")
    for place, (condition, rows) in enumerate(tests):
        y_label = "" if place % across else "Capacity, % of new"
        axes = style_axes(figure.add_subplot(down, across, place + 1), "", x_label, y_label)
        axes.set_title(escaped(condition, 36), fontsize=8)
        handles |= _draw_condition(axes, rows.sort_values(x), x, lowest)
    return with_legend(figure, handles, 4 if across > 2 else 2)


def _draw_condition(axes: Axes, rows: pd.DataFrame, x: str, lowest: float) -> dict[str, Artist]:
    handles: dict[str, Artist] = {}
    beyond = rows["capacity"] < lowest
    for name, own, shade in (
        ("measured", rows[~beyond], "#000000"),
        ("left out of the fit", rows[beyond], "#BBBBBB"),
    ):
        if len(own):
            handles[name] = axes.scatter(own[x], 100.0 * own["capacity"], 7, shade, zorder=3)
    for key, (name, shade, dashes) in MODELS.items():
        # Each cell has its own line, since its temperature and pace may differ from its twins'.
        for _, own in rows.dropna(subset=key).groupby("cell"):
            (handles[name],) = axes.plot(own[x], 100.0 * own[key], dashes, color=shade, linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    return handles


SECTIONS = {"The law against the tests": agreement, "Condition by condition": conditions}
