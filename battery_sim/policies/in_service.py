"""A learner on each pack's BMS. It picks an arm for a round of days, and never an unsafe one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.policies.learners import LEARNERS, make_bandit
from battery_sim.policies.picker import ROUND_DAYS, Picker
from battery_sim.policies.saved_state import LearnerState, Rounds
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.units import DAY_S

MEMORY_ROUNDS = 150
# A round in which the load was held back for this share of its time counts as having run empty.
SHORT_SHARE = 0.005
# How each count joins those of the round so far. All others add up.
_JOINED_BY = {"lowest_soc": np.minimum, "lowest_ocv_v": np.minimum, "highest_ocv_v": np.maximum}


class Counts(NamedTuple):
    """What each pack's BMS counted in some days, under the names of the saved state."""

    days: int
    counted_as: Array  # (pack, cell)
    lag_soc_days: Array  # (pack, cell)
    degree_seconds: Array  # (pack, cell)
    lowest_ocv_v: Array  # (pack, cell)
    highest_ocv_v: Array  # (pack, cell)
    lowest_soc: Array
    load_as: Array
    balancer_loss_j: Array
    counted_out_as: Array
    discharging_s: Array
    limited_s: Array


class InService(Picker, ABC):
    """The rounds and the bandits. A subclass says what a round costs, and which arms are safe."""

    learns = True
    mix_rounds = MEMORY_ROUNDS  # the present mix is that of about so many rounds
    memory_rounds: int | None = MEMORY_ROUNDS  # of its bandits, unless the scenario says

    def __init__(
        self,
        scenario: Scenario,
        arms: Sequence[Arm],
        weights: Array,
        blank: Rounds,
        names: Sequence[str],
        streams: Keys,
        saved: Sequence[tuple[Rounds, LearnerState]],
    ) -> None:
        """Raises ValueError for a saved state that does not fit these arms and cells."""
        super().__init__(arms)
        self.scenario, self.weights, self._blank = scenario, weights, blank
        states = [rounds for rounds, _ in saved] or [blank] * len(streams)
        self._state = {key: np.array([getattr(own, key) for own in states]) for key, _ in blank}
        self._bandits = {
            row: make_bandit(
                *(scenario, name, len(arms), weights, streams[row], self.memory_rounds),
                saved=(saved[row][1].learner or {}) if saved else None,
            )
            for row, name in enumerate(names)
            if name in LEARNERS or name in scenario.learners
        }
        shapes_fit = all(self._state[key].shape[1:] == np.shape(value) for key, value in blank)
        if not shapes_fit or max(max(own.chosen, own.playing) for own in states) >= len(arms):
            raise ValueError("its learner has other arms or cells")

    def choose(self, draws: Array) -> Ints:
        return self._state["playing"]

    def present_shares(self, batch: Batch) -> Array:
        rounds = self._state["recent_rounds"]
        rounds = np.where(rounds.any(1, keepdims=True), rounds, super().present_shares(batch))
        return rounds / rounds.sum(1, keepdims=True)

    def after_days(self, batch: Batch, lived: DayTallies, exact: bool) -> None:
        cells, pack = lived.tallies.cells, lived.tallies.pack
        soc, days = cells.lowest_estimate, pack.elapsed_s[..., None] / DAY_S
        sensor_error_k = batch.packs.temperature_error_k
        counts = Counts(
            days=len(lived.km),
            counted_as=cells.counted_as.sum(0),
            lag_soc_days=((soc.max(2, keepdims=True) - soc) * days).sum(0),
            degree_seconds=cells.degree_seconds.sum(0) + sensor_error_k * len(lived.km) * DAY_S,
            lowest_ocv_v=cells.lowest_ocv_v.min(0),
            highest_ocv_v=cells.highest_ocv_v.max(0),
            lowest_soc=soc.min((0, 2)),
            load_as=pack.counted_as.sum(0),
            balancer_loss_j=pack.balancer_loss_j.sum(0),
            counted_out_as=lived.scored @ pack.counted_out_as,
            discharging_s=lived.scored @ pack.discharging_s,
            limited_s=lived.scored @ pack.limited_s,
        )
        self.count(counts, batch.cells.capacity_estimate_ah)

    def count(self, counts: Counts, capacity_ah: Array) -> None:
        """Add them to the round under way, and end it if it is over."""
        state = self._state
        counted = [key for key in Counts._fields if key in state]
        for key in counted:
            _JOINED_BY.get(key, np.add)(state[key], getattr(counts, key), out=state[key])
        if state["days"][0] >= ROUND_DAYS:
            self._end_round(capacity_ah)
            for key in counted:
                state[key][:] = getattr(self._blank, key)

    @abstractmethod
    def _end_round(self, capacity_ah: Array) -> None:
        """Learn from the round, and set the arm of the next."""

    def _ran_empty(self) -> Flags:
        return self._state["limited_s"] > SHORT_SHARE * self._state["discharging_s"]

    def _teach(self, costs: Array, packs: Flags) -> None:
        """These packs' bandits take in the round's costs, and choose again."""
        state, rows = self._state, np.flatnonzero(packs)
        state["recent_rounds"][rows] *= 1.0 - 1.0 / self.mix_rounds
        state["recent_rounds"][rows, state["playing"][rows]] += 1.0
        for row, bandit in self._bandits.items():
            if packs[row]:
                # An unsafe arm takes its stand-in's costs, or else it would be chosen for ever.
                bandit.observe(int(state["chosen"][row]), costs[row].clip(0.0, 1.0))
                state["chosen"][row] = bandit.choose()

    def _play_safely(self, safe: Flags, stand_in: Ints) -> None:
        chosen = self._state["chosen"]
        self._state["playing"] = np.where(safe[np.arange(len(safe)), chosen], chosen, stand_in)

    def _stored(self, row: int) -> dict[str, object]:
        return {key: values[row].tolist() for key, values in self._state.items()}

    def _stored_bandit(self, row: int) -> dict[str, object] | None:
        return self._bandits[row].state() if row in self._bandits else None
