"""Align a dynamic test with the slow discharge, to get its SOC and its unloaded voltage."""

from dataclasses import dataclass

import numpy as np

from battery_sim.cells.tabulation import OCV_SOC
from battery_sim.fitting.cell.measurements import STEP_S, Resampled, SlowDischarge
from battery_sim.readers.cell_test import CellTest
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError
from controllers.readings import REST_C_RATE

MIN_LOADED_STEPS = 5
# Later in a rest the voltage creeps by diffusion, which one RC pair cannot follow as well.
FITTED_REST_S = 60.0
# Rests that show the OCV. The shorter kind serves a test that has too few of the longer.
OCV_RESTS_S = (900.0, 300.0)
MIN_RESTS, MIN_RESTS_SPAN = 4, 0.3
CAPACITY_RATIOS = np.linspace(0.8, 1.2, 401)
# What a capacity ratio must gain for each unit that it lies from 1, so that a flat OCV leaves it 1.
RATIO_COST_V = 0.02


@dataclass(frozen=True)
class Aligned:
    """A dynamic test, with a value for each of its steps."""

    steps: Resampled
    soc: Array
    # The voltage that the cell would show at this SOC, under this small and steady current.
    baseline_v: Array
    baseline_a: Array
    fitted: Flags
    capacity_ratio: float  # the test's capacity over that of the slow discharge


def align(discharge: SlowDischarge, test: CellTest, steps: Resampled, start_soc: float) -> Aligned:
    """Give each step of a dynamic test its SOC, and its voltage without the load.

    A pulse test's own rests correct the slow discharge, which seldom matches them exactly. Left in,
    the mismatch would be fitted as a huge RC pair that takes hours to settle.
    """
    moved = steps.current_a * STEP_S / (3600 * discharge.capacity_ah)
    drawn, throughput = np.cumsum(moved) - moved, np.cumsum(np.abs(moved))
    resting = np.abs(steps.current_a) < REST_C_RATE * discharge.capacity_ah
    rests = _ends_of_rests(resting, drawn)
    ratio = _capacity_ratio(discharge, start_soc, drawn[rests], steps.voltage_v[rests])
    soc = start_soc - drawn / ratio
    baseline_v = np.interp(soc, OCV_SOC, discharge.voltage_v)
    baseline_a = np.interp(soc, OCV_SOC, discharge.current_a)
    # With hysteresis, the rests' offsets from the slow discharge are what is to be fitted.
    if len(rests) and discharge.gap_v is None:
        offset_v = steps.voltage_v[rests] - baseline_v[rests]
        baseline_v += np.interp(throughput, throughput[rests], offset_v)
        baseline_a = np.zeros(len(soc))
    fitted = _fitted(test, resting)
    if (loaded := np.sum(fitted & ~resting)) < MIN_LOADED_STEPS:
        raise InputError(
            f"{test.name}: has samples in only {loaded} of its seconds under load, and at least "
            f"{MIN_LOADED_STEPS} are needed. Export it with more rows."
        )
    return Aligned(steps, soc, baseline_v, baseline_a, fitted, ratio)


def _ends_of_rests(resting: Flags, drawn: Array) -> Ints:
    """The steps at which the voltage is the OCV, or none if they are too few to be of use."""
    edges = np.diff(resting.astype(int), prepend=0, append=0)
    starts, ends = np.flatnonzero(edges == 1), np.flatnonzero(edges == -1)
    for shortest_s in OCV_RESTS_S:
        rested = ((ends - starts) * STEP_S >= shortest_s) | (starts == 0)
        # A rest's very last step may hold the first instant of the next load.
        found = np.maximum(ends[rested] - 2, 0)
        if len(found) >= MIN_RESTS and np.ptp(drawn[found]) >= MIN_RESTS_SPAN:
            return found
    return np.array([], dtype=np.int64)


def _capacity_ratio(
    discharge: SlowDischarge, start_soc: float, drawn: Array, rested_v: Array
) -> float:
    """The ratio at which the rested voltages run most nearly parallel to the slow discharge."""
    if not len(drawn):
        return 1.0
    soc = start_soc - drawn / CAPACITY_RATIOS[:, None]
    scatter_v = (rested_v - np.interp(soc, OCV_SOC, discharge.voltage_v)).std(axis=1)
    return float(CAPACITY_RATIOS[np.argmin(scatter_v + RATIO_COST_V * abs(CAPACITY_RATIOS - 1))])


def _fitted(test: CellTest, resting: Flags) -> Flags:
    """The steps under load or soon after it that hold a sample, and are not just interpolated."""
    step = np.arange(len(resting))
    sampled = np.isin(step, (test.time_s - test.time_s[0]) // STEP_S)
    last_load = np.maximum.accumulate(np.where(resting, 0, step))
    return sampled & ((step - last_load) * STEP_S <= FITTED_REST_S)
