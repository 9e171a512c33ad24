"""Learning in service how far to spare worn cells, where the weakest cell ends a life.

Its objectives are `wear` and `range`. Sparing is safe only while the duty leaves room for the arm's
band of SOC, so this file alone reads an arm's parameters. So does `adaptive`, the learner that
works out what every arm would cost. docs/reference/learners-in-service.md gives the reasons.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

import learner
from battery_sim.demand.episodes import Keys
from battery_sim.objectives.costs import absolute_costs
from battery_sim.objectives.functions import OBJECTIVES
from battery_sim.objectives.outcome import Outcome
from battery_sim.physics.sensors import TRUSTED_SLOPE_V
from battery_sim.policies.in_service import InService
from battery_sim.policies.saved_state import LearnerState, SparingRounds
from battery_sim.scenario.arms import BUILT_IN, SPARING_BANDS, Arm, sparing_arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError

ADAPTIVE = "adaptive"
WEAR_AND_RANGE = OBJECTIVES["wear"], OBJECTIVES["range"]
# Below this SOC, a cell's voltage limit starts to cut the peaks of demand.
RESERVE_SOC = 0.05
# Recent loads and spreads are averaged over so many rounds.
SLOW_ROUNDS = 8.0
# A bleed rule would take weeks to undo a wider spread than this, and so is not safe on it.
LEVEL_SOC = 0.03
# A band strands at most this many times its width: a cell at each of its edges.
MOST_SPREAD_PER_BAND = 2.0
# Tie-break: prefer a converter to a resistor.
CONVERTER_LEAD = 1e-6
# Even a BMS that knew the capacities would gain nothing from smaller differences.
LEAST_ERROR = 0.001


def sparing_arms(scenario: Scenario) -> list[Arm]:
    """`soc`, a bleed rule and `spare` at several bands, unless `learning.arms` names others."""
    settings, known = scenario.settings, scenario.controllers
    if settings.learning.arms or not settings.balancer.transfer_limit_a:
        # The first round plays the first arm, before anything is known to be safe.
        return sorted(map(scenario.controller, scenario.arms), key=band_of)
    # A user's own code might need every step, and would then slow the whole life.
    own = [known[name] for name in (*settings.controllers, "bleed-voltage") if name in BUILT_IN]
    bleeding = [arm for arm in own if arm.uses == ("bleed",) and not arm.source]
    sparing = [known[sparing_arm(known["spare"], band).name] for band in SPARING_BANDS]
    return [
        arm for arm in (known["soc"], *bleeding[:1], *sparing) if arm.runs_on(settings.balancer)
    ]


def band_of(arm: Arm) -> float:
    """How far from the mean SOC it lets a cell go in order to spare worn ones."""
    spares = arm.function in (BUILT_IN["spare"], BUILT_IN["wear"])
    return arm.parameters["band_soc"] if spares else 0.0


def range_share(scenario: Scenario) -> float:
    """The most of the range that sparing may spend."""
    settings = scenario.settings
    if settings.learning.range_share is not None:
        return settings.learning.range_share
    if "soc_band" in settings.life.model_fields_set:
        return min(2.0 * settings.life.soc_band, 1.0)
    # Where a capacity test ends a life, range that is spent is life that is lost.
    return 0.0 if settings.life.end_usable else 1.0


def capacity_noise_threshold(scenario: Scenario) -> float:
    """The spread of estimated capacities that measurement error exceeds in one pack of ten."""
    sensors, cell = scenario.settings.sensors, scenario.cell
    error, freedom = sensors.capacity_error, max(scenario.series - 1, 1)
    if sensors.measures_all:
        low_v, high_v = np.interp([0.1, 0.9], cell.ocv_soc, cell.ocv_v)
        slope_v = max(float(high_v - low_v) / 0.8, TRUSTED_SLOPE_V)
        error = math.sqrt(2.0) * sensors.ocv_error_v / (slope_v * sensors.capacity_swing)
    return max(error, LEAST_ERROR) * math.sqrt(chdtri(freedom, 0.1) / freedom)


def alike_to_adaptive(scenario: Scenario) -> list[str]:
    """The first two arms for which `adaptive` would foresee the same costs, if there are any."""
    first: dict[tuple[float | None, ...], str] = {}
    for arm in sparing_arms(scenario):
        sparing = map(arm.parameters.get, ("max_share", "full_at_wear")) if band_of(arm) else ()
        traits = "converter" in arm.uses, band_of(arm), *sparing
        if first.setdefault(traits, arm.name) != arm.name:
            return [first[traits], arm.name]
    return []


def check_adaptive(scenario: Scenario) -> None:
    if alike := alike_to_adaptive(scenario):
        raise InputError(
            f"{scenario.name}: adaptive knows an arm only by its hardware and its sparing band, so "
            f"it cannot tell {' from '.join(alike)}. Keep one of them in learning.arms, or use a "
            f"bandit such as {learner.LEARNERS[0]}, which tries them."
        )


class Sparing(InService):
    def __init__(
        self, scenario: Scenario, names: Sequence[str], streams: Keys, saved: Sequence[LearnerState]
    ) -> None:
        arms, zeros = sparing_arms(scenario), [0.0] * scenario.series
        blank = SparingRounds(counted_as=zeros, lag_soc_days=zeros, recent_rounds=[0.0] * len(arms))
        # The weakest cell ends a life, however many cells there are.
        weights = learner.make_weights("halving", 2 * scenario.series)
        states = [(pack.service or blank, pack) for pack in saved]
        super().__init__(scenario, arms, weights, blank, names, streams, states)
        self._adaptive = np.array([name == ADAPTIVE for name in names])
        self._least_scatter, self._range_share = (
            capacity_noise_threshold(scenario),
            range_share(scenario),
        )
        self._bands = np.array([band_of(arm) for arm in arms])
        self._max_shares = np.array([arm.parameters.get("max_share", 0.0) for arm in arms])
        self._full_at_wear = np.array([arm.parameters.get("full_at_wear", 1.0) for arm in arms])
        self._converts = np.array(["converter" in arm.uses for arm in arms])

    def stored(self, row: int) -> LearnerState:
        rounds = SparingRounds.model_validate(self._stored(row))
        return LearnerState(service=rounds, learner=self._stored_bandit(row))

    def _end_round(self, capacity_ah: Array) -> None:
        state, rows = self._state, np.arange(len(capacity_ah))
        # Cells go by their rank in wear, so that each cost keeps its meaning as they age.
        ranked = rows[:, None], capacity_ah.argsort(1, kind="stable")
        capacity = capacity_ah[ranked] / self.scenario.cell.capacity_ah
        counted = state["counted_as"][ranked] + 1e-9
        stranded = state["lag_soc_days"][ranked] / state["days"][:, None]
        self._follow_duty(stranded.max(1))
        state["unequal"] |= capacity.std(1, ddof=capacity.shape[1] > 1) > self._least_scatter
        safe = self._safe_arms(stranded.max(1))

        outcome = Outcome(
            soc_lead=stranded.mean(1, keepdims=True) - stranded,
            unused=stranded + self._beyond_weakest(capacity)[rows, state["playing"]],
            ageing=counted / counted.mean(1, keepdims=True),
            capacity=capacity,
            spare_soc=np.minimum(state["room_soc"], self._range_share)[:, None],
        )
        self._teach(absolute_costs(WEAR_AND_RANGE, outcome), np.ones(len(rows), bool))
        if self._adaptive.any():
            foreseen = self._best_foreseen(outcome, safe)
            state["chosen"] = np.where(self._adaptive, foreseen, state["chosen"])
        # The widest safe arm stands in for an unsafe one.
        width = self._bands + CONVERTER_LEAD * self._converts
        self._play_safely(safe, np.where(safe, width, -1.0 - width).argmax(1))

    def _follow_duty(self, spread: Array) -> None:
        """The room is the SOC that level cells would have left above the reserve."""
        state, band = self._state, self._bands[self._state["playing"]]
        room = np.where(self._ran_empty(), 0.0, state["lowest_soc"]) + spread - RESERVE_SOC
        # It falls at once. It grows ever more slowly, so that a rare deep week is not forgotten.
        rounds = np.maximum(state["recent_rounds"].sum(1), SLOW_ROUNDS) / 2.0
        state["room_soc"] = np.minimum(
            room, state["room_soc"] + (room - state["room_soc"]) / rounds
        )
        per_day = 1.0 / (3600.0 * self.scenario.cell.capacity_ah * state["days"])
        state["depth_soc"] = _followed(state["depth_soc"], state["counted_out_as"] * per_day)
        reach_as = state["discharging_s"] * self.scenario.settings.balancer.transfer_limit_a
        state["reach_soc"] = _followed(state["reach_soc"], reach_as * per_day)
        ratio = np.divide(spread, band, state["spread_per_band"].copy(), where=band > 0.0)
        state["spread_per_band"] = _followed(
            state["spread_per_band"], np.minimum(ratio, MOST_SPREAD_PER_BAND)
        )

    def _safe_arms(self, spread: Array) -> Flags:
        """Shaped (pack, arm). A band may strand at least its own width."""
        needed = self._bands * np.maximum(self._state["spread_per_band"], 1.0)[:, None]
        fits = needed <= np.maximum(self._state["room_soc"], 0.0)[:, None]
        # Sparing by estimates that are only error would wear the wrong cells.
        fits &= self._bands <= self._range_share * self._state["unequal"][:, None]
        return fits & (self._converts | (spread[:, None] < LEVEL_SOC) | ~self._converts.any())

    def _best_foreseen(self, last: Outcome, safe: Flags) -> Ints:
        """The choice of `adaptive`. Its outcomes are shaped (pack, arm, cell)."""
        state, bands, capacity = self._state, self._bands, last.capacity
        behind = (capacity.mean(1, keepdims=True) - capacity)[:, None]
        worn = np.clip(behind / self._full_at_wear[:, None], -1.0, 1.0)
        moved = np.minimum(bands, state["reach_soc"][:, None])
        relief = np.minimum(self._max_shares, moved / np.maximum(state["depth_soc"], 1e-9)[:, None])
        spread = (bands * state["spread_per_band"][:, None])[..., None]
        foreseen = Outcome(
            soc_lead=-0.5 * worn * spread,
            unused=0.5 * (1.0 + worn) * spread + self._beyond_weakest(capacity),
            ageing=1.0 - worn * relief[..., None],
            capacity=capacity[:, None],
            spare_soc=last.spare_soc[:, None],
        )
        costs = absolute_costs(WEAR_AND_RANGE, foreseen).clip(0.0, 1.0)
        index = learner.ggi(costs.reshape(-1, costs.shape[-1]), self.weights)
        # Rounded, so that the first arm wins a tie.
        return np.where(safe, np.round(index, 9).reshape(safe.shape), np.inf).argmin(1)

    def _beyond_weakest(self, capacity: Array) -> Array:
        """Shaped (pack, arm, cell). Only a converter gets at what a cell has beyond the weakest."""
        return (capacity - capacity[:, :1])[:, None] * ~self._converts[:, None]


def _followed(before: Array, now: Array) -> Array:
    return before + (now - before) / SLOW_ROUNDS
