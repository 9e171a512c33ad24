"""A pack fit in words, and its table of cells."""

import shlex
from pathlib import PurePath

import numpy as np
import pandas as pd

from battery_sim.readers.bms_log.columns import cell_names
from battery_sim.report.weak_cells import charge_is_at_end, findings
from battery_sim.report.words import decimals
from battery_sim.result import Result, summary_of
from battery_sim.summaries.fit_pack import FitPackSummary, VoltageErrors

MOST_ROWS = 16
LEAST_GAIN_PCT = 0.5
LEAST_SHARE_IN_GAPS = 0.05
WIDEST_SIZE_PCT = 50.0  # beyond this margin, a capacity or an energy would only mislead
_SIZE_FROM = {"bms": ", by the BMS's own SOC", "rating": ", by their rating"}
_HEADINGS = {
    "charge": "Charge against mean, %",
    "capacity": "Capacity against mean, %",
    "soc": "SOC at logs' start against mean, points",
    "resistance": "Resistance against mean, %",
    "self_discharge": "Leak against mean, points a month",
}
_UNDETERMINED = {
    "capacity_ah": "Capacities are",
    "resistance_ohm": "Resistances are",
    "soc": "SOCs are",
    "extra_self_discharge_per_month": "Self-discharge is",
}


def answer(result: Result) -> list[str]:
    """The weak cells, what balancing would gain, the fit's errors and what was assumed."""
    summary = summary_of(result, FitPackSummary)
    names = cell_names(summary["cells"]["column"])
    lines = [*findings(summary, names), *_energy(summary)]
    lines += [
        f"{_UNDETERMINED[key]} not determined: {why}."
        for key, why in summary["not_determined"].items()
    ]
    lines += [_mean_cell(summary), *_agreement(summary, names), *_daily_use(summary)]
    assumed = "; ".join(f"[{section}] {words}" for section, words in summary["to_review"].items())
    lines.append(f"Review what the scenario assumes: {assumed}.")
    lines += summary["assumptions"]
    if path := summary["scenario"]:
        words = ["battery-sim", "run", path, "--out", str(PurePath(path).parent)]
        lines.append(f"Next: {shlex.join(words)}")
    return lines


def heading(summary: FitPackSummary, figure: str) -> str:
    """The label of one figure against the mean cell. Over weeks, it says when the charge was."""
    if figure == "charge" and charge_is_at_end(summary):
        return "Charge at logs' end against mean, %"
    return _HEADINGS[figure]


def _figures(value: float, count: int = 3) -> str:
    """Never with an exponent."""
    return f"{value:,.{decimals(value, count)}f}"


def _energy_text(wh: float, count: int = 3) -> str:
    if wh >= 1000:
        return f"{_figures(wh / 1000, count)} kWh"
    return f"{_figures(round(wh, 2), count)} Wh"


def _daily_use(summary: FitPackSummary) -> list[str]:
    if not (use := summary["daily_use"]):
        return []
    drawn = _energy_text(1000 * use["scenario_kwh"], 2)
    if use["logs_kwh"] is None:
        return [
            f"The scenario assumes a use of {drawn} a day. To measure yours, log all use for a "
            "week or more."
        ]
    logged = _energy_text(1000 * use["logs_kwh"], 2)
    words = f"The logs show a use of about {logged} a day, and the scenario draws "
    words += "the same." if drawn == logged else f"{drawn}."
    if (share := use["share_in_gaps"] or 0.0) >= LEAST_SHARE_IN_GAPS:
        words += (
            f" About {100 * share:.0f} % of the use fell in gaps in the logs, where only the drop "
            "in SOC shows it. The gaps may hide more."
        )
    return [words]


