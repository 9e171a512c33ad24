"""Gymnasium's two interfaces, for one pack and for many, over the same episodes."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from battery_sim.demand.episodes import Keys, Stream, episode_keys, stream_key
from battery_sim.environment.agent_episodes import CELL_READINGS, PACK_READINGS, AgentEpisodes
from battery_sim.environment.spec import spec_of
from battery_sim.environment.task import Task
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError

Observation = dict[str, Array]
Info = dict[str, Array]
VectorInfo = dict[str, Array | Flags]
# A reading has no hard bounds: even the SOC's count can drift past 0 and 1.
UNBOUNDED = float(np.finfo(np.float32).max)


class PackEnv(gymnasium.Env):
    def __init__(self, task: Task) -> None:
        self._episodes, self._keys = AgentEpisodes(task, 1), _EpisodeKeys(1)
        self.observation_space, self.action_space = _spaces(task)
        self.controllers, self.objectives = task.controllers, task.scenario.objectives
        if task.reward == "vector":
            self.reward_space, self.reward_dim = _reward_space(task), len(self.objectives)
        self.spec = spec_of(task)

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[Observation, Info]:
        _refuse_options(options)
        if seed is not None:
            super().reset(seed=_checked(seed))
        self._episodes.begin(self._keys.next(self, [seed], np.ones(1, bool)))
        return _first_row(self._episodes.observations()), _first_row(self._episodes.info())

    def step(self, action: ArrayLike) -> tuple[Observation, float | Array, bool, bool, Info]:
        episodes = self._episodes
        if episodes.over:
            raise ResetNeeded("No episode is under way. Call reset() first.")
        rewards = episodes.act(np.asarray(action)[None])
        reward = rewards[0] if episodes.task.reward == "vector" else rewards.item()
        observation, info = _first_row(episodes.observations()), _first_row(episodes.info())
        # The end is part of the task, so it terminates. Loops may also wait for `truncated`.
        return observation, reward, episodes.over, episodes.over, info


class _Cohort(NamedTuple):
    """Episodes that began at the same step."""

    episodes: AgentEpisodes
    envs: Ints  # the environment of each
    current: Flags  # whether that environment still plays it, and has not been reset since


class VectorPackEnv(VectorEnv):
    """Episodes that begin together end together, and the step after that begins new ones."""

    def __init__(self, task: Task, count: int) -> None:
        self.num_envs, self.metadata = count, {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self._task, self._keys, self._begun = task, _EpisodeKeys(count), False
        self._cohorts = [
            _Cohort(AgentEpisodes(task, count), np.arange(count), np.ones(count, bool))
        ]
        self.single_observation_space, self.single_action_space = _spaces(task)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self.controllers, self.objectives = task.controllers, task.scenario.objectives
        self._reward_shape: tuple[int, ...] = (count,)
        if task.reward == "vector":
            # As in MO-Gymnasium's own vectors, the space is that of one environment.
            self.reward_space, self.reward_dim = _reward_space(task), len(self.objectives)
            self._reward_shape = count, self.reward_dim

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Mapping[str, object] | None = None,
    ) -> tuple[Observation, VectorInfo]:
        """Environment n takes the seed `seed + n`, or its own from a list.

        The option `reset_mask` marks the environments to reset. The others go on.
        """
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        _refuse_options(options)
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {self.num_envs} booleans, at least one true.")
        if not (self._begun or mask.all()):
            raise ResetNeeded("No episode is under way. Call reset() for all environments first.")
        seeds: list[int | None] = [None] * self.num_envs
        if isinstance(seed, Sequence | np.ndarray):
            seeds = [None if own is None else _checked(own) for own in seed]
        elif seed is not None:
            seeds = [_checked(seed) + n for n in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise InputError(f"Give one seed, or a list of {self.num_envs}.")
        super().reset(seed=seeds[0] if mask[0] else None)
        self._begin(seeds, mask)
        return self._gathered(AgentEpisodes.observations), self._info()

    def step(self, actions: ArrayLike) -> tuple[Observation, Array, Flags, Flags, VectorInfo]:
        if not self._begun:
            raise ResetNeeded("No episode is under way. Call reset() first.")
        rewards, ended, actions = np.zeros(self._reward_shape), self._over(), np.asarray(actions)
        if not ended.all() and actions.shape[:1] != (self.num_envs,):
            raise InputError(f"An action must be given for each of {self.num_envs} environments.")
        for episodes, envs, current in self._cohorts:
            if not episodes.over:
                rewards[envs[current]] = episodes.act(actions[envs])[current]
        if ended.any():
            self._begin([None] * self.num_envs, ended)
        over = self._over()
        return self._gathered(AgentEpisodes.observations), rewards, over, over.copy(), self._info()

    def _begin(self, seeds: Sequence[int | None], mask: Flags) -> None:
        envs, cohorts = np.flatnonzero(mask), self._cohorts
        cohorts = [own._replace(current=own.current & ~mask[own.envs]) for own in cohorts]
        spare = [c.episodes for c in cohorts if not c.current.any() and len(c.envs) == len(envs)]
        episodes = spare[0] if spare else AgentEpisodes(self._task, len(envs))
        episodes.begin(self._keys.next(self, seeds, mask))
        self._cohorts = [cohort for cohort in cohorts if cohort.current.any()]
        self._cohorts.append(_Cohort(episodes, envs, np.ones(len(envs), bool)))
        self._begun = True

    def _over(self) -> Flags:
        over = np.zeros(self.num_envs, bool)
        for episodes, envs, current in self._cohorts:
            over[envs[current]] = episodes.over
        return over

    def _gathered(self, read: Callable[[AgentEpisodes], dict[str, Array]]) -> dict[str, Array]:
        """With a row for each environment. A later cohort's row replaces an earlier one's."""
        parts = [(read(cohort.episodes), cohort.envs) for cohort in self._cohorts]
        if len(parts) == 1:
            return parts[0][0]
        whole = {k: np.empty((self.num_envs, *rows.shape[1:])) for k, rows in parts[0][0].items()}
        for values, envs in parts:
            for name, rows in values.items():
                whole[name][envs] = rows
        return whole

    def _info(self) -> VectorInfo:
        """Gymnasium's wrappers expect a mask beside each key, of the environments that have it."""
        info = self._gathered(AgentEpisodes.info)
        masks = {f"_{name}": np.ones(self.num_envs, bool) for name in info}
        return {**info, **masks}


