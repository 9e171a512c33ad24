"""The fit against strings whose cells are known, and against two real ones."""

import numpy as np
import pandas as pd
import pytest

from battery_sim import InputError, StudyWarning, load_scenario
from battery_sim.cells.cell import Cell
from battery_sim.fitting.pack import samples as sampling
from battery_sim.fitting.pack.findings import usable_energy
from battery_sim.fitting.pack.initial_guess import first_guess
from battery_sim.fitting.pack.model import Prediction
from battery_sim.readers.bms_log.log import PackLogOptions, read_pack_log
from battery_sim.studies.fit_pack import fit_pack


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_ROWS", 240)


def errors_and_margins(summary, name, truth):
    found = summary["against_mean_pct"][name]
    return np.abs(found["value"] - 100 * (truth - truth.mean())), np.array(found["margin"])


def test_known_cells_come_back_and_the_intervals_cover_them(known_string, quick):
    covered = []
    for seed in range(4):
        charges = seed == 3
        string = known_string(seed, mean_soc=0.12 if charges else 0.92)
        log = string.log(string.drive(-0.75 if charges else 0.8, varied=seed < 2))
        summary = fit_pack(log, cell="chen2020" if seed % 2 else None).summary
        truths = {
            "capacity": string.capacity_ah / string.capacity_ah.mean(),
            "resistance": string.ohm / string.ohm.mean(),
            "soc": string.soc,
        }
        for name, truth in truths.items():
            errors, margins = errors_and_margins(summary, name, truth)
            assert errors.max() < (5.0 if name == "resistance" else 0.5)
            covered.append(errors / margins)
        low, high = np.transpose(summary["cells"]["capacity_ah_interval"])
        assert np.all((low < string.capacity_ah) & (string.capacity_ah < high))
        assert not summary["warnings"]
    assert np.mean(np.array(covered) < 1) > 0.9
    # Nor are they far too wide: a third of all errors should pass half the margin.
    assert np.mean(np.array(covered) > 0.5) > 0.1


def test_a_leaking_cell_is_found_from_logs_weeks_apart(known_string, quick, tmp_path):
    string = known_string(1)
    string.leak_per_month[:] = 0.02
    string.leak_per_month[4] = 0.06
    logs = [string.log(string.drive(0.7)), string.log(string.drive(-0.5), days=40, taken_ah=30)]
    summary = fit_pack(logs[::-1], out=tmp_path).summary
    assert errors_and_margins(summary, "self_discharge", string.leak_per_month)[0].max() < 0.4
    assert summary["weak"]["self_discharge"] == [5]
    newest = string.soc - string.leak_per_month * 40 / 30.44
    written = load_scenario(tmp_path / "scenario.toml").settings.pack.initial_soc
    assert np.ptp(written - newest) < 0.01


def test_cells_that_wander_a_little_in_nine_days_are_not_called_leaky(known_string, quick):
    string, logs = known_string(8, series=24, spread=0.003), []
    for days in (0, 3, 6, 9):
        string.soc += string.rng.normal(0, 0.0015, 24)
        logs.append(string.log(string.drive(0.5, 1.0), days))
    assert fit_pack(logs).summary["weak"].get("self_discharge", []) == []


def test_charge_that_moved_in_a_gap_does_not_bias_the_cells(known_string, quick):
    string = known_string(2, spread=0.1)
    pieces = [(0.45, 0, 0), (0.3, 1, 18), (0.3, 2, 5)]
    log = pd.concat(string.log(string.drive(depth), *when) for depth, *when in pieces)
    capacity_ah = fit_pack(log).summary["cells"]["capacity_ah"]
    assert np.ptp(capacity_ah / string.capacity_ah) < 0.01


@pytest.mark.parametrize("cell", [None, "lfp-a123"])
def test_a_plateau_gives_no_capacity_and_no_gain(known_string, quick, cell):
    string = known_string(3, source="lfp-a123", mean_soc=0.75)
    summary = fit_pack(string.log(string.drive(0.35)), cell=cell, capacity_ah=50).summary
    assert summary["cells"]["capacity_ah"] == [None] * 8
    assert "plateau" in summary["not_determined"]["capacity_ah"]
    assert summary["energy"] is None and not summary["lowest"]
    assert summary["mean_cell"]["capacity_ah"] == pytest.approx(50, rel=0.1)


