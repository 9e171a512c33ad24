"""The figures of a trace, and of several controllers' traces side by side."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from battery_sim.report import charts
from battery_sim.report.charts import Figures, chart, with_legend
from battery_sim.result import Result, summary_of
from battery_sim.summaries.simulate import LEVEL_SOC, SimulateSummary

AGEING = "Capacity lost, ppm of new"
TRACES = {
    "soc": ("State of charge", "SOC, 0 to 1"),
    "temperature_c": ("Temperature", "Temperature, °C"),
    "voltage_v": ("Voltage", "Voltage, V"),
    "current_a": ("Cell current", "Discharge current, A"),
    "balancing_a": ("Balancing current", "Out of the cell, A"),
    "ageing_ppm": ("Ageing", AGEING),
}
# In a comparison these are drawn for each controller, up to so many.
COMPARED, MOST_COMPARED = ("soc", "temperature_c", "ageing_ppm"), 6
# A longer run is drawn in hours.
MOST_SECONDS = 4 * 3600.0


def traces(result: Result) -> Figures:
    trace, summary = result.tables["trace"], summary_of(result, SimulateSummary)
    in_hours = trace["time_s"].max() > MOST_SECONDS
    time_label = "Time, h" if in_hours else "Time, s"
    trace = trace.assign(time=trace["time_s"] / (3600.0 if in_hours else 1.0))
    if "controller" in trace:
        yield "soc_spread", _soc_spread(trace, summary, time_label)
        yield from _final_ageing(result.tables["cells"], summary)
        yield from _each_controller(trace, summary, time_label)
        return
    name = summary["controller"]
    if summary.get("at_rest"):
        yield "soc_spread", _soc_spread(trace.assign(controller=name), summary, time_label)
    for key in TRACES:
        if key in trace:
            yield key, _by_cell(trace, key, name, summary, time_label)


def _by_cell(
    trace: pd.DataFrame, key: str, name: str, summary: SimulateSummary, time_label: str
) -> Figure:
    title, label = TRACES[key]
    if key == "ageing_ppm":
        title += f" (law: {summary['ageing']['law']})"
    title += f": {summary['demand']} under {name}"
    return charts.by_cell(trace, "time", key, title, (time_label, label))


def _each_controller(trace: pd.DataFrame, summary: SimulateSummary, time_label: str) -> Figures:
    """All controllers' figures of one quantity have the same scale."""
    groups = list(trace.groupby("controller", sort=False))[:MOST_COMPARED]
    for key in COMPARED:
        for name, rows in groups:
            figure = _by_cell(rows, key, name, summary, time_label)
            axes, start = figure.axes[0], trace["time"].min()
            axes.update_datalim([(start, trace[key].min()), (start, trace[key].max())])
            axes.autoscale_view()
            yield f"{key}: {name}", figure


def _soc_spread(trace: pd.DataFrame, summary: SimulateSummary, time_label: str) -> Figure:
    soc = trace.groupby(["controller", "time"], sort=False)["soc"]
    spreads = (100.0 * (soc.max() - soc.min())).reset_index()
    axes = chart(f"SOC spread: {summary['demand']}", time_label, "Highest less lowest, points", 2.9)
    handles = charts.draw_lines(axes, spreads, "controller", "time", "soc")
    line = axes.axhline(100.0 * LEVEL_SOC, color="#000000", linestyle="--", linewidth=0.8)
    axes.set_ylim(bottom=0.0)
    return with_legend(axes, handles | {"level (1 point)": line})


def _final_ageing(cells: pd.DataFrame, summary: SimulateSummary) -> Figures:
    """Cells differ far more than controllers do, so the change has a figure of its own."""
    title = f"Each cell's ageing (law: {summary['ageing']['law']}): {summary['demand']}"
    yield "ageing", _along_string(cells, "ageing_ppm", title, AGEING)
    first_ppm = cells.groupby("cell")["ageing_ppm"].transform("first")
    changes = cells.assign(change_ppm=cells["ageing_ppm"] - first_ppm)
    title = f"Each cell's ageing, less that under {summary['controller']}"
    yield "ageing_change", _along_string(changes, "change_ppm", title, "Extra loss, ppm of new")


def _along_string(cells: pd.DataFrame, key: str, title: str, label: str) -> Figure:
    axes = chart(title, "Cell", label, 2.9)
    handles = charts.draw_lines(axes, cells, "controller", "cell", key, marker="o")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    return with_legend(axes, handles)
