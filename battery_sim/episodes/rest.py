"""A pack at rest, and how far its balancer has come by the end of a run."""

from numbers import Real

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.simulate import Levelling
from battery_sim.support.errors import InputError

REST = "rest"
USUAL_HOURS, LEAST_HOURS, MOST_HOURS = 24.0, 0.001, 8784.0
# In one step the balancer moves a cell by no more than this, and a rest has at least so many steps.
MOST_STEP_SOC, LEAST_STEPS = 0.001, 200
# The balancer's pace at the end is taken over this share of the run.
LAST_SHARE = 0.02
# It has stopped when its mean current is below this share of its rating.
STOPPED_SHARE = 0.01


def rest_profile(hours: float | None) -> Profile:
    hours = USUAL_HOURS if hours is None else hours
    if not isinstance(hours, Real) or not LEAST_HOURS <= hours <= MOST_HOURS:
        raise InputError(
            f"hours is {hours!r}, but should be a number from {LEAST_HOURS:g} to {MOST_HOURS:,.0f}."
        )
    return Profile("current", np.array([0.0, 3600.0 * hours]), np.zeros(2))


def rest_step_s(scenario: Scenario, duration_s: float) -> float:
    """As in a life's rests, unless the balancer is too strong for steps of that length."""
    settings, cell = scenario.settings, scenario.cell
    limits_s = [settings.life.idle_step_s, duration_s / LEAST_STEPS]
    if most_a := max(settings.balancer.transfer_limit_a, settings.balancer.bleed_a):
        limits_s.append(MOST_STEP_SOC * 3600.0 * cell.capacity_ah / most_a)
    if conduction := settings.pack.conduction_w_per_k:
        limits_s.append(cell.heat_capacity_j_per_k / (5.0 * conduction))
    return max(float(np.floor(min(limits_s))), settings.demand.step_s)


def levelling_of(scenario: Scenario, arms: list[Arm], trace: pd.DataFrame) -> Levelling:
    """Summarise a run's balancing: first SOC spread, final closing rate and time of stopping."""
    by_cell = {key: trace[key].to_numpy().reshape(-1, scenario.series) for key in trace}
    time_s, spread_pct = by_cell["time_s"][:, 0], 100.0 * np.ptp(by_cell["soc"], axis=1)
    current_a = np.abs(by_cell["balancing_a"]).max(1)
    balancer = scenario.settings.balancer
    ratings_a = {"bleed": balancer.bleed_a, "converter": balancer.transfer_limit_a}
    used_a = [ratings_a[part] for arm in arms for part in arm.uses if ratings_a[part]]
    least_a = STOPPED_SHARE * min(used_a, default=0.0)

    last = max(min(int((1.0 - LAST_SHARE) * len(time_s)), len(time_s) - 2), 0)
    hours = (time_s[-1] - time_s[last]) / 3600.0
    stopped_after_s = None
    if current_a[last:].mean() <= least_a:
        # A controller may top up a leak now and then, long after it has done its work.
        moved = np.cumsum(current_a * (current_a > least_a))
        done = np.searchsorted(moved, (1.0 - STOPPED_SHARE) * moved[-1])
        stopped_after_s = float(time_s[done]) if moved[-1] else 0.0
    return {
        "first_spread_pct": 100.0 * float(np.ptp(draw_packs(scenario.settings).soc)),
        "closing_pct_per_h": float((spread_pct[last] - spread_pct[-1]) / hours) if hours else 0.0,
        "stopped_after_s": stopped_after_s,
        "parameters": dict(arms[0].parameters) if len(arms) == 1 else {},
    }