def test_lfp_from_full_to_empty_gives_capacities(known_string, quick):
    string = known_string(4, source="lfp-a123", mean_soc=0.97, spread=0.02)
    summary = fit_pack(string.log(string.drive(0.88))).summary
    np.testing.assert_allclose(summary["cells"]["capacity_ah"], string.capacity_ah, rtol=0.04)
    assert np.ptp(summary["cells"]["capacity_ah"] / string.capacity_ah) < 0.01


def test_a_stuck_channel_is_named(known_string, quick):
    string = known_string(5)
    with pytest.warns(StudyWarning, match=r"'v3_v'.* never changes"):
        summary = fit_pack(string.log(string.drive(0.7)).assign(v3_v=3.812)).summary
    assert summary["series"] == 7


def test_the_jacobian_is_the_slope_of_the_voltages(known_string):
    string = known_string(6, series=3)
    frames = [string.log(string.drive(0.1), days).assign(t1_c=20 + days) for days in (0, 9)]
    logs = [read_pack_log(frame, PackLogOptions()) for frame in frames]
    samples = sampling.take_samples(logs, np.array([0, 9 * 86400.0]))
    samples.rise_k[:] = 3.0
    x, knots = first_guess(samples, None, None, 0.05, 0.5)
    rng = np.random.default_rng(0)
    flat = x.flat() + rng.normal(0, 0.01, x.flat().size)
    slopes = Prediction(x.unflatten(flat), knots, samples).jacobian(np.ones(flat.size, bool))
    for step in rng.normal(0, 1e-8, (3, flat.size)):
        after, before = (Prediction(x.unflatten(flat + s), knots, samples) for s in (step, -step))
        change_v = (after.voltage_v - before.voltage_v).ravel() / 2
        np.testing.assert_allclose(slopes @ step, change_v, atol=1e-13)


def test_usable_energy_against_a_sum_by_hand():
    keys = {"resistance_ohm": 0.01, "heat_capacity_j_per_k": 1.0, "cooling_w_per_k": 1.0}
    cell = Cell(capacity_ah=10.0, ocv_soc=[0.0, 1.0], ocv_v=[3.0, 4.0], **keys)
    energy = usable_energy(cell, np.array([10.0, 8.0]), np.array([0.9, 0.5]))
    # 1 Ah fills the first cell and 4 Ah empty the second: SOCs 1 to 0.5, and 0.625 to 0.
    assert energy.now_wh == pytest.approx(5 * 3.75 + 5 * 3.3125)
    assert energy.levelled_wh == pytest.approx(8 * 3.6 + 8 * 3.5)
    assert energy.pooled_wh == pytest.approx(18 * 3.5)


def test_inputs_that_contradict_the_logs_are_refused(known_string):
    string = known_string(7)
    log = string.log(string.drive(0.5))
    for arguments, message in [
        ({"check": log.drop(columns="v8_v")}, "has 7 cells"),
        ({"cell": "lfp"}, "Give another --cell"),
        ({"capacity_ah": 5}, "more than the cells can hold"),
        ({"capacity_ah": float("nan")}, "Give 0.01 to"),
        ({"grade_unit": "%"}, "means nothing"),
    ]:
        with pytest.raises(InputError, match=message):
            fit_pack(log, **arguments)


def test_the_engine_predicts_the_leaf_string(samples):
    slow, fast, unseen = (samples / f"packs/leaf_6s_{c}.csv.gz" for c in ("0.3C", "2C", "1C"))
    summary = fit_pack([slow, fast], check=unseen).summary
    check = summary["check"]
    assert check["equal_cells_rmse_mv"] == pytest.approx(34.0, abs=0.5)
    assert check["deviation_rmse_mv"] < 4.0
    assert check["end"]["model_cell"] == check["end"]["measured_cell"] == 1
    assert check["end"]["model_ah"] == pytest.approx(55.3, rel=0.015)
    assert summary["weak"]["charge"] == [1, 4]


def test_the_storage_racks_failing_cells_are_named(samples):
    every_fifth_row = pd.read_csv(samples / "packs/lfp_252s_charge.csv.gz").iloc[::5]
    summary = fit_pack(every_fifth_row).summary
    assert set(summary["lowest"][:2]) == {112, 116}
    assert summary["cells"]["capacity_ah"] == [None] * 252
