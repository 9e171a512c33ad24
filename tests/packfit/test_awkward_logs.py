"""Made-up logs, in the layouts and with the quirks of real ones, whose cells are known."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import battery_sim
from battery_sim import InputError, StudyWarning
from battery_sim.fitting.pack import samples as sampling

LOGS = Path(__file__).parent / "logs"
REPEATED = {"column": 2, "cell_columns": "3-6"}
UNHEADED = {"time_column": 3, "time_unit": "ms", "column": 6, "unit": "10mA"}


@pytest.fixture(autouse=True)
def without_report(monkeypatch):
    """Drawing it takes longer than the fit. Only the duty is needed beside the scenario."""

    def save(result, out):
        result.tables["duty"].to_csv(out / "fit-pack-duty.csv", index=False)

    monkeypatch.setattr(battery_sim.Result, "save", save)


def fit(name, **options):
    """The summary, and the words in one line."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)
        result = battery_sim.fit_pack(
            LOGS / f"{name}.gz" if isinstance(name, str) else name, **options
        )
    return result.summary, " ".join(str(result).split())


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


@pytest.mark.parametrize(
    ("name", "options", "series", "lowest", "its_ah"),
    [
        ("shunt_sign.csv", {}, 12, "cell 5", 56.4),
        ("numbered_from_0.csv", {}, 12, "battery.cell_voltage4_V", 56.4),
        ("extra_fields.csv", {}, 12, "cell 5", 56.4),
        ("long_format.csv", {}, 4, "cell 2", 56.4),
        ("java_date.csv", {}, 8, "cell 3", 56.4),
        ("repeated_headings.csv", REPEATED, 4, "cell 3", 56.4),
        ("no_headings.txt", UNHEADED | {"cell_columns": "12-17"}, 6, "cell 2", 4.7),
    ],
)
def test_the_small_cell_is_named_as_its_owner_knows_it(name, options, series, lowest, its_ah):
    summary, words = fit(name, **options)
    assert f"Of {series} cells, the lowest in charge is {lowest}." in words
    [cell] = summary["weak"]["capacity"]
    assert summary["cells"]["capacity_ah"][cell - 1] == approx(its_ah, rel=0.15)


@pytest.mark.parametrize("name", ["repeated_headings.csv", "no_headings.txt"])
def test_one_refusal_asks_for_the_current_and_the_cells(name):
    with pytest.raises(InputError, match=r"(?s)--column.*--cell-columns.*3-"):
        fit(name)


def test_imbalance_is_not_taken_for_lost_capacity_in_a_fast_discharge():
    summary, _ = fit("fast_discharge.csv")
    assert (summary["weak"]["capacity"], summary["weak"]["soc"]) == ([], [1])
    assert summary["energy"]["levelling_gain_pct"] == approx(6, abs=1)
    assert covers(summary["energy"]["levelling_gain_pct_interval"], 6)


def test_the_bmss_soc_gives_the_size_and_without_it_no_energy_is_given():
    summary, words = fit("high_flat_ocv.csv")
    assert summary["cells"]["capacity_ah"][4] == approx(58.2, rel=0.02)
    assert summary["energy"]["usable_wh"] == approx(2800, rel=0.04)
    assert "kWh to " in words and "by the BMS's own SOC" in words

    log = pd.read_csv(LOGS / "high_flat_ocv.csv.gz")
    for soc_pct in (100.0, log["soc_pct"].to_numpy()[::-1]):  # stuck, and unrelated to the charge
        summary, words = fit(log.assign(soc_pct=soc_pct))
        assert covers(summary["cells"]["capacity_ah_interval"][4], 58.2)
        assert "can now deliver" not in words


def test_equal_cells_have_no_weak_one_and_no_gain():
    summary, _ = fit("healthy_pack.csv")
    assert not any(summary["weak"].values())
    for key in ("levelling_gain_pct", "transfer_gain_pct"):
        low, high = summary["energy"][f"{key}_interval"]
        assert 0 == low <= summary["energy"][key] < min(high, 0.3)


def test_a_bad_joint_is_named_and_is_no_imbalance(tmp_path):
    summary, words = fit("bad_joint.csv", out=tmp_path)
    # Under 21 A, the cell reads about 130 mV above the others.
    assert summary["bad_joints"] == [{"cell": 5, "resistance_ohm": approx(0.13 / 21, rel=0.15)}]
    assert "cell 5 is off only under load" in words
    assert summary["energy"]["levelling_gain_pct"] < 0.5
    pack = battery_sim.load_scenario(tmp_path / "scenario.toml").settings.pack
    assert max(pack.resistance_factor) < 1.1


def test_temperatures_that_are_40_too_high_do_not_reach_the_scenario(tmp_path):
    log = pd.read_csv(LOGS / "temperature_plus_40.csv.gz")
    without_probes = log.drop(columns=["BMSProbeTempMax", "BMSProbeTempMin"])
    for frame, warning in [(log, "read 40 above"), (without_probes, "may have added 40")]:
        summary, _ = fit(frame, out=tmp_path)
        assert warning in " ".join(summary["warnings"])
        scenario = battery_sim.load_scenario(tmp_path / "scenario.toml")
        assert scenario.settings.environment.ambient_c == approx(25, abs=0.5)


def test_a_check_that_ends_early_is_warned_of(known_string, monkeypatch):
    monkeypatch.setattr(sampling, "MAX_ROWS", 200)
    string = known_string(0, series=4)
    log, depth = string.log(string.drive(0.86, 1.0)), 0.85
    for health, warned in [(1.0, False), (0.85, True)]:
        string.capacity_ah *= health
        check = string.log(string.drive(depth * health, 1.0, varied=False))
        summary, _ = fit(log, check=check)
        assert summary["check"]["end"]
        assert ("the real one after" in " ".join(summary["warnings"])) == warned


def test_noise_is_not_blamed_on_a_deep_log_with_a_strong_load(known_string, monkeypatch):
    monkeypatch.setattr(sampling, "MAX_ROWS", 120)
    string = known_string(1, series=4, spread=0.0)
    log = string.log(string.drive(0.8))
    log.iloc[:, 2:] += 0.03 * np.sin(np.outer(log["time_s"] / 500, [1.0, 1.3, 1.6, 1.9]))
    reasons = fit(log)[0]["not_determined"]
    assert "scatter" in reasons["capacity_ah"] and "scatter" in reasons["resistance_ohm"]


def test_the_cars_leaky_cell_is_named_and_the_scenario_starts_from_its_newest_state(
    samples, tmp_path
):
    summary, _ = fit(samples / "packs/ev_88s_leaky_cell_112d.csv.gz", out=tmp_path)
    assert summary["lowest"][0] == summary["weak"]["self_discharge"][0] == 82
    settings = battery_sim.load_scenario(tmp_path / "scenario.toml").settings
    pack = settings.pack
    held, leak = np.multiply(pack.initial_soc, pack.capacity_factor), pack.self_discharge_per_month
    assert held.mean() - held[81] == approx(0.085, abs=0.02)
    # It falls from 18 to about 100 mV below the mean, or 7 to 10 points, in about three months.
    assert 0.02 < 0.67 * leak[81] - 0.8 * np.mean(leak) < 0.04  # shares, at their mean SOCs
    assert 15 < settings.environment.ambient_c < 35
