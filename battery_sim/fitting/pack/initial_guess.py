"""A first guess, found by sliding each segment and each cell along an OCV curve."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import isotonic_regression

from battery_sim.cells.cell import Cell
from battery_sim.fitting.pack.model import (
    TYPICAL_PER_KELVIN,
    Knots,
    Unknowns,
    interpolate,
    lagged_a,
)
from battery_sim.fitting.pack.samples import Samples
from battery_sim.readers.cell_table import TYPICAL_OHM_AH
from battery_sim.support.arrays import Array, Ints

TYPICAL_RC_RATIO, TYPICAL_TAU_S = 0.3, 60.0
TYPICAL_DIFFUSION_TAU_S = 300.0
RESISTANCE_KNOTS = 13
_COMPARED_ROWS = 60


def widest_swing_ah(samples: Samples) -> float:
    return max(_swings_ah(samples))


def _swings_ah(samples: Samples) -> list[float]:
    segments = range(samples.segment[-1] + 1)
    return [float(np.ptp(samples.charge_ah[samples.segment == n])) for n in segments]


def rough_ohm(samples: Samples) -> float:
    peak_a = np.abs(samples.current_a).max()
    return samples.step_ohm or min(TYPICAL_OHM_AH / widest_swing_ah(samples), 0.1 / peak_a)


def rough_ocv_v(samples: Samples, factor: float = 1.0) -> Array:
    load_a = samples.current_a + TYPICAL_RC_RATIO * samples.lagged_a[:, 2]
    return samples.voltage_v + factor * rough_ohm(samples) * load_a[:, None]


def best_start(
    knots: Array, ocv_v: Array, depth: Array, volts: Array, starts: Array
) -> tuple[float, float]:
    """The one of `starts` from which the curve best follows `volts`, and its squared error."""
    every = len(depth) // _COMPARED_ROWS + 1
    soc = starts[:, None] - depth[::every]
    errors = np.mean((interpolate(knots, ocv_v, soc).value - volts[::every]) ** 2, 1)
    return float(starts[errors.argmin()]), float(errors.min()) * len(depth)


def first_guess(
    samples: Samples,
    cell: Cell | None,
    likely_ah: float | None,
    diffusion_h: float = 0.0,
    diffusion_ratio: float = 0.0,
) -> tuple[Unknowns, Knots]:
    """Without a cell, SOC is on a scale of the fit's own: the widest segment spans 0 to 1."""
    slow_a = lagged_a(samples, np.log([TYPICAL_DIFFUSION_TAU_S]))[0]
    # From here on, the samples are as they would be without diffusion.
    samples = replace(
        samples,
        charge_ah=samples.charge_ah + diffusion_h * slow_a.ravel(),
        voltage_v=samples.voltage_v + diffusion_ratio * rough_ohm(samples) * slow_a,
    )
    factor = 1.0
    if cell:
        knots, ocv_v = np.array(cell.ocv_soc), np.array(cell.ocv_v)
        factor, capacity_ah, starts = _along_known_curve(samples, knots, ocv_v, likely_ah)
    else:
        capacity_ah = widest_swing_ah(samples)
        knots, ocv_v, starts = _along_own_curve(samples, capacity_ah)
    cell_v = rough_ocv_v(samples, factor)
    soc = starts[samples.segment] - samples.charge_ah / capacity_ah
    # Each cell is held against the mean cell, so that the curve's own error cancels.
    cell_v += (interpolate(knots, ocv_v, soc).value - cell_v.mean(1))[:, None]
    shifts = np.linspace(-0.3, 0.3, 121)
    leads = np.array([best_start(knots, ocv_v, -soc, volts, shifts)[0] for volts in cell_v.T])
    zeros = np.zeros(samples.series)
    guess = Unknowns(
        capacity=zeros,
        resistance=zeros,
        soc=np.tile(leads - leads.mean(), (samples.period.max() + 1, 1)),
        warming=zeros,
        slowness=zeros,
        joint_ohm=zeros,
        offset_v=zeros,
        leak_per_month=zeros,
        start=starts[:1],
        log_capacity_ah=np.log([capacity_ah]),
        depth=starts[0] - starts,
        current_offset_a=np.zeros(1),
        mean_leak_per_month=np.zeros(1),
        ocv_v=ocv_v,
        log_ohm=np.full(RESISTANCE_KNOTS, np.log(factor * rough_ohm(samples))),
        per_kelvin=np.array([0.0 if samples.reference_c is None else TYPICAL_PER_KELVIN]),
        rc_ratio=np.array([TYPICAL_RC_RATIO]),
        log_tau_s=np.log([TYPICAL_TAU_S]),
        diffusion_h=np.array([diffusion_h]),
        diffusion_ratio=np.array([diffusion_ratio]),
        log_diffusion_tau_s=np.log([TYPICAL_DIFFUSION_TAU_S]),
    )
    return guess, Knots(knots, np.linspace(soc.min(), soc.max(), RESISTANCE_KNOTS))


