"""The driver of episodes, which the studies and the Gymnasium environment share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch, Snapshot
from battery_sim.objectives.costs import absolute_costs, relative_costs
from battery_sim.objectives.outcome import Outcome
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints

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


class Measured(NamedTuple):
    """What has happened in some episodes. Rows are episodes, and columns are cells."""

    used: Array  # the share of its capacity that each cell has given
    soc: Array
    temperature_c: Array  # the mean over time
    ageing: Array  # in the ageing law's own units
    capacity_ah: Array
    balancer_loss_wh: Array  # these three have no axis of cells
    delivered_wh: Array
    unserved_wh: Array


class EpisodeSnapshot(NamedTuple):
    """A snapshot of a batch of episodes, from which `go_to` can resume them."""

    packs: Snapshot
    steps: int
    kept: tuple[Array, ...] = ()  # whatever else their kind keeps


class Episodes(ABC):
    """`width` episodes side by side, each with an average, unbalanced cell as its reference."""

    scenario: Scenario
    batch: Batch

    @abstractmethod
    def begin(self, keys: Keys) -> None:
        """Start an episode for each key."""

    @abstractmethod
    def advance(self, arms: Ints | int, seconds: float = np.inf) -> None:
        """Go on for at least one step, and by default to the end."""

    @property
    @abstractmethod
    def over(self) -> bool:
        """Whether every episode has ended."""

    @abstractmethod
    def position(self) -> EpisodeSnapshot: ...

    @abstractmethod
    def go_to(self, position: EpisodeSnapshot) -> None:
        """Go back or forward, within the episodes that have begun."""

    @abstractmethod
    def measure(self) -> tuple[Measured, Measured]:
        """The packs so far, and their references."""

    @abstractmethod
    def ageing_unit(self, reference: Measured) -> Array:
        """The ageing that counts as 1 in an outcome."""

    def play(self, keys: Keys, arms: Sequence[int]) -> Iterator[tuple[Array, Array]]:
        """For each arm, the unclipped costs and the physical figures of the same episodes."""
        self.begin(keys)
        start = self.position()
        for arm in arms:
            self.go_to(start)
            self.advance(arm)
            measured = self.measure()
            yield self.costs(*measured), _figures(*measured)

    def costs_so_far(self) -> Array:
        return self.costs(*self.measure())

    def costs(self, packs: Measured, reference: Measured) -> Array:
        """Not yet clipped to [0, 1]."""
        objectives, unit = self.scenario.cost_objectives.values(), self.ageing_unit(reference)
        if self.scenario.settings.costs.scaling == "absolute":
            return absolute_costs(objectives, self.outcome(packs, packs.ageing / unit))
        outcome = self.outcome(packs, 1.0 + (packs.ageing - reference.ageing) / unit)
        average = self.outcome(reference, np.ones_like(reference.ageing))
        return relative_costs(objectives, outcome, average)

    def outcome(self, measured: Measured, ageing: Array) -> Outcome:
        cell, soc = self.scenario.cell, measured.soc
        loss_wh = measured.balancer_loss_wh[:, None] / soc.shape[1]
        return Outcome(
            soc=soc,
            soc_lead=soc - soc.mean(1, keepdims=True),
            unused=1.0 - measured.used + loss_wh / (measured.capacity_ah * cell.mean_voltage_v),
            temperature_c=measured.temperature_c,
            ageing=ageing,
            balancer_loss_wh=measured.balancer_loss_wh,
            capacity=measured.capacity_ah / cell.capacity_ah,
            spare_soc=np.zeros_like(soc),
        )


def _figures(packs: Measured, reference: Measured) -> Array:
    """FIGURES with ageing in the law's units, and then the reference's, which will divide it."""
    by_cell = packs.soc, packs.temperature_c, packs.ageing
    soc, temperature_c, ageing = (np.ascontiguousarray(values.T) for values in by_cell)
    spreads = [100.0 * np.ptp(soc, 0), np.ptp(temperature_c, 0), np.ptp(ageing, 0)]
    energies_wh = packs.balancer_loss_wh, packs.delivered_wh, packs.unserved_wh
    return np.array([*spreads, ageing.max(0), *energies_wh, reference.ageing[:, 0]]).T
