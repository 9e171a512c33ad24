"""Starting values for the pack fit, from sliding each segment and cell along an OCV curve."""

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
# A cell is far from the others if its voltage, and its SOC on the fit's own scale, get this far.
FAR_V, FAR_SOC = 0.05, 0.2


def widest_range_ah(samples: Samples) -> float:
    """The most charge that the string moves in one segment of the logs."""
    return max(_ranges_ah(samples))


def _ranges_ah(samples: Samples) -> list[float]:
    segments = range(samples.segment[-1] + 1)
    return [float(np.ptp(samples.charge_ah[samples.segment == n])) for n in segments]


def rough_ohm(samples: Samples) -> float:
    """A cell's resistance from the steps in current, or else a typical one for its size."""
    peak_a = np.abs(samples.current_a).max()
    return samples.step_ohm or min(TYPICAL_OHM_AH / widest_range_ah(samples), 0.1 / peak_a)


def rough_ocv_v(samples: Samples, factor: float = 1.0) -> Array:
    """Each cell's voltage without the drop over `factor` times the rough resistance."""
    load_a = samples.current_a + TYPICAL_RC_RATIO * samples.lagged_a[:, 2]
    return samples.voltage_v + factor * rough_ohm(samples) * load_a[:, None]


def _best_start(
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
    """Starting values for the fit. Without a `cell`, the widest segment spans SOC 0 to 1."""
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
        capacity_ah = widest_range_ah(samples)
        knots, ocv_v, starts = _along_own_curve(samples, capacity_ah)
    cell_v = rough_ocv_v(samples, factor)
    soc = starts[samples.segment] - samples.charge_ah / capacity_ah
    # Each cell is held against the mean cell, so that the curve's own error cancels.
    cell_v += (interpolate(knots, ocv_v, soc).value - cell_v.mean(1))[:, None]
    shifts = np.linspace(-0.3, 0.3, 121)
    leads = np.array([_best_start(knots, ocv_v, -soc, volts, shifts)[0] for volts in cell_v.T])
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
    if not cell:
        guess, knots = _with_far_cells(samples, guess, knots, soc)
    return guess, Knots(knots, np.linspace(soc.min(), soc.max(), RESISTANCE_KNOTS))


def _with_far_cells(
    samples: Samples, guess: Unknowns, knots: Array, soc: Array
) -> tuple[Unknowns, Array]:
    """A very small or low cell bends the mean's curve, and runs on where no other cell has been.

    So the curve is taken from an ordinary cell, and continued by those that are far from it.
    """
    cell_v, load_a = rough_ocv_v(samples), samples.current_a
    usual = np.abs(cell_v - np.median(cell_v, 1, keepdims=True)).mean(0).argmin()
    curve, depth = _rising_curve(soc, cell_v[:, usual]), guess.start - soc
    cell_v = cell_v + (np.interp(soc, *curve) - cell_v[:, usual])[:, None]
    starts = guess.start + guess.soc[0] - guess.soc[0, usual]
    capacity, explained = np.zeros(len(starts)), np.zeros(len(starts), bool)
    for n in np.flatnonzero(np.abs(cell_v - cell_v[:, [usual]]).max(0) > FAR_V):
        start, size, error_v = _start_and_size(*curve, depth, cell_v[:, n], guess.start[0])
        # A cell behind a bad joint is far off too, but in step with the load.
        apart_v = cell_v[:, n] - cell_v[:, usual]
        by_load_v = apart_v - load_a * (apart_v @ load_a) / (load_a @ load_a)
        if error_v < 0.5 * np.sqrt(np.mean(by_load_v**2)):
            starts[n], capacity[n], explained[n] = start, size, True
    socs = starts - np.outer(depth, np.exp(-capacity))
    placed = explained & (np.abs(socs - soc[:, None]).max(0) > FAR_SOC)
    if not placed.any():
        return guess, knots
    placed[usual] = True
    knots, ocv_v = _rising_curve(socs[:, placed].ravel(), cell_v[:, placed].ravel())
    guess = replace(
        guess,
        capacity=capacity - capacity.mean(),
        soc=0 * guess.soc + starts - starts.mean(),
        start=starts.mean(keepdims=True),
        log_capacity_ah=guess.log_capacity_ah + capacity.mean(),
        depth=guess.depth * np.exp(-capacity.mean()),
        ocv_v=ocv_v,
    )
    return guess, knots


def _start_and_size(
    knots: Array, ocv_v: Array, depth: Array, volts: Array, usual_start: float
) -> tuple[float, float, float]:
    """A cell's first SOC, the logarithm of its capacity against the curve's, and the RMS error."""
    every = len(depth) // _COMPARED_ROWS + 1
    shift, size = (grid.reshape(-1, 1) for grid in np.mgrid[-1:1:101j, -1:1:81j])
    soc = usual_start + shift - depth[::every] * np.exp(-size)
    # Beyond the curve's ends, all that is known of a voltage is that it lies beyond them too.
    errors_v = np.interp(soc, knots, ocv_v) - volts[::every].clip(ocv_v[0], ocv_v[-1])
    # Of equal fits, the one nearest to the other cells is taken.
    best = np.argmin(np.mean(errors_v**2, 1) + 1e-6 * (shift**2 + size**2).ravel())
    return usual_start + shift[best, 0], size[best, 0], np.sqrt(np.mean(errors_v[best] ** 2))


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
            [_best_start(knots, ocv_v, depth[rows], mean_v[rows], grid) for rows in among]
        )

    sizes_ah = widest_range_ah(samples) * np.geomspace(1.0, 30.0, 50)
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
    widest, *others = np.argsort(_ranges_ah(samples))[::-1]
    starts, placed = np.zeros(len(others) + 1), samples.segment == widest
    starts[widest] = depth[placed].max()
    knots, ocv_v = _rising_curve(starts[widest] - depth[placed], mean_v[placed])
    for segment in others:
        rows = samples.segment == segment
        curve, grid = (knots, ocv_v), np.linspace(knots[0] - 1, knots[-1] + 1, 601)
        if not ocv_v[0] < np.median(mean_v[rows]) < ocv_v[-1]:
            curve, grid = _continued(*curve), np.linspace(knots[0] - 3, knots[-1] + 3, 1401)
        starts[segment] = _best_start(*curve, depth[rows], mean_v[rows], grid)[0]
        placed |= rows
        knots, ocv_v = _rising_curve((starts[samples.segment] - depth)[placed], mean_v[placed])
    return knots, ocv_v, starts


def _continued(knots: Array, ocv_v: Array) -> tuple[Array, Array]:
    """With the slope of each outer third. That of its last knots is mostly the load's doing."""
    third = len(knots) // 3

    def mirrored(values: Array) -> Array:
        below, above = 2 * values[0] - values[third], 2 * values[-1] - values[-1 - third]
        return np.concatenate([[below], values, [above]])

    return mirrored(knots), mirrored(ocv_v)


def _rising_curve(soc: Array, volts: Array) -> tuple[Array, Array]:
    order = np.argsort(soc)
    knots = np.linspace(soc.min(), soc.max(), 41)
    ocv_v = np.interp(knots, soc[order], isotonic_regression(volts[order]).x)
    # A slight tilt keeps a flat end from matching a segment that lies far beyond it.
    return knots, ocv_v + np.linspace(-0.002, 0.002, len(knots))
