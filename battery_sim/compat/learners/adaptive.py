"""The learner `adaptive` of release 1.1.0, with which the lives that it saved go on.

Its arms are the controller `spare` with bands b of several widths, and `soc` for b = 0. After
each day it works out what every arm would have left unserved, and each morning it plays the arm
whose costs, one for each cell i, have the lowest GGI:

    cost_i(b) = (1 + s_i)/2 · (1 − s_i·min(m, b/D, R/D))  +  (mean missing(b) / (D·DEAR_SHARE))²
    missing(b) = max(0, unserved + b − b_played − max(0, lowest − RESERVE_SOC))

The first term is the cell's share of the load, weighted by how worn it is: s_i runs from −1 for
the least worn cells to 1 for the most, and m is the largest share that `spare` moves. The second
is the demand that the band would cost. D is a recent day's mean discharge, and R what a converter
can move in that time. `unserved` is a day's shortfall and `lowest` its lowest cell. All are in SOC,
and counted by the BMS. No ageing law enters.
"""

from collections.abc import Sequence

import numpy as np

import learner
from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.policies.picker import Picker
from battery_sim.policies.saved_state import LearnerState
from battery_sim.scenario.arms import Arm, sparing_arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.validation import Section, validate

BANDS = np.array([0.0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.11, 0.15, 0.2])
# Below this SOC, a cell's voltage limit starts to cut the peaks of demand.
RESERVE_SOC = 0.05
# Leaving this share of the demand unserved costs as much as the worst cell's whole load.
DEAR_SHARE = 0.1
MEMORY_DAYS = 20.0


class Recent(Section):
    """Moving means of daily discharge, converter reach and each arm's unserved demand."""

    depth: float
    reach: float
    missing: list[float]  # for each arm


def adaptive_arms(scenario: Scenario) -> list[Arm]:
    spare = scenario.controller("spare")
    return [scenario.controller("soc")] + [sparing_arm(spare, band) for band in BANDS[1:].tolist()]


class EarlierAdaptive(Picker):
    learns = True

    def __init__(self, scenario: Scenario, saved: Sequence[LearnerState]) -> None:
        super().__init__(adaptive_arms(scenario))
        self._rated_ah = scenario.cell.capacity_ah
        self._pack_j = 3600.0 * self._rated_ah * scenario.mean_pack_v
        self._soc_per_s = scenario.settings.balancer.transfer_limit_a / (3600.0 * self._rated_ah)
        self._weights = learner.make_weights("halving", scenario.series)
        packs = len(saved)
        recent = [validate(Recent, pack.learner, "learner") for pack in saved]
        if any(len(one.missing) != len(BANDS) for one in recent):
            raise ValueError("its learner has other arms")
        self._depth = np.array([one.depth for one in recent])
        self._reach = np.array([one.reach for one in recent])
        self._missing = np.array([one.missing for one in recent]).reshape(packs, len(BANDS))
        self._playing = np.zeros(packs, np.int64)

    def before_days(self, batch: Batch) -> None:
        spare, capacity_ah = self.arms[-1].parameters, batch.cells.capacity_estimate_ah
        behind = (capacity_ah.mean(1, keepdims=True) - capacity_ah) / self._rated_ah
        worn = np.clip(behind / spare["full_at_wear"], -1.0, 1.0)[:, None, :]
        depth = np.maximum(self._depth, 1e-9)[:, None]
        moved = np.minimum(BANDS, self._reach[:, None])
        relief = np.minimum(spare["max_share"], moved / depth)[..., None]
        at_risk = (self._missing / (depth * DEAR_SHARE))[..., None] ** 2
        costs = (1.0 + worn) / 2.0 * (1.0 - worn * relief) + at_risk
        # Rounded, so that the narrowest band wins a tie. With nothing seen yet, that is the first.
        index = np.round(learner.ggi(costs.reshape(-1, batch.series), self._weights), 9)
        self._playing = index.reshape(len(depth), -1).argmin(1) * (self._depth > 0.0)

    def choose(self, draws: Array) -> Ints:
        return self._playing

    def present_shares(self, batch: Batch) -> Array:
        self.before_days(batch)
        return super().present_shares(batch)

    def after_days(self, batch: Batch, lived: DayTallies, exact: bool) -> None:
        tallies, wider = lived.tallies, BANDS - BANDS[self._playing, None]
        discharged_j, unserved_j = lived.scored_daily(tallies.pack.discharged_j), lived.unserved_j
        depths = discharged_j / self._pack_j
        lowest = lived.days.total(tallies.cells.lowest_estimate.min(2), np.minimum)
        deficit = unserved_j / self._pack_j - np.maximum(lowest - RESERVE_SOC, 0.0)
        missing = np.maximum(deficit[..., None] + wider, 0.0)
        reaches = lived.days.total(tallies.pack.discharging_s) * self._soc_per_s
        for depth, reach, short in zip(depths, reaches, missing, strict=True):
            self._reach += (reach - self._reach) / MEMORY_DAYS
            self._depth += (depth - self._depth) / MEMORY_DAYS
            self._missing += (short - self._missing) / MEMORY_DAYS

    def stored(self, row: int) -> LearnerState:
        depth, reach = float(self._depth[row]), float(self._reach[row])
        recent = Recent(depth=depth, reach=reach, missing=self._missing[row].tolist())
        return LearnerState(learner=recent.model_dump())
