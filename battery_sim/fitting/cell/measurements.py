"""Prepare a cell's tests for the fit: the slow test's OCV branches, and even steps of the rest."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from battery_sim.cells.cell import Cell
from battery_sim.cells.tabulation import OCV_SOC, rising_curve
from battery_sim.demand.profile import Profile
from battery_sim.physics.hysteresis import next_branch
from battery_sim.readers.cell_test import CellTest, OcvBranches
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

STEP_S = 1.0
MIN_STEPS, MAX_STEPS = 60, 1_000_000
MIN_SLOW_SAMPLES = 20
MIN_SLOW_H = 3.0
MAX_CELL_V = 6.0
# How far a test may start outside the slow discharge's voltages and be the same cell at rest.
START_MARGIN_V = 0.15
LEAST_CHARGED_SOC = 0.8
# This near to either end, a slow test is still changing branch, and shows too small a gap.
TURNING_SOC = 0.15
# Only a test that reaches the steep end of the OCV shows the capacity.
DEPTHS, LEAST_DEPTH = np.linspace(0.5, 1.0, 501), 0.9


@dataclass(frozen=True)
class SlowDischarge:
    """The voltage and current at each of OCV_SOC, on the way from full to empty."""

    capacity_ah: float
    voltage_v: Array
    current_a: Array
    limits_v: tuple[float, float]
    # For hysteresis: how much higher the voltage is on the way up, and under what current.
    gap_v: Array | None = None
    charge_a: float = 0.0


@dataclass(frozen=True)
class Resampled:
    """A test as the engine meets it: the mean of each whole second."""

    name: str
    current_a: Array
    voltage_v: Array
    temperature_c: Array | None

    def profile(self) -> Profile:
        edges_s = STEP_S * np.arange(len(self.current_a) + 1)
        return Profile("current", np.repeat(edges_s, 2)[1:-1], np.repeat(self.current_a, 2))


def slow_discharge(test: CellTest) -> SlowDischarge:
    """The deepest discharge in a test. Rests, and charging before or after it, are left out."""
    _check_one_cell(test)
    drawn_ah = cumulative_trapezoid(test.current_a, test.time_s, initial=0) / 3600
    end = int(np.argmax(drawn_ah - np.minimum.accumulate(drawn_ah)))
    start = int(np.argmin(drawn_ah[: end + 1]))
    span = slice(start, end + 1)
    time_s, current_a, voltage_v = test.time_s[span], test.current_a[span], test.voltage_v[span]
    capacity_ah = float(drawn_ah[end] - drawn_ah[start])
    wanted = "The slow test should be a discharge from full to empty at about C/20."
    if capacity_ah <= 0 or voltage_v[-1] >= voltage_v[0]:
        raise InputError(
            f"{test.name}: holds no discharge in which the voltage falls. {wanted} If it is one, "
            "say whether its discharge current is positive or negative."
        )
    typical_a = np.trapezoid(current_a**2, time_s) / (3600 * capacity_ah)
    if capacity_ah / typical_a < MIN_SLOW_H:
        raise InputError(
            f"{test.name}: discharges at about {typical_a / capacity_ah:.2g}C, too fast to show "
            f"the OCV. {wanted} Give it first, and the dynamic test second."
        )
    loaded = current_a > typical_a / 2
    if loaded.sum() < MIN_SLOW_SAMPLES:
        raise InputError(
            f"{test.name}: the discharge has {loaded.sum()} samples, and at least "
            f"{MIN_SLOW_SAMPLES} are needed. Export it with more rows."
        )
    soc = (drawn_ah[end] - drawn_ah[span][loaded]) / capacity_ah
    order = np.argsort(soc)
    return SlowDischarge(
        capacity_ah,
        rising_curve(soc, voltage_v[loaded]),
        np.interp(OCV_SOC, soc[order], current_a[loaded][order]),
        (float(voltage_v.min()), float(test.voltage_v.max())),
    )


def resample(test: CellTest) -> Resampled:
    """Average a test over each whole second."""
    _check_one_cell(test)
    time_s = test.time_s - test.time_s[0]
    if not MIN_STEPS <= time_s[-1] / STEP_S <= MAX_STEPS:
        raise InputError(
            f"{test.name}: lasts {time_s[-1]:g} s, but a dynamic test should last from "
            f"{MIN_STEPS * STEP_S:g} to {MAX_STEPS * STEP_S:,.0f} s. Check the unit of time."
        )
    edges_s = STEP_S * np.arange(int(time_s[-1] / STEP_S) + 1, dtype=np.float64)

    def means(values: Array) -> Array:
        return Profile("current", time_s, values).step_means(edges_s)

    temperature_c = None if test.temperature_c is None else means(test.temperature_c)
    if temperature_c is not None and not -60 <= temperature_c.min() <= temperature_c.max() <= 120:
        raise InputError(
            f"{test.name}: the temperature runs from {temperature_c.min():.4g} to "
            f"{temperature_c.max():.4g} °C, outside -60 to 120. Check that column and its unit."
        )
    return Resampled(test.name, means(test.current_a), means(test.voltage_v), temperature_c)


def starting_soc(steps: Resampled, ocv_soc: Array, ocv_v: Array, resistance_ohm: float) -> float:
    """The SOC that the first voltage shows, if the cell had rested until then."""
    rested_v = steps.voltage_v[0] + steps.current_a[0] * resistance_ohm
    if not ocv_v[0] - START_MARGIN_V <= rested_v <= ocv_v[-1] + START_MARGIN_V:
        raise InputError(
            f"{steps.name}: starts at {steps.voltage_v[0]:.3f} V, but the cell's OCV runs from "
            f"{ocv_v[0]:.3f} to {ocv_v[-1]:.3f} V. Use tests of one cell that start from rest."
        )
    return float(np.interp(rested_v, ocv_v, ocv_soc))


def starting_soc_of(cell: Cell, steps: Resampled) -> float:
    """As `starting_soc`, with the cell's own resistance where the first voltage puts it."""
    soc = np.array(cell.ocv_soc)
    ocv_v = starting_ocv_v(soc, np.array(cell.ocv_v), cell.half_gap_v, cell.hysteresis_swing_soc)
    roughly = np.interp(steps.voltage_v[0], ocv_v, soc)
    return starting_soc(steps, soc, ocv_v, cell.resistance_grid_ohm(25.0, roughly).item())


