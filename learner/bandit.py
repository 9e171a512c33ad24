"""A learner for your own loop: `choose`, `observe`, and a state that can be saved."""

import json
import os
import uuid
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from learner import rules, stored
from learner.checks import Array, numbers, weights_for, whole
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
        rules.observe_once(self._memory, arm, costs)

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


def check_costs(costs: Array, objectives: int) -> None:
    if costs.shape[-1] != objectives:
        raise ValueError(
            f"there are {costs.shape[-1]} costs, but the learner has {objectives} weights."
        )
    if costs.min() < 0.0 or costs.max() > 1.0:
        raise ValueError(
            f"costs run from {costs.min():g} to {costs.max():g}. Scale them to [0, 1]."
        )


def make_learner(
    name: str,
    arms: int,
    weights: ArrayLike,
    seed: int = 0,
    *,
    delta: float = 0.05,
    memory_rounds: int | None = None,
) -> Learner:
    """A new learner of LEARNERS, for costs in [0, 1] with one weight each.

    `delta` is the confidence in the step size of mo-ogde and mo-lp. With `memory_rounds`, what was
    seen that many rounds ago counts 1/e as much, so that the learner follows a changing world.
    """
    if name not in LEARNERS:
        raise ValueError(f"there is no learner {name!r}. Choose from: {', '.join(LEARNERS)}.")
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
    rule, weights = LEARNERS.index(name), weights_for(None, weights)
    return Learner(settings, blank_memory(rule, key, float(delta), keep, weights, arms))


def restore_learner(state: State) -> Learner:
    """A learner that goes on exactly as the one that gave this `state()` would have."""
    migrations = stored.migrations_for(state)
    try:
        for migration in migrations:
            state = migration(state)
        settings = {key: state["settings"][key] for key in SETTINGS}
        bandit = make_learner(**settings)
        stored.fill(bandit._memory, state["memory"])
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
