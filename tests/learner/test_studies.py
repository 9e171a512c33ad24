"""What the studies say about learners, and how sure they are of it."""

import numpy as np
import pytest
from pytest import approx

import battery_sim
import learner
from battery_sim import StudyWarning, load_scenario

THREE_ARMS = {"learning.arms": ["soc", "thermal", "predictive"]}


def test_intervals_of_regret_cover_the_regret_against_the_true_optimum():
    """Few episodes make the optimum's error the larger part. Without it, few of these cover."""
    scenario = load_scenario("worn", THREE_ARMS)
    true_ggi = battery_sim.estimate(scenario, episodes=20_000, seed=99).summary["optimal_ggi"]
    errors, margins = [], []
    for seed in range(12):
        summary = battery_sim.learn(
            scenario, learners="primal-dual", episodes=64, rounds=100, repeats=2, seed=seed
        ).summary
        low, high = summary["learners"]["primal-dual"]["regret_interval"]
        best_low, best_high = summary["optimal_ggi_interval"]
        assert high - low > best_high - best_low
        errors.append(summary["optimal_ggi"] - true_ggi)
        margins.append((best_high - best_low) / 2)
    assert np.sum(np.abs(errors) < margins) >= 10
    # A 95 % margin is about twice the typical error.
    assert 1.2 < np.mean(margins) / np.sqrt(np.mean(np.square(errors))) < 3.5


def test_the_learned_mix_is_the_mean_of_single_learners_which_vary():
    scenario, counts = load_scenario("worn", THREE_ARMS), {"episodes": 64, "seed": 1}
    result = battery_sim.learn(scenario, learners="mo-lp", rounds=300, repeats=3, **counts)
    final, table = result.summary["learners"]["mo-lp"], result.tables["repeats"]
    mixes = table.pivot(index="repeat", columns="controller", values="share")[scenario.arms]
    assert final["policy"] == approx(mixes.mean().tolist()) and final["repeats"]["count"] == 3
    assert final["repeats"]["lowest_share"] == mixes.min().tolist()
    assert final["repeats"]["highest_share"] == mixes.max().tolist() != mixes.min().tolist()

    with pytest.warns(StudyWarning, match="one repeat"):
        first = battery_sim.learn(scenario, learners="mo-lp", rounds=300, repeats=1, **counts)
    assert first.summary["learners"]["mo-lp"]["policy"] == approx(mixes.loc[1].tolist())

    means = battery_sim.estimate(scenario, **counts).summary["means"]
    regrets = learner.pseudo_regret(mixes, means, scenario.weights)
    assert table.groupby("repeat")["policy_regret"].first().tolist() == approx(regrets)
    assert final["repeats"]["mean_policy_regret"] == approx(regrets.mean())
    assert final["repeats"]["worst_policy_regret"] == approx(regrets.max())
    of_mean = learner.pseudo_regret(final["policy"], means, scenario.weights)
    assert final["policy_regret"] == approx(of_mean)


@pytest.mark.parametrize("study", [battery_sim.estimate, battery_sim.evaluate])
def test_a_study_of_one_world_takes_the_last_phase(study):
    phases = [
        {"name": "cold", "ambient_c": 0},
        {"name": "hot", "ambient_c": 35, "sources": ["us06"]},
    ]
    hot = {"environment.ambient_c": 35, "demand.sources": ["us06"]}
    with pytest.warns(StudyWarning, match="last phase, 'hot'"):
        phased = study(load_scenario("worn", THREE_ARMS | {"phases": phases}), episodes=16)
    alone = study(load_scenario("worn", THREE_ARMS | hot), episodes=16)
    assert phased.tables["costs"].equals(alone.tables["costs"])
