"""The on-board learner that seeks usable energy, for lives ended by a capacity test.

It has the arms and the objectives of cycles, as a BMS can measure them, and knows an arm only by
what it has seen under it. docs/reference/learners-in-service.md gives the reasons.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.objectives.costs import relative_costs
from battery_sim.objectives.outcome import Outcome
from battery_sim.policies.in_service import MEMORY_ROUNDS, InService
from battery_sim.policies.saved_state import LearnerState, LevellingRounds
from battery_sim.policies.start import Start, costs_for
from battery_sim.scenario.days import charge_voltage_v
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Costs
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.units import DAY_S

# Where the OCV is flatter than this, in volts for the whole SOC, it would magnify a sensor's error.
LEAST_SLOPE_V = 1.0
SOC_POINTS = 41
# A round spans the whole range if a cell has been below this SOC, and so near the charge voltage.
EMPTY_SOC, FULL_WITHIN_V = 0.1, 0.05
# An arm is unsafe if it has left so much more of the capacity unused than the best arm has.
UNSAFE_UNUSED = 0.01
MIX_ROUNDS = 30
# An arm with less of the present mix than this was only being tried.
TRIAL_SHARE = 0.15
# A bandit first plays so many rounds for each arm on the start's costs.
REHEARSALS = 3
GOLDEN_SHARE = 0.6180339887498949


def with_cycle_costs(scenario: Scenario) -> Scenario:
    """The scenario with cycles as its episodes, and without cost settings meant for segments.

    A segment's weights and tolerances do not suit a whole discharge, so they are left behind.
    """
    settings = scenario.settings
    if settings.demand.in_cycles:
        return scenario
    changed = {
        "demand": settings.demand.model_copy(update={"episode": "cycle"}),
        "costs": Costs(**settings.costs.model_dump(include={"objectives", "unused_tolerance"})),
    }
    return replace(scenario, settings=settings.model_copy(update=changed))


def ocv_to_soc_table(scenario: Scenario) -> tuple[Array, Array]:
    """A table from OCV to SOC in which flat parts count less, to limit sensor error."""
    cell = scenario.cell
    # The points crowd at the ends, where the OCV bends.
    soc = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, SOC_POINTS))
    ocv_v = np.interp(soc, cell.ocv_soc, cell.ocv_v) + 1e-4 * soc
    shown = np.minimum(np.diff(soc), np.diff(ocv_v) / LEAST_SLOPE_V)
    return ocv_v, np.append(0.0, shown.cumsum())


def range_ends_v(scenario: Scenario) -> tuple[float, float]:
    """A cell's OCV when it counts as empty, and as full."""
    cell, limits = scenario.cell, scenario.settings.limits
    ends_soc = [limits.min_soc + EMPTY_SOC, limits.max_soc]
    empty_v, top_v = np.interp(ends_soc, cell.ocv_soc, cell.ocv_v).tolist()
    return empty_v, min(charge_voltage_v(scenario) / scenario.series, top_v) - FULL_WITHIN_V


