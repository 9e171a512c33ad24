"""Episodes that go on one action at a time, many side by side. Nothing here needs Gymnasium."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import learner
from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch, Snapshot
from battery_sim.engine.state import Model
from battery_sim.environment.task import Task
from battery_sim.objectives.costs import Outcome, episode_costs
from battery_sim.scenario.packs import draw_packs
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
    done: int
    packs: Snapshot
    nominal: Snapshot


class Episodes:
    """`width` episodes of one length. Every array that goes in or out has a row for each."""

    def __init__(self, task: Task, width: int) -> None:
        self.task, self.width, scenario = task, width, task.scenario
        pack, self._arms = draw_packs(scenario.settings), task.arms()
        idle = scenario.controller("none")
        self._batch = Batch(scenario, pack, [*self._arms, idle], width)
        # Costs are measured against an average cell with no balancer.
        self._nominal = Batch(scenario, pack.average_cell(), [idle], width)
        self._is_power = scenario.profiles[0][0].quantity != "current"
        edges_s, self._weights = task.edges_s(), scenario.weights
        self._steps, self._duration_s = len(edges_s) - 1, edges_s[-1]
        self._full_step, self._last_step = map(
            self._model, (task.step_s, edges_s[-1] - edges_s[-2])
        )
        self._instant_step = self._model(INSTANT_S)
        self._done = self._steps
        self._keys: Keys | None = None

    def __getstate__(self) -> _Progress:
        """The engine holds addresses of code and memory, so a copy builds its own."""
        snapshots = self._batch.snapshot(), self._nominal.snapshot()
        return _Progress(self.task, self.width, self._keys, self._done, *snapshots)

    def __setstate__(self, progress: _Progress) -> None:
        Episodes.__init__(self, progress.task, progress.width)
        if progress.keys is None:
            return
        self.begin(progress.keys)
        self._batch.restore(progress.packs)
        self._nominal.restore(progress.nominal)
        self._done = progress.done
        self._update_costs()

    @property
    def over(self) -> bool:
        return self._done == self._steps

    def begin(self, keys: Keys) -> None:
        batch, nominal, self._keys = self._batch, self._nominal, keys
        batch.packs, soc, self._ambient_c = self.task.start(keys)
        nominal.packs = batch.packs.average_cell()
        batch.start(soc, self._ambient_c, keys)
        nominal.start(soc.mean(1, keepdims=True), self._ambient_c, keys)
        if self.task.replay:
            log = self.task.replayed_demand()[None, :, None]
            self._demand = np.broadcast_to(log, (batch.blocks.count, self._steps, batch.lanes))
        else:
            self._demand = batch.random_demand(keys)
        self._done = 0
        self._update_costs()

    def act(self, actions: ArrayLike) -> Array:
        """Returns the rewards: how far each episode's GGI has fallen."""
        if self.task.action == "currents":
            self._batch.control.remember(0, self._requests_a(actions))
            arms = np.zeros(self.width, np.int64)
        else:
            arms = self._choices(actions)
        end, before = min(self._done + self.task.hold_steps, self._steps), self._ggi
        self._advance(self._full_step, min(end, self._steps - 1), arms)
        self._advance(self._last_step, end, arms)
        self._update_costs()
        return before - self._ggi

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

    def _model(self, step_s: float) -> Model:
        return self._batch.model(step_s, self._is_power)._replace(look_up_steps=1)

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
        arms, count = np.asarray(actions), len(self._arms)
        whole = arms.shape == (self.width,) and arms.dtype.kind in "iu"
        if not whole or arms.min() < 0 or arms.max() >= count:
            raise InputError(
                f"An action must be one whole number from 0 to {count - 1} for each environment."
            )
        return arms.astype(np.int64)

    def _advance(self, model: Model, end: int, arms: Ints) -> None:
        if end > self._done:
            demand, self._done = self._demand[:, self._done : end].copy(), end
            self._batch.advance(model, demand, arms)
            share = 1.0 / self._batch.series if self._is_power else 1.0
            self._nominal.advance(model._replace(stands_by=False), share * demand, 0)

    def _update_costs(self) -> None:
        self._correct_soc_estimates()
        settings, ageing = self.task.scenario.settings, self._full_step.ageing
        cells, nominal = self._outcome(self._batch), self._outcome(self._nominal)
        self._costs = episode_costs(cells, nominal, settings.costs, ageing, self._duration_s)
        self._ggi = np.asarray(learner.ggi(self._costs, self._weights))

    def _outcome(self, batch: Batch) -> Outcome:
        """The time that is left counts as spent at the ambient temperature, without ageing."""
        left_s = 0.0 if self.over else self._duration_s - self._done * self.task.step_s
        degree_seconds = batch.cells.degree_seconds + left_s * self._ambient_c[:, None]
        return Outcome(batch.cells.soc, degree_seconds / self._duration_s, batch.cells.damage)

    def _correct_soc_estimates(self) -> None:
        """After a rest, the BMS corrects its SOCs before a controller runs. An agent sees that.

        The engine does so only within a step, so take one of no length and keep nothing else.
        """
        batch, rested_s = self._batch, self._batch.pack.rested_s
        due = rested_s >= self._full_step.rest_s
        if self.over or not due.any():
            return
        before, counted = batch.snapshot(), batch.cells.soc_estimate
        batch.advance(self._instant_step, np.zeros_like(self._demand[:, :1]), len(self._arms))
        corrected = np.where(due[:, None], batch.cells.soc_estimate, counted)
        estimator = batch.effects.state()
        batch.restore(before._replace(effects=estimator))
        if self.task.scenario.settings.sensors.measures_all:
            batch.take_estimates()
        batch.cells.soc_estimate, batch.pack.rested_s = corrected, np.where(due, 0.0, rested_s)
