"""Which sign a log gives to discharge."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.demand.profile import running_integral
from battery_sim.readers.demand_log.flows import DRAWN, flow_of, kind_of
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.column_names import candidate_columns
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError

_DISCHARGING = re.compile(r"^d$|dis?ch|dchg|dsg|\bdch\b|entlad|décha|\bela\b")
_CHARGING = re.compile(r"^c$|charg|chg|chrg|\bcha\b|\blad")
# Words of a counter's heading.
_OUT = "discharge discharged discharging dchg dsg used consumed drawn"
_IN = "charge charged charging chg"
# The Battery Data Format has these two headings, and counts charge as positive.
_BDF = ({"Test Time / s", "Current / A"}, {"test_time_second", "current_ampere"})
# The share by which evidence for one sign must outweigh that for the other.
MIN_AGREEMENT = 0.5


class DischargeSign(NamedTuple):
    # Times the file's values gives discharge positive: one number, or one for each row.
    sign: float | Array
    reason: str
    guessed: bool = False


class GuessedSign(NamedTuple):
    discharge: str  # as the option of that name would give it
    reason: str


def sign_columns(table: Table) -> dict[str, list[int]]:
    """Columns that can show the direction."""
    states = "state status mode md type direction command zustand step"
    counters = candidate_columns(table, "capacity") or candidate_columns(table, "energy")
    unitless = [n for n, h in enumerate(table.headings) if not (h.unit or h.has("time"))]
    return {
        "state": [n for n in unitless if table.headings[n].has(states)][:4],
        "counter": [n for n in counters if table.headings[n].has(f"{_OUT} {_IN}")][:4],
        "level": candidate_columns(table, "voltage")[:1] + candidate_columns(table, "soc")[:1],
    }


def find_discharge_sign(
    table: Table, column: int, rows: Ints, time_s: Array, values: Array, options: ReadOptions
) -> DischargeSign:
    """From the option, or else a state, counter, voltage or SOC column, or the demand's shape."""
    flow = flow_of(table.headings[column])
    # A battery's state and voltage say nothing of what passes the grid's meter.
    at_grid = flow in ("net", "import") and kind_of(table.headings[column]) != "current"
    shown = (
        None
        if at_grid
        else (
            _from_state(table, rows, values)
            or _from_counters(table, rows, values, options)
            or _from_voltage_or_soc(table, rows, time_s, values, options)
        )
    )
    if shown and np.ndim(shown.sign):
        return shown
    if options.discharge:
        sign = 1.0 if options.discharge == "positive" else -1.0
        if shown and shown.sign != sign:
            return DischargeSign(
                sign, f"Took discharge as {options.discharge}, as told. But: {shown.reason}", True
            )
        return DischargeSign(sign, f"Discharge is {options.discharge}, as told.")
    if shown:
        return shown
    drawn = table.headings[column].has("discharge load") or (flow in DRAWN and values.min() >= 0)
    if not values.any() or (drawn and values.max() > 0):
        return DischargeSign(1.0, "Discharge is positive.")
    if at_grid:
        reason = "Took power that the home needs as positive. Else give --discharge negative."
        return DischargeSign(1.0, reason, True)
    if any(names <= {heading.text for heading in table.headings} for names in _BDF):
        reason = "Took discharge as negative, as the Battery Data Format has it."
        return DischargeSign(-1.0, f"{reason} Else give --discharge.", True)
    moving = values[np.abs(values) > 0.02 * np.abs(values).max()]
    net = float(np.trapezoid(values, time_s) / max(np.trapezoid(np.abs(values), time_s), 1e-300))
    if np.count_nonzero(np.diff(np.sign(moving))) >= 10 and abs(net) > 0.25:
        word = "positive" if net > 0 else "negative"
        reason = f"Took discharge as {word}, since a drive draws more than it returns."
        return DischargeSign(np.sign(net), f"{reason} Else give --discharge.", True)
    if net > 0 or (moving[0] > 0 and moving.max() >= -moving.min()):
        reason = "Nothing shows the sign: took discharge as positive. Else give --discharge."
        return DischargeSign(1.0, reason, True)
    raise InputError(
        f"{table.name}: {table.label(column)} is mostly negative, and nothing shows whether that "
        "is charge or discharge. Give --discharge negative or --discharge positive."
    )


def _shown_by(sign: float, by: str) -> DischargeSign:
    word = "positive" if sign > 0 else "negative"
    return DischargeSign(sign, f"Discharge is {word}, as {by} shows.")


