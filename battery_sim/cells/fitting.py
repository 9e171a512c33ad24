"""A cell from two tests: OCV from a slow discharge, resistance and heat from a dynamic one.

Given the time constants, the engine's equations are linear in the resistances and in 1/hA.
So each fit searches over time constants alone, and solves for the rest by least squares.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares, nnls
from scipy.signal import lfilter

from battery_sim.arrays import Array
from battery_sim.cells.cell import Cell
from battery_sim.cells.locating import DEFAULT_SOURCE, locate
from battery_sim.cells.logs import CellTest
from battery_sim.cells.measurements import (
    STEP_S,
    SlowDischarge,
    Steps,
    in_steps,
    slow_discharge,
    starting_soc,
)
from battery_sim.cells.sources import read_cell
from battery_sim.cells.tabulation import OCV_SOC, rising_curve, rounded
from battery_sim.errors import InputError, StudyWarning
from battery_sim.validation import validate

# A drive cycle repeats about every 0.1 of SOC, so closer nodes would follow the cycle and not
# the cell. They are closer near empty, where resistance rises steeply.
RESISTANCE_SOC = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
# Below this, resistance only rises, ever faster. A hard test hits its voltage limit before the
# cell is empty, and the rise that it saw is continued from there.
KNEE_SOC = 0.3
# The weight of a step between nodes against the whole test: it decides only unvisited nodes.
SMOOTHING = 1e-4
SOC_OVERRUN = 0.05
MIN_WARMING_K = 0.5


@dataclass(frozen=True)
class _Circuit:
    resistance_ohm: Array  # at RESISTANCE_SOC and 25 °C
    rc_ratio: float  # the RC pair's resistance over the series resistance
    rc_time_constant_s: float

    def at(self, soc: Any) -> Any:
        return np.interp(soc, RESISTANCE_SOC, self.resistance_ohm)


def fit_cell(slow: CellTest, dynamic: CellTest, rc: bool = False) -> Cell:
    """Fit a Rint cell, or one with an RC pair. The dynamic test must start from rest."""
    discharge, steps = slow_discharge(slow), in_steps(dynamic)
    if np.sqrt(np.mean(steps.current_a**2)) < 2 * discharge.current_a.mean():
        raise InputError(
            f"{dynamic.name}: its current is too close to that of {slow.name} to show the "
            "resistance. Give a drive cycle or a pulse test as the dynamic test."
        )
    # The starting SOC and the resistance each depend slightly on the other.
    start = float(np.interp(steps.voltage_v[0], discharge.voltage_v, OCV_SOC))
    for _ in range(3):
        soc = _counted_soc(steps, start, discharge.capacity_ah)
        circuit = _fit_circuit(discharge, steps, soc, rc)
        drop_v = discharge.current_a * circuit.at(OCV_SOC) * (1 + circuit.rc_ratio)
        ocv_v = rising_curve(OCV_SOC, discharge.voltage_v + drop_v)
        start = starting_soc(steps, OCV_SOC, ocv_v, circuit.at(start))
    _check_circuit(circuit, soc, dynamic.name, slow.name)

    origin = (
        f"Fitted to {Path(slow.name).name} and {Path(dynamic.name).name}. "
        f"Resistance changes with temperature as in {DEFAULT_SOURCE}."
    )
    table_c = _default_cell().resistance_temperature_c
    thermal = _fit_thermal(steps, _heat_w(circuit, steps, soc))
    if isinstance(thermal, str):
        origin += f" Heat capacity and cooling are not fitted, but scaled from {DEFAULT_SOURCE}."
        thermal = _stand_in_thermal(discharge.capacity_ah, f"{dynamic.name}: {thermal}")
    values = {
        "capacity_ah": discharge.capacity_ah,
        "ocv_soc": OCV_SOC,
        "ocv_v": ocv_v,
        "resistance_soc": RESISTANCE_SOC,
        "resistance_temperature_c": table_c,
        "resistance_ohm": np.outer(_warmth_factor(table_c), circuit.resistance_ohm),
        "min_voltage_v": discharge.limits_v[0],
        "max_voltage_v": max(discharge.limits_v[1], ocv_v[-1]),
        **thermal,
    }
    if rc:
        values["rc_resistance_ohm"] = circuit.rc_ratio * circuit.at(0.5)
        values["rc_time_constant_s"] = circuit.rc_time_constant_s
    keys = {"name": "fitted", "origin": origin} | {key: rounded(values[key]) for key in values}
    return validate(Cell, keys, f"The cell fitted to {slow.name} and {dynamic.name}")


def _default_cell() -> Cell:
    return read_cell(locate(DEFAULT_SOURCE, Path()))


def _warmth_factor(temperature_c: Any) -> Array:
    """Resistance over that at 25 °C. It is borrowed: in one test, warmth and SOC move together."""
    like = _default_cell()
    known_c = 25.0 if temperature_c is None else temperature_c
    return like.resistance_grid_ohm(known_c, 0.5).ravel() / like.resistance_grid_ohm(25, 0.5).item()


def _counted_soc(steps: Steps, start: float, capacity_ah: float) -> Array:
    """At the start of each step."""
    return start - (np.cumsum(steps.current_a) - steps.current_a) * STEP_S / (3600 * capacity_ah)


def _lagged(values: Array, time_constant_s: float) -> Array:
    """A first-order lag that starts from zero, at the start of each step."""
    decay = np.exp(-STEP_S / time_constant_s)
    return lfilter([0.0, 1 - decay], [1.0, -decay], values, axis=0)


def _fit_circuit(discharge: SlowDischarge, steps: Steps, soc: Array, rc: bool) -> _Circuit:
    nodes = np.eye(len(RESISTANCE_SOC))
    shapes = _resistance_shapes()
    shares = np.column_stack([np.interp(soc, RESISTANCE_SOC, node) for node in nodes])
    # The slow discharge lies below the OCV by its own drop, so only the excess current counts.
    below_slow_v = np.interp(soc, OCV_SOC, discharge.voltage_v) - steps.voltage_v
    slow_a = shares * np.interp(soc, OCV_SOC, discharge.current_a)[:, None]
    load_a = shares * (steps.current_a * _warmth_factor(steps.temperature_c))[:, None]
    # Below the knee, a steady rise is not rough.
    knee = int(np.searchsorted(RESISTANCE_SOC, KNEE_SOC))
    bends = np.diff(nodes[:knee], 2, axis=0)
    changes = np.vstack([bends, np.diff(nodes[knee - 1 :], axis=0)])
    roughness = np.sqrt(SMOOTHING * np.sum(steps.current_a**2)) * changes

    def solve(rc_ratio: float, time_constant_s: float) -> tuple[_Circuit, Array]:
        excess_a = load_a - slow_a + rc_ratio * (_lagged(load_a, time_constant_s) - slow_a)
        matrix = np.vstack([excess_a, roughness])
        target_v = np.append(below_slow_v, np.zeros(len(roughness)))
        ohm = shapes @ nnls(matrix @ shapes, target_v)[0]
        return _Circuit(ohm, rc_ratio, time_constant_s), matrix @ ohm - target_v

    if not rc:
        return solve(0.0, STEP_S)[0]
    longest_s = len(soc) * STEP_S / 4
    starts = [(1.0, seconds) for seconds in np.geomspace(2 * STEP_S, longest_s / 2, 6)]
    return solve(*_search(solve, starts, (1e-3, STEP_S), (100.0, longest_s)))[0]


def _resistance_shapes() -> Array:
    """Columns whose sums, with no negative weight, are the curves that a resistance may follow."""
    free, low = RESISTANCE_SOC[RESISTANCE_SOC >= KNEE_SOC], RESISTANCE_SOC <= KNEE_SOC
    hats = [np.interp(RESISTANCE_SOC, free, node) for node in np.eye(len(free))]
    ramps = [np.maximum(start - RESISTANCE_SOC, 0.0) for start in RESISTANCE_SOC[low][1:]]
    return np.column_stack(hats + ramps)


def _search(solve: Any, starts: list[Any], lowest: Any, highest: Any) -> Array:
    """The positive arguments at which the errors that `solve` returns second are least."""

    def errors(logs: Array) -> Array:
        return solve(*np.exp(logs))[1]

    best = min(np.log(starts), key=lambda logs: float(np.sum(errors(logs) ** 2)))
    return np.exp(least_squares(errors, best, bounds=(np.log(lowest), np.log(highest))).x)


def _check_circuit(circuit: _Circuit, soc: Array, dynamic: str, slow: str) -> None:
    fix = "Check that both tests are of one cell, and the unit and sign of their current."
    if soc.min() < -SOC_OVERRUN or soc.max() > 1 + SOC_OVERRUN:
        raise InputError(
            f"{dynamic}: with the capacity from {slow}, its SOC would run from {soc.min():.2f} "
            f"to {soc.max():.2f}. The slow test must go from full to empty. {fix}"
        )
    if circuit.resistance_ohm.min() <= 0:
        at = RESISTANCE_SOC[circuit.resistance_ohm.argmin()]
        raise InputError(f"{dynamic}: the voltage does not fall under load near SOC {at}. {fix}")
    if np.ptp(soc) < 0.5:
        _warn(
            f"{dynamic}: covers only SOC {soc.min():.2f} to {soc.max():.2f}, and the resistance "
            "is extrapolated outside that. A test from full to empty gives a better cell."
        )


def _heat_w(circuit: _Circuit, steps: Steps, soc: Array) -> Array:
    ohm = circuit.at(soc) * _warmth_factor(steps.temperature_c)
    lagged_v = _lagged(steps.current_a * ohm, circuit.rc_time_constant_s)
    return steps.current_a**2 * ohm + circuit.rc_ratio * lagged_v**2 / ohm


def _fit_thermal(steps: Steps, heat_w: Array) -> dict[str, float] | str:
    """Heat capacity and cooling, or the reason why the test does not show them."""
    if steps.temperature_c is None:
        return "has no cell temperature"
    # A rested cell is at ambient, and reading it off the same sensor cancels the sensor's offset.
    rise_k = steps.temperature_c - steps.temperature_c[0]

    def solve(time_constant_s: float) -> tuple[float, Array]:
        lagged_w = _lagged(heat_w, time_constant_s)
        k_per_w = np.linalg.lstsq(lagged_w[:, None], rise_k)[0].item()
        return k_per_w, k_per_w * lagged_w - rise_k

    duration_s = len(rise_k) * STEP_S
    starts = [(seconds,) for seconds in np.geomspace(10 * STEP_S, 5 * duration_s, 8)]
    (time_constant_s,) = _search(solve, starts, STEP_S, 10 * duration_s)
    k_per_w, errors_k = solve(time_constant_s)
    if (rise_k + errors_k).max() < MIN_WARMING_K or errors_k.std() > rise_k.std() * 0.7:
        return f"the cell does not warm with its load by a clear {MIN_WARMING_K} K"
    if time_constant_s > duration_s:
        _warn(
            f"{steps.name}: ends before the cell's temperature settles, so cooling_w_per_k is "
            "rough. Log the rest after the test too."
        )
    return {"heat_capacity_j_per_k": time_constant_s / k_per_w, "cooling_w_per_k": 1 / k_per_w}


def _stand_in_thermal(capacity_ah: float, reason: str) -> dict[str, float]:
    _warn(
        f"{reason}, so heat_capacity_j_per_k and cooling_w_per_k are not fitted, only scaled from "
        f"{DEFAULT_SOURCE} by capacity. Set both under [cell], or fit a test that logs the "
        "case temperature as the cell warms."
    )
    like = _default_cell()
    size = capacity_ah / like.capacity_ah
    return {
        "heat_capacity_j_per_k": like.heat_capacity_j_per_k * size,
        "cooling_w_per_k": like.cooling_w_per_k * size ** (2 / 3),
    }


def _warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=4)
