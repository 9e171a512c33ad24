"""A new objective, or a new learner, is one function and one line in a list."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, estimate, learn, life, load_scenario, make_env
from battery_sim.objectives.functions import OBJECTIVES, Objective
from battery_sim.policies.learners import LEARNERS

ARMS = ["bleed-soc", "soc", "wear"]


def loss(outcome):
    return outcome.balancer_loss_wh


class TakesTurns:
    def __init__(self, arms, weights, seed):
        self.arms, self.rounds = arms, 0

    def choose(self):
        return self.rounds % self.arms

    def observe(self, arm, costs):
        self.rounds += 1


def test_a_new_objective_serves_the_studies_and_the_environment(monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "loss", Objective(loss, tolerance=0.5))
    scenario = load_scenario(
        "worn", {"costs.objectives": ["ageing", "loss"], "learning.arms": ARMS}
    )
    found = estimate(scenario, episodes=64)
    assert found.summary["objectives"][4:] == ["loss_1", "loss_2", "loss_3", "loss_4"]
    loss_wh = found.tables["controllers"]["balancer_loss_wh"].to_numpy()
    assert np.array(found.summary["means"])[:, -1] == approx(0.5 + loss_wh)
    assert make_env(scenario).reset(seed=0)[1]["costs"].shape == (8,)


@pytest.mark.parametrize(
    ("names", "message"), [(["agein"], "no objective 'agein'"), (["wear", "wear"], "twice")]
)
def test_objectives_are_checked(names, message):
    with pytest.raises(InputError, match=message):
        load_scenario("worn", {"costs.objectives": names})


def test_a_new_learner_serves_episodes_and_lives(monkeypatch):
    monkeypatch.setitem(LEARNERS, "turns", TakesTurns)
    scenario = load_scenario("worn", {"learning.arms": ["soc", "voltage", "shuttle"]})
    learned = learn(scenario, learners="turns", rounds=30, repeats=1, episodes=8)
    assert learned.summary["learners"]["turns"]["policy"] == approx([1 / 3] * 3)
    begun = life(scenario, policies="turns", packs=1, days=10)
    shares = life(resume=begun, days=14).summary["policies"]["turns"]["shares"]
    assert list(shares.values()) == approx([1 / 3] * 3)
