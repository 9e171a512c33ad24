"""Draw the demand that `inspect` read, for the report and in characters for a terminal."""

from typing import NamedTuple

import numpy as np

from battery_sim.report.words import number
from battery_sim.result import Result
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S

LABELS = {"current_a": "Discharge, A", "power_w": "Discharge, W", "speed_mps": "Speed, m/s"}
ROWS, MARGIN = 9, 11


class Drawing(NamedTuple):
    title: str
    across: str
    upward: str
    x: Array
    y: Array


def drawings(result: Result) -> dict[str, Drawing]:
    table = result.tables["demand"]
    key, time_s = table.columns[1], table["time_s"].to_numpy(float)
    across, x = ("Time, days", time_s / DAY_S) if time_s[-1] >= 2 * DAY_S else ("Time, s", time_s)
    found = {
        "demand": Drawing("Demand as read", across, LABELS[key], x, table[key].to_numpy(float))
    }
    if "mean_day" in result.tables:
        edges, means = (
            np.arange(25.0).repeat(2)[1:-1],
            result.tables["mean_day"][key].to_numpy(float),
        )
        found["mean_day"] = Drawing(
            "Mean day", "Hour, by the log's clock", LABELS[key], edges, means.repeat(2)
        )
    return found


def in_characters(drawing: Drawing, width: int) -> str:
    """Plot in text. Each column spans all the values in its stretch of time, so spikes show."""
    x, y, columns = drawing.x, drawing.y, width - MARGIN - 2
    lows = np.interp((np.arange(columns) + 0.5) * x[-1] / columns, x, y)
    highs, at = lows.copy(), np.minimum(x / x[-1] * columns, columns - 1).astype(int)
    np.minimum.at(lows, at, y)
    np.maximum.at(highs, at, y)
    bottom, top = min(y.min(), 0.0), max(y.max(), 0.0)
    per_row = (top - bottom) / (ROWS - 1) or 1.0
    lowest, highest = (np.round((ends - bottom) / per_row) for ends in (lows, highs))
    zero = round(-bottom / per_row)
    labels = {ROWS - 1: number(top), 0: number(bottom), zero: "0"}
    lines = [f"{drawing.title}. {drawing.upward}"]
    for row in reversed(range(ROWS)):
        marks = np.where((lowest <= row) & (row <= highest), "#", "-" if row == zero else " ")
        lines.append(f"{labels.get(row, ''):>{MARGIN}} |{''.join(marks)}".rstrip())
    end = number(x[-1])
    return "\n".join(
        [*lines, f"{'0':>{MARGIN + 3}}{drawing.across:^{columns - 1 - len(end)}}{end}"]
    )
