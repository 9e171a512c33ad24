"""An ageing fit in words, and its table of conditions."""

import pandas as pd

from battery_sim.physics.ageing.law_from_checkups import LawFromTests
from battery_sim.report.words import count, number, span
from battery_sim.result import Result, summary_of
from battery_sim.summaries.fit_ageing import FitAgeingSummary

MOST_BRIEF_ROWS = 8
_RANGES = {
    "temperature_c": ("{} °C", 1.0, 0),
    "depth": ("cycles {} % deep", 100.0, 0),
    "charge_c_rate": ("charge at {}C", 1.0, 2),
    "discharge_c_rate": ("discharge at {}C", 1.0, 2),
}


def answer(result: Result) -> list[str]:
    """The law's errors, the tests behind it, and its terms."""
    summary = summary_of(result, FitAgeingSummary)
    law, held_out = LawFromTests.model_validate(summary["law"]), summary["held_out_rmse_points"]
    within = f"The law follows the tests within {summary['rmse_points']:.2f} points of capacity RMS"
    lines = [
        f"{within}. There are too few conditions to hold one out."
        if held_out is None
        else f"{within}, and predicts conditions that were held out within {held_out:.2f} "
        f"({summary['held_out_aged_rmse_points']:.2f} without the check-ups of new cells).",
        _tests(summary, law),
        *_terms(law),
        f"A car would lose up to {100 * summary['car_loss_10_years']:.0f} % in ten years, at 35 "
        "full cycles a year, a mean SOC of 0.7 and 15 ± 10 °C.",
    ]
    if summary["law_file"]:
        lines.append(f"Next: set ageing.law in a scenario to {summary['law_file']}")
    if summary["storage_conditions"] + summary["cycling_conditions"] > MOST_BRIEF_ROWS:
        lines.append("The table begins with the conditions that are predicted worst.")
    return lines


def _tests(summary: FitAgeingSummary, law: LawFromTests) -> str:
    ranges = [
        words.format(span((factor * end for end in ends), digits))
        for key, (words, factor, digits) in _RANGES.items()
        if (ends := getattr(law.tested, key))
    ]
    text = (
        f"It rests on {count(summary['checkups'], 'check-up')} of {count(summary['cells'], 'cell')}"
        f" in {summary['storage_conditions']} storage and {summary['cycling_conditions']} cycling "
        f"conditions: {', '.join(ranges)}."
    )
    if left_out := summary["checkups_left_out"]:
        text += (
            f" It leaves out {count(left_out, 'check-up')} beyond "
            f"{100 * summary['most_fitted_loss']:.0f} % loss, since it has no knee."
        )
    return text


def _terms(law: LawFromTests) -> list[str]:
    lines = []
    if calendar := law.calendar:
        lines.append(
            f"Storage at 25 °C and half charge costs {number(100 * calendar.first_year_loss, 2)} % "
            f"in the first year, and grows as time to the power {calendar.exponent:.2f}."
        )
    if cycling := law.cycling:
        lines.append(
            f"Cycling at 25 °C, full depth and 0.5C adds "
            f"{number(100 * cycling.loss_at_1000_cycles, 2)} % in 1,000 cycles, and grows as "
            f"cycles to the power {cycling.exponent:.2f}."
        )
    if borrowed := law.borrowed:
        kind = "cycle" if law.calendar else "calendar"
        lines.append(f"The {kind} term is borrowed from the published law {borrowed.law}.")
    if growth := law.resistance_growth:
        lines.append(f"Resistance grows {number(growth, 2)} times as fast as capacity falls.")
    return lines


def condition_table(result: Result, brief: bool) -> pd.DataFrame:
    """Each test condition's loss and errors. `brief` keeps only those predicted worst."""
    table = result.tables["conditions"]
    if len(table) > MOST_BRIEF_ROWS:
        table = table.sort_values("held_out_rmse_points", ascending=False, kind="stable")
    table = table.head(MOST_BRIEF_ROWS) if brief else table
    shown = {"Test": table["condition"], "Cells": table["cells"].map(str)}
    for key, heading in (
        ("most_loss_pct", "Most loss, %"),
        ("rmse_points", "Fitted error, points"),
        ("held_out_rmse_points", "Held-out error, points"),
    ):
        if table[key].notna().all():
            shown[heading] = table[key].map("{:z.2f}".format)
    return pd.DataFrame(shown)
