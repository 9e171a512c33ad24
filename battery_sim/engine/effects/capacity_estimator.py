"""The BMS's estimate of each cell's capacity, from rest voltages and the charge that it counts.

A swing runs from one turning point of the rest SOCs to the next. With x its change of SOC by the
OCV, and y the charge counted meanwhile, the estimate is the least-squares Q = Σλᵏ·x·y / Σλᵏ·x² over
the swings that are wide enough, the latest first. The swing under way counts as far as it has got.

The pack's mean SOC decides when a swing ends and counts. Otherwise some cells would be updated and
others not, and would seem to differ by all that the pack has faded since.
"""

from typing import Generic, NamedTuple

from battery_sim.engine.effects.effect import Effect
from battery_sim.engine.state import CellState, PackState, T
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where
from battery_sim.support.units import DAY_S

FORGETTING = 0.9  # λ: ten swings average the errors, and still follow the cell's fade
# A smaller advance is a leak at rest, and a smaller retreat does not end the swing.
LEAST_ADVANCE_SOC, LEAST_RETREAT_SOC = 0.005, 0.05
# No count sees a leak, which after this long would add over half a point to a swing.
LONGEST_SWING_S = 7 * DAY_S
# Of the rating. Only a faulty reading gives a capacity beyond these.
LEAST_SHARE, MOST_SHARE = 0.2, 1.5


class State(Generic[T]):
    estimated_ah: T  # 0 until the first swing, and the rating serves meanwhile
    sum_xy: T
    sum_xx: T
    # The swing under way: for the pack's mean cell, and for this one.
    expires_s: T
    mean_start_soc: T
    mean_swing_soc: T
    start_soc: T
    swing_soc: T
    swing_ah: T
    # The count from the swing's start to the last rest, and the SOC from which it has gone on.
    counted_ah: T
    last_rest_soc: T


class Constants(NamedTuple):
    least_swing_soc: float
    rated_ah: float
    series: float


def constants(scenario: Scenario, step_s: float) -> Constants | None:
    sensors = scenario.settings.sensors
    if not sensors.measures_all:
        return None
    return Constants(sensors.capacity_swing, scenario.cell.capacity_ah, scenario.series)


@inline
def after_rest(
    cell: CellState[Lanes], own: State[Lanes], pack: PackState[Lanes], given: Constants
) -> None:
    before_ah = cell.capacity_estimate_ah
    own.counted_ah += (cell.soc_estimate - own.last_rest_soc) * before_ah
    own.last_rest_soc = where(cell.rest_soc >= 0.0, cell.rest_soc, cell.soc_estimate)

    # The advance is positive where the SOC has gone on the way that the swing goes.
    read, moved_soc = pack.rest_soc >= 0.0, pack.rest_soc - own.mean_start_soc
    advance = where(own.mean_swing_soc * moved_soc >= 0.0, abs(moved_soc), -abs(moved_soc))
    advance -= abs(own.mean_swing_soc)
    expired = read & (pack.time_s >= own.expires_s)
    ended = expired | (read & (advance < -LEAST_RETREAT_SOC))

    # A swing that has ended joins the sums. The next starts from its end, or afresh from here.
    joins = ended & (abs(own.mean_swing_soc) >= given.least_swing_soc)
    sum_xy, sum_xx = _with_swing(own)
    own.sum_xy, own.sum_xx = where(joins, sum_xy, own.sum_xy), where(joins, sum_xx, own.sum_xx)
    onward = where(ended, 1.0, 0.0)
    own.mean_start_soc += where(expired, moved_soc, onward * own.mean_swing_soc)
    own.start_soc = where(expired, cell.rest_soc, own.start_soc + onward * own.swing_soc)
    own.counted_ah = where(expired, 0.0, own.counted_ah - onward * own.swing_ah)
    own.expires_s = where(ended, pack.time_s + LONGEST_SWING_S, own.expires_s)

    reached = ended | (read & (advance > LEAST_ADVANCE_SOC))
    own.mean_swing_soc = where(reached, pack.rest_soc - own.mean_start_soc, own.mean_swing_soc)
    own.swing_soc = where(reached, cell.rest_soc - own.start_soc, own.swing_soc)
    own.swing_ah = where(reached, own.counted_ah, own.swing_ah)

    updates = reached & (abs(own.mean_swing_soc) >= given.least_swing_soc)
    sum_xy, sum_xx = _with_swing(own)
    found_ah = max(sum_xy / max(sum_xx, 1e-9), LEAST_SHARE * given.rated_ah)
    after_ah = where(updates, min(found_ah, MOST_SHARE * given.rated_ah), before_ah)
    own.estimated_ah = where(updates, after_ah, own.estimated_ah)
    cell.capacity_estimate_ah = after_ah
    cell.counted_soc_per_a *= before_ah / after_ah
    pack.mean_capacity_ah += (after_ah - before_ah) / given.series


@inline
def _with_swing(own: State[Lanes]) -> tuple[Lanes, Lanes]:
    x, y = own.swing_soc, own.swing_ah
    return FORGETTING * own.sum_xy + x * y, FORGETTING * own.sum_xx + x * x


EFFECT = Effect(State, constants, after_rest=after_rest)
