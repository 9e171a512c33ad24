"""The kinds of chart that all figures are made of, in one style and one set of colours."""

import textwrap
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

# Paul Tol's muted and vibrant schemes, made to be told apart with colour blindness.
COLOURS = {
    "none": "#888888",
    "bleed-voltage": "#DDCC77",
    "bleed-soc": "#999933",
    "voltage": "#88CCEE",
    "soc": "#332288",
    "shuttle": "#AA4499",
    "capacity-share": "#44AA99",
    "thermal": "#CC6677",
    "wear": "#117733",
    "consensus": "#882255",
    "predictive": "#EE7733",
    "top-bleed": "#997700",
    "top-shuttle": "#6699CC",
    "adaptive": "#0077BB",
    "learned": "#000000",
    "primal-dual": "#000000",
    "mo-ogde": "#0077BB",
    "mo-lp": "#CC3311",
    "optimal": "#555555",
    "uniform": "#BBBBBB",
    "scalar-ucb": "#009988",
    "pareto-ucb": "#EE3377",
}
SPARE_COLOURS = ("#33BBEE", "#663333", "#225555", "#FFAABB", "#666633")
WIDTH_IN = 5.0
Figures = Iterator[tuple[str, Figure]]  # each with its name


def colour(name: str) -> str:
    return COLOURS.get(name, SPARE_COLOURS[zlib.crc32(name.encode()) % len(SPARE_COLOURS)])


def distinct_colours(names: Iterable[str]) -> dict[str, str]:
    """Each name's own colour, unless an earlier name has it and a spare one is left."""
    shades: dict[str, str] = {}
    for name in names:
        free = (shade for shade in (colour(name), *SPARE_COLOURS) if shade not in shades.values())
        shades[name] = next(free, colour(name))
    return shades


def shortened(text: object, width: int) -> str:
    whole = " ".join(str(text).split())
    return whole if len(whole) <= width else whole[: width - 1] + "…"


def escaped(text: object, width: int = 26) -> str:
    """A user's text, which Matplotlib must not read as a formula, cut to fit."""
    return shortened(text, width).replace("$", r"\$")


def style_axes(axes: Axes, title: str, x_label: str, y_label: str = "") -> Axes:
    axes.set_title(textwrap.fill(escaped(title, 120), 48), fontsize=10, fontweight="bold")
    axes.set_xlabel(escaped(x_label, 60), fontsize=9)
    axes.set_ylabel(escaped(y_label, 60), fontsize=9)
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E6E6E6", linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def chart(title: str, x_label: str, y_label: str = "", height_in: float = 3.4) -> Axes:
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
    return style_axes(figure.subplots(), title, x_label, y_label)


def figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.figure)


def with_legend(drawn: Axes | Figure, handles: Mapping[str, Artist], columns: int = 3) -> Figure:
    """Add a legend below the axes, and make the figure taller to hold it."""
    figure = drawn if isinstance(drawn, Figure) else figure_of(drawn)
    names = [escaped(name, 20) for name in handles]
    figure.legend(
        handles.values(),
        names,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(names) // columns))
    return figure


def logarithmic(axes: Axes, axis: Literal["x", "y"]) -> None:
    getattr(axes, f"set_{axis}scale")("log")
    ticks = getattr(axes, f"{axis}axis")
    ticks.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ticks.set_minor_formatter(NullFormatter())


def symmetric_logarithmic(axes: Axes, lowest: float, largest: float) -> None:
    """A symmetric log scale for regret, which spans decades and can be negative."""
    linear = 10 ** np.round(np.log10(max(largest, 1e-4)) - 2)
    axes.set_yscale("symlog", linthresh=linear)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    axes.autoscale_view()
    axes.set_ylim(bottom=1.5 * min(lowest, 0.0) - 0.2 * linear)


def ranking(table: pd.DataFrame, name: str, measure: str, title: str, label: str) -> Figure:
    """A dot for each row, with its 95 % interval where the table has one."""
    axes = chart(title, label, height_in=1.0 + 0.22 * len(table))
    rows, colours = np.arange(len(table)), [colour(value) for value in table[name]]
    if f"{measure}_low" in table:
        axes.hlines(rows, table[f"{measure}_low"], table[f"{measure}_high"], colours, linewidth=2)
    axes.scatter(table[measure], rows, c=colours, s=28, zorder=3)
    axes.set_yticks(rows, [escaped(value) for value in table[name]])
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    return figure_of(axes)


def draw_lines(
    axes: Axes, table: pd.DataFrame, by: str, x: str, y: str, marker: str = ""
) -> dict[str, Artist]:
    """A line for each name, with a band for its 95 % interval where the table has one."""
    handles: dict[str, Artist] = {}
    shades = distinct_colours(table[by].unique())
    for name, rows in table.groupby(by, sort=False):
        (handles[name],) = axes.plot(
            rows[x],
            rows[y],
            color=shades[name],
            linewidth=1.5,
            marker=marker,
            markersize=4,
            zorder=3,
        )
        if f"{y}_low" in rows:
            bounds = rows[f"{y}_low"].astype(float), rows[f"{y}_high"].astype(float)
            axes.fill_between(rows[x], *bounds, color=shades[name], alpha=0.15, linewidth=0)
    return handles


def by_cell(table: pd.DataFrame, x: str, y: str, title: str, labels: tuple[str, str]) -> Figure:
    """A line for each cell, coloured by its place in the string."""
    axes, count = chart(title, *labels, height_in=2.9), int(table["cell"].max())
    shades = ScalarMappable(Normalize(1, 1 + 1.1 * max(count - 1, 1)), colormaps["viridis"])
    handles = {
        f"cell {cell}": axes.plot(rows[x], rows[y], color=shades.to_rgba(cell), linewidth=1.0)[0]
        for cell, rows in table.groupby("cell")
    }
    axes.ticklabel_format(style="plain", useOffset=False)
    if count <= 8:
        return with_legend(axes, handles, 4)
    axes.figure.colorbar(shades, ax=axes, label="Cell").ax.set_ylim(1, count)
    return figure_of(axes)


def shares_over_time(table: pd.DataFrame, x: str, title: str, x_label: str) -> Figure:
    """Each row's share holds for the stretch that ends at its `x`."""
    axes = chart(title, x_label, "Share of choices, %")
    names = list(table["controller"].unique())
    shares = 100.0 * table.pivot(index=x, columns="controller", values="share")[names]
    edges, heights = np.append(0, shares.index), np.vstack([shares.iloc[0], shares]).T
    colours = [colour(name) for name in names]
    if len(set(colours)) < len(names):
        # Areas of one colour would merge. A ramp also suits arms that differ only in strength.
        colours = [to_hex(shade) for shade in colormaps["viridis"](np.linspace(0, 1, len(names)))]
    areas = axes.stackplot(edges, heights, colors=colours, step="pre")
    axes.set(xlim=(0, edges[-1]), ylim=(0, 100))
    return with_legend(axes, dict(zip(names, areas, strict=True)))
