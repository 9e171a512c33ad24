"""A learner for your own loop: `choose`, `observe`, and a state that can be saved."""

import json
import os
import uuid
from numbers import Real
from pathlib import Path
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from learner import context as context_rule
from learner import rules, stored
from learner.checks import Array, numbers, weights_for, whole
from learner.context import CONTEXTUAL, LARGEST_VALUE, MAX_CONTEXT
from learner.memory import SAVED, Memory, blank_memory
from learner.rules import LEARNERS
from learner.stored import State

SETTINGS = ("name", "arms", "weights", "seed", "delta", "memory_rounds")
MAX_ARMS = 10_000


class Learner:
    """Made by `make_learner`, `restore_learner` or `load_learner`."""

    def __init__(self, settings: State, memory: Memory) -> None:
        self._settings, self._memory = settings, memory

    def __repr__(self) -> str:
        return "<Learner {} with {} arms and {} objectives>".format(
            self._settings["name"], *self._memory.means.shape
        )

    def choose(self) -> int:
        """The arm to pull next, from 0."""
        return rules.choose_once(self._memory)

    def observe(self, arm: int, costs: ArrayLike) -> None:
        """Learn from a pull. Bad costs raise ValueError and change nothing."""
        arms, objectives = self._memory.means.shape
        arm, costs = whole("arm", arm, 0, arms - 1), numbers("costs", costs, 1)
        check_costs(costs, objectives)
        self._learn(arm, costs)

    def _learn(self, arm: int, costs: Array) -> None:
        rules.observe_once(self._memory, arm, costs)

    def _fill(self, saved: State) -> None:
        stored.fill(self._memory, saved)

    @property
    def policy(self) -> Array:
        """The learned mix: the mean of the mixes played, or of the recent ones with forgetting."""
        played = self._memory.played
        return played / played.sum() if played.any() else np.full(len(played), 1.0 / len(played))

    def state(self) -> State:
        """Everything, as plain JSON values, for `restore_learner`."""
        return {
            "format": stored.FORMAT,
            "format_version": stored.current_version(),
            "settings": self._settings | {"weights": self._memory.weights.tolist()},
            "memory": {key: getattr(self._memory, key).tolist() for key in SAVED},
        }

    def save(self, path: str | Path) -> None:
        """Write the state as JSON. An interruption leaves the old file or the whole new one."""
        partial = Path(path).with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("w") as file:
                json.dump(self.state(), file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            partial.unlink(missing_ok=True)


class ContextualLearner(Learner):
    """It sees some numbers before each choice. Its `policy` is each arm's share of its choices."""

    def __init__(self, settings: State, memory: Memory) -> None:
        super().__init__(settings, memory)
        arms, objectives = memory.means.shape
        self._fit = context_rule.blank_regression(arms, settings["context"], objectives)

    def choose(self, context: ArrayLike | None = None) -> int:
        """The arm to pull in this context. A bad context raises ValueError and changes nothing."""
        size = len(self._fit.context)
        if context is None:
            raise ValueError(f"this learner needs a context: give choose() a list of {size}.")
        values = numbers("context", context, 1)
        if len(values) != size:
            raise ValueError(f"the context has {len(values)} numbers, but must have {size}.")
        if (largest := np.abs(values).max()) > LARGEST_VALUE:
            raise ValueError(f"the context reaches {largest:g}. Scale it to about unit size.")
        return context_rule.choose(self._memory, self._fit, values)

    def state(self) -> State:
        state = super().state()
        state["memory"] |= {key: values.tolist() for key, values in self._fit._asdict().items()}
        return state

    def _learn(self, arm: int, costs: Array) -> None:
        if not self._fit.awaits_costs[0]:
            raise ValueError("these costs have no context. Call choose(context) before observe.")
        context_rule.observe(self._memory, self._fit, arm, costs)

    def _fill(self, saved: State) -> None:
        super()._fill(saved)
        context_rule.fill(self._fit, saved)


def check_costs(costs: Array, objectives: int) -> None:
    if costs.shape[-1] != objectives:
        raise ValueError(
            f"there are {costs.shape[-1]} costs, but the learner has {objectives} weights."
        )
    if costs.min() < 0.0 or costs.max() > 1.0:
        raise ValueError(
            f"costs run from {costs.min():g} to {costs.max():g}. Scale them to [0, 1]."
        )


@overload
def make_learner(
    name: Literal["contextual"],
    arms: int,
    weights: ArrayLike,
    seed: int = 0,
    *,
    delta: float = 0.05,
    memory_rounds: int | None = None,
    context: int,
) -> ContextualLearner: ...
@overload
def make_learner(
    name: str,
    arms: int,
    weights: ArrayLike,
    seed: int = 0,
    *,
    delta: float = 0.05,
    memory_rounds: int | None = None,
    context: int | None = None,
) -> Learner: ...
def make_learner(
    name: str,
    arms: int,
    weights: ArrayLike,
    seed: int = 0,
    *,
    delta: float = 0.05,
    memory_rounds: int | None = None,
    context: int | None = None,
) -> Learner:
    """A new learner of LEARNERS, for costs in [0, 1] with one weight each.

    `delta` is the confidence in the step size of mo-ogde and mo-lp. With `memory_rounds`, what was
    seen that many rounds ago counts 1/e as much, so that the learner follows a changing world.
    The name may also be "contextual". That learner's `choose` takes `context` numbers.
    """
    if name not in (names := (*LEARNERS, CONTEXTUAL)):
        raise ValueError(f"there is no learner {name!r}. Choose from: {', '.join(names)}.")
    if name == CONTEXTUAL and context is None:
        raise ValueError("contextual needs context=N: how many numbers it sees before a choice.")
    if name != CONTEXTUAL and context is not None:
        raise ValueError(f"{name} takes no context. Leave it out, or use the learner contextual.")
    arms, seed = whole("arms", arms, 1, MAX_ARMS), whole("seed", seed, 0, 2**64 - 1)
    if not isinstance(delta, Real) or not 0.0 < delta < 1.0:
        raise ValueError(f"delta is {delta!r}, but must lie between 0 and 1.")
    if memory_rounds is not None:
        memory_rounds = whole("memory_rounds", memory_rounds, 2, 2**63)
    settings = {"name": name, "arms": arms, "seed": seed}
    settings |= {"delta": float(delta), "memory_rounds": memory_rounds}
    keep = 1.0 - 1.0 / memory_rounds if memory_rounds else 1.0
    # Mixed, so that neighbouring seeds give unrelated draws.
    key = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
    rule = rules.PRIMAL_DUAL if name == CONTEXTUAL else LEARNERS.index(name)
    memory = blank_memory(rule, key, float(delta), keep, weights_for(None, weights), arms)
    if name == CONTEXTUAL:
        settings["context"] = whole("context", context, 1, MAX_CONTEXT)
        return ContextualLearner(settings, memory)
    return Learner(settings, memory)


def restore_learner(state: State) -> Learner:
    """A learner that goes on exactly as the one that gave this `state()` would have."""
    migrations = stored.migrations_for(state)
    try:
        for migration in migrations:
            state = migration(state)
        settings = {key: state["settings"][key] for key in SETTINGS}
        bandit = make_learner(**settings, context=state["settings"].get("context"))
        bandit._fill(state["memory"])
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"the learner's state is damaged: {cause}") from None
    return bandit


def load_learner(path: str | Path) -> Learner:
    """Read what `Learner.save` wrote."""
    try:
        return restore_learner(json.loads(Path(path).read_bytes()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None
