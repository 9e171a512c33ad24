import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, life, load_scenario
from battery_sim.demand.episodes import episode_keys
from battery_sim.demand.household import household_csv
from battery_sim.lives.duties import duty_of
from battery_sim.support.files import DATA

from .flat_cell import FLAT_CELL

STREAMS = episode_keys(np.uint64(5), [0])


def days_of(scenario, count):
    duty = duty_of(scenario)
    return [duty.day(number, np.uint64(9), STREAMS) for number in range(count)]


def charges(day):
    return [segment for segment in day.segments if segment.kind == "charge"]


@pytest.fixture
def storage(tmp_path):
    """Four cells that give 40 Ah each night, and are offered 60 Ah each day."""
    rows = "0,5\n8,5\n8,0\n10,0\n10,-10\n16,-10\n16,0\n24,0\n"
    (tmp_path / "day.csv").write_text("time [h],current [A]\n" + rows)
    return {
        "cell": FLAT_CELL,
        "pack": {"series": 4, "initial_soc": 0.8},
        "ageing": {"cycles_to_80": 1e7, "exponent": 2.0},
        "demand": {"sources": [{"file": str(tmp_path / "day.csv"), "discharge": "positive"}]},
        "life": {"duty": "replay"},
    }


def packs_after(scenario, policy, days, **arguments):
    result = life(scenario, policies=policy, packs=1, days=days, **arguments)
    return result.documents["life-state"]["policies"][policy]["packs"][0]


def test_a_cars_years_have_the_stated_distance_trips_and_charges():
    days = days_of(load_scenario("ev"), 4 * 365)
    km = np.array([day.km for day in days])
    assert km.sum() / 4 == approx(12_000, rel=0.06)
    long = km > 200
    assert km[long] == approx(250, rel=1e-3) and long.sum() / 4 == approx(8, abs=3)
    assert np.log(km[~long]).std() == approx(0.4, rel=0.1)
    charged = np.array([bool(charges(day)) for day in days])
    assert charged[2::3].all() and charged[long].all() and charged[np.roll(long, -1)].all()
    assert charged.mean() < 0.38
    c_rates = [-charges(day)[0].demand[0, 0] / 154.6 for day in days if charges(day)]
    assert np.mean(np.array(c_rates) > 0.9) == approx(0.1, abs=0.04)


@pytest.mark.parametrize("name", ["default", "ev", "ebike", "home"])
def test_every_day_lasts_24_hours(name):
    for day in days_of(load_scenario(name), 60):
        assert sum(len(s.demand) * s.step_s for s in day.segments) == approx(86400)


def test_a_pack_is_charged_only_below_its_threshold():
    scenario = load_scenario("ebike", {"life.day_spread": 0.0, "pack.series": 2})
    history = life(scenario, policies="soc", packs=1, days=12).documents["life-state"]
    mornings = np.array([np.mean(s["soc"]) for s in history["policies"]["soc"]["history"]])
    assert mornings.min() > 0.58 and (np.diff(mornings) < -0.1).sum() >= 4
    assert mornings[1:][np.diff(mornings) > 0] == approx(0.98, abs=0.02)


def test_a_log_is_replayed_in_order_across_its_end(storage, tmp_path):
    (tmp_path / "day.csv").write_text("time [h],current [A]\n0,3\n20,3\n20,-6\n30,-6\n")
    demand = [day.segments[0].demand[:, 0] for day in days_of(load_scenario(storage), 5)]
    hourly = np.concatenate(demand).reshape(120, -1).mean(1)
    assert hourly == approx(np.tile([3.0] * 20 + [-6.0] * 10, 4))


@pytest.mark.parametrize("exact", [True, False])
def test_a_leaky_cells_charge_budget_closes(storage, exact, monkeypatch):
    monkeypatch.setattr("battery_sim.lives.fleets.is_short", lambda *_: False)
    storage["pack"]["self_discharge_per_month"] = [0.0, 0.06, 0.0, 0.0]
    storage["balancer"] = {"topology": "bleed", "bleed_a": 0.01}
    storage["controllers"] = {"top-bleed": {"start_v": 3.4, "delta_v": 0.001}}
    storage["pack"]["initial_soc"] = [1.0, 0.9, 1.0, 1.0]
    # Of each day the others spend 8 h falling to 60 %, 2 h there, 4 h rising and 10 h full.
    others_soc = (8 * 0.8 + 2 * 0.6 + 4 * 0.8 + 10 * 1.0) / 24
    leak_a_day = 0.06 * 12 / 365.25
    # They bleed while above 3.4 V: when full, and for the top 3.3 % of the way down and up.
    bleeding_h = 10 + (3.33 - 0.08) / 5 + (3.33 + 0.17) / 10
    for policy, bled_a_day in (("none", 0.0), ("top-bleed", 0.01 * bleeding_h / 100)):
        behind = 0.1
        for _ in range(40):
            behind += leak_a_day * (others_soc - behind) - bled_a_day
        soc = packs_after(storage, policy, 40, exact=exact)["soc"]
        assert soc[0] - soc[1] == approx(behind, abs=6e-4)