def _energy(summary: FitPackSummary) -> list[str]:
    if (energy := summary["energy"]) is None:
        return ["Without the cells' SOCs, the logs cannot show what balancing would win back."]
    levelling, transfer = energy["levelling_gain_pct"], energy["transfer_gain_pct"]
    levelling_range = energy["levelling_gain_pct_interval"]
    transfer_range = energy["transfer_gain_pct_interval"]
    if transfer is None or levelling_range is None or transfer_range is None:
        if levelling < LEAST_GAIN_PCT:
            return ["Balancing would win nothing back in the range of SOC that the logs cover."]
        return [
            f"Levelling the cells would add up to about {levelling:.0f} % to the usable energy: "
            "that much if the low cells are only out of balance, and nothing if they have lost "
            "capacity."
        ]

    def gain(pct: float, interval: list[float]) -> str:
        low, high = interval
        if pct < LEAST_GAIN_PCT and high < 3 * LEAST_GAIN_PCT:
            return f"next to nothing ({low:.1f} to {high:.1f} %)"
        return f"{pct:.1f} % ({low:.1f} to {high:.1f})"

    lines = [
        "Levelling the cells so that all reach full together, as bleed resistors can, would add "
        f"{gain(levelling, levelling_range)} to the usable energy. An ideal active balancer in "
        f"their place would add {gain(transfer, transfer_range)}."
    ]
    if (interval := energy["usable_wh_interval"]) and _shows_size(summary):
        now, low, high = map(_energy_text, (energy["usable_wh"], *interval))
        lines.insert(0, f"The pack can now deliver {now} ({low} to {high}) on a full charge.")
    return lines


def _shows_size(summary: FitPackSummary) -> bool:
    margin_pct = summary["mean_cell"]["capacity_margin_pct"]
    return "capacity_ah" not in summary["not_determined"] and margin_pct < WIDEST_SIZE_PCT


def _mean_cell(summary: FitPackSummary) -> str:
    mean, missing = summary["mean_cell"], summary["not_determined"]
    capacity, source = f"{_figures(mean['capacity_ah'])} Ah", mean["capacity_from"] or ""
    if _shows_size(summary):
        reach = np.array([-0.01, 0.01]) * mean["capacity_margin_pct"]
        low, high = mean["capacity_ah"] * np.exp(reach)
        words = f"The mean cell holds {capacity} ({_figures(low)} to {_figures(high)})"
        words += _SIZE_FROM.get(source, "")
    else:
        alike = "equal " * ("capacity_ah" in missing)
        words = f"The scenario takes {alike}{summary['chemistry']} cells of {capacity}"
        words += _SIZE_FROM.get(source) or (
            ". That size is a guess, so the pack's energy is not given. If you know the cells' "
            "rating, give it as --capacity-ah"
        )
    if "resistance_ohm" not in missing:
        milliohm = _figures(1e3 * np.array(summary["cells"]["resistance_ohm"]).mean())
        at = "" if mean["temperature_c"] is None else f" and {mean['temperature_c']:.0f} °C"
        words += f". A cell's resistance is {milliohm} mΩ ± {mean['resistance_margin_pct']:.0f} % "
        words += f"at half charge{at}"
    return f"{words}. Each ± and range is a 95 % interval, and a point is 1 % of a full charge."


def _agreement(summary: FitPackSummary, names: list[str]) -> list[str]:
    def within(scores: VoltageErrors) -> str:
        return (
            f"within {scores['deviation_rmse_mv']:.1f} mV RMS. Taking all cells as equal would "
            f"miss by {scores['equal_cells_rmse_mv']:.1f} mV"
        )

    lines = [
        f"The fit matches the differences between the cells' voltages {within(summary['fit'])}."
    ]
    if check := summary.get("check"):
        lines.append(
            f"On the check log, started at the SOC that {check['initial_soc_from']} gives, the "
            f"fitted pack predicts them {within(check)}."
        )
        if end := check["end"]:
            lines.append(
                f"In that prediction, {names[end['model_cell'] - 1]} ends the {end['direction']} "
                f"after {_figures(end['model_ah'])} Ah. In the log, "
                f"{names[end['measured_cell'] - 1]} does, after {_figures(end['measured_ah'])} Ah."
            )
    return lines


def cell_table(result: Result) -> pd.DataFrame:
    """Each cell against the mean cell. Of a long string, only the weak and the lowest cells."""
    summary = summary_of(result, FitPackSummary)
    cells = list(range(1, summary["series"] + 1))
    if len(cells) > MOST_ROWS:
        named = summary["lowest"] + [n for weak in summary["weak"].values() for n in weak]
        cells = list(dict.fromkeys(named))
    names = cell_names(summary["cells"]["column"])
    shown = {"Cell": [names[n - 1].removeprefix("cell ") for n in cells]}
    for name, figure in summary["against_mean_pct"].items():
        value, margin = figure["value"], figure["margin"]
        shown[heading(summary, name)] = [
            f"{value[n - 1]:+z.1f} ± {margin[n - 1]:.1f}" for n in cells
        ]
    return pd.DataFrame(shown)