class _EpisodeKeys:
    """The episodes that follow from each environment's seed. `evaluate` uses none of them."""

    def __init__(self, count: int) -> None:
        self._streams, self._played = np.zeros(count, np.uint64), np.zeros(count, np.int64)

    def next(
        self, env: gymnasium.Env | VectorEnv, seeds: Sequence[int | None], mask: Flags
    ) -> Keys:
        """For the environments in `mask`. One without a seed goes on, or takes that of `env`."""
        for n in np.flatnonzero(mask).tolist():
            seed = seeds[n]
            if seed is None and not self._played[n]:
                # Gymnasium's seed is −1 where the user has put in a generator.
                own = env.np_random_seed or 0
                seed = n + (own if own >= 0 else int(env.np_random.integers(2**62)))
            if seed is not None:
                self._streams[n], self._played[n] = stream_key(int(seed), Stream.SIMULATE), 0
        self._played[mask] += 1
        return episode_keys(self._streams[mask], self._played[mask] - 1)


def _checked(seed: object) -> int:
    """Gymnasium's own seeds have 128 bits, so there is no upper limit."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed is {seed!r}, but should be a whole number, 0 or more.")
    return int(seed)


def _spaces(task: Task) -> tuple[spaces.Space, spaces.Space]:
    series = task.scenario.series
    sizes = dict.fromkeys(CELL_READINGS, series) | dict.fromkeys(PACK_READINGS, 1)
    boxes = {name: spaces.Box(-UNBOUNDED, UNBOUNDED, (n,), np.float64) for name, n in sizes.items()}
    observations = spaces.Dict(list(boxes.items()))
    if task.action == "controller":
        return observations, spaces.Discrete(len(task.controllers))
    return observations, spaces.Box(-1.0, 1.0, (int(np.count_nonzero(task.ratings_a)) * series,))


def _reward_space(task: Task) -> spaces.Box:
    """The costs are not clipped, so their falls have no bounds."""
    return spaces.Box(-UNBOUNDED, UNBOUNDED, (len(task.scenario.objectives),), np.float64)


def _first_row(values: dict[str, Array]) -> dict[str, Array]:
    return {name: rows[0] for name, rows in values.items()}


def _refuse_options(options: Mapping[str, object] | None) -> None:
    if options:
        raise InputError(f"reset takes no options such as {', '.join(options)}. Leave them out.")
