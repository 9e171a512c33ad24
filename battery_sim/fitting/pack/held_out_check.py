"""Check a fitted pack: run its scenario on the current of a log that the fit has not seen."""

from typing import NamedTuple

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.demand.profile import Profile
from battery_sim.episodes.single_run import follow
from battery_sim.fitting.pack.fit import FittedPack
from battery_sim.readers.bms_log.log import PackLog
from battery_sim.scenario.loading import load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.fit_pack import Cutoff, HeldOutCheck, VoltageErrors
from battery_sim.support.arrays import Array, Ints

MAX_STEPS, MAX_TRACED = 50_000, 2_000_000
# Where the OCV is flatter, a first voltage does not give the SOC.
MIN_SLOPE_V = 0.3
NEAR_LIMIT_V = 0.15


class Comparison(NamedTuple):
    """Voltages, with a row for each time and a column for each cell."""

    time_s: Array
    measured_v: Array
    model_v: Array

    def deviations_mv(self) -> tuple[Array, Array]:
        """Each cell's voltage less the cells' mean: as measured, and in the model."""
        measured, model = (v - v.mean(1, keepdims=True) for v in (self.measured_v, self.model_v))
        return 1e3 * measured, 1e3 * model

    def scores(self) -> VoltageErrors:
        """The model's RMS errors."""
        measured_mv, model_mv = self.deviations_mv()
        return {
            "deviation_rmse_mv": _rms(model_mv - measured_mv),
            "equal_cells_rmse_mv": _rms(measured_mv),
            "voltage_rmse_mv": _rms(1e3 * (self.model_v - self.measured_v)),
        }


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


class _Trace(NamedTuple):
    time_s: Array
    voltage_v: Array
    soc: Array


def check_against(
    log: PackLog, scenario: Scenario, pack: FittedPack, months_later: float
) -> tuple[HeldOutCheck, Comparison]:
    """Predict the log's longest segment, which supplies only the string's starting SOC."""
    unbroken = np.diff(log.segment) == 0
    moved_ah = np.bincount(log.segment[1:], np.abs(np.diff(log.charge_ah)) * unbroken)
    rows = np.flatnonzero(log.segment == moved_ah.argmax())
    time_s, current_a = log.time_s[rows] - log.time_s[rows[0]], log.current_a[rows]
    soc = pack.soc.value - months_later * pack.leak_per_month.value
    soc, placed_by = _starting_soc(log, rows, pack, soc)
    usual_step_s = max(np.median(np.diff(time_s)), time_s[-1] / MAX_STEPS)
    step_s = float(np.clip(np.round(usual_step_s), 1, 60))
    overrides = {
        "pack.initial_soc": soc.tolist(),
        # The logged current did flow, so no limit of the model's may curtail it.
        "cell.min_voltage_v": 1e-3,
        "cell.max_voltage_v": 20.0,
        "limits.max_temperature_c": 120.0,
        "demand.step_s": step_s,
        "demand.episode_s": 10 * step_s,
    }
    if log.temperature_c is not None:
        overrides["environment.ambient_c"] = float(log.temperature_c[rows[0]].mean())
    scenario = load_scenario(scenario, overrides)

    trace = _run(scenario, time_s, current_a)
    valid = log.valid[rows]
    model_v = [np.interp(time_s[valid], trace.time_s, volts) for volts in trace.voltage_v.T]
    comparison = Comparison(time_s[valid], log.voltage_v[rows[valid]], np.column_stack(model_v))
    summary: HeldOutCheck = {
        **comparison.scores(),
        "initial_soc": float(soc.mean()),
        "initial_soc_from": placed_by,
        "share_of_rows": len(rows) / len(log.time_s),
        "end": _compare_cutoff(log, rows, scenario, pack, soc),
    }
    return summary, comparison


def _run(scenario: Scenario, time_s: Array, current_a: Array) -> _Trace:
    profile = Profile("current", time_s, current_a)
    table = follow(scenario, profile, "none", "rint", 0, MAX_TRACED)
    times, volts, socs = (
        table[key].to_numpy().reshape(-1, scenario.series) for key in _Trace._fields
    )
    return _Trace(times[:, 0], volts, socs)


