"""The figures of a pack fit: each cell against the mean, and the voltages against the model."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from battery_sim.readers.bms_log.columns import cell_names
from battery_sim.report.charts import Figures, chart, figure_of, shortened, with_legend
from battery_sim.report.pack_fit import heading
from battery_sim.result import Result, arguments_of, summary_of
from battery_sim.summaries.fit_pack import FitPackArguments, FitPackSummary

_TITLES = {
    "charge": "Charge held",
    "capacity": "Capacity",
    "soc": "SOC when the first log begins",
    "resistance": "Resistance",
    "self_discharge": "Self-discharge",
}


def cells(result: Result) -> Figures:
    """Each cell against the mean cell, with a chart for each determined figure."""
    summary = summary_of(result, FitPackSummary)
    for name, figure in summary["against_mean_pct"].items():
        value, margin = np.array(figure["value"]), np.array(figure["margin"])
        numbers = np.arange(len(value)) + 1
        weak = np.isin(numbers, summary["weak"][name])
        title = f"{_TITLES[name]}, with 95 % intervals" + " and weak cells in red" * int(weak.any())
        label = heading(summary, name).replace(" against", "\nagainst")
        axes = chart(title, "Cell, counted from 1", label, 3.1)
        colours, few = np.where(weak, "#CC3311", "#0077BB").tolist(), len(value) <= 40
        axes.axhline(0.0, color="#888888", linewidth=0.8)
        width, shade = (1.5, 1.0) if few else (0.6, 0.4)
        axes.vlines(numbers, value - margin, value + margin, colours, linewidth=width, alpha=shade)
        axes.scatter(numbers, value, c=colours, s=np.where(weak | few, 22, 5), zorder=3)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        yield name, figure_of(axes)


def deviations(result: Result) -> Figures:
    """The measured and modelled voltage of the cells that deviate most, for each log."""
    arguments = arguments_of(result, FitPackArguments)
    names = cell_names(summary_of(result, FitPackSummary)["cells"]["column"])
    files = {f"log {n}": name for n, name in enumerate(arguments["logs"], 1)}
    for log, rows in result.tables["deviations"].groupby("log", sort=False):
        model = "fitted" if log in files else "predicted"
        name = shortened(Path(files.get(log) or arguments["check"] or "").name, 40)
        hours = rows["time_s"].max() > 3 * 3600
        axes = chart(
            f"Measured (pale) and {model} (dashed): {name}",
            "Time, h" if hours else "Time, s",
            "Voltage less the cells' mean, mV",
        )
        handles = {}
        for shade, (cell, own) in zip(
            colormaps["Dark2"](range(8)), rows.groupby("cell"), strict=False
        ):
            time = own["time_s"] / (3600 if hours else 1)
            axes.plot(time, own["measured_mv"], color=shade, linewidth=3, alpha=0.35)
            lines = axes.plot(time, own["model_mv"], color=shade, linewidth=1, linestyle="--")
            handles[shortened(names[int(str(cell)) - 1], 24)] = lines[0]
        yield f"deviations: {log}", with_legend(axes, handles, 4)


SECTIONS = {"Cell by cell": cells, "The cells that deviate most": deviations}
