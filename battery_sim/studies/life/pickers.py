"""Who picks the controller for each episode of a life: a fixed mix, or a learner on the BMS."""

from typing import Any

import numpy as np

from battery_sim.demand import episodes
from battery_sim.demand.profile import Array
from battery_sim.engines.batch import Batch
from battery_sim.physics.ageing import CycleLaw, damage_per_hour
from battery_sim.studies.costs import Outcome, relative_costs

# Added to each cell's remaining life, as a share of a whole life, so no cost grows without bound.
LIFE_MARGIN = 0.25


class Mix:
    def __init__(self, shares: dict[str, float]) -> None:
        self.names = list(shares)
        self._edges = np.cumsum(list(shares.values()))[:-1]

    def choose(self, keys: episodes.Keys, alive: Any) -> Any:
        return np.searchsorted(self._edges, episodes.uniform(keys, episodes.POLICY), side="right")

    def observe(self, batch: Batch, arms: Any, alive: Any, law: CycleLaw, seconds: float) -> None:
        pass


class Learners:
    """A learner for each pack."""

    def __init__(self, names: list[str], bandits: list[Any]) -> None:
        self.names, self.bandits = names, bandits

    def choose(self, keys: episodes.Keys, alive: Any) -> Any:
        picks = {n: self.bandits[n].choose() for n in np.flatnonzero(alive).tolist()}
        # A finished pack's lane is discarded: give it a controller that is running anyway.
        spare = next(iter(picks.values()))
        return np.array([picks.get(n, spare) for n in range(len(alive))])

    def observe(self, batch: Batch, arms: Any, alive: Any, law: CycleLaw, seconds: float) -> None:
        costs = bms_costs(batch, law, seconds)
        for n in np.flatnonzero(alive).tolist():
            self.bandits[n].observe(int(arms[n]), costs[n])


def bms_costs(batch: Batch, law: CycleLaw, seconds: float) -> Array:
    """An episode's costs from the BMS's own counts and estimates, against the pack's mean cell.

    Ageing is taken as a share of the life that a cell has left. Evening that out makes all cells
    end together, and so the pack as late as possible.
    """
    settings, rated_ah = batch.scenario.settings, batch.scenario.cell.capacity_ah
    soc, temperature_c = batch["soc_estimate"], batch["measured_c"]
    power = 1.0 / settings.ageing.exponent
    whole = max(1.0 - settings.life.end_capacity, 0.01) ** power
    used = np.maximum(1.0 - batch["capacity_estimate_ah"] / rated_ah, 0.0) ** power
    urgency = 1.0 / (np.maximum(whole - used, 0.0) + LIFE_MARGIN * whole)

    def mean(values: Array) -> Array:
        return values.sum(1, keepdims=True) / batch.series

    def gained(counted_as: Array, at_c: Array) -> Array:
        return damage_per_hour(law, counted_as / (seconds * rated_ah), at_c) * (seconds / 3600.0)

    mean_c = mean(temperature_c)
    damage = gained(batch["counted_as"], temperature_c) * urgency / mean(urgency)
    nominal = Outcome(mean(soc), mean_c, gained(batch.total("counted_as")[:, None], mean_c))
    costs = relative_costs(
        Outcome(soc, temperature_c, damage), nominal, settings.life, law, seconds
    )
    return costs.clip(0.0, 1.0)
