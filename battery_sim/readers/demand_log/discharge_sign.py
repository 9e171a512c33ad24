"""Find out whether a log counts discharge as positive or as negative."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.demand.profile import running_integral
from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log.flows import DRAWN, flow_of, kind_of
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Ints

# The Battery Data Format has these two headings, and counts charge as positive.
_BDF = ({"Test Time / s", "Current / A"}, {"test_time_second", "current_ampere"})
# The share by which evidence for one sign must outweigh that for the other.
MIN_AGREEMENT = 0.5
_OR_TELL = "Else give --discharge."


class DischargeSign(NamedTuple):
    """The sign of discharge in a log, and the evidence for it."""

    # Times the file's values gives discharge positive: one number, or one for each row.
    sign: float | Array
    reason: str
    guessed: bool = False
    advice: str = ""  # what to do if the guess is wrong

    @property
    def discharge(self) -> str:
        """As the option of that name would give it."""
        return _word(self.sign)


def _word(sign: float | Array) -> str:
    return "positive" if sign > 0 else "negative"


def sign_columns(table: Table) -> dict[str, list[int]]:
    """The columns that can show the direction: states, one-way counters, and voltage or SOC."""
    headings = table.headings
    states = [n for n in table.columns_with(words.STATE) if not headings[n].has(words.TIME)]
    counters = table.candidates("capacity") or table.candidates("energy")
    one_way = table.columns_with(words.DISCHARGE_COUNTER, words.CHARGE)
    return {
        "state": [n for n in states if not headings[n].unit][:4],
        "counter": [n for n in counters if n in one_way][:4],
        "level": table.candidates("voltage")[:1] + table.candidates("soc")[:1],
    }


def find_discharge_sign(
    table: Table, column: int, rows: Ints, time_s: Array, values: Array, told: str | None
) -> DischargeSign:
    """The sign as `told`, or by a state, counter, voltage or SOC, or by the demand's shape."""
    flow = flow_of(table.headings[column])
    # A battery's state and voltage say nothing of what passes the grid's meter.
    at_grid = flow in ("net", "import") and kind_of(table.headings[column]) != "current"
    shown = None
    if not at_grid:
        shown = (
            _from_state(table, rows, values)
            or _from_counters(table, rows, values)
            or _from_voltage_or_soc(table, rows, time_s, values, told)
        )
    if shown and np.ndim(shown.sign):
        return shown
    if told:
        sign = 1.0 if told == "positive" else -1.0
        if shown and shown.sign != sign:
            reason = f"Took discharge as {told}, as told. But: {shown.reason}"
            return DischargeSign(sign, reason, True)
        return DischargeSign(sign, f"Discharge is {told}, as told.")
    if shown:
        return shown
    drawn = table.headings[column].has(words.DISCHARGE_IS_POSITIVE)
    drawn = drawn or (flow in DRAWN and values.min() >= 0)
    if not values.any() or (drawn and values.max() > 0):
        return DischargeSign(1.0, "Discharge is positive.")
    if at_grid:
        reason = "Took power that the home needs as positive."
        return DischargeSign(1.0, reason, True, "Else give --discharge negative.")
    if any(names <= {heading.text for heading in table.headings} for names in _BDF):
        reason = "Took discharge as negative, as the Battery Data Format has it."
        return DischargeSign(-1.0, reason, True, _OR_TELL)
    moving = values[np.abs(values) > 0.02 * np.abs(values).max()]
    net = float(np.trapezoid(values, time_s) / max(np.trapezoid(np.abs(values), time_s), 1e-300))
    if np.count_nonzero(np.diff(np.sign(moving))) >= 10 and abs(net) > 0.25:
        reason = f"Took discharge as {_word(net)}, since a drive draws more than it returns."
        return DischargeSign(np.sign(net), reason, True, _OR_TELL)
    if net > 0 or (moving[0] > 0 and moving.max() >= -moving.min()):
        reason = "Nothing shows the sign: took discharge as positive."
        return DischargeSign(1.0, reason, True, _OR_TELL)
    raise table.error(
        f"{table.label(column)} is mostly negative, and nothing shows whether that is charge or "
        "discharge. Give --discharge negative or --discharge positive."
    )


def _shown_by(sign: float, by: str) -> DischargeSign:
    return DischargeSign(sign, f"Discharge is {_word(sign)}, as {by} shows.")


def _from_state(table: Table, rows: Ints, values: Array) -> DischargeSign | None:
    for column in sign_columns(table)["state"]:
        codes, states = pd.factorize(np.array(table[column], object)[rows])
        if len(states) > 100:
            continue
        signs = [_direction_in(state.strip().lower()) for state in states]
        if shown := _from_directions(np.array(signs)[codes], values, table.label(column)):
            return shown
    return None


def _direction_in(state: str) -> int:
    if state == "d" or words.DISCHARGING.occur_in(state):
        return 1
    return -1 if state == "c" or words.CHARGING.occur_in(state) else 0


def _from_counters(table: Table, rows: Ints, values: Array) -> DischargeSign | None:
    """A counter of discharge grows while it lasts. "Charge" alone may count either direction."""
    columns = sign_columns(table)["counter"]
    into = [n for n in columns if not table.headings[n].has(words.DISCHARGE_COUNTER)]
    out = [n for n in columns if n not in into and not table.headings[n].has(words.CHARGE)]
    if not out:
        return None
    directions = np.zeros(len(rows), int)
    for column, direction in [(out[0], 1), *((n, -1) for n in into[:1])]:
        counted = np.abs(table.numbers(column)[0][rows])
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
    table: Table, rows: Ints, time_s: Array, values: Array, told: str | None
) -> DischargeSign | None:
    """Voltage drops at once when discharge grows; voltage and SOC both fall while it lasts."""
    for column in sign_columns(table)["level"]:
        level = table.numbers(column)[0][rows]
        known = ~np.isnan(level)
        level, flow, at_s = level[known], values[known], time_s[known]
        if len(level) < 2 or not np.ptp(level) or not flow.any():
            continue
        votes, is_voltage = [], column in table.candidates("voltage")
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
            if flow.min() >= 0 and votes and not told:
                raise table.error(
                    f"the demand is never negative, yet {table.label(column)} both rises and falls "
                    "with it. Export it with signs or with a state column; or, if it is all "
                    "discharge, give --discharge positive."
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