def _from_state(table: Table, rows: Ints, values: Array) -> DischargeSign | None:
    for column in sign_columns(table)["state"]:
        codes, words = pd.factorize(np.array(table[column], object)[rows])
        if len(words) > 100:
            continue
        words = [word.strip().lower().replace("_", " ") for word in words]
        signs = [1 if _DISCHARGING.search(w) else -1 if _CHARGING.search(w) else 0 for w in words]
        if shown := _from_directions(np.array(signs)[codes], values, table.label(column)):
            return shown
    return None


def _from_counters(
    table: Table, rows: Ints, values: Array, options: ReadOptions
) -> DischargeSign | None:
    """A counter of discharge grows while it lasts. "Charge" alone may count either direction."""
    columns = sign_columns(table)["counter"]
    out = [n for n in columns if table.headings[n].has(_OUT) and not table.headings[n].has(_IN)]
    into = [n for n in columns if not table.headings[n].has(_OUT)]
    if not out:
        return None
    directions = np.zeros(len(rows), int)
    for column, direction in [(out[0], 1), *((n, -1) for n in into[:1])]:
        counted = np.abs(numbers(table, column, options.decimal)[0][rows])
        directions[1:] += direction * (np.diff(counted) > 0)
    directions[0] = directions[1]
    return _from_directions(directions, values, table.label(out[0]))


def _from_directions(direction: Ints, values: Array, by: str) -> DischargeSign | None:
    """`direction` is 1 in rows of discharge, -1 in rows of charge, and 0 where it is unknown."""
    size = np.abs(values)
    # They must cover most of the flow: a drive cycle's rows are often just marked "table".
    if not size[direction != 0].sum() > 0.5 * size.sum():
        return None
    if values.min() >= -0.01 * size.max() and (direction * values).min() < -0.01 * size.max():
        reason = f"The values have no sign: took each row's direction from {by}."
        return DischargeSign(np.where(direction < 0, -1.0, 1.0), reason)
    if abs(agreement := (direction * values).sum() / size[direction != 0].sum()) > MIN_AGREEMENT:
        return _shown_by(np.sign(agreement), by)
    return None


def _from_voltage_or_soc(
    table: Table, rows: Ints, time_s: Array, values: Array, options: ReadOptions
) -> DischargeSign | None:
    """Voltage drops at once when discharge grows; voltage and SOC both fall while it lasts."""
    for column in sign_columns(table)["level"]:
        level = numbers(table, column, options.decimal)[0][rows]
        known = ~np.isnan(level)
        level, flow, at_s = level[known], values[known], time_s[known]
        if len(level) < 2 or not np.ptp(level) or not flow.any():
            continue
        votes, is_voltage = [], column in candidate_columns(table, "voltage")
        # Sensors may lag each other by a few rows.
        for lag in (1, 3) if is_voltage else ():
            jump, rise = flow[lag:] - flow[:-lag], np.sign(level[lag:] - level[:-lag])
            if np.abs(jump).max(initial=0.0) > 0.2 * np.abs(flow).max():
                votes.append(-(rise * jump * np.abs(jump)).sum() / (jump**2).sum())
        if votes and abs(vote := max(votes, key=abs)) > MIN_AGREEMENT:
            return _shown_by(np.sign(vote), table.label(column))
        marks = np.unique(np.linspace(0, len(level) - 1, 9).astype(int))
        parts = np.diff(running_integral(at_s, flow)[marks]) * np.diff(level[marks])
        if np.ptp(level) > 0.005 * np.abs(level).max() and parts.any():
            if abs(parts.sum()) > 0.8 * np.abs(parts).sum():
                return _shown_by(-np.sign(parts.sum()), table.label(column))
            if flow.min() >= 0 and votes and not options.discharge:
                raise InputError(
                    f"{table.name}: the demand is never negative, yet {table.label(column)} both "
                    "rises and falls with it. Export it with signs or with a state column; or, if "
                    "it is all discharge, give --discharge positive."
                )
        if is_voltage and (sign := _from_correlation(flow, level)):
            return _shown_by(sign, table.label(column))
    return None


def _from_correlation(flow: Array, volts: Array) -> float:
    """1 if the voltage falls whenever a smooth, swinging demand rises; -1 if it rises; else 0."""
    crossings = np.count_nonzero(np.diff(flow > flow.mean()))
    changes = np.diff(flow), np.diff(volts)
    if crossings < 6 or np.ptp(flow) < 0.5 * np.abs(flow).max() or not np.ptp(changes[1]):
        return 0.0
    correlation = np.corrcoef(*changes)[0, 1]
    return float(-np.sign(correlation)) if abs(correlation) > 0.8 else 0.0