class Levelling(InService):
    mix_rounds, memory_rounds = MIX_ROUNDS, None

    def __init__(
        self,
        scenario: Scenario,
        names: Sequence[str],
        streams: Keys,
        saved: Sequence[LearnerState],
        start: Start | None = None,
    ) -> None:
        scenario, arms = with_cycle_costs(scenario), scenario.as_arms(scenario.arms)
        zeros, by_arm = [0.0] * scenario.series, [0.0] * len(arms)
        blank = LevellingRounds(
            counted_as=zeros,
            degree_seconds=zeros,
            lowest_ocv_v=[1e3] * scenario.series,
            highest_ocv_v=zeros,
            recent_rounds=by_arm,
            seen_unused=by_arm,
            cost_offsets=[0.0] * len(scenario.objectives),
        )
        states = [(pack.levelling or blank, pack) for pack in saved]
        super().__init__(scenario, arms, scenario.weights, blank, names, streams, states)
        self._table, self._ends_v = ocv_to_soc_table(scenario), range_ends_v(scenario)
        if start and not saved:
            self._start_from(start)

    def stored(self, row: int) -> LearnerState:
        rounds = LevellingRounds.model_validate(self._stored(row))
        return LearnerState(levelling=rounds, learner=self._stored_bandit(row))

    def _start_from(self, start: Start) -> None:
        state, scenario = self._state, self.scenario
        shares = np.array([start.shares.get(arm.name, 0.0) for arm in self.arms])
        shares /= shares.sum()
        state["recent_rounds"][:], state["started"][:] = MIX_ROUNDS * shares, True
        state["chosen"][:] = state["playing"][:] = shares.argmax()
        known = costs_for(start, scenario)
        if not (usual := known[shares.argmax()]):
            return
        # An arm that the start has not tried is taken to be as good as its favourite.
        costs = np.array([own or usual for own in known])
        for bandit in self._bandits.values():
            for _ in range(REHEARSALS * len(costs)):
                arm = bandit.choose()
                bandit.observe(arm, costs[arm])
        state["cost_offsets"][:], state["awaits_level"][:] = -shares @ costs, True
        if unused := scenario.cost_objectives.get("unused"):
            each = costs.reshape(len(costs), -1, scenario.series).mean(2)
            excess = each[:, list(scenario.cost_objectives).index("unused")] - 0.5
            state["seen_unused"][:] = 2.0 * unused.tolerance * (excess - shares @ excess)

    def _end_round(self, capacity_ah: Array) -> None:
        state, rows = self._state, np.arange(len(capacity_ah))
        outcome, average = self._outcomes(capacity_ah)
        costs = relative_costs(self.scenario.cost_objectives.values(), outcome, average)
        # Only a round from full to empty may overrule a start. Without one, any round will do.
        learns = self._spans_the_range() | ~state["started"]
        unused, seen = outcome.unused.mean(1), state["seen_unused"]

        # The start tells how the arms differ. The first round that counts tells this pack's level.
        first = learns & state["awaits_level"]
        state["cost_offsets"][first] += costs[first]
        seen[first] += unused[first, None]
        state["awaits_level"] &= ~learns

        best = seen.min(1, keepdims=True)
        seen[learns] += (best - seen)[learns] / MEMORY_ROUNDS
        seen[rows[learns], state["playing"][learns]] = unused[learns]
        self._teach(costs - state["cost_offsets"], learns)
        self._fade_trials(~learns & ~state["awaits_level"])
        state["chosen"] = np.where(learns, state["chosen"], self._next_of_the_mix())
        self._play_safely(self._safe_arms(), seen.argmin(1))

    def _fade_trials(self, packs: Flags) -> None:
        """A trial only costs while nothing can be learned from it, as in a home's winter."""
        rounds = self._state["recent_rounds"]
        on_trial = rounds < TRIAL_SHARE * rounds.sum(1, keepdims=True)
        rounds[packs[:, None] & on_trial] *= 1.0 - 1.0 / MIX_ROUNDS

    def _safe_arms(self) -> Flags:
        seen = self._state["seen_unused"]
        return seen <= seen.min(1, keepdims=True) + UNSAFE_UNUSED

    def _outcomes(self, capacity_ah: Array) -> tuple[Outcome, Outcome]:
        """What the round shows of each cell, from the weakest up, and of an average one."""
        state, cell = self._state, self.scenario.cell
        bottom, top = (
            np.interp(state[key], *self._table) for key in ("lowest_ocv_v", "highest_ocv_v")
        )
        left, unfilled = bottom - bottom.min(1, keepdims=True), top.max(1, keepdims=True) - top
        loss_wh = state["balancer_loss_j"][:, None] / 3600.0 / self.scenario.series
        cycles = np.maximum(state["counted_out_as"][:, None] / (3600.0 * cell.capacity_ah), 1.0)
        outcome = Outcome(
            soc=left,
            soc_lead=left - left.mean(1, keepdims=True),
            unused=left + unfilled + loss_wh / (cycles * cell.capacity_ah * cell.mean_voltage_v),
            temperature_c=state["degree_seconds"] / (DAY_S * state["days"][:, None]),
            ageing=state["counted_as"]
            / np.maximum(state["load_as"], 3600.0 * cell.capacity_ah)[:, None],
            balancer_loss_wh=state["balancer_loss_j"] / 3600.0 / cycles[:, 0],
            capacity=capacity_ah / cell.capacity_ah,
        ).in_order(capacity_ah.argsort(1, kind="stable"))
        average = Outcome(
            temperature_c=outcome.temperature_c.mean(1, keepdims=True),
            ageing=np.minimum(state["load_as"] / (3600.0 * cell.capacity_ah), 1.0)[:, None],
            capacity=outcome.capacity.mean(1, keepdims=True),
        )
        return outcome, average

    def _spans_the_range(self) -> Flags:
        empty_v, full_v = self._ends_v
        low, high = self._state["lowest_ocv_v"].min(1), self._state["highest_ocv_v"].max(1)
        return self._ran_empty() & (low <= empty_v) & (high >= full_v)

    def _next_of_the_mix(self) -> Ints:
        """Steps of the golden ratio give each arm its share, more evenly than chance would."""
        state = self._state
        state["place_in_mix"] = (state["place_in_mix"] + GOLDEN_SHARE) % 1.0
        edges = state["recent_rounds"].cumsum(1)
        return (edges[:, :-1] <= state["place_in_mix"][:, None] * edges[:, -1:]).sum(1)
