"""Who picks the controller for each episode of a life: a fixed mix, or a learner on the BMS."""

from typing import Any

import numpy as np

from battery_sim.arrays import Array
from battery_sim.demand import episodes
from battery_sim.engines.batch import Batch
from battery_sim.physics.ageing.throughput import CycleLaw, damage_per_hour

# Added to each cell's remaining life, as a share of a whole life, so no cost grows without bound.
LIFE_MARGIN = 0.1
# Ageing is measured against this long at 1C.
TYPICAL_H = 1.0 / 6.0
# A cost of 1 is a cell that uses up its life four times as fast as the mean.
AGEING_RANGE = 6.0
# In a strained pack, a cost of 1 is a lag of a sixth of the band.
STRAINED_GAIN = 3.0


class Mix:
    def __init__(self, shares: dict[str, float]) -> None:
        self.names = list(shares)
        self._edges = np.cumsum(list(shares.values()))[:-1]

    def choose(self, keys: episodes.Keys, alive: Any) -> Any:
        return np.searchsorted(self._edges, episodes.uniform(keys, episodes.POLICY), side="right")


class Learners:
    """A learner for each pack."""

    def __init__(self, names: list[str], bandits: list[Any]) -> None:
        self.names, self.bandits = names, bandits

    def choose(self, keys: episodes.Keys, alive: Any) -> Any:
        picks = {n: self.bandits[n].choose() for n in np.flatnonzero(alive).tolist()}
        # A finished pack's lane is discarded: give it a controller that is running anyway.
        spare = next(iter(picks.values()))
        return np.array([picks.get(n, spare) for n in range(len(alive))])

    def observe(self, arms: Any, alive: Any, costs: Array) -> None:
        for n in np.flatnonzero(alive).tolist():
            self.bandits[n].observe(int(arms[n]), costs[n])


def bms_costs(batch: Batch, law: CycleLaw, seconds: float, strained: Any) -> Array:
    """Two costs for each cell, ageing and lagging SOC, from the BMS's counts and estimates.

    Ageing is taken as a share of the life that a cell has left. Evening that out makes all cells
    end together, and so the pack as late as possible. Damage adds up over a life, so it is not
    divided by each episode's own: that would count a gentle episode as much as a whole charge.
    Heat matters through the ageing that it causes, and SOC once it strands charge: beyond the
    band, or at any lag in a strained pack, which has begun to run short.
    """
    life, rated_ah = batch.scenario.settings.life, batch.scenario.cell.capacity_ah
    soc, temperature_c = batch["soc_estimate"], batch["measured_c"]
    power = 1.0 / batch.scenario.settings.ageing.exponent
    whole = max(1.0 - life.end_capacity, 0.01) ** power
    used = np.maximum(1.0 - batch["capacity_estimate_ah"] / rated_ah, 0.0) ** power

    def mean(values: Array) -> Array:
        return values.sum(1, keepdims=True) / batch.series

    def gained(counted_as: Array, at_c: Array) -> Array:
        return damage_per_hour(law, counted_as / (seconds * rated_ah), at_c) * (seconds / 3600.0)

    urgency = 1.0 / (np.maximum(whole - used, 0.0) + LIFE_MARGIN * whole)
    mean_c = mean(temperature_c)
    nominal = gained(batch.total("counted_as")[:, None], mean_c)
    typical = damage_per_hour(law, 1.0, mean_c) * TYPICAL_H
    pace = 1.0 + (gained(batch["counted_as"], temperature_c) - nominal) / typical
    ageing = 0.5 + (pace * urgency / mean(urgency) - 1.0) / AGEING_RANGE
    lag = (mean(soc) - soc) / life.soc_band
    lagging = np.where(strained[:, None], 0.5 + STRAINED_GAIN * lag, lag - 1.0)
    return np.concatenate([ageing, lagging], axis=1).clip(0.0, 1.0)
