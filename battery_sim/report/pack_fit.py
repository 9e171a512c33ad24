"""A pack fit in words, and its table of cells."""

import numpy as np
import pandas as pd

from battery_sim.readers.bms_log.columns import cell_names
from battery_sim.report.words import decimals
from battery_sim.result import Result
from battery_sim.support.arrays import Document

MOST_ROWS = 16
LEAST_GAIN_PCT = 0.5
WIDEST_SIZE_PCT = 50.0  # beyond this margin, a capacity or an energy would only mislead
_SIZE_FROM = {"bms": ", by the BMS's own SOC", "rating": ", by their rating"}
# For each figure: what a weak cell has, and its heading in the table.
FIGURES = {
    "charge": (
        "Less charge than the mean cell, in % of its capacity",
        "Charge against mean, %",
    ),
    "capacity": ("Less capacity than the mean cell, in %", "Capacity against mean, %"),
    "soc": (
        "Lower SOC than the mean cell when the logs begin, in points",
        "SOC against mean, points",
    ),
    "resistance": ("More resistance than the mean cell, in %", "Resistance against mean, %"),
    "self_discharge": (
        "Faster self-discharge than the mean cell, in points a month",
        "Leak against mean, points a month",
    ),
}
_UNDETERMINED = {
    "capacity_ah": "Capacities are",
    "resistance_ohm": "Resistances are",
    "soc": "SOCs are",
    "extra_self_discharge_per_month": "Self-discharge is",
}


def answer(summary: Document, arguments: Document) -> list[str]:
    names = cell_names(summary["cells"]["column"])
    lines = [_headline(summary, names), *_weak_cells(summary, names), *_energy(summary)]
    lines += [
        f"{_UNDETERMINED[key]} not determined: {why}."
        for key, why in summary["not_determined"].items()
    ]
    lines += [_mean_cell(summary), *_agreement(summary, names)]
    assumed = "; ".join(f"[{section}] {words}" for section, words in summary["to_review"].items())
    lines.append(f"Review what the scenario assumes, since no log shows it: {assumed}.")
    lines += summary["assumptions"]
    if summary["scenario"]:
        lines.append(f"Next: battery-sim run {summary['scenario']}")
    return lines


def _figures(value: float) -> str:
    """Three figures, and never an exponent."""
    return f"{value:,.{decimals(value, 3)}f}"


def _energy_text(wh: float) -> str:
    return f"{_figures(wh / 1000)} kWh" if wh >= 1000 else f"{_figures(round(wh, 2))} Wh"


def _headline(summary: Document, names: list[str]) -> str:
    series, lowest = summary["series"], summary["lowest"]
    if not lowest:
        return f"The logs do not show which of the {series} cells hold least charge."
    charge = summary["against_mean_pct"]["charge"]
    # Cells that are no lower than the mean, for all that the logs show, come in no order.
    low = [n - 1 for n in lowest if -charge["value"][n - 1] > max(1.0, charge["margin"][n - 1])]
    first = names[lowest[0] - 1]
    if not summary["weak"]["charge"]:
        words = f"None of the {series} cells holds less charge than a healthy pack's lowest might."
        return words + f" The lowest is {first}." * bool(low)
    following = ", ".join(names[n] for n in low if n != lowest[0] - 1)
    order = f"{first}, then {following}" if following else first
    return f"Of {series} cells, the lowest in charge is {order}."


def _weak_cells(summary: Document, names: list[str]) -> list[str]:
    weak, lines = summary["weak"], []
    for name, cells in weak.items():
        value, margin = (summary["against_mean_pct"][name][key] for key in ("value", "margin"))
        named = [f"{names[n - 1]} by {abs(value[n - 1]):.1f} ± {margin[n - 1]:.1f}" for n in cells]
        lines += [f"{FIGURES[name][0]}: {', '.join(named)}."] * bool(cells)
    explained = any(weak.get(cause) for cause in ("capacity", "soc", "self_discharge"))
    if weak.get("charge") and "capacity" in weak and not explained:
        lines.append("The logs cannot tell whether that is from low capacity or from imbalance.")
    if weak and not lines:
        lines.append(
            "No cell is surely and markedly worse than the mean in what the logs determine."
        )
    return lines + [
        f"The voltage of {names[joint['cell'] - 1]} is off only under load, as with a bad joint or "
        "channel."
        for joint in summary.get("bad_joints", [])
    ]


