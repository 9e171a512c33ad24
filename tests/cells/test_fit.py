from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, fit
from battery_sim.fitting.cell.fit import fit_cell
from battery_sim.readers.cell_test import CellTest

pytestmark = pytest.mark.filterwarnings("ignore::battery_sim.StudyWarning")

OCV = [0.0, 0.05, 0.1, 0.3, 0.5, 0.9, 1.0], [2.9, 3.25, 3.4, 3.6, 3.75, 4.08, 4.19]
SLOW = [(100, 0.15)] * 720
DRIVE = [(5, 0)] + [(5, a) for a in [6] * 8 + [1] * 8 + [-2] * 3 + [9] * 5 + [0] * 4] * 20
PULSES = [(60, 0)] + ([(2, 6)] * 5 + [(120, 0)] * 5 + [(95, 1)] * 10 + [(600, 0)] * 2) * 10


def true_ohm(celsius):
    return 0.02 * np.exp(2500 * (1 / (celsius + 273.15) - 1 / 298.15))


def measure(name, segments, ambient_c=25.0, capacity_ah=3.0):
    """A tester's log of a 46 J/K cell with an RC pair of 0.75 R and 30 s, worked out by hand."""
    time_s, soc, rc_v, celsius, rows = 0.0, 1.0, 0.0, ambient_c, []
    for duration_s, current_a in segments:
        ohm = true_ohm(celsius)
        for step_s in (0.001, duration_s):
            soc -= current_a * step_s / (3600 * capacity_ah)
            before_v = rc_v
            rc_v += (0.75 * ohm * current_a - rc_v) * -np.expm1(-step_s / 30)
            heat_w = current_a**2 * ohm + ((before_v + rc_v) / 2) ** 2 / (0.75 * ohm)
            celsius += (ambient_c + heat_w / 0.2 - celsius) * -np.expm1(-step_s * 0.2 / 46)
            time_s += step_s
            rows.append((time_s, current_a, np.interp(soc, *OCV) - current_a * ohm - rc_v, celsius))
    return CellTest(name, *np.array(rows).T, [])


def frame(test):
    keys = "time_s", "current_a", "voltage_v", "temperature_c"
    return pd.DataFrame({key: getattr(test, key) for key in keys})


@pytest.fixture(scope="module")
def slow():
    return measure("slow", SLOW)


def test_several_tests_give_resistance_against_temperature(slow):
    fitted = fit_cell(slow, [measure(f"at {c}", DRIVE, c) for c in (40, -5, 20)], rc=True)
    cell, celsius = fitted.cell, np.array([-20, 0, 10, 25, 40, 55])
    assert fitted.cautions == []
    assert cell.resistance_grid_ohm(celsius, 0.5).ravel() == approx(true_ohm(celsius), rel=0.04)
    assert (cell.rc_resistance_ohm, cell.rc_time_constant_s) == approx((0.015, 30), rel=0.08)
    assert (cell.heat_capacity_j_per_k, cell.cooling_w_per_k) == approx((46, 0.2), rel=0.05)


def test_a_short_cold_test_borrows_the_rest_of_its_curve(slow):
    cell = fit_cell(slow, [measure("warm", DRIVE), measure("cold", DRIVE[:85], 0)], rc=True).cell
    assert cell.resistance_grid_ohm(5, [0.2, 0.5, 0.95]) == approx(true_ohm(5), rel=0.06)


@pytest.mark.parametrize("ratio", [0.953, 1.0, 1.08])
def test_a_pulse_test_of_another_capacity_gives_the_right_rc_pair(slow, ratio):
    fitted = fit_cell(slow, [measure("pulses", PULSES, capacity_ah=3 * ratio)], rc=True)
    cell = fitted.cell
    assert (cell.rc_resistance_ohm, cell.rc_time_constant_s) == approx((0.015, 30), rel=0.08)
    assert cell.capacity_ah == approx(3, rel=0.005)
    assert ("capacity than slow" in str(fitted.cautions)) == (ratio != 1)


def test_a_weak_temperature_sensor_is_warned_of(slow):
    drive = measure("drive", DRIVE)
    weak = replace(drive, temperature_c=25 + (drive.temperature_c - 25) / 3)
    (caution,) = fit_cell(slow, [weak], rc=True).cautions
    assert "J/K, where a real 3 Ah cell has" in caution


def test_temperatures_that_cannot_be_trusted_are_warned_of(slow):
    warm, cold = measure("warm", DRIVE), measure("cold", DRIVE, 0)
    for tests, message in [
        ([cold], "the resistance at 25 °C is extrapolated"),
        ([warm, replace(cold, temperature_c=None)], "cold: has no cell temperature"),
        ([warm, replace(cold, temperature_c=cold.temperature_c + 45)], "unlike a real cell"),
    ]:
        assert message in str(fit_cell(slow, tests).cautions)


