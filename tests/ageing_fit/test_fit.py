import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import battery_sim
from battery_sim import InputError, StudyWarning, fit_ageing, load_result, load_scenario
from battery_sim.physics.ageing.law import DayStress, Wear, steady_day
from battery_sim.physics.ageing.law_from_checkups import LawFromTests

STORED = Path(__file__).parents[1] / "product" / "samples"
DAY_S = 86400.0


def said(result):
    return " ".join(result.summary["warnings"])


def write_law(result, folder):
    """Without the report, which takes longer to draw than the fit takes."""
    path = folder / "law.json"
    head = {"format": "battery-sim/law", "format_version": 1}
    path.write_text(json.dumps(head | result.documents["law"]))
    return path


def shelf(celsius, soc=0.5, days=30):
    return {"time_s": [0, days * DAY_S], "soc": [soc] * 2, "temperature_c": [celsius] * 2}


@pytest.fixture(scope="module")
def whole(make_tests):
    tests = make_tests()
    return fit_ageing(tests.assign(resistance=20 + 30 * (1 - tests.capacity)), chemistry="lfp")


def test_known_coefficients_come_back(whole):
    law = whole.summary["law"]
    assert list(law["calendar"].values()) == pytest.approx([0.02, 0.6, 40, 0.8], rel=0.02)
    cycling = [0.06, 0.8, -12, 0.6, 0.4, 0.45, 0.2]
    assert list(law["cycling"].values()) == pytest.approx(cycling, rel=0.05)
    assert law["resistance_growth"] == pytest.approx(1.5)
    assert law["tested"]["temperature_c"] == [10, 45] and law["tested"]["depth"] == [0.4, 1]
    assert whole.summary["held_out_rmse_points"] < 0.05 and not said(whole)


def test_a_held_out_condition_does_not_shape_its_own_prediction(make_tests):
    tests = make_tests(cycled=[], cells=2, noise=0.002)
    # Twins under different names are still one condition.
    tests["condition"] = tests["cell"]
    odd = tests.cell.str.startswith("P3")
    spoiled = tests.assign(capacity=tests.capacity.mask(odd, 1 - 3 * (1 - tests.capacity)))
    before, after = (fit_ageing(t).tables["checkups"][odd] for t in (tests, spoiled))
    assert before.condition.nunique() == 1
    assert after.held_out_capacity.tolist() == before.held_out_capacity.tolist()
    assert (after.fitted_capacity - before.fitted_capacity).min() < -0.005


def test_age_gives_the_fits_own_curve(whole, tmp_path):
    law, rows = write_law(whole, tmp_path), whole.tables["checkups"].set_index(["cell", "days"])
    stored = battery_sim.age(law, shelf(45, 0.9, 100)).summary
    assert stored["capacity"] == pytest.approx(rows.fitted_capacity["P5-0", 100], abs=1e-6)
    assert stored["resistance"] - 1 == pytest.approx(1.5 * (1 - stored["capacity"]))
    # Six cycles a day without rests, as in P7, which did 150 full cycles in 50 days.
    turns = np.arange(301)
    history = {"time_s": 7200.0 * turns, "soc": 1 - turns % 2, "temperature_c": 25 + 0 * turns}
    cycled = battery_sim.age(law, history).summary
    loss = 1 - rows.fitted_capacity["P7-0", 50]
    calendar = cycled["calendar_loss"] * 2 ** whole.summary["law"]["calendar"]["exponent"]
    # A faded cell moves a little less charge in the same SOC window.
    assert calendar + cycled["cycle_loss"] == pytest.approx(loss, rel=0.02)


@pytest.mark.parametrize("only", [{}, {"stored": []}, {"cycled": []}])
def test_days_add_up_and_single_precision_will_do(make_tests, only):
    law = LawFromTests.model_validate(fit_ageing(make_tests(**only)).summary["law"])
    new, cycles = Wear._make(np.zeros((6, 1, 1))), np.ones((1, 1))
    day = steady_day(1.0, cycles, 0.5, 0.6, 30.0, 1.0)
    single = DayStress(1.0, *(np.float32(values) for values in day[1:]))
    wear = Wear._make(np.float32(new))
    for _ in range(100):
        wear = law.step(wear, single)
    at_once = law.step(new, steady_day(100.0, cycles, 0.5, 0.6, 30.0, 1.0))
    assert np.array(wear) == pytest.approx(np.array(at_once), rel=1e-3)


def test_a_missing_term_is_borrowed_and_said_to_be(make_tests, tmp_path):
    cycling_only = fit_ageing(make_tests(stored=[], pace=2.0))
    aged = battery_sim.age(write_law(cycling_only, tmp_path), shelf(25))
    factor = cycling_only.summary["law"]["borrowed"]["factor"]
    published = battery_sim.age("lg-m50", shelf(25)).summary["calendar_loss"]
    assert aged.summary["calendar_loss"] == pytest.approx(factor * published)
    assert all("calendar term is borrowed" in said(result) for result in (cycling_only, aged))

    storage_only = fit_ageing(make_tests(cycled=[]), chemistry="lfp")
    history = {"time_s": [0, 7200, 14400], "soc": [1, 0, 1], "temperature_c": [25] * 3}
    aged = battery_sim.age(write_law(storage_only, tmp_path), history)
    published = battery_sim.age("lfp-250ah", history).summary["cycle_loss"]
    assert aged.summary["cycle_loss"] == pytest.approx(published) and published > 0
    assert all("cycle term is borrowed" in said(result) for result in (storage_only, aged))


