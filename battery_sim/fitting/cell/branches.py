"""The two branches of a cell's OCV, from a slow test or a table, and the one that a test is on."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from battery_sim.cells.tabulation import OCV_SOC, rising_curve
from battery_sim.fitting.cell.measurements import (
    MIN_SLOW_H,
    MIN_SLOW_SAMPLES,
    STEP_S,
    Resampled,
    SlowDischarge,
    slow_discharge,
)
from battery_sim.physics.hysteresis import next_branch
from battery_sim.readers.cell_test import CellTest
from battery_sim.readers.ocv_table import OcvBranches
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

LEAST_CHARGED_SOC = 0.8
# This near to either end, a slow test is still changing branch, and shows too small a gap.
TURNING_SOC = 0.15
# Only a test that reaches the steep end of the OCV shows the capacity.
DEPTHS, LEAST_DEPTH = np.linspace(0.5, 1.0, 501), 0.9


def with_slow_charge(test: CellTest) -> SlowDischarge:
    """A slow test's discharge, with the gap up to the slow charge that follows or precedes it."""
    discharge = slow_discharge(test)
    drawn_ah = cumulative_trapezoid(test.current_a, test.time_s, initial=0) / 3600
    soc = (drawn_ah.max() - drawn_ah) / discharge.capacity_ah
    charge_a, slow_a = -test.current_a, discharge.current_a.mean()
    rows = (charge_a > slow_a / 4) & (charge_a < discharge.capacity_ah / MIN_SLOW_H)
    # A fast charge ends in slow rows too, but they lie at the very top.
    if rows.sum() < MIN_SLOW_SAMPLES or np.ptp(soc[rows]) < LEAST_CHARGED_SOC:
        raise InputError(
            f"{test.name}: hysteresis needs a slow charge from empty to full too, in the same "
            "log. Or give a table of SOC, discharge voltage and charge voltage in its place."
        )
    gap_v = rising_curve(soc[rows], test.voltage_v[rows]) - discharge.voltage_v
    seen = max(soc[rows].min(), TURNING_SOC), min(soc[rows].max(), 1.0 - TURNING_SOC)
    gap_v = np.interp(OCV_SOC.clip(*seen), OCV_SOC, gap_v)
    return replace(discharge, gap_v=gap_v, charge_a=float(np.median(charge_a[rows])))


def on_lower_branch(discharge: SlowDischarge, half_gap_v: Array, swing_soc: float) -> SlowDischarge:
    """A logged discharge starts from full, and so on the upper branch. A table's does not."""
    if not discharge.charge_a:
        return discharge
    above_v = (1.0 + branch_along(OCV_SOC[::-1], swing_soc)[::-1]) * half_gap_v
    return replace(discharge, voltage_v=discharge.voltage_v - above_v)


def from_table(table: OcvBranches, tests: list[Resampled]) -> SlowDischarge:
    """A table states no capacity, so that comes from the deepest of the tests."""
    low_v, high_v = (rising_curve(table.soc, v) for v in (table.discharge_v, table.charge_v))
    steps = max(tests, key=lambda test: test.current_a.cumsum().max())
    drawn_ah = steps.current_a.cumsum() * STEP_S / 3600
    start = np.interp(steps.voltage_v[0], high_v, OCV_SOC)
    ohmic = np.linalg.qr(np.column_stack([steps.current_a, np.ones(len(drawn_ah))]))[0]

    def misfit_v(depth: float) -> float:
        soc = start * (1.0 - depth * drawn_ah / max(drawn_ah.max(), 1e-12))
        off_v = steps.voltage_v - np.interp(soc, OCV_SOC, low_v)
        return float(np.linalg.norm(off_v - ohmic @ (ohmic.T @ off_v)))

    depth = start * min(DEPTHS, key=misfit_v)
    if depth < LEAST_DEPTH or drawn_ah.max() <= 0:
        raise InputError(
            f"{table.name}: a table of OCV states no capacity, so one dynamic test must run from "
            "full to nearly empty. Add one, or give the slow test's own log."
        )
    limits_v = float(low_v[0]), float(high_v[-1])
    return SlowDischarge(drawn_ah.max() / depth, low_v, 0.0 * low_v, limits_v, high_v - low_v)


def branch_along(soc: Array, swing_soc: float) -> Array:
    """At the start of each step of a test, whose past is not known."""
    branch, branches = 0.0, []
    for gained, now in zip(np.diff(soc, prepend=soc[0]).tolist(), soc.tolist(), strict=True):
        branch = next_branch(branch, gained, now, swing_soc)
        branches.append(branch)
    return np.array(branches)