def _along_known_curve(
    samples: Samples, knots: Array, ocv_v: Array, likely_ah: float | None
) -> tuple[float, float, Array]:
    """A factor on the rough resistance, the capacity, and the SOC at the start of each segment."""
    segments = [np.flatnonzero(samples.segment == n) for n in range(samples.segment[-1] + 1)]
    longest = sorted(segments, key=len)[-4:]
    means_v = {factor: rough_ocv_v(samples, factor).mean(1) for factor in (1.0, 0.75, 0.55, 1.4)}
    grid = np.linspace(0.0, 1.0, 101)

    def placed(factor: float, capacity_ah: float, among: list[Ints]) -> Array:
        depth, mean_v = samples.charge_ah / capacity_ah, means_v[factor]
        return np.array(
            [best_start(knots, ocv_v, depth[rows], mean_v[rows], grid) for rows in among]
        )

    sizes_ah = widest_swing_ah(samples) * np.geomspace(1.0, 30.0, 50)
    if likely_ah:
        sizes_ah = likely_ah * np.geomspace(0.6, 1.25, 15)
    _, factor, capacity_ah = min(
        (placed(factor, size_ah, longest)[:, 1].sum(), factor, size_ah)
        for factor, size_ah in product(means_v, sizes_ah)
    )
    return factor, capacity_ah, placed(factor, capacity_ah, segments)[:, 0]


def _along_own_curve(samples: Samples, capacity_ah: float) -> tuple[Array, Array, Array]:
    """A curve that grows segment by segment, and the SOC at the start of each."""
    depth, mean_v = samples.charge_ah / capacity_ah, rough_ocv_v(samples).mean(1)
    widest, *others = np.argsort(_swings_ah(samples))[::-1]
    starts, placed = np.zeros(len(others) + 1), samples.segment == widest
    starts[widest] = depth[placed].max()
    knots, ocv_v = _rising_curve(starts[widest] - depth[placed], mean_v[placed])
    for segment in others:
        rows = samples.segment == segment
        grid = np.linspace(knots[0] - 1, knots[-1] + 1, 601)
        starts[segment] = best_start(knots, ocv_v, depth[rows], mean_v[rows], grid)[0]
        placed |= rows
        knots, ocv_v = _rising_curve((starts[samples.segment] - depth)[placed], mean_v[placed])
    return knots, ocv_v, starts


def _rising_curve(soc: Array, volts: Array) -> tuple[Array, Array]:
    order = np.argsort(soc)
    knots = np.linspace(soc.min(), soc.max(), 41)
    ocv_v = np.interp(knots, soc[order], isotonic_regression(volts[order]).x)
    # A slight tilt keeps a flat end from matching a segment that lies far beyond it.
    return knots, ocv_v + np.linspace(-0.002, 0.002, len(knots))