def _starting_soc(log: PackLog, rows: Ints, pack: FittedPack, soc: Array) -> tuple[Array, str]:
    """The fitted cells, all moved by the one charge that best gives the log's mean voltage."""
    cell, capacity_ah = pack.cell, pack.capacity_ah.value
    moves_ah = np.linspace(np.max((soc - 1) * capacity_ah), np.min(soc * capacity_ah), 1001)
    rows = rows[log.valid[rows]]

    def best(used: Ints) -> Array:
        errors = []
        for move_ah in moves_ah:
            socs = soc - (move_ah + log.charge_ah[used, None]) / capacity_ah
            model_v = _steady_voltage_v(cell, socs, log.current_a[used], pack.samples.reference_c)
            errors.append(np.mean((model_v - log.voltage_v[used].mean(1)) ** 2))
        return (soc - moves_ah[np.argmin(errors)] / capacity_ah).clip(0.0, 1.0)

    start = best(rows[:1])
    around_v = np.interp(start.mean() + np.array([-0.01, 0.01]), cell.ocv_soc, cell.ocv_v)
    at_rest = abs(log.current_a[rows[0]]) < 0.02 * cell.capacity_ah
    if at_rest and np.ptp(around_v) / 0.02 > MIN_SLOPE_V:
        return start, "its first mean voltage"
    return best(rows[:: len(rows) // 100 + 1]), "its mean voltage throughout"


def _steady_voltage_v(cell: Cell, socs: Array, current_a: Array, at_c: float | None) -> Array:
    with_rc = 1 + cell.rc_ratio
    table_ohm = cell.resistance_grid_ohm(at_c or 25.0, cell.resistance_soc)[0]
    ohm = with_rc * np.interp(socs.mean(1), cell.resistance_soc, table_ohm)
    return np.interp(socs, cell.ocv_soc, cell.ocv_v).mean(1) - ohm * current_a


def _compare_cutoff(
    log: PackLog, rows: Ints, scenario: Scenario, pack: FittedPack, soc: Array
) -> Cutoff | None:
    """If the log runs until a cell is at its limit: which cell the engine stops at, and when."""
    charge_ah = log.charge_ah[rows]
    direction = 1 if charge_ah[np.abs(charge_ah).argmax()] > 0 else -1
    limit_v = pack.cell.voltage_limits_v[direction < 0]
    # Signed so that a charge, too, ends at the lowest value.
    signed_v = np.where(log.valid[rows, None], direction * log.voltage_v[rows], np.inf)
    last, cell = np.unravel_index(signed_v.argmin(), signed_v.shape)
    end_v, end_a = signed_v[last, cell], log.current_a[rows[last]]
    deepest = direction * charge_ah[last] > 0.95 * np.abs(charge_ah).max()
    if not deepest or end_v > direction * limit_v + NEAR_LIMIT_V or direction * end_a <= 0:
        return None
    time_s = log.time_s[rows[: last + 1]] - log.time_s[rows[0]]
    further_s = min(0.2 * 3600 * pack.cell.capacity_ah / abs(end_a), time_s[-1])
    time_s = np.append(time_s, time_s[-1] + further_s)
    trace = _run(scenario, time_s, np.append(log.current_a[rows[: last + 1]], end_a))
    reached = (direction * trace.voltage_v).min(1) <= end_v
    step = int(reached.argmax()) if reached.any() else -1
    ranked = trace.voltage_v[step] if reached.any() else trace.soc[step]
    return {
        "direction": "discharge" if direction > 0 else "charge",
        "voltage_v": abs(end_v),
        "measured_cell": int(cell) + 1,
        "measured_ah": abs(charge_ah[last]),
        "model_cell": int((direction * ranked).argmin()) + 1,
        "model_ah": abs(np.mean((soc - trace.soc[step]) * pack.capacity_ah.value)),
    }
