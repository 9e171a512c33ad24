"""A learner on each pack's BMS. It picks an arm for a round of days, and never an unsafe one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import learner
from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.day_tallies import DayTallies
from battery_sim.lives.saved_state import PackLife, Service
from battery_sim.objectives import in_service as costs
from battery_sim.policies.bandits import make_bandit
from battery_sim.policies.picker import ROUND_DAYS, Picker
from battery_sim.policies.service_arms import ADAPTIVE, band_of, range_share, service_arms
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Document, Flags, Ints
from battery_sim.support.units import DAY_S

# Below this SOC, a cell's voltage limit starts to cut the peaks of demand.
RESERVE_SOC = 0.05
# A round in which the load was held back for this share of its time counts as having run empty.
SHORT_SHARE = 0.005
# Recent loads and spreads are averaged over so many rounds.
SLOW_ROUNDS = 8.0
MEMORY_ROUNDS = 150
# A bleed rule would take weeks to undo a wider spread than this, and so is not safe on it.
LEVEL_SOC = 0.03
# A band strands at most this many times its width: a cell at each of its edges.
MOST_SPREAD_PER_BAND = 2.0
# Of two arms with the same band, this puts a converter ahead.
CONVERTER_LEAD = 1e-6
SUMS = ("counted_as", "lag_soc_days", "counted_out_as", "discharging_s", "limited_s")


class Counts(NamedTuple):
    """What each pack's BMS counted in some days, under the names of `Service`."""

    days: int
    counted_as: Array  # (pack, cell)
    lag_soc_days: Array  # (pack, cell)
    lowest_soc: Array
    counted_out_as: Array
    discharging_s: Array
    limited_s: Array