def test_a_log_with_too_few_rows_is_refused(slow):
    with pytest.raises(InputError, match=r"sparse: has samples in only \d of its seconds"):
        fit_cell(slow, [measure("sparse", [(10, 0), (300, 3), (300, 0)])])


def test_every_way_to_call_it(slow):
    slow, warm, cold = map(frame, (slow, measure("", DRIVE[:200]), measure("", DRIVE[:200], 0)))
    one = fit(slow=slow, dynamic=warm, check=cold).summary
    assert list(one["tests"]) == ["dynamic", "check"]
    assert "Add a dynamic test near its temperature" in str(one["warnings"])
    two = fit(slow, warm, cold, check=cold).summary
    assert list(two["tests"]) == ["dynamic", "dynamic_2", "check"]
    assert "checks nothing" in str(two["warnings"])
    assert fit(slow, [warm, cold]).summary["cell"] == two["cell"]
    with pytest.raises(InputError, match="needs a dynamic test"):
        fit(slow, [])


def hg2_error_mv(samples, dynamic, check, rc):
    paths = [samples / "cells" / f"lg_hg2_{name}.csv.gz" for name in (*dynamic, check)]
    result = fit(samples / "cells/lg_hg2_C20_25C.csv", paths[:-1], check=paths[-1], rc=rc)
    return result.summary["tests"]["check"]["voltage_rmse_mv"]


def test_a_measured_cell_is_predicted_in_the_cold(samples):
    assert hg2_error_mv(samples, ["US06_25C", "US06_0C"], "mixed_0C", rc=True) < 40


def test_an_rc_pair_from_a_measured_pulse_test_beats_rint(samples):
    rint, rc = (hg2_error_mv(samples, ["HPPC_25C"], "US06_25C", rc) for rc in (False, True))
    assert rc < min(rint, 50)


def with_hysteresis(test, half_gap_v=0.02, swing_soc=0.1):
    """The same test from full, on a cell whose OCV has a backlash, as a gear does."""
    drawn = np.cumsum(np.diff(test.time_s, prepend=0) * test.current_a) / (3600 * 3)
    middle, branches = swing_soc / 2, []
    for now in drawn:
        middle = np.clip(middle, now - swing_soc / 2, now + swing_soc / 2)
        branches.append((middle - now) / (swing_soc / 2))
    return replace(test, voltage_v=test.voltage_v + half_gap_v * np.array(branches))


@pytest.mark.parametrize("as_table", [False, True])
def test_hysteresis_is_fitted_from_a_slow_cycle_or_its_branches(as_table):
    slow = frame(with_hysteresis(measure("slow", SLOW + [(100, -0.15)] * 720)))
    if as_table:
        volts = {"Discharge [V]": np.add(OCV[1], -0.02), "Charge [V]": np.add(OCV[1], 0.02)}
        slow = pd.DataFrame({"SOC": OCV[0]} | volts)
    recharge = [(5, -3)] * 100
    drive = with_hysteresis(measure("drive", DRIVE[:281] + recharge + DRIVE[1:393]))
    result = fit(slow, frame(drive), rc=True, hysteresis=not as_table, discharge="positive")
    cell = result.summary["cell"]
    assert np.interp([0.3, 0.98], cell["ocv_soc"], cell["hysteresis_v"]) == approx(0.02, abs=0.001)
    assert np.interp(0.5, cell["ocv_soc"], cell["ocv_v"]) == approx(3.75, abs=0.002)
    assert cell["hysteresis_swing_soc"] == approx(0.1, rel=0.15)
    assert cell["capacity_ah"] == approx(3, rel=0.02)
    assert result.summary["tests"]["dynamic"]["voltage_rmse_mv"] < 6


def test_hysteresis_needs_both_branches_and_a_capacity(slow):
    with pytest.raises(InputError, match="needs a slow charge"):
        fit_cell(slow, [measure("drive", DRIVE)], hysteresis=True)
    table = pd.DataFrame({"SOC": OCV[0], "discharge_v": OCV[1], "charge_v": np.add(OCV[1], 0.01)})
    with pytest.raises(InputError, match="states no capacity"):
        fit(table, frame(measure("short", DRIVE[:200])))


def test_a_measured_lfp_cell_with_hysteresis(samples):
    names = "ocv_branches_25C.csv", "drive_25C.csv.gz", "charge_25C.csv.gz"
    table, drive, charge = (samples / "cells" / f"a123_{name}" for name in names)
    scores = fit(table, drive, check=charge, rc=True, discharge="positive").summary["tests"]
    assert scores["dynamic"]["voltage_rmse_mv"] < 6 and scores["check"]["voltage_rmse_mv"] < 10