def _energy(summary: Document) -> list[str]:
    if (energy := summary["energy"]) is None:
        return ["What balancing could win back is not determined, since the SOCs are not."]
    if energy["transfer_gain_pct"] is None:
        if (most := energy["levelling_gain_pct"]) < LEAST_GAIN_PCT:
            return ["Over the range that the logs cover, they show nothing for levelling to win."]
        return [
            f"Levelling the cells would win back from nothing, if the low cells are small, to "
            f"about {most:.0f} % of usable energy, if the capacities are equal."
        ]

    def gain(key: str) -> str:
        low, high = energy[f"{key}_interval"]
        if energy[key] < LEAST_GAIN_PCT and high < 3 * LEAST_GAIN_PCT:
            return f"next to nothing ({low:.1f} to {high:.1f} %)"
        return f"{energy[key]:.1f} % ({low:.1f} to {high:.1f})"

    lines = [
        f"Levelling the cells at full, as bleed resistors can, would win back "
        f"{gain('levelling_gain_pct')}. Moving charge between cells without loss would, in all, "
        f"win {gain('transfer_gain_pct')}."
    ]
    if (interval := energy.get("usable_wh_interval")) and _shows_size(summary):
        now, low, high = map(_energy_text, (energy["usable_wh"], *interval))
        lines.insert(0, f"The string can now deliver {now} ({low} to {high}).")
    return lines


def _shows_size(summary: Document) -> bool:
    margin_pct = summary["mean_cell"]["capacity_margin_pct"]
    return "capacity_ah" not in summary["not_determined"] and margin_pct < WIDEST_SIZE_PCT


def _mean_cell(summary: Document) -> str:
    mean, missing = summary["mean_cell"], summary["not_determined"]
    capacity, source = f"{_figures(mean['capacity_ah'])} Ah", mean.get("capacity_from")
    if _shows_size(summary):
        low, high = mean["capacity_ah"] * np.exp(
            np.array([-0.01, 0.01]) * mean["capacity_margin_pct"]
        )
        words = f"The mean cell holds {capacity} ({_figures(low)} to {_figures(high)})"
        words += _SIZE_FROM.get(source, "")
    else:
        alike = "equal " * ("capacity_ah" in missing)
        words = f"The scenario takes {alike}{summary['chemistry']} cells of {capacity}"
        words += _SIZE_FROM.get(source) or (
            ". That size is a guess, so no energy is given. Their rating in --capacity-ah can "
            "guide it"
        )
    if "resistance_ohm" not in missing:
        milliohm = _figures(1e3 * np.mean(summary["cells"]["resistance_ohm"]))
        at = "" if mean["temperature_c"] is None else f" and {mean['temperature_c']:.0f} °C"
        words += f". A cell's resistance is {milliohm} mΩ ± {mean['resistance_margin_pct']:.0f} % "
        words += f"at half charge{at}"
    return f"{words}. Each ± and range is a 95 % interval."


def _agreement(summary: Document, names: list[str]) -> list[str]:
    def within(scores: Document) -> str:
        return (
            f"within {scores['deviation_rmse_mv']:.1f} mV RMS (equal cells: "
            f"{scores['equal_cells_rmse_mv']:.1f} mV)"
        )

    lines = [f"The fit follows the cells' deviations from their mean {within(summary['fit'])}."]
    if check := summary.get("check"):
        lines.append(
            f"On the check log, started at the SOC that {check['initial_soc_from']} gives, the "
            f"engine predicts them {within(check)}."
        )
        if end := check["end"]:
            lines.append(
                f"In the engine, {names[end['model_cell'] - 1]} ends the {end['direction']} after "
                f"{_figures(end['model_ah'])} Ah. In the log, {names[end['measured_cell'] - 1]} "
                f"does, after {_figures(end['measured_ah'])} Ah."
            )
    return lines


def cell_table(result: Result) -> pd.DataFrame:
    """All cells of a short string. Of a long one, those that the words name."""
    summary = result.summary
    cells = list(range(1, summary["series"] + 1))
    if len(cells) > MOST_ROWS:
        named = summary["lowest"] + [n for weak in summary["weak"].values() for n in weak]
        cells = list(dict.fromkeys(named))
    names = cell_names(summary["cells"]["column"])
    shown = {"Cell": [names[n - 1].removeprefix("cell ") for n in cells]}
    for name, figure in summary["against_mean_pct"].items():
        value, margin = figure["value"], figure["margin"]
        shown[FIGURES[name][1]] = [f"{value[n - 1]:+z.1f} ± {margin[n - 1]:.1f}" for n in cells]
    return pd.DataFrame(shown)
