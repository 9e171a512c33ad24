"""Segments: episodes of one length, which start from the scenario's pack after a long rest."""

from collections.abc import Sequence

import numpy as np

from battery_sim.demand import episodes
from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.engine_names import Engine, engine_named
from battery_sim.engine.state import Model
from battery_sim.episodes.driver import Episodes, EpisodeSnapshot, Measured
from battery_sim.physics.ageing.throughput import damage_per_hour
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints

SINGLE_PRECISION_STEPS = 2000
# Under absolute scaling, the ageing of 1C at 45 °C costs 1.
ABSOLUTE_AGEING = (1.0, 45.0)
# In a near-idle episode the average cell hardly ages, and any balancing would look ruinous.
LEAST_C_RATE = 0.2


def episode_precision(scenario: Scenario, engine: str) -> type:
    """Single precision is twice as fast, and a short episode is over before rounding adds up."""
    short = scenario.settings.demand.steps <= SINGLE_PRECISION_STEPS
    return np.float32 if short and engine == "rint" else np.float64


class Segments(Episodes):
    def __init__(
        self,
        scenario: Scenario,
        arms: Sequence[Arm | str],
        width: int,
        engine: str = "rint",
        stepwise: bool = False,
        new_packs: bool = False,
    ) -> None:
        """If `stepwise`, the result does not depend on where an episode is paused."""
        self.scenario, self._engine, self._new_packs = scenario, engine_named(engine), new_packs
        pack = draw_packs(scenario.settings)
        size = width, np.float64 if stepwise else episode_precision(scenario, engine)
        self.batch = Batch(scenario, pack, scenario.as_arms(arms), *size)
        self._reference = Batch(scenario, pack.average_cell(), [scenario.controller("none")], *size)
        self._edges_s = self.step_edges_s()
        is_power = scenario.profiles[0][0].quantity != "current"
        self.model = self.batch.model(scenario.settings.demand.step_s, is_power)
        if stepwise:
            self.model = self.model._replace(look_up_steps=1)
        self._steps = self._reference_steps = self._all_steps = len(self._edges_s) - 1

    def step_edges_s(self) -> Array:
        demand = self.scenario.settings.demand
        return np.arange(demand.steps + 1, dtype=np.float64) * demand.step_s

    def draw(self, keys: Keys) -> tuple[Array, Array, Array]:
        """The cells' SOCs, the ambient temperature and the demand of each episode."""
        settings, packs = self.scenario.settings, self.batch.packs
        soc = np.broadcast_to(packs.soc, (len(keys), packs.soc.shape[1]))
        if settings.demand.start_soc:
            low, high = settings.demand.start_soc
            level = low + (high - low) * episodes.uniform(keys, episodes.SOC)
            soc = np.clip(soc - packs.soc.mean(1, keepdims=True) + level[:, None], 0.0, 1.0)
        return soc, self.scenario.random_ambient_c(keys), self.batch.random_demand(keys)

    def begin(self, keys: Keys) -> None:
        batch, reference = self.batch, self._reference
        if self._new_packs:
            batch.packs = draw_packs(self.scenario.settings, keys.tolist())
            reference.packs = batch.packs.average_cell()
        self._first_soc, self._ambient_c, self._demand = self.draw(keys)
        batch.start(self._first_soc, self._ambient_c, keys)
        batch.set_step(self.model.step_s)
        reference.start(self._first_soc.mean(1, keepdims=True), self._ambient_c, keys)
        self._steps = self._reference_steps = 0

    def advance(self, arms: Ints | int, seconds: float = np.inf) -> None:
        steps = max(round(min(seconds / self.model.step_s, self._all_steps)), 1)
        first, self._steps = self._steps, min(self._steps + steps, self._all_steps)
        self._serve(self._engine(self.batch), self._demand[:, first : self._steps], arms)

    @property
    def over(self) -> bool:
        return self._steps == self._all_steps

    def position(self) -> EpisodeSnapshot:
        return EpisodeSnapshot(self.batch.snapshot(), self._steps)

    def go_to(self, position: EpisodeSnapshot) -> None:
        self.batch.restore(position.packs)
        self._steps = position.steps

    def measure(self) -> tuple[Measured, Measured]:
        # The reference is the same under every arm, so it is stepped only once.
        if self._reference_steps < self._steps:
            share = 1.0 / self.batch.series if self.model.port.demand_is_power else 1.0
            demand = share * self._demand[:, self._reference_steps : self._steps]
            self._serve(self._engine(self._reference), demand, 0)
            self._reference_steps = self._steps
        mean_soc = self._first_soc.mean(1, keepdims=True)
        return self._measure(self.batch, self._first_soc), self._measure(self._reference, mean_soc)

    def ageing_unit(self, reference: Measured) -> Array:
        law, hours = self.model.ageing, self._edges_s[-1] / 3600.0
        if self.scenario.settings.costs.scaling == "absolute":
            return damage_per_hour(law, *ABSOLUTE_AGEING) * hours
        least = damage_per_hour(law, np.array(LEAST_C_RATE), reference.temperature_c) * hours
        return np.maximum(reference.ageing, least)

    def _serve(self, engine: Engine, demand: Array, arms: Ints | int) -> None:
        """Take the steps that lead up to the present one. An episode's last step may be short."""
        last_s = float(self._edges_s[-1] - self._edges_s[-2])
        if not self.over or np.isclose(last_s, self.model.step_s, rtol=1e-9, atol=0.0):
            engine.advance(self.model, demand, arms)
            return
        last: Model = self.model._replace(step_s=last_s)
        engine.advance(self.model, demand[:, :-1], arms)
        engine.advance(last, demand[:, -1:], arms)

    def _measure(self, batch: Batch, first_soc: Array) -> Measured:
        """The time that is left counts as spent at the ambient temperature, without ageing."""
        cells, duration_s = batch.cells, self._edges_s[-1]
        left_s, soc = duration_s - self._edges_s[self._steps], cells.soc
        mean_c = (cells.degree_seconds + left_s * self._ambient_c[:, None]) / duration_s
        energies_j = batch.pack.balancer_loss_j, batch.pack.delivered_j, batch.pack.unserved_j
        energies_wh = (energy_j / 3600.0 for energy_j in energies_j)
        return Measured(first_soc - soc, soc, mean_c, cells.damage, cells.capacity_ah, *energies_wh)