def test_a_borrowed_calendar_term_leaves_room_for_cycling(make_tests):
    result = fit_ageing(make_tests(stored=[], pace=0.3))
    law = result.summary["law"]
    assert law["borrowed"]["factor"] < 0.5 and law["cycling"]["loss_at_1000_cycles"] > 0.01
    assert "to stay within the measured loss" in said(result)


def test_two_hot_conditions_give_a_law_that_owns_up(make_tests, tmp_path):
    result = fit_ageing(make_tests([(45, 0.2, 0.2, 0, 0), (45, 0.9, 0.9, 0, 0)], []))
    assert result.summary["held_out_rmse_points"] is None
    assert result.summary["assumed"] == ["calendar.activation_kj_per_mol"]
    assert "too few conditions" in said(result) and "too few" in str(result)
    assert set(result.plot()) == {"agreement", "storage"}
    cool, hot = (battery_sim.age(write_law(result, tmp_path), shelf(t)) for t in (20, 45))
    assert cool.summary["calendar_loss"] < 0.5 * hot.summary["calendar_loss"]
    assert "not tested on this use" in said(cool) and "not tested on this use" not in said(hot)


def test_a_law_that_wears_out_a_car_warns_wherever_it_is_used(make_tests, tmp_path, plain):
    with pytest.warns(StudyWarning, match="a car loses up to"):
        result = fit_ageing(make_tests(pace=5.0), chemistry="lfp")
    law = write_law(result, tmp_path)
    assert "a car loses up to" in said(battery_sim.age(law, shelf(25)))
    scenario = plain | {"ageing": {"law": str(law)}}
    lived = said(battery_sim.life(scenario, policies=["none"], packs=1, days=2))
    assert "a car loses up to" in lived and "is for LFP cells" in lived


def test_the_car_is_no_kinder_than_one_that_is_aged_day_by_day(whole, tmp_path):
    weeks = np.arange(58)[:, None] * 6.3 * DAY_S
    time_s = (weeks + np.array([0, 1.2, 2.4, 3.6, 4.8]) * 3600).ravel()
    soc = np.tile([0.7, 1.0, 0.7, 0.4, 0.7], 58)
    celsius = 15 + 10 * np.sin(2 * np.pi * time_s / time_s[-1])
    history = {"time_s": time_s, "soc": soc, "temperature_c": celsius}
    year = battery_sim.age(write_law(whole, tmp_path), history).summary
    ten_years = year["calendar_loss"] * 10**0.6 + year["cycle_loss"] * 10**0.8
    assert ten_years <= whole.summary["car_loss_10_years"] < 1.2 * ten_years


def test_the_law_enters_a_scenarios_fingerprint(tmp_path, plain):
    law, prints = json.loads((STORED / "law.json").read_text()), set()
    for growth in (1.0, 2.0):
        (tmp_path / "law.json").write_text(json.dumps(law | {"resistance_growth": growth}))
        scenario = load_scenario(plain | {"ageing": {"law": str(tmp_path / "law.json")}})
        prints.add(scenario.fingerprint)
    assert len(prints) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cycling": None}, "exactly two of"),
        ({"calendar": {"exponent": 0}}, "calendar.exponent: is 0"),
        ({"tested": {"temperature_c": [40, 10]}}, "lowest, highest"),
        ({"format": "battery-sim/cell"}, "not a law file"),
        ({"format_version": 99}, "upgrade"),
    ],
)
def test_a_damaged_law_is_refused(tmp_path, change, message):
    law = json.loads((STORED / "law.json").read_text())
    (tmp_path / "law.json").write_text(json.dumps(law | change))
    with pytest.raises(InputError, match=message):
        battery_sim.age(tmp_path / "law.json", shelf(25))


def test_the_stored_files_still_work():
    aged = battery_sim.age(STORED / "law.json", shelf(25, days=36.525)).summary
    assert aged["calendar_loss"] == pytest.approx(0.02 * 0.1**0.6, rel=0.02)
    result = load_result(STORED / "fit-ageing.json")
    assert "held out" in str(result) and max(map(len, str(result).splitlines())) <= 80


def test_the_command_writes_a_law_and_a_report(cli, make_tests, tmp_path):
    tests = make_tests().query("condition in ['P0', 'P5', 'P6']")
    tests[tests.full_cycles.groupby(tests.cell).transform("max") == 0].to_csv(tmp_path / "a.csv")
    tests[tests.condition == "P6"].to_excel(tmp_path / "b.xlsx", index=False)
    done = cli("fit-ageing", "a.csv", "b.xlsx", "--out", "fit", "--json")
    summary = json.loads(done.stdout)
    assert (summary["storage_conditions"], summary["cycling_conditions"]) == (2, 1)
    assert battery_sim.age(tmp_path / summary["law_file"], shelf(25)).summary["capacity"] < 1
    assert (tmp_path / "fit" / "report.html").read_text().count("data:image/png") == 3
    assert len(pd.read_csv(tmp_path / "fit" / "fit-ageing-conditions.csv")) == 3


@pytest.mark.parametrize(
    ("file", "conditions", "most_points"),
    [
        ("luh2024_lg_hg2", 64, 2.3),
        ("naumann2018_sony_lfp_storage", 17, 2.2),
        ("kirkaldy2024_lg_m50t", 15, 5.0),
        ("schimpe2018_sony_lfp_storage", 22, 1.0),
    ],
)
def test_measured_cells_are_predicted(samples, file, conditions, most_points):
    result = fit_ageing(samples / "ageing" / f"{file}.csv")
    assert len(result.tables["conditions"]) == conditions
    assert result.summary["held_out_rmse_points"] <= most_points
    assert result.summary["car_loss_10_years"] < 0.3