def test_replay_scores_the_energy_discharged_and_survives_an_empty_pack(storage):
    storage["pack"] |= {"capacity_factor": [0.3] * 4, "initial_soc": 1.0}
    storage["life"] |= {"end_capacity": 0.2, "max_years": 0.1}
    lived = life(storage, policies="none", packs=1).summary["policies"]["none"]
    mean_v = np.trapezoid(FLAT_CELL["ocv_v"], FLAT_CELL["ocv_soc"]) - 5e-3
    assert lived["ends"] == {"years": 1} and lived["days"] == 37
    assert lived["delivered_kwh"] == approx(37 * 30 * 4 * mean_v / 1e3, rel=3e-3)
    assert lived["cycles"] == approx(37, rel=3e-3) and lived["unserved_kwh"] > 0
    assert lived["usable_kwh"] == approx(30 * 4 * mean_v / 1e3, rel=3e-3)
    assert "km" not in lived


def test_charging_tapers_at_the_inverter_and_stops_at_the_first_full_cell(storage):
    storage["life"]["inverter_v"] = 4 * 3.45
    assert packs_after(storage, "none", 2)["soc"] == approx([0.975] * 4, abs=1e-4)
    storage["pack"]["initial_soc"] = [0.8, 0.7, 0.7, 0.7]
    assert packs_after(storage, "none", 2)["soc"] == approx([1.0, 0.9, 0.9, 0.9], abs=1e-4)


def test_a_measured_homes_first_year_is_near_the_lossless_figure(samples):
    source = {"file": str(samples / "demand" / "home_year.csv.gz"), "discharge": "positive"}
    scenario = load_scenario("home", {"demand.sources": [source]})
    lived = life(scenario, policies="top-shuttle", packs=1, days=366).summary["policies"]
    assert 0.92 * 2469 < lived["top-shuttle"]["delivered_kwh"] < 2469


def test_the_shipped_household_is_its_models():
    shipped = np.loadtxt(DATA / "cycles" / "household.csv", delimiter=",", skiprows=1)
    made = np.loadtxt(household_csv().splitlines(), delimiter=",", skiprows=1)
    assert shipped == approx(made, abs=0.011)


def test_a_duty_that_does_not_fit_its_log_is_refused(storage):
    with pytest.raises(InputError, match=r'set life\.duty = "replay"'):
        life(load_scenario(storage, {"life.duty": "commute"}))
    with pytest.raises(InputError, match="has no charger"):
        life(load_scenario("default", {"life.duty": "replay"}))
    with pytest.raises(InputError, match="Did you mean 'replay'"):
        life(load_scenario(storage, {"life.duty": "repaly"}))
    with pytest.raises(InputError, match="does not suit 4 of these cells"):
        life(load_scenario(storage, {"life.inverter_v": 3.45}))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("default", {"demand.step_s": 60.0}, "peaks are averaged away"),
        ("seasons", {}, r"does not use \[\[phases\]\]"),
        ("home", {"life.charge_c_rate": 0.5}, "Not used.*life.charge_c_rate"),
        ("ebike", {"life.episodes_per_trip": 3}, "Not used.*life.episodes_per_trip"),
        ("worn", {"pack.capacity_loss": 0.25}, "end_relative_to"),
    ],
)
def test_what_a_life_cannot_honour_is_warned_of(name, changes, message):
    with pytest.warns(StudyWarning, match=message):
        life(load_scenario(name, changes), policies="none", packs=1, days=1)


def test_salvaged_cells_can_end_relative_to_their_start():
    changes = {"pack.capacity_loss": 0.25, "ageing.cycles_to_80": 20, "life.end_capacity": 0.9}
    scenario = load_scenario("worn", changes | {"life.end_relative_to": "start"})
    cells = life(scenario, policies="soc", packs=1).tables["cells"]
    weakest_ah = cells.groupby("day")["capacity_ah"].min()
    assert weakest_ah.iloc[-1] / weakest_ah.iloc[0] == approx(0.9, abs=0.005)


def test_a_life_that_would_not_end_is_cut_off_with_a_warning(monkeypatch):
    monkeypatch.setattr("battery_sim.lives.fleets.USUAL_MAX_YEARS", 0.1)
    with pytest.warns(StudyWarning) as caught:
        lived = life(
            load_scenario("worn", {"environment.ambient_c": -30}), policies="none", packs=1
        )
    messages = " ".join(str(warning.message) for warning in caught)
    assert "unfinished" in messages and "below 0 °C" in messages
    assert lived.summary["policies"]["none"]["ends"] == {"running": 1}
