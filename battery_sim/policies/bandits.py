"""A learner of the `learner` library, set up as a scenario asks."""

import numpy as np

import learner
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array


def make_bandit(
    scenario: Scenario,
    name: str,
    arms: int,
    weights: Array,
    key: np.uint64,
    usual_memory_rounds: int | None = None,
) -> learner.Learner:
    learning = scenario.settings.learning
    return learner.make_learner(
        name,
        arms=arms,
        weights=weights,
        seed=int(key) >> 1,
        delta=learning.delta,
        memory_rounds=learning.memory_rounds or usual_memory_rounds,
    )
