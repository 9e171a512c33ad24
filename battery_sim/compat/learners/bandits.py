"""The bandits of releases 1.0.0 and 1.1.0, with which the lives that they saved go on.

It has two costs for each cell, from the BMS's counts and estimates alone:

    ageing = 0.5 + (pace·urgency / mean(urgency) − 1) / 6
    lag    = (mean SOC − SOC) / soc_band − 1,  or 0.5 + 3·(that ratio) in a strained pack

`urgency` is one over the life that the cell has left under the throughput law, plus a tenth of a
whole life. `pace` is 1, plus the cell's damage beyond an average cell's, in units of ten minutes
at 1C. A pack is strained once it has used 30 % of its allowance of unserved demand.
"""

from collections.abc import Sequence

import numpy as np

import learner
from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.engine.tallies import Tallies
from battery_sim.physics.ageing.throughput import damage_per_hour
from battery_sim.policies.learners import Bandit, make_bandit
from battery_sim.policies.picker import Picker
from battery_sim.policies.saved_state import LearnerState
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints
from learner.stored import State

LIFE_MARGIN, TYPICAL_H, AGEING_RANGE, STRAINED_GAIN, STRAINED_SHARE = 0.1, 1 / 6, 6.0, 3.0, 0.3


class EarlierBandits(Picker):
    by_round = learns = True

    def __init__(
        self, scenario: Scenario, name: str, streams: Keys, saved: Sequence[LearnerState]
    ) -> None:
        super().__init__([scenario.controller(arm) for arm in scenario.arms])
        self._scenario, self._name, self._streams = scenario, name, streams
        self._bandits = [self._bandit(n, pack.learner or {}) for n, pack in enumerate(saved)]
        self._strained = np.array([pack.strained for pack in saved])
        self._playing = np.zeros(len(streams), np.int64)

    def _bandit(self, row: int, saved: State | None = None) -> Bandit:
        # The weakest cell ends a life, however many cells there are.
        weights = learner.make_weights("halving", 2 * self._scenario.series)
        return make_bandit(
            self._scenario, self._name, len(self.arms), weights, self._streams[row], saved=saved
        )

    def choose(self, draws: Array) -> Ints:
        self._playing = np.array([bandit.choose() for bandit in self._bandits])
        return self._playing

    def present_shares(self, batch: Batch) -> Array:
        return np.array([bandit.policy for bandit in self._bandits])

    def after_round(self, batch: Batch, arms: Ints, tallies: Sequence[Tallies]) -> None:
        self._observe(
            batch,
            tallies[0] if len(tallies) == 1 else Tallies.joined(tallies),
            batch.cells.measured_c,
            1.0,
        )

    def after_days(self, batch: Batch, lived: DayTallies, exact: bool) -> None:
        if not exact:
            # These days were one long round, which is scored as the mean of the short ones.
            tallies = lived.tallies
            moved_as = tallies.cells.moved_as + 1e-30
            piece_c = tallies.cells.degree_seconds / tallies.pack.elapsed_s[..., None]
            mean_c = (moved_as * piece_c).sum(0) / moved_as.sum(0) + batch.packs.temperature_error_k
            self._observe(batch, tallies, mean_c, lived.picks[:, 0].sum())

    def note_shortfall(self, unserved_share: Array) -> None:
        short = unserved_share > STRAINED_SHARE * self._scenario.settings.life.max_unserved_share
        for n in np.flatnonzero(short & ~self._strained).tolist():
            # The costs change their meaning, so what was learnt no longer holds.
            self._strained[n], self._bandits[n] = True, self._bandit(n)

    def stored(self, row: int) -> LearnerState:
        return LearnerState(learner=self._bandits[row].state(), strained=bool(self._strained[row]))

    def _observe(self, batch: Batch, tallies: Tallies, celsius: Array, rounds: float) -> None:
        settings, rated_ah = self._scenario.settings, self._scenario.cell.capacity_ah
        law, power, soc = (
            settings.ageing.cycle_law,
            1 / settings.ageing.exponent,
            batch.cells.soc_estimate,
        )
        whole = max(1.0 - settings.life.end_capacity, 0.01) ** power
        used = np.maximum(1.0 - batch.cells.capacity_estimate_ah / rated_ah, 0.0) ** power
        seconds = tallies.pack.elapsed_s.sum(0)[:, None]

        def mean(values: Array) -> Array:
            return values.sum(1, keepdims=True) / batch.series

        def gained(counted_as: Array, at_c: Array) -> Array:
            c_rate = counted_as / (seconds * rated_ah)
            return damage_per_hour(law, c_rate, at_c) * (seconds / 3600.0 / rounds)

        urgency, mean_c = 1.0 / (np.maximum(whole - used, 0.0) + LIFE_MARGIN * whole), mean(celsius)
        nominal = gained(tallies.pack.counted_as.sum(0)[:, None], mean_c)
        typical = damage_per_hour(law, np.ones(1), mean_c) * TYPICAL_H
        pace = 1.0 + (gained(tallies.cells.counted_as.sum(0), celsius) - nominal) / typical
        ageing = 0.5 + (pace * urgency / mean(urgency) - 1.0) / AGEING_RANGE
        lag = (mean(soc) - soc) / settings.life.soc_band
        lagging = np.where(self._strained[:, None], 0.5 + STRAINED_GAIN * lag, lag - 1.0)
        costs = np.concatenate([ageing, lagging], axis=1).clip(0.0, 1.0)
        for bandit, arm, own in zip(self._bandits, self._playing.tolist(), costs, strict=True):
            bandit.observe(arm, own)
