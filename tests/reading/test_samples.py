"""Real files from loggers and testers, with totals that were worked out independently."""

import pytest
from pytest import approx

from battery_sim import InputError, fit, inspect, load_scenario
from battery_sim.readers.cell_test import read_cell_test
from battery_sim.studies.fit import compare

URBAN = {"column": "CADC Urban", "unit": "km/h"}


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("epa_udds.txt", {}, {"duration_s": 1369, "distance_km": 11.990}),
        ("epa_us06.txt", {}, {"duration_s": 600, "distance_km": 12.888}),
        ("fastsim_wltc_3b.csv", {}, {"duration_s": 1800, "distance_km": 23.266}),
        ("fastsim_real_trip_grade.csv", {}, {"distance_km": 3.415, "climb_m": 28.9}),
        ("gps_speed_timestamps.csv", {}, {"distance_km": 39.07}),
        ("artemis_nedc_multi.csv", URBAN, {"distance_km": 4.870}),
        ("pybamm_US06.csv", {}, {"duration_s": 600, "net_ah": 0.14031}),
        ("pybamm_car_current.csv", {}, {"duration_s": 3600, "net_ah": -0.25347}),
        ("pybamm_WLTC_power.csv", {}, {"duration_s": 1800, "net_wh": 2947.4}),
        ("beep_LA4_power.csv", {}, {"duration_s": 1369, "net_wh": 748.4}),
        ("pybop_drive_cycle.xlsx", {}, {"duration_s": 3600, "net_ah": 2.170}),
        ("bmw_i3_TripA04.csv", {}, {"duration_s": 412.3, "net_ah": 5.161}),
        ("bmw_i3_TripA04.csv", {"column": "velocity"}, {"distance_km": 10.727}),
        ("digatron_lghg2_US06.csv", {}, {"duration_s": 699.9, "net_ah": 0.5750}),
        ("maccor_M50.txt", {}, {"duration_s": 50353, "net_ah": -2.017}),
        ("neware_steps.csv", {}, {"duration_s": 137816, "net_ah": 0.004742}),
        ("biologic_MB.txt", {}, {"duration_s": 139.5, "net_ah": 0.03239}),
        (
            "bdf_neware_time_bug.bdf.csv",
            {"bad_rows": "drop"},
            {"duration_s": 125628, "net_ah": 3.116},
        ),
    ],
)
def test_demand_files_give_their_totals(samples, file, options, expected):
    summary = inspect(samples / "demand" / file, **options).summary
    assert {key: summary[key] for key in expected} == approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("artemis_nedc_multi.csv", "--column.*--unit"),
        ("bdf_neware_time_bug.bdf.csv", r"19 rows \(lines 724, .*13006\).*--bad-rows drop"),
    ],
)
def test_ambiguous_files_ask(samples, file, message):
    with pytest.raises(InputError, match=message):
        inspect(samples / "demand" / file)


@pytest.mark.parametrize(("rc", "most_mv"), [(False, 70), (True, 35)])
def test_a_fitted_cell_predicts_another_drive_cycle(samples, rc, most_mv):
    names = "C20_25C.csv", "US06_25C.csv.gz", "HWFET_25C.csv.gz"
    slow, dynamic, check = (samples / "cells" / f"panasonic_{name}" for name in names)
    summary = fit(slow, dynamic, check=check, rc=rc).summary
    assert summary["cell"]["capacity_ah"] == approx(2.997, rel=0.005)
    assert summary["tests"]["check"]["voltage_rmse_mv"] <= most_mv
    assert summary["tests"]["check"]["temperature_rmse_k"] <= 1


def test_the_bpx_cell_follows_its_measured_drive_cycle(samples):
    # The file gives no cooling. This is its 0.038 m² under a climate chamber's fan.
    section = {"source": str(samples / "cells/nmc_pouch_cell_BPX.json"), "cooling_w_per_k": 1.1}
    cell = load_scenario({"cell": section}).cell
    score, *_ = compare(cell, read_cell_test(samples / "cells/NMC_25degC_DriveCycle.csv"))
    assert score["voltage_rmse_mv"] < 40


def test_a_users_ocv_table(samples, plain):
    datasheet = {key: value for key, value in plain["cell"].items() if "ocv" not in key}
    table = {"ocv_file": str(samples / "cells/lg_hg2_ocv_table.csv")}
    cell = load_scenario({"cell": datasheet | table}).cell
    assert cell.ocv_v[cell.ocv_soc.index(0.5)] == approx(3.763, abs=0.002)
