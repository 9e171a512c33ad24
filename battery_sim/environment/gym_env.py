"""Gymnasium's two interfaces, for one pack and for many, over the same episodes."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from battery_sim.demand.episodes import Keys, Stream, episode_keys, stream_key
from battery_sim.environment.episodes import CELL_READINGS, PACK_READINGS, Episodes
from battery_sim.environment.task import Task
from battery_sim.support.arrays import Array, Document, Flags
from battery_sim.support.errors import InputError
from battery_sim.support.validation import check_counts

Observation = dict[str, Array]
# A reading has no hard bounds: even the SOC's count can drift past 0 and 1.
UNBOUNDED = float(np.finfo(np.float32).max)


class PackEnv(gymnasium.Env):
    def __init__(self, task: Task) -> None:
        self._episodes, self._keys = Episodes(task, 1), _EpisodeKeys(1)
        self.observation_space, self.action_space = _spaces(task)
        self.controllers = task.controllers
        self.spec = EnvSpec("BatterySim-v0", "battery_sim.environment:make_env", kwargs=vars(task))

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[Observation, Document]:
        _refuse_options(options)
        if seed is not None:
            self._keys.seed([seed])
            super().reset(seed=int(seed))
        self._episodes.begin(self._keys.next(self.np_random))
        return _first_row(self._episodes.observations()), _first_row(self._episodes.info())

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Document]:
        episodes = self._episodes
        if episodes.over:
            raise ResetNeeded("No episode is under way. Call reset() first.")
        reward = episodes.act(np.asarray(action)[None]).item()
        observation, info = _first_row(episodes.observations()), _first_row(episodes.info())
        return observation, reward, False, episodes.over, info


class VectorPackEnv(VectorEnv):
    """All its episodes end at the same step, and the step after that begins new ones."""

    def __init__(self, task: Task, count: int) -> None:
        self.num_envs, self.metadata = count, {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self._episodes, self._keys = Episodes(task, count), _EpisodeKeys(count)
        self.single_observation_space, self.single_action_space = _spaces(task)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self.controllers, self._begun = task.controllers, False

    def reset(
        self,
        *,
        seed: int | Sequence[int] | None = None,
        options: Mapping[str, object] | None = None,
    ) -> tuple[Observation, Document]:
        """Environment n takes the seed `seed + n`, or its own from a list."""
        _refuse_options(options)
        if seed is not None:
            seeds = np.ravel(seed).tolist()
            if isinstance(seed, Integral):
                seeds = [int(seed) + n for n in range(self.num_envs)]
            self._keys.seed(seeds)
            super().reset(seed=seeds[0])
        self._episodes.begin(self._keys.next(self.np_random))
        self._begun = True
        return self._episodes.observations(), self._info()

    def step(self, actions: ArrayLike) -> tuple[Observation, Array, Flags, Flags, Document]:
        episodes, never = self._episodes, np.zeros(self.num_envs, bool)
        if not self._begun:
            raise ResetNeeded("No episode is under way. Call reset() first.")
        if episodes.over:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), never, never.copy(), info
        rewards = episodes.act(actions)
        return episodes.observations(), rewards, never, never | episodes.over, self._info()

    def _info(self) -> Document:
        """Gymnasium's wrappers expect a mask beside each key, of the environments that have it."""
        info = self._episodes.info()
        return info | {f"_{name}": np.ones(self.num_envs, bool) for name in info}


class _EpisodeKeys:
    """The episodes that follow from each environment's seed. `evaluate` uses none of them."""

    def __init__(self, count: int) -> None:
        self._count, self._played = count, 0
        self._streams: Keys | None = None

    def seed(self, seeds: Sequence[int]) -> None:
        if len(seeds) != self._count:
            raise InputError(f"Give one seed, or a list of {self._count}.")
        for seed in seeds:
            check_counts(seed)
        self._streams = np.array([stream_key(seed, Stream.SIMULATE) for seed in seeds])
        self._played = 0

    def next(self, rng: np.random.Generator) -> Keys:
        if self._streams is None:
            self._streams = rng.integers(2**64, size=self._count, dtype=np.uint64)
        self._played += 1
        return episode_keys(self._streams, np.full(self._count, self._played - 1))


def _spaces(task: Task) -> tuple[spaces.Space, spaces.Space]:
    series = task.scenario.series
    sizes = dict.fromkeys(CELL_READINGS, series) | dict.fromkeys(PACK_READINGS, 1)
    boxes = {name: spaces.Box(-UNBOUNDED, UNBOUNDED, (n,), np.float64) for name, n in sizes.items()}
    observations = spaces.Dict(list(boxes.items()))
    if task.action == "controller":
        return observations, spaces.Discrete(len(task.controllers))
    return observations, spaces.Box(-1.0, 1.0, (int(np.count_nonzero(task.ratings_a)) * series,))


def _first_row(values: dict[str, Array]) -> dict[str, Array]:
    return {name: rows[0] for name, rows in values.items()}


def _refuse_options(options: Mapping[str, object] | None) -> None:
    if options:
        raise InputError(f"reset takes no options, but got {', '.join(options)}. Leave them out.")
