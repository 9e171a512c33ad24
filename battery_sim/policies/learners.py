"""The bandit learners by name, with the one interface through which episodes and lives use them.

A learner is made by `make(arms=K, weights=w, seed=n)`. It has `choose()`, which returns an arm's
number, and `observe(arm, costs)`. It knows nothing else of the arms.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np

import learner
from battery_sim.policies.checked_learner import CheckedLearner, FaultyLearner
from battery_sim.scenario.own_learners import OwnLearner, is_own_learner, own_learner
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Learning
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import Section, validate
from learner.context import CONTEXTUAL
from learner.playing import Chooser
from learner.stored import State

LEARNERS: dict[str, Callable[..., Chooser]] = {
    name: partial(learner.make_learner, name) for name in learner.LEARNERS
}
# How many numbers a study shows to a learner that takes a context.
CONTEXT_SIZE = 4
# A name, FILE.py:Name, or a class or function that makes a learner.
LearnerLike: TypeAlias = str | Path | Callable[..., object]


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

    def __init__(self, chooser: CheckedLearner) -> None:
        self._chooser = chooser
        self._calls: list[dict[str, object] | None] = []

    def choose(self) -> int:
        self._calls.append(None)
        return self._chooser.choose()

    def observe(self, arm: int, costs: Array, /) -> None:
        # A life's first round is played unasked, but a learner may rely on a choice before it.
        if not self._calls or self._calls[-1] is not None:
            self.choose()
        self._calls.append({"arm": arm, "costs": costs.tolist()})
        self._chooser.observe(arm, costs)

    @property
    def policy(self) -> Array:
        return self._chooser.policy

    def state(self) -> State:
        return {"calls": list(self._calls)}


def name_learners(
    given: Iterable[object], taken: Iterable[str], is_own: Callable[[object], bool] = is_own_learner
) -> tuple[list[object], dict[str, OwnLearner]]:
    """Replace each of the user's learners by its name. Also returns those learners by name."""
    named: list[object] = []
    found: dict[str, OwnLearner] = {}
    first_given: dict[str, object] = {}
    reserved = {*LEARNERS, CONTEXTUAL, *taken}
    for item in given:
        if not is_own(item):
            named.append(item)
            continue
        own = own_learner(item)
        if own.name in reserved or first_given.setdefault(own.name, item) != item:
            raise name_clash(own.name)
        found[own.name] = own
        named.append(own.name)
    return named, found


def name_clash(name: str) -> InputError:
    return InputError(
        f"The learner {name} has the name of another learner or policy. Rename it, or set its "
        "__name__."
    )


def unused_settings(learning: Learning, own: Mapping[str, OwnLearner]) -> list[str]:
    """Warnings for the keys that only the built-in learners read."""
    given = learning.model_dump(include={"delta", "memory_rounds"}, exclude_defaults=True)
    return [
        f"learning.{key} is for the built-in learners, and is not passed to {', '.join(own)}."
        for key in given
        if own
    ]


def new_learner(
    name: str,
    own: Mapping[str, OwnLearner],
    arms: int,
    weights: Array,
    seed: int,
    learning: Learning,
) -> learner.Learner | CheckedLearner:
    """For a study of episodes. It keeps no history."""
    if name not in (*learner.LEARNERS, CONTEXTUAL):
        return _checked(name, own, arms, weights, seed)
    return learner.make_learner(
        name,
        arms,
        weights,
        seed,
        delta=learning.delta,
        memory_rounds=learning.memory_rounds,
        context=CONTEXT_SIZE if name == CONTEXTUAL else None,
    )


def make_bandit(
    scenario: Scenario,
    name: str,
    arms: int,
    weights: Array,
    key: np.uint64,
    usual_memory_rounds: int | None = None,
    saved: State | None = None,
) -> Bandit:
    """For a life: a new learner, or one that goes on from the `state()` that was saved."""
    seed, learning = int(key) >> 1, scenario.settings.learning
    if name in learner.LEARNERS:
        memory_rounds = learning.memory_rounds or usual_memory_rounds
        if saved is not None:
            return _restored(saved, arms, len(weights))
        return learner.make_learner(
            name, arms, weights, seed, delta=learning.delta, memory_rounds=memory_rounds
        )
    checked = _checked(name, scenario.learners, arms, weights, seed)
    if checked.takes_context:
        raise FaultyLearner(
            f"The learner {name} takes a context, and a life has none to give. Use it in learn, "
            "or remove the argument context from its choose."
        )
    bandit = Recorded(checked)
    for call in validate(_History, saved, "learner").calls if saved is not None else ():
        if call is None:
            bandit.choose()
        elif 0 <= call.arm < arms and len(call.costs) == len(weights):
            bandit.observe(call.arm, np.array(call.costs))
        else:
            raise ValueError("its learner has other arms or costs")
    return bandit


def _checked(
    name: str, own: Mapping[str, OwnLearner], arms: int, weights: Array, seed: int
) -> CheckedLearner:
    found = own.get(name) or OwnLearner(name, "", given=LEARNERS[name])
    return CheckedLearner(found, arms, weights, seed)


def _restored(saved: State, arms: int, costs: int) -> learner.Learner:
    bandit = learner.restore_learner(saved)
    if np.shape(bandit.state()["memory"]["means"]) != (arms, costs):
        raise ValueError("its learner has other arms or costs")
    return bandit
