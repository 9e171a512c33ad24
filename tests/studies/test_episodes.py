"""estimate, evaluate, learn, run and sweep."""

import numpy as np
import pytest
from pytest import approx

import learner
from battery_sim import InputError, estimate, evaluate, learn, load_scenario, run, sweep, synthetic
from battery_sim.demand.episodes import Stream, episode_keys, stream_key
from battery_sim.episodes.segments import Segments

FEW = load_scenario(
    None, {"demand.episode": "segment", "learning.arms": ["bleed-soc", "voltage", "wear"]}
)


def test_means_and_errors_are_those_of_the_episodes_themselves():
    summary = estimate(FEW, episodes=1100, seed=5).summary
    keys = episode_keys(stream_key(5, Stream.ESTIMATE), np.arange(1100))
    costs = np.clip(
        [costs for costs, _ in Segments(FEW, FEW.arms, 1100).play(keys, range(3))], 0, 1
    )
    assert summary["means"] == approx(costs.mean(1), abs=1e-12)
    assert summary["stderr"] == approx(costs.std(1, ddof=1) / np.sqrt(1100), rel=1e-6)


def test_the_seed_decides_a_result_and_the_workers_do_not():
    sizes = {"episodes": 2100, "rounds": 300, "repeats": 2}
    one, two = (run(FEW, workers=workers, life=False, **sizes).summary for workers in (1, 2))
    assert one == two
    assert run(FEW, seed=1, life=False, **sizes).summary["means"] != one["means"]


def test_wasting_energy_costs_even_when_all_cells_share_it(tmp_path):
    (tmp_path / "waste.py").write_text("def waste(cell, pack):\n    return 0.0, 0.1\n")
    scenario = {"controllers": {"waste": {"file": str(tmp_path / "waste.py")}}}
    means = estimate(scenario | {"learning": {"arms": ["waste"]}}, episodes=64).summary["means"]
    assert means[0][:4] == approx([0.5 + 0.1 / 6 / 5.153 / (2 * 0.03)] * 4, abs=1e-3)


def test_absolute_scaling_is_plain_depth_of_discharge(plain, tmp_path):
    (tmp_path / "log.csv").write_text("time [s],current [A]\n0,3\n600,3\n")
    plain |= {"costs": {"scaling": "absolute"}, "demand": {"sources": [str(tmp_path / "log.csv")]}}
    means = estimate(plain | {"learning": {"arms": ["none"]}}, episodes=2).summary["means"]
    assert means[0][:2] == approx([0.1 + 0.5 / 5, 0.12 + 0.5 / 4.5], abs=2e-5)


def test_clipping_is_reported():
    with pytest.warns(UserWarning, match="clipped"):
        summary = estimate(load_scenario(FEW, {"costs.soc_tolerance": 1e-6}), episodes=64).summary
    assert summary["clipped_share"] == approx(1 / 3, abs=0.01)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    scenario = load_scenario(None, {"learning.arms": ["wear"], "demand.episode_s": 60})
    truth = estimate(scenario, episodes=200_000, seed=999).summary["single_ggi"]["wear"]
    rows = [
        estimate(scenario, episodes=150, seed=n).tables["controllers"].iloc[0] for n in range(100)
    ]
    assert 88 <= sum(row["ggi_low"] < truth < row["ggi_high"] for row in rows) <= 99


def test_evaluation_uses_other_episodes_and_mixes_linearly():
    result = evaluate(FEW, policies=[{"voltage": 0.25, "none": 0.75}], episodes=256)
    policies = result.summary["policies"]
    assert list(policies) == ["policy", "optimal", "uniform", *FEW.arms, "none"]
    assert policies["policy"]["balancer_loss_wh"] == approx(
        policies["voltage"]["balancer_loss_wh"] / 4
    )
    seen = estimate(FEW, episodes=256).summary["single_ggi"]["wear"]
    assert policies["wear"]["ggi"] != seen and policies["wear"]["ggi"] == approx(seen, abs=0.03)


@pytest.mark.parametrize(
    ("policy", "message"),
    [({"soc": 0.5}, "add up to 0.5"), ({"sock": 1.0}, "Did you mean 'soc'"), ("waer", "'wear'")],
)
def test_a_bad_policy_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        evaluate(policies=[policy], episodes=2)


def test_a_policy_from_other_parameters_is_flagged():
    policy = estimate(load_scenario(FEW, {"learning.arms": ["wear"]}), episodes=2)
    retuned = load_scenario(FEW, {"controllers.wear.band_soc": 0.011})
    with pytest.warns(UserWarning, match="other parameters for wear"):
        evaluate(retuned, policies=policy, episodes=2)


def test_regret_falls_for_every_default_learner():
    result = learn(rounds=4000, repeats=2, episodes=4096)
    for _, curve in result.tables["regret"].groupby("learner"):
        early, late = curve.set_index("round").loc[[200, 4000], "pseudo_regret"]
        assert 0 <= late < 0.7 * early


def test_regret_is_against_each_phases_own_optimum():
    summary = learn("seasons", learners="primal-dual", rounds=200, repeats=1, episodes=512).summary
    for number, phase in enumerate(summary["phases"]):
        alone = estimate(load_scenario("seasons").in_phase(number), episodes=512).summary
        assert phase["optimal_ggi"] == learner.ggi(
            np.array(phase["optimal_policy"]) @ alone["means"], alone["weights"]
        )
    assert summary["phases"][0]["optimal_policy"] != approx(
        summary["phases"][1]["optimal_policy"], abs=0.05
    )


def test_one_cell_and_one_arm_work():
    scenario = {"pack": {"series": 1}, "learning": {"arms": ["soc"]}}
    result = run(scenario, episodes=2, rounds=1, repeats=1, life=False)
    assert result.summary["optimal_policy"] == [1.0]
    assert "No single controller beats" in str(result)
    assert len(result.plot()) > 10


def test_synthetic_covers_the_papers_four_settings():
    result = synthetic(learners=["mo-ogde", "uniform"], rounds=2000, repeats=5)
    assert len(result.plot()["regret"].axes) == 4
    for setting in result.summary["settings"]:
        assert setting["learners"]["mo-ogde"]["regret"] < setting["learners"]["uniform"]["regret"]


def test_a_sweep_equals_its_studies_one_by_one():
    vary = {"balancer.converter_a": np.array([0.5, 2.0]), "environment.ambient_c": [5, 25]}
    table = sweep("estimate", FEW, vary=vary, episodes=64).tables["sweep"]
    assert len(table) == 4 * 3
    point = load_scenario(FEW, {"balancer.converter_a": 2.0, "environment.ambient_c": 5})
    assert list(table["ggi"][6:9]) == list(
        estimate(point, episodes=64).summary["single_ggi"].values()
    )
    with pytest.raises(InputError, match="estimate takes no rounds"):
        sweep("estimate", vary=vary, rounds=5)
