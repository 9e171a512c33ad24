"""The bandit learners by name, with the one interface through which episodes and lives use them.

A learner is made by `make(arms=K, weights=w, seed=n)`. It has `choose()`, which returns an arm's
number, and `observe(arm, costs)`. It knows nothing else of the arms.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

import learner
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.validation import Section, validate
from learner.playing import Chooser
from learner.stored import State

LEARNERS: dict[str, Callable[..., Chooser]] = {
    name: partial(learner.make_learner, name) for name in learner.LEARNERS
}


class Bandit(Chooser, Protocol):
    """A learner that can also say what it has played, and be saved."""

    @property
    def policy(self) -> Array: ...

    def state(self) -> State: ...


class _Round(Section):
    arm: int
    costs: list[float]


class _History(Section):
    calls: list[_Round | None]  # None stands for a choice


class Recorded:
    """A learner with no state of its own to save. It is restored by replaying what it was told."""

    def __init__(self, chooser: Chooser, arms: int) -> None:
        self._chooser, self._pulls = chooser, np.zeros(arms)
        self._calls: list[dict[str, object] | None] = []

    def choose(self) -> int:
        self._calls.append(None)
        return self._chooser.choose()

    def observe(self, arm: int, costs: Array, /) -> None:
        self._calls.append({"arm": arm, "costs": costs.tolist()})
        self._pulls[arm] += 1.0
        self._chooser.observe(arm, costs)

    @property
    def policy(self) -> Array:
        pulls = self._pulls if self._pulls.any() else np.ones_like(self._pulls)
        return pulls / pulls.sum()

    def state(self) -> State:
        return {"calls": list(self._calls)}


def make_bandit(
    scenario: Scenario,
    name: str,
    arms: int,
    weights: Array,
    key: np.uint64,
    usual_memory_rounds: int | None = None,
    saved: State | None = None,
) -> Bandit:
    """A new learner, or one that goes on from the `state()` that was saved."""
    seed, learning = int(key) >> 1, scenario.settings.learning
    if name in learner.LEARNERS:
        memory_rounds = learning.memory_rounds or usual_memory_rounds
        if saved is not None:
            return _restored(saved, arms, len(weights))
        return learner.make_learner(
            name, arms, weights, seed, delta=learning.delta, memory_rounds=memory_rounds
        )
    bandit = Recorded(LEARNERS[name](arms=arms, weights=weights, seed=seed), arms)
    for call in validate(_History, saved, "learner").calls if saved is not None else ():
        if call is None:
            bandit.choose()
        else:
            bandit.observe(call.arm, np.array(call.costs))
    return bandit


def _restored(saved: State, arms: int, costs: int) -> learner.Learner:
    bandit = learner.restore_learner(saved)
    if np.shape(bandit.state()["memory"]["means"]) != (arms, costs):
        raise ValueError("its learner has other arms or costs")
    return bandit