def starting_ocv_v(soc: Array, mean_v: Array, half_gap_v: Array, swing_soc: float) -> Array:
    """At each SOC, the OCV of a cell whose past is not known."""
    branches = [next_branch(0.0, 0.0, at, swing_soc) for at in soc]
    return np.maximum.accumulate(mean_v + half_gap_v * branches)


def _check_one_cell(test: CellTest) -> None:
    low_v, high_v = test.voltage_v.min(), test.voltage_v.max()
    if not 0 < low_v <= high_v <= MAX_CELL_V:
        raise InputError(
            f"{test.name}: the voltage runs from {low_v:.4g} to {high_v:.4g} V, but one cell's "
            f"lies between 0 and {MAX_CELL_V:g} V. Give the test of a single cell, in volts."
        )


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
    """Move a logged discharge, which starts on the OCV's upper branch, down to the lower one."""
    if not discharge.charge_a:
        return discharge
    above_v = (1.0 + branch_along(OCV_SOC[::-1], swing_soc)[::-1]) * half_gap_v
    return replace(discharge, voltage_v=discharge.voltage_v - above_v)


def from_table(table: OcvBranches, tests: list[Resampled]) -> SlowDischarge:
    """A slow discharge from a table of OCV, with the capacity of the deepest dynamic test."""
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
    """The state of hysteresis, from −1 to 1, at the start of each step of a test."""
    branch, branches = 0.0, []
    for gained, now in zip(np.diff(soc, prepend=soc[0]).tolist(), soc.tolist(), strict=True):
        branch = next_branch(branch, gained, now, swing_soc)
        branches.append(branch)
    return np.array(branches)
