"""Episodes that go on one action at a time, many side by side. Nothing here needs Gymnasium."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import learner
from battery_sim.demand.episodes import Keys
from battery_sim.environment.task import Task
from battery_sim.episodes.driver import EpisodeSnapshot
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError

# Every other reading that a controller has is a constant, or follows from these.
CELL_READINGS = (
    *("soc", "voltage_v", "temperature_c", "capacity_ah", "resistance_ohm"),
    *("transfer_a", "bleed_a"),
)
PACK_READINGS = ("current_a", "rest_s", "time_s")
ENERGIES = ("delivered", "unserved", "refused", "balancer_loss")
INSTANT_S = 1e-12


class _Progress(NamedTuple):
    task: Task
    width: int
    keys: Keys | None  # None before the first episode
    position: EpisodeSnapshot


class AgentEpisodes:
    """`width` episodes that end together. Every array that goes in or out has a row for each."""

    def __init__(self, task: Task, width: int) -> None:
        self.task, self.width, self._episodes = task, width, task.episodes(width)
        self._batch, self._weights = self._episodes.batch, task.scenario.weights
        self._idle_arm = len(self._batch.control.arms) - 1
        self._instant_step = self._batch.model(INSTANT_S, False)._replace(look_up_steps=1)
        self._keys: Keys | None = None

    def __getstate__(self) -> _Progress:
        """The engine holds addresses of code and memory, so a copy builds its own."""
        return _Progress(self.task, self.width, self._keys, self._episodes.position())

    def __setstate__(self, progress: _Progress) -> None:
        AgentEpisodes.__init__(self, progress.task, progress.width)
        if progress.keys is not None:
            self.begin(progress.keys)
            self._episodes.go_to(progress.position)
            self._update_costs()

    @property
    def over(self) -> bool:
        return self._episodes.over

    def begin(self, keys: Keys) -> None:
        self._keys = keys
        self._episodes.begin(keys)
        self._update_costs()

    def act(self, actions: ArrayLike) -> Array:
        """Returns the rewards: how far each episode's GGI has fallen, or each of its costs."""
        if self.task.action == "currents":
            self._batch.control.remember(0, self._requests_a(actions))
            arms = np.zeros(self.width, np.int64)
        else:
            arms = self._choices(actions)
        before = self._minimised()
        self._episodes.advance(arms, self.task.hold_s or 0.0)
        self._update_costs()
        return before - self._minimised()

    def observations(self) -> dict[str, Array]:
        cell, pack = self._batch.control.readings()
        each = {name: getattr(cell, name) for name in CELL_READINGS}
        return each | {name: getattr(pack, name)[:, None] for name in PACK_READINGS}

    def info(self) -> dict[str, Array]:
        """What no BMS knows, and the score so far."""
        cells, pack = self._batch.cells, self._batch.pack
        energies = {f"{name}_wh": getattr(pack, f"{name}_j") / 3600.0 for name in ENERGIES}
        state = {"true_soc": cells.soc, "true_temperature_c": cells.temperature_c}
        return state | energies | {"costs": self._costs.copy(), "ggi": self._ggi.copy()}

    def _minimised(self) -> Array:
        return self._costs if self.task.reward == "vector" else self._ggi

    def _requests_a(self, actions: ArrayLike) -> Array:
        """Shaped (episode, cell, part)."""
        ratings_a, series = self.task.ratings_a, self.task.scenario.series
        fitted, shares = np.flatnonzero(ratings_a), np.asarray(actions)
        shape = self.width, len(fitted) * series
        if shares.shape != shape or shares.dtype.kind not in "fiub" or ~np.isfinite(shares).all():
            raise InputError(f"An action must be {shape[1]} finite numbers for each environment.")
        requests = np.zeros((self.width, series, 2))
        requests[:, :, fitted] = shares.reshape(self.width, -1, series).swapaxes(1, 2)
        return requests * ratings_a

    def _choices(self, actions: ArrayLike) -> Ints:
        arms, count = np.asarray(actions), self._idle_arm
        whole = arms.shape == (self.width,) and arms.dtype.kind in "iu"
        if not whole or arms.min() < 0 or arms.max() >= count:
            raise InputError(
                f"An action must be one whole number from 0 to {count - 1} for each environment."
            )
        return arms.astype(np.int64)

    def _update_costs(self) -> None:
        self._correct_soc_estimates()
        self._costs = self._episodes.costs_so_far()
        self._ggi = np.asarray(learner.ggi(self._costs, self._weights))

    def _correct_soc_estimates(self) -> None:
        """After a rest, the BMS corrects its SOCs before a controller runs. An agent sees that.

        The engine does so only within a step, so take one of no length and keep nothing else.
        """
        batch, rested_s = self._batch, self._batch.pack.rested_s
        due = rested_s >= self._instant_step.rest_s
        if self.over or not due.any():
            return
        before, counted = batch.snapshot(), batch.cells.soc_estimate
        batch.advance(self._instant_step, np.zeros((batch.blocks.count, 1, 1)), self._idle_arm)
        corrected = np.where(due[:, None], batch.cells.soc_estimate, counted)
        estimator = batch.effects.state()
        batch.restore(before._replace(effects=estimator))
        if self.task.scenario.settings.sensors.measures_all:
            batch.take_estimates()
        batch.cells.soc_estimate, batch.pack.rested_s = corrected, np.where(due, 0.0, rested_s)
