"""Sorting a drive's steps into a few levels of demand.

Sorting loses the order of the steps, on which two things depend: the voltage of an RC pair, and how
warm a cell is when the load comes. Both are followed here step by step, for a typical cell.
"""

import math
from typing import NamedTuple

from battery_sim.physics.heat import mean_decay, settled_share
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline, kernel

# In the order in which they are played. With load first and last, the SOC spans the same range as
# step by step. A BMS reads the step before, so changes of sign have levels of their own.
LEVELS = 8
MIDDLE, PEAK, BRAKING, LETTING_GO, IDLE, HIGH, PULLING_AWAY, LOW = range(LEVELS)
# What is summed for each level.
SUMS = 9
STEPS, NOW, BEFORE, NOW_BEFORE, BEFORE_SQUARED, SQUARED, HEAT, SIZE_HELD, SIZE = range(SUMS)
LEAST_RESISTANCE = 0.1


class Condensed(NamedTuple):
    """A stretch of constant demand. As arrays, the fields are shaped (stretch, pack).

    Half of a stretch's time is taken to be at `demand + amplitude`, with `seen + seen_amplitude`
    in the step before, and half at minus both. That gives the steps' own means and covariance.
    """

    seconds: Array
    demand: Array
    seen: Array  # what a BMS reads: the demand of the step before
    amplitude: Array
    seen_amplitude: Array
    ripple: Array  # the standard deviation of the demand, beyond its amplitude
    resistance: Array  # the factor on a cell's resistance that stands for its RC pair
    # The heat that a cell held in these steps, less what it holds in the stretch: demand² times s.
    excess_heat: Array


class TypicalCell(NamedTuple):
    """How a typical cell answers a demand."""

    step_s: float
    idle: float  # a smaller demand is a rest
    rc_ratio: float
    rc_time_constant_s: float
    cooling_per_s: float


@kernel
def sort_into_levels(demand: Array, cell: TypicalCell, carried: Array, out: Array) -> None:
    """Write the fields of `Condensed` into `out`, which is shaped (pack, level, SUMS) and zero.

    From one piece of a drive to the next, `carried` keeps three numbers for each pack: the demand
    as the RC pair has it, and the heat held step by step and level by level.
    """
    for j in range(demand.shape[1]):
        _sum_steps(demand[:, j], cell, carried[j], out[j])
        for level in range(LEVELS):
            carried[j, 2] = _close_level(out[j, level], cell, carried[j, 2])


@inline
def _sum_steps(demand: Array, cell: TypicalCell, carried: Array, out: Array) -> None:
    usual = 0.0
    for now in demand:
        usual += abs(now)
    usual, before, slow, held = usual / len(demand), demand[0], carried[0], carried[1]
    # Beside a gentle demand, such as a home's, a trickle still counts.
    idle = min(cell.idle, 0.1 * usual)
    rc_share = -math.expm1(-cell.step_s / cell.rc_time_constant_s)
    cooling = max(cell.step_s * cell.cooling_per_s, 1e-12)
    kept, heating_s = math.exp(-cooling), -cell.step_s * math.expm1(-cooling) / cooling
    for now in demand:
        heat = now * (now + cell.rc_ratio * slow)
        held_after = kept * held + heating_s * heat
        sums = out[_level(now, before, usual, idle)]
        sums[STEPS] += 1.0
        sums[NOW] += now
        sums[BEFORE] += before
        sums[NOW_BEFORE] += now * before
        sums[BEFORE_SQUARED] += before * before
        sums[SQUARED] += now * now
        sums[HEAT] += heat
        sums[SIZE_HELD] += abs(now) * 0.5 * (held + held_after)
        sums[SIZE] += abs(now)
        before, slow, held = now, slow + rc_share * (now - slow), held_after
    carried[0], carried[1] = slow, held


@inline
def _level(now: float, before: float, usual: float, idle: float) -> int:
    """Without branches, which the processor could not foresee in a drive."""
    load = LOW if now < 0.4 * usual else MIDDLE
    load = HIGH if now >= 1.5 * usual else load
    load = PEAK if now >= 3.5 * usual else load
    load = PULLING_AWAY if before < -idle else load
    other = BRAKING if now < -idle else IDLE
    other = LETTING_GO if before > idle else other
    return load if now > idle else other


@inline
def _close_level(sums: Array, cell: TypicalCell, held: float) -> float:
    """Turn a level's sums into the fields of `Condensed`. Returns the heat held after it."""
    seconds, per_step = sums[STEPS] * cell.step_s, 1.0 / max(sums[STEPS], 1.0)
    mean, seen, square = sums[NOW] * per_step, sums[BEFORE] * per_step, sums[SQUARED] * per_step
    seen_amplitude = math.sqrt(max(sums[BEFORE_SQUARED] * per_step - seen * seen, 0.0))
    amplitude = (sums[NOW_BEFORE] * per_step - mean * seen) / max(seen_amplitude, 1e-4 * cell.idle)
    # A level's steps all have one sign, which its amplitude must not change.
    amplitude = min(max(amplitude, -abs(mean)), abs(mean))
    ripple = math.sqrt(max(square - mean * mean - amplitude * amplitude, 0.0))
    resistance = max(sums[HEAT] / sums[SQUARED], LEAST_RESISTANCE) if square else 1.0

    cooling = seconds * cell.cooling_per_s
    settled = settled_share(cooling)
    gained = (seconds * square * resistance - cooling * held) * mean_decay(cooling)
    excess_heat = sums[SIZE_HELD] / sums[SIZE] - (held + settled * gained) if square else 0.0
    excess_heat /= resistance
    condensed = seconds, mean, seen, amplitude, seen_amplitude, ripple, resistance, excess_heat
    for field in range(len(condensed)):
        sums[field] = condensed[field]
    return held + gained
