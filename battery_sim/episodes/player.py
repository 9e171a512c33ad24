"""Play random episodes under each controller, and say what each one cost."""

from collections.abc import Iterator, Sequence

import numpy as np

from battery_sim.demand import episodes
from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.engine_names import engine_named
from battery_sim.engine.state import LANES
from battery_sim.objectives.costs import Outcome, episode_costs
from battery_sim.scenario.packs import Packs, draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Settings
from battery_sim.support.arrays import Array

# Physical figures of one episode. A spread is the highest cell's value less the lowest's.
FIGURES = (
    "soc_spread_pct",
    "temperature_spread_k",
    "ageing_spread_pct",  # of the average, unbalanced cell's ageing
    "worst_ageing_pct",  # likewise
    "balancer_loss_wh",
    "delivered_wh",
    "unserved_wh",
)
BATCH_CELL_STEPS = 2_500_000
SINGLE_PRECISION_STEPS = 2000


def batch_width(scenario: Scenario, most: int) -> int:
    """As many episodes as keep memory small and Ctrl-C prompt: a power of two."""
    fitting = BATCH_CELL_STEPS // (scenario.series * scenario.settings.demand.steps)
    return min(2 ** max(fitting, LANES).bit_length() // 2, most)


def episode_precision(scenario: Scenario, engine: str) -> type:
    """Single precision is twice as fast, and a short episode is over before rounding adds up."""
    short = scenario.settings.demand.steps <= SINGLE_PRECISION_STEPS
    return np.float32 if short and engine == "rint" else np.float64


def random_start(settings: Settings, packs: Packs, keys: Keys) -> tuple[Array, Array]:
    """The cells' SOCs and the ambient temperature, with a row for each episode."""
    soc = np.broadcast_to(packs.soc, (len(keys), packs.soc.shape[1]))
    if settings.demand.start_soc:
        low, high = settings.demand.start_soc
        level = low + (high - low) * episodes.uniform(keys, episodes.SOC)
        soc = np.clip(soc - packs.soc.mean(1, keepdims=True) + level[:, None], 0.0, 1.0)
    swing = 2.0 * episodes.uniform(keys, episodes.AMBIENT) - 1.0
    return soc, settings.environment.ambient_c + settings.environment.ambient_swing_k * swing


class Player:
    """Plays `width` episodes at a time on the scenario's pack."""

    def __init__(
        self, scenario: Scenario, names: Sequence[str], width: int, engine: str = "rint"
    ) -> None:
        self.scenario, self.engine = scenario, engine_named(engine)
        pack = draw_packs(scenario.settings)
        size = width, episode_precision(scenario, engine)
        self.batch = Batch(scenario, pack, [scenario.controller(name) for name in names], *size)
        self.nominal = Batch(scenario, pack.average_cell(), [scenario.controller("none")], *size)
        self.model = self.batch.model(scenario.settings.demand.step_s, scenario.library.is_power)

    def play(self, keys: Keys, arms: Sequence[int]) -> Iterator[tuple[Array, Array]]:
        """For each arm, the unclipped costs and the physical figures of the same episodes."""
        settings, batch = self.scenario.settings, self.batch
        episode_s = settings.demand.episode_s
        soc, ambient_c = random_start(settings, batch.packs, keys)
        demand = batch.random_demand(keys)

        self.nominal.start(soc.mean(1, keepdims=True), ambient_c, keys)
        share = 1.0 / batch.series if self.model.port.demand_is_power else 1.0
        nominal = self._outcome(self.nominal, share * demand, 0)
        batch.start(soc, ambient_c, keys)
        batch.set_step(self.model.step_s)
        fresh = batch.snapshot()
        for arm in arms:
            batch.restore(fresh)
            cells = self._outcome(batch, demand, arm)
            costs = episode_costs(cells, nominal, settings.costs, self.model.ageing, episode_s)
            yield costs, self._figures(cells, nominal)

    def _outcome(self, batch: Batch, demand: Array, arm: int) -> Outcome:
        self.engine(batch).advance(self.model, demand, arm)
        mean_c = batch.cells.degree_seconds / self.scenario.settings.demand.episode_s
        return Outcome(batch.cells.soc, mean_c, batch.cells.damage)

    def _figures(self, cells: Outcome, nominal: Outcome) -> Array:
        """FIGURES with ageing as damage, then the nominal damage that it will be divided by."""
        soc, temperature_c, damage = (np.ascontiguousarray(values.T) for values in cells)
        energies = ("balancer_loss_j", "delivered_j", "unserved_j")
        spreads = [100.0 * np.ptp(soc, 0), np.ptp(temperature_c, 0), np.ptp(damage, 0)]
        totals_wh = [getattr(self.batch.pack, field) / 3600.0 for field in energies]
        return np.array([*spreads, damage.max(0), *totals_wh, nominal.damage[:, 0]]).T
