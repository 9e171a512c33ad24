"""The learner that sees a context, by itself and in the studies."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import battery_sim
import learner
from battery_sim import StudyWarning, load_scenario
from battery_sim.objectives.functions import OBJECTIVES, Objective
from battery_sim.report import episodes

WEIGHTS = [1.0, 0.5]
SAMPLE = Path(__file__).with_name("contextual-1.json")


def met(bandit, means_in, rounds, seed):
    """The expected costs of each round's choice. The context has three numbers."""
    rng, expected = np.random.default_rng(seed), []
    for context in rng.uniform(-1.0, 1.0, (rounds, 3)):
        sees = isinstance(bandit, learner.ContextualLearner)
        arm = bandit.choose(context) if sees else bandit.choose()
        expected.append(means_in(context)[arm])
        bandit.observe(arm, rng.random(2) < expected[-1])
    return np.array(expected)


def crossing(context):
    """The sign of the first number picks a pair of arms, which must then be mixed evenly."""
    pair = np.array([[0.3, 0.7], [0.7, 0.3]])
    return np.vstack([pair + 0.25 * context[0], pair - 0.25 * context[0]])


def contextual(arms=4, **more):
    return learner.make_learner("contextual", arms, WEIGHTS, context=3, **more)


def test_regret_against_the_best_contextual_policy_falls_toward_zero():
    best, best_fixed = 1.5 * (0.5 - 0.25 / 2), 1.5 * 0.5
    costs = met(contextual(), crossing, 5000, seed=0)
    early, late = (learner.ggi(part.mean(0), WEIGHTS) - best for part in (costs[:300], costs[300:]))
    assert late < 0.5 * early and late < 0.1 * (best_fixed - best)


def test_a_useless_context_costs_at_most_twice_the_regret():
    regrets = np.zeros(2)
    for seed in range(5):
        means = np.random.default_rng([seed, 1]).random((4, 2))
        for n, bandit in enumerate((contextual(), learner.make_learner("primal-dual", 4, WEIGHTS))):
            costs = met(bandit, lambda _, means=means: means, 1000, seed)
            regrets[n] += learner.regret(costs.mean(0), means, WEIGHTS)
    assert regrets[0] <= 2.0 * regrets[1]


def test_with_forgetting_it_follows_slopes_that_change():
    bandit = contextual(memory_rounds=300)
    met(bandit, crossing, 1000, seed=0)
    assert met(bandit, lambda context: crossing(-context), 1500, seed=1)[1000:].mean() < 0.43


def test_it_goes_on_exactly_when_saved_between_a_choice_and_its_costs(tmp_path):
    bandit = contextual(memory_rounds=50)
    met(bandit, crossing, 60, seed=0)
    arm = bandit.choose([0.5, 0.0, -1.0])
    bandit.save(tmp_path / "state.json")
    loaded = learner.load_learner(tmp_path / "state.json")
    for one in (bandit, loaded):
        one.observe(arm, [0.2, 0.4])
        met(one, crossing, 40, seed=1)
    assert loaded.state() == bandit.state()


def test_a_stored_state_of_version_1_still_loads():
    """The sample stands for what users have stored. Never regenerate it: add a migration."""
    assert json.loads(SAMPLE.read_text())["format_version"] == 1
    bandit = learner.load_learner(SAMPLE)
    bandit.observe(0, [0.35, 0.35])
    assert (bandit.choose([0.9]), bandit.choose([-0.9])) == (0, 1)


@pytest.mark.parametrize(
    ("key", "value"), [("products", [1.0]), ("surprises", [-1.0, 0.0]), ("context", ["a"])]
)
def test_a_damaged_state_is_refused(key, value):
    state = json.loads(SAMPLE.read_text())
    state["memory"][key] = value
    with pytest.raises(ValueError, match="damaged"):
        learner.restore_learner(state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda bandit: bandit.choose(), "needs a context"),
        (lambda bandit: bandit.choose([1.0]), "has 1 numbers, but must have 3"),
        (lambda bandit: bandit.choose([0.0, np.nan, 0.0]), "finite"),
        (lambda bandit: bandit.choose([0.0, 1e200, 0.0]), "unit size"),
        (lambda bandit: bandit.observe(0, [0.5, 0.5]), r"Call choose\(context\)"),
        (lambda _: learner.make_learner("contextual", 2, WEIGHTS), "needs context=N"),
        (lambda _: learner.make_learner("mo-lp", 2, WEIGHTS, context=2), "takes no context"),
    ],
)
def test_bad_input_changes_nothing(call, message):
    bandit = contextual()
    met(bandit, crossing, 5, seed=0)
    before = bandit.state()
    with pytest.raises(ValueError, match=message):
        call(bandit)
    assert bandit.state() == before


@pytest.mark.parametrize("arms", [1, 3])
def test_constant_contexts_and_costs_are_harmless(arms):
    bandit = contextual(arms, memory_rounds=2)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        for n in range(100):
            bandit.observe(bandit.choose([0.0, 1e6, 1e6 * (n > 50)]), [0.5, 0.5])
    assert learner.restore_learner(bandit.state()).policy.sum() == approx(1.0)


def test_the_studies_say_what_it_saw():
    scenario = load_scenario("worn", {"learning.arms": ["soc", "thermal"]})
    sizes = {"learners": "contextual", "rounds": 150, "repeats": 2}
    with pytest.warns(StudyWarning, match="not the contexts"):
        result = battery_sim.learn(scenario, episodes=64, **sizes)
    final = result.summary["phases"][0]["learners"]["contextual"]
    assert final["regret"] > 0 and "did not beat the best fixed mix" in episodes.learn(result)[1]
    final |= {"regret": -0.01, "regret_interval": [-0.03, 0.01]}
    assert re.search("negative where it beat the best fixed mix.*luck", episodes.learn(result)[1])
    final["regret_interval"] = [-0.015, -0.005]
    assert "luck" not in episodes.learn(result)[1]
    assert "random numbers" in str(battery_sim.synthetic(arms=2, objectives=2, **sizes))


@pytest.mark.parametrize(
    "changes",
    [
        {"demand.start_soc": [0.3, 0.9]},
        {"demand.episode": "cycle", "life.max_years": 0.05, "demand.step_s": 10},
    ],
    ids=["segments", "cycles"],
)
def test_a_context_belongs_to_the_episode_whose_costs_follow(changes, monkeypatch):
    seen = []

    class Watcher:
        def __init__(self, arms, weights, seed):
            pass

        def choose(self, context):
            self.context = context
            return 0

        def observe(self, arm, costs):
            seen.append([*self.context, costs.mean()])

    def heat(outcome):
        """It is 0 for the equal cells of the reference, so that the weather stays in the cost."""
        return outcome.temperature_c * (np.ptp(outcome.capacity, axis=1, keepdims=True) > 0)

    monkeypatch.setitem(OBJECTIVES, "heat", Objective(heat, tolerance=100.0))
    shared = {"learning.arms": ["soc"], "costs.objectives": ["heat"]}
    scenario = load_scenario("worn", changes | shared | {"environment.ambient_swing_k": 10})
    battery_sim.learn(scenario, learners=Watcher, rounds=200, repeats=1, episodes=64)
    seen = np.array(seen)
    assert np.corrcoef(seen[:, 0], seen[:, -1])[0, 1] > 0.95
    assert np.abs(seen).max() < 2.0 and np.ptp(seen[:, :3], axis=0).min() > 0.0
