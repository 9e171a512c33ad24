import numpy as np
import pytest
from pytest import approx

from battery_sim import inspect, load_scenario, simulate
from battery_sim.demand import episodes
from battery_sim.demand.profile import Profile
from battery_sim.episodes.segments import Segments


@pytest.mark.parametrize(
    ("cycle", "seconds", "km"),
    [("udds", 1369, 11.990), ("hwfet", 765, 16.51), ("us06", 600, 12.888), ("wltc", 1800, 23.266)],
)
def test_cycles_have_their_published_length(cycle, seconds, km):
    summary = inspect(cycle).summary
    assert (summary["duration_s"], summary["distance_km"]) == (seconds, approx(km, abs=0.005))


def test_resampling_keeps_the_integral_across_steps_and_jumps():
    profile = Profile("current", np.array([0, 0.5, 0.5, 2.5, 3.0]), np.array([0, 2, -4, 0, 8.0]))
    assert profile.step_means(np.array([0, 0.5, 1.5, 3.0])) == approx([1.0, -3.0, 1.0 / 1.5])


def test_road_load_at_steady_speed_uphill(plain):
    profile = Profile("speed", np.array([0, 100.0]), np.full(2, 20.0), np.full(2, 0.02))
    force_n = 1650 * 9.81 * (0.009 + 0.02) + 0.5 * 1.2 * 0.65 * 20**2
    share = 4 * 5.0 * np.trapezoid(plain["cell"]["ocv_v"], plain["cell"]["ocv_soc"]) / 40_000
    expected_wh = (force_n * 20 / 0.88 + 300) * share * 100 / 3600
    assert simulate(plain, demand=profile).summary["pack"]["delivered_wh"] == approx(expected_wh)


def test_a_profile_is_scaled_only_when_asked(plain, steady):
    for options, amperes in (({}, 2.0), ({"scale": 0.5}, 1.0), ({"peak_c_rate": 1.5}, 7.5)):
        trace = simulate(plain, demand=steady(2, 5), **options).tables["trace"]
        assert trace["current_a"].to_numpy() == approx(amperes)


def random_demand(scenario, indices):
    batch = Segments(scenario, ["none"], len(indices)).batch
    keys = episodes.episode_keys(episodes.stream_key(0, episodes.Stream.ESTIMATE), indices)
    demand = batch.random_demand(keys).transpose(0, 2, 1)
    return demand.reshape(-1, scenario.settings.demand.steps)[: len(indices)]


def test_an_episode_depends_on_its_number_alone():
    scenario = load_scenario("worn")
    many = random_demand(scenario, np.arange(128))
    assert np.array_equal(random_demand(scenario, [77, 3]), many[[77, 3]])
    assert len(np.unique(many.sum(1))) == 128


def test_episodes_draw_the_mean_power_of_their_cycle():
    scenario = load_scenario({"demand": {"sources": ["wltc"]}})
    cycle_w = simulate(scenario).summary["pack"]["delivered_wh"] * 3600 / 1800
    assert random_demand(scenario, np.arange(4096)).mean() == approx(cycle_w, rel=0.04)


def test_episodes_cover_all_of_a_long_log_evenly(tmp_path):
    (tmp_path / "log.csv").write_text("time [s],current [A]\n0,0\n6000,6\n")
    scenario = load_scenario({"demand": {"sources": [str(tmp_path / "log.csv")]}})
    demand = random_demand(scenario, np.arange(2048))
    assert np.histogram(demand, 3, (0, 6))[0] / demand.size == approx([1 / 3] * 3, abs=0.03)


def test_hours_of_parking_are_not_driven():
    profile = Profile("speed", np.array([0, 10, 20, 9000, 9010.0]), np.array([0, 10, 0, 0, 10.0]))
    assert len(episodes.build_library([profile], 1.0).values) == 20 + 120 + 10