class InService(Picker):
    learns = True

    def __init__(
        self, scenario: Scenario, names: Sequence[str], streams: Keys, saved: Sequence[PackLife]
    ) -> None:
        super().__init__(service_arms(scenario))
        self._rated_ah = scenario.cell.capacity_ah
        self._least_scatter = costs.least_real_scatter(scenario)
        self._transfer_a = scenario.settings.balancer.transfer_limit_a
        self._range_share = range_share(scenario)
        self._bands = np.array([band_of(arm) for arm in self.arms])
        self._max_shares = np.array([arm.parameters.get("max_share", 0.0) for arm in self.arms])
        self._full_at_wear = np.array(
            [arm.parameters.get("full_at_wear", 1.0) for arm in self.arms]
        )
        self._converts = np.array(["converter" in arm.uses for arm in self.arms])
        # The weakest cell ends a life, however many cells there are.
        self._weights = learner.make_weights("halving", 2 * scenario.series)

        blank = Service.blank(scenario.series, len(self.arms))
        states = [pack.service or blank for pack in saved] or [blank] * len(streams)
        self._state = {
            key: np.array([getattr(own, key) for own in states]) for key in Service.model_fields
        }
        self._bandits = {
            row: learner.restore_learner(saved[row].learner or {})
            if saved
            else make_bandit(
                scenario, name, len(self.arms), self._weights, streams[row], MEMORY_ROUNDS
            )
            for row, name in enumerate(names)
            if name != ADAPTIVE
        }

    def choose(self, draws: Array) -> Ints:
        return self._state["playing"]

    def present_shares(self, batch: Batch) -> Array:
        rounds = self._state["recent_rounds"]
        if not rounds.any():
            return super().present_shares(batch)
        return rounds / rounds.sum(1, keepdims=True)

    def after_days(self, batch: Batch, lived: DayTallies, exact: bool) -> None:
        cells, pack = lived.tallies.cells, lived.tallies.pack
        soc, days = cells.lowest_estimate, pack.elapsed_s[..., None] / DAY_S
        counts = Counts(
            days=len(lived.km),
            counted_as=cells.counted_as.sum(0),
            lag_soc_days=((soc.max(2, keepdims=True) - soc) * days).sum(0),
            lowest_soc=soc.min((0, 2)),
            counted_out_as=lived.scored @ pack.counted_out_as,
            discharging_s=lived.scored @ pack.discharging_s,
            limited_s=lived.scored @ pack.limited_s,
        )
        self.count(counts, batch.cells.capacity_estimate_ah)

    def count(self, counts: Counts, capacity_ah: Array) -> None:
        """Add them to the round under way, and end it if it is over."""
        state = self._state
        for key in ("days", *SUMS):
            state[key] += getattr(counts, key)
        state["lowest_soc"] = np.minimum(state["lowest_soc"], counts.lowest_soc)
        if state["days"][0] >= ROUND_DAYS:
            self._end_round(capacity_ah)

    def _end_round(self, capacity_ah: Array) -> None:
        state, rows = self._state, np.arange(len(capacity_ah))
        # Cells go by their rank in wear, so that each cost keeps its meaning as they age.
        ranked = rows[:, None], capacity_ah.argsort(1, kind="stable")
        capacity, counted = capacity_ah[ranked] / self._rated_ah, state["counted_as"][ranked] + 1e-9
        stranded = state["lag_soc_days"][ranked] / state["days"][:, None]
        self._follow_duty(state["lowest_soc"], stranded.max(1))

        weights = costs.wear_weights(capacity)
        state["unequal"] |= capacity.std(1, ddof=capacity.shape[1] > 1) > self._least_scatter
        allowed = np.minimum(state["room_soc"], self._range_share)[:, None]
        safe = self._safe_arms(stranded.max(1), state["unequal"])
        chosen = state["chosen"].copy()
        if len(self._bandits) < len(rows):
            state["chosen"] = self._best_foreseen(capacity, weights, allowed, safe)
        load = counted / counted.mean(1, keepdims=True)
        offset = stranded.mean(1, keepdims=True) - stranded
        unused = self._unused(capacity)[rows, state["playing"]]
        met = costs.cell_costs(weights, load, offset, stranded + unused, allowed)
        for row, bandit in self._bandits.items():
            bandit.observe(int(chosen[row]), met[row])
            state["chosen"][row] = bandit.choose()

        self._begin_round(safe)

    def _begin_round(self, safe: Flags) -> None:
        state, rows = self._state, np.arange(len(safe))
        state["recent_rounds"] *= 1.0 - 1.0 / MEMORY_ROUNDS
        state["recent_rounds"][rows, state["playing"]] += 1.0
        # In place of an unsafe arm, the widest that is safe. Of those without a band, a converter.
        width = self._bands + CONVERTER_LEAD * self._converts
        fallback = np.where(safe, width, -1.0 - width).argmax(1)
        state["playing"] = np.where(safe[rows, state["chosen"]], state["chosen"], fallback)
        for key in ("days", *SUMS):
            state[key][:] = 0
        state["lowest_soc"][:] = 1.0

    def _follow_duty(self, lowest: Array, spread: Array) -> None:
        """The room is the SOC that level cells would have left above the reserve."""
        state, band = self._state, self._bands[self._state["playing"]]
        short = state["limited_s"] > SHORT_SHARE * state["discharging_s"]
        room = np.where(short, 0.0, lowest) + spread - RESERVE_SOC
        # It falls at once. It grows ever more slowly, so that a rare deep week is not forgotten.
        rounds = np.maximum(state["recent_rounds"].sum(1), SLOW_ROUNDS) / 2.0
        state["room_soc"] = np.minimum(
            room, state["room_soc"] + (room - state["room_soc"]) / rounds
        )
        per_day = 1.0 / (3600.0 * self._rated_ah * state["days"])
        state["depth_soc"] = _followed(state["depth_soc"], state["counted_out_as"] * per_day)
        reach_soc = state["discharging_s"] * self._transfer_a * per_day
        state["reach_soc"] = _followed(state["reach_soc"], reach_soc)
        ratio = np.divide(spread, band, state["spread_per_band"].copy(), where=band > 0.0)
        state["spread_per_band"] = _followed(
            state["spread_per_band"], np.minimum(ratio, MOST_SPREAD_PER_BAND)
        )

    def _safe_arms(self, spread: Array, unequal: Flags) -> Flags:
        """Shaped (pack, arm). A band may strand at least its own width."""
        needed = self._bands * np.maximum(self._state["spread_per_band"], 1.0)[:, None]
        fits = needed <= np.maximum(self._state["room_soc"], 0.0)[:, None]
        # Sparing by estimates that are only error would wear the wrong cells.
        fits &= self._bands <= self._range_share * unequal[:, None]
        return fits & (self._converts | (spread[:, None] < LEVEL_SOC) | ~self._converts.any())

    def _best_foreseen(self, capacity: Array, weights: Array, allowed: Array, safe: Flags) -> Ints:
        foreseen = self._foreseen_costs(capacity, weights, allowed)
        index = learner.ggi(foreseen.reshape(-1, foreseen.shape[-1]), self._weights)
        # Rounded, so that the first arm wins a tie.
        rounded = np.round(index, 9).reshape(safe.shape)
        return np.where(safe, rounded, np.inf).argmin(1)

    def _foreseen_costs(self, capacity: Array, weights: Array, allowed: Array) -> Array:
        """What `adaptive` expects of every arm, shaped (pack, arm, cost)."""
        state, bands = self._state, self._bands
        behind = (capacity.mean(1, keepdims=True) - capacity)[:, None]
        worn = np.clip(behind / self._full_at_wear[:, None], -1.0, 1.0)
        moved = np.minimum(bands, state["reach_soc"][:, None])
        relief = np.minimum(self._max_shares, moved / np.maximum(state["depth_soc"], 1e-9)[:, None])
        spread = (bands * state["spread_per_band"][:, None])[..., None]
        load, offset = 1.0 - worn * relief[..., None], -0.5 * worn * spread
        stranded = 0.5 * (1.0 + worn) * spread + self._unused(capacity)
        return costs.cell_costs(weights[:, None], load, offset, stranded, allowed[:, None])

    def _unused(self, capacity: Array) -> Array:
        """Shaped (pack, arm, cell). Only a converter gets at what a cell has beyond the weakest."""
        return (capacity - capacity[:, :1])[:, None] * ~self._converts[:, None]

    def stored(self, row: int) -> Document:
        service = {key: values[row].tolist() for key, values in self._state.items()}
        bandit = self._bandits.get(row)
        return {"service": service, "learner": bandit.state() if bandit else None}


def _followed(before: Array, now: Array) -> Array:
    return before + (now - before) / SLOW_ROUNDS
