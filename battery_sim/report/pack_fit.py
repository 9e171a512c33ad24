"""A pack fit in words, and its table of cells."""

import numpy as np
import pandas as pd

from battery_sim.report.words import decimals
from battery_sim.result import Result
from battery_sim.support.arrays import Document

MOST_ROWS = 16
# For each figure: what a weak cell has, and its heading in the table.
FIGURES = {
    "charge": (
        "Less charge than the mean cell, in % of its capacity",
        "Charge against mean, %",
    ),
    "capacity": ("Less capacity than the mean cell, in %", "Capacity against mean, %"),
    "soc": ("Lower SOC than the mean cell, in points", "SOC against mean, points"),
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
    lines = [_headline(summary), *_weak_cells(summary), *_energy(summary["energy"])]
    lines += [
        f"{_UNDETERMINED[key]} not determined: {why}."
        for key, why in summary["not_determined"].items()
    ]
    lines += [_mean_cell(summary), *_agreement(summary), *summary["assumptions"]]
    assumed = "; ".join(f"[{section}] {words}" for section, words in summary["to_review"].items())
    lines.append(f"Review what the scenario assumes, since no log shows it: {assumed}.")
    if summary["scenario"]:
        lines.append(f"Next: battery-sim run {summary['scenario']}")
    return lines


def _figures(value: float) -> str:
    """Three figures, and never an exponent."""
    return f"{value:,.{decimals(value, 3)}f}"


def _energy_text(wh: float) -> str:
    return f"{_figures(wh / 1000)} kWh" if wh >= 1000 else f"{_figures(round(wh, 2))} Wh"


def _headline(summary: Document) -> str:
    if not summary["lowest"]:
        return f"The logs do not show which of the {summary['series']} cells hold least charge."
    if not summary["weak"]["charge"]:
        return f"None of the {summary['series']} cells is surely over 1 % below the mean in charge."
    first, *others = summary["lowest"]
    following = f", then {', '.join(map(str, others))}" if others else ""
    return f"Of {summary['series']} cells, the lowest in charge is cell {first}{following}."


def _weak_cells(summary: Document) -> list[str]:
    weak, lines = summary["weak"], []
    for name, cells in weak.items():
        value, margin = (summary["against_mean_pct"][name][key] for key in ("value", "margin"))
        named = [f"cell {n} by {abs(value[n - 1]):.1f} ± {margin[n - 1]:.1f}" for n in cells]
        lines += [f"{FIGURES[name][0]}: {', '.join(named)}."] * bool(cells)
    if weak.get("charge") and weak.get("capacity") == weak.get("soc") == []:
        lines.append("The logs cannot tell whether that is from low capacity or from imbalance.")
    if weak and not lines:
        return ["No cell is surely and markedly worse than the mean in what the logs determine."]
    return lines


def _energy(energy: Document | None) -> list[str]:
    if energy is None:
        return ["What balancing could win back is not determined, since the SOCs are not."]
    if energy["transfer_gain_pct"] is None:
        return [
            f"If the capacities are equal, levelling the cells would win back about "
            f"{energy['levelling_gain_pct']:.0f} % of usable energy. If the low cells are small "
            "instead, it would win nothing."
        ]

    def gain(key: str) -> str:
        return "{:.1f} % ({:.1f} to {:.1f})".format(energy[key], *energy[f"{key}_interval"])

    return [
        f"The string can now deliver {_energy_text(energy['usable_wh'])}. Levelling the cells at "
        f"full, as bleed resistors can, would win back {_energy_text(energy['levelling_gain_wh'])}"
        f", or {gain('levelling_gain_pct')}. Moving charge between cells without loss would win "
        f"{gain('transfer_gain_pct')} in all."
    ]


def _mean_cell(summary: Document) -> str:
    mean, missing = summary["mean_cell"], summary["not_determined"]
    capacity = f"{_figures(mean['capacity_ah'])} Ah"
    if "capacity_ah" in missing:
        words = f"The scenario takes equal {summary['chemistry']} cells of {capacity}. That size "
        words += "is a guess, which their rating in --capacity-ah can guide"
    else:
        words = f"The mean cell holds {capacity} ± {mean['capacity_margin_pct']:.0f} %"
    if "resistance_ohm" not in missing:
        milliohm = _figures(1e3 * np.mean(summary["cells"]["resistance_ohm"]))
        at = "" if mean["temperature_c"] is None else f" and {mean['temperature_c']:.0f} °C"
        words += f". Its resistance is {milliohm} mΩ ± {mean['resistance_margin_pct']:.0f} % at "
        words += f"half charge{at}"
    return f"{words}. Each ± and range is a 95 % interval."


def _agreement(summary: Document) -> list[str]:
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
                f"In the engine, cell {end['model_cell']} ends the {end['direction']} after "
                f"{_figures(end['model_ah'])} Ah. In the log, cell {end['measured_cell']} does, "
                f"after {_figures(end['measured_ah'])} Ah."
            )
    return lines


def cell_table(result: Result) -> pd.DataFrame:
    """All cells of a short string. Of a long one, those that the words name."""
    summary = result.summary
    cells = list(range(1, summary["series"] + 1))
    if len(cells) > MOST_ROWS:
        named = summary["lowest"] + [n for weak in summary["weak"].values() for n in weak]
        cells = list(dict.fromkeys(named))
    shown = {"Cell": [str(n) for n in cells]}
    for name, figure in summary["against_mean_pct"].items():
        value, margin = figure["value"], figure["margin"]
        shown[FIGURES[name][1]] = [f"{value[n - 1]:+z.1f} ± {margin[n - 1]:.1f}" for n in cells]
    return pd.DataFrame(shown)
