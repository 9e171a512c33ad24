"""Allow for what the plain model lacks: bad joints, diffusion, unlogged SOC and unseen errors."""

from dataclasses import replace

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.fitting.pack.chemistry import MIN_BMS_SOC_RANGE, SocScale
from battery_sim.fitting.pack.initial_guess import first_guess, rough_ohm
from battery_sim.fitting.pack.model import Knots, Prediction
from battery_sim.fitting.pack.priors import OFFSET_SD_V, Assumptions, Diffusion
from battery_sim.fitting.pack.samples import Samples
from battery_sim.fitting.pack.solver import Solution, refit, solve
from battery_sim.support.arrays import Array

# In times the usual cell's resistance: a joint may be at fault, and the cell itself hardly can be.
SUSPECT_RESISTANCE, BAD_RESISTANCE = 1.5, 2.5
ERRATIC_TRUST = 0.1
STEADY_WITHIN = 0.2  # of the peak current
# A changing load shows diffusion. Under a steady one it passes for the OCV's shape and for lost
# capacity, and a fit stays near where it starts, so several are made.
UNDER_CHANGING_LOAD = (Diffusion(0.03, 0.3, 0.04, 0.5),)
UNDER_STEADY_LOAD = tuple(
    Diffusion(hours, ratio, 0.015, 0.15)
    for hours, ratio in ((0.02, 0.9), (0.08, 0.4), (0.02, 0.4), (0.02, 1.5))
)
MANY_CELLS = 128  # Each fit of a longer string takes seconds, so only the first two are made.
# Fits that differ by less are equally good: no two real cells share their curves more closely.
TELLING_DEVIATION_V, TELLING_MEAN_V = 2.5e-4, 1e-3
# Even the cells of a healthy pack differ by about this much.
LEAST_SPREAD = {"capacity": 0.005, "soc": 0.005, "resistance": 0.03}
# Standard deviations of what a cell's SOC may do unseen in a log: by a curve that is a little its
# own, and by being bled in each hour of charging. And that of the mean cell's D.
UNSEEN_SOC, BLED_PER_H, MOST_BLED, UNSEEN_DIFFUSION_H = 0.001, 0.0005, 0.003, 0.04
# Where only one cell has been, a fitted OCV can stretch with that cell's capacity. This is the
# standard deviation for a cell that shares none of its range with another.
ALONE_SD = 0.25
# Some cell is always lowest, and so alone in up to this share of its range.
USUAL_ALONE = 0.1
LEAST_UNLOGGED = 0.03  # of the whole range
# The factors on the unlogged width that are tried, and the standard deviation of their logarithm.
FACTORS, FACTOR_SD = np.geomspace(0.25, 2.0, 10), 0.6


def with_joints(
    samples: Samples, plain: Solution, assumed: Assumptions, cell: Cell | None
) -> tuple[Solution, Assumptions]:
    """Fit again with a joint, whose voltage has no lag, at each cell of outlying resistance."""
    if np.ptp(samples.current_a) < STEADY_WITHIN * np.abs(samples.current_a).max():
        return _with_steady_joints(samples, plain, assumed, cell)
    x, usual = plain.x, np.median(plain.x.resistance)
    # A sense wire that two cells share takes from one what it adds to the other.
    suspect = x.resistance - usual > np.log(SUSPECT_RESISTANCE)
    suspect |= (usual - x.resistance > np.log(BAD_RESISTANCE)) & suspect.any()
    if not suspect.any():
        return plain, assumed
    assumed = assumed._replace(joints=tuple(np.flatnonzero(suspect)))
    start = replace(
        x,
        resistance=np.where(suspect, 0.0, x.resistance - usual),
        log_ohm=x.log_ohm + usual,
        joint_ohm=suspect * np.exp(x.log_ohm.mean()) * (np.exp(x.resistance) - np.exp(usual)),
    )
    return solve(samples, start, plain.knots, assumed), assumed


def _with_steady_joints(
    samples: Samples, plain: Solution, assumed: Assumptions, cell: Cell | None
) -> tuple[Solution, Assumptions]:
    """A load that never changes makes a joint look like imbalance, but for the OCV's bends."""
    below_v = np.median(samples.voltage_v, 1, keepdims=True) - samples.voltage_v
    excess_ohm = np.median(below_v / samples.current_a[:, None], 0)
    suspect = excess_ohm > (SUSPECT_RESISTANCE - 1) * rough_ohm(samples)
    if not suspect.any():
        return plain, assumed
    joint_ohm = suspect * excess_ohm
    jointed = assumed._replace(joints=tuple(np.flatnonzero(suspect)))
    mended = replace(samples, voltage_v=samples.voltage_v + np.outer(samples.current_a, joint_ohm))
    x, knots = first_guess(mended, cell, assumed.likely_ah)
    other = solve(samples, replace(x, joint_ohm=joint_ohm), knots, jointed)
    return (other, jointed) if _chances([plain, other]).argmax() else (plain, assumed)


def with_only_bad_joints(solution: Solution) -> Solution:
    """Count a joint's resistance as its cell's own, unless it is very large or erratic."""
    x, trust = solution.x, solution.noise.trust
    shared_ohm, usual = np.exp(np.median(x.log_ohm)), np.median(x.resistance)
    factor = np.exp(x.resistance) + x.joint_ohm / shared_ohm
    erratic = np.min(trust / trust.max(1, keepdims=True), 0) < ERRATIC_TRUST
    log_factor = np.log(factor.clip(0.01))
    bad = (x.joint_ohm != 0) & (erratic | (np.abs(log_factor - usual) > np.log(BAD_RESISTANCE)))
    resistance = np.where(bad, usual, log_factor)
    joint_ohm = bad * shared_ohm * (factor - np.exp(usual))
    return replace(solution, x=replace(x, resistance=resistance, joint_ohm=joint_ohm))


def with_diffusion(
    samples: Samples, plain: Solution, assumed: Assumptions, cell: Cell | None
) -> tuple[Solution, Assumptions]:
    """Fit again with diffusion. Keep the likeliest fit, with a covariance that spans them all."""
    changing = samples.unsteady[~samples.resting].mean() > 0.3
    if changing and plain.leaves_only_noise:
        return plain, assumed
    joint_v = Prediction(plain.x, plain.knots, samples).joint_v
    without_joints = replace(samples, voltage_v=samples.voltage_v + joint_v)
    fits = [(plain, assumed)]
    tried = UNDER_CHANGING_LOAD if changing else UNDER_STEADY_LOAD
    for diffusion in tried[:2] if samples.series > MANY_CELLS else tried:
        x, knots = first_guess(
            without_joints, cell, assumed.likely_ah, diffusion.hours, diffusion.ratio
        )
        x, fuller = replace(x, joint_ohm=plain.x.joint_ohm), assumed._replace(diffusion=diffusion)
        fits.append((solve(samples, x, knots, fuller), fuller))
    chances = _chances([solution for solution, _ in fits])
    best, assumed = fits[chances.argmax()]
    # The chances are rough, so they are evened out.
    covariance = _spanning(best, [fit for fit, _ in fits], chances**0.5 / np.sum(chances**0.5))
    return replace(best, covariance=covariance), assumed


def _spanning(best: Solution, fits: list[Solution], chances: Array) -> Array:
    """The best fit's covariance, widened to cover the cells of the other fits."""
    apart = np.array([fit.x.of_cells() - best.x.of_cells() for fit in fits])
    covariance, own = best.covariance.copy(), apart.shape[1]
    covariance[:own, :own] += apart.T * chances @ apart
    return covariance


def without_diffusion(samples: Samples, solution: Solution, assumed: Assumptions) -> Solution:
    """Fit the shared curves and the RC pair again without diffusion, which the engine lacks."""
    if not assumed.diffusion:
        return solution
    x, none = solution.x, np.zeros(1)
    cells = ("capacity", "resistance", "soc", "joint_ohm", "leak_per_month", "log_capacity_ah")
    ratios = np.append(x.rc_ratio, x.diffusion_ratio).clip(0.01)
    log_tau_s = np.average(np.log([x.tau_s, x.diffusion_tau_s]), weights=ratios, keepdims=True)
    # Only the closest fit is wanted here, so the priors count for little.
    noise = solution.noise._replace(
        deviation_v=solution.noise.deviation_v / solution.error_inflation
    )
    return refit(
        samples,
        replace(solution, noise=noise),
        assumed._replace(diffusion=None, fixed=cells),
        diffusion_h=none,
        diffusion_ratio=none,
        rc_ratio=ratios.sum(keepdims=True),
        log_tau_s=log_tau_s,
    )


def _chances(solutions: list[Solution]) -> Array:
    """Of each fit: by its errors, and by how little diffusion and how few differences it needs."""
    deviation = np.array([np.mean(s.deviation_errors_v**2) for s in solutions])
    mean = np.array([np.mean(s.noise.split(s.residual_v)[0] ** 2) for s in solutions])
    surprise = deviation / (TELLING_DEVIATION_V**2 + 0.05 * deviation.min())
    surprise += mean / (TELLING_MEAN_V**2 + 0.25 * mean.min())
    surprise += [2 * np.log(s.error_inflation) + s.x.diffusion_ratio[0] ** 2 for s in solutions]
    surprise[0] -= 2.0 * solutions[0].leaves_only_noise  # The plain fit needs nothing more.
    for name, least in LEAST_SPREAD.items():
        # As for five cells. More would not add evidence, since one error moves them all.
        surprise += 4 * np.log([np.var(getattr(s.x, name)) + least**2 for s in solutions])
    odds = np.exp((surprise.min() - surprise) / 2)
    return odds / odds.sum()


def with_unseen_errors(samples: Samples, solution: Solution, scale: SocScale) -> Solution:
    """Widen the covariance by what a fit takes for capacity or SOC, and fits no worse for it."""
    x, at = solution.x, solution.x.indices()
    prediction = Prediction(x, solution.knots, samples)
    soc_range = np.ptp(prediction.bulk_soc.mean(1))
    steps_h = np.diff(samples.counted_h).clip(0.0)
    charging_h = steps_h[(samples.current_a[1:] < 0) & ~samples.unsteady[1:]].sum()
    drift = min(BLED_PER_H * charging_h * (charging_h > 0.25), MOST_BLED) / scale.gain
    shift, ahead = 0.0, 0.0
    if x.diffusion_h[0] or not (scale.is_typical and solution.leaves_only_noise):
        drift = np.hypot(drift, UNSEEN_SOC / scale.gain)
        # A fitted curve's wiggles seem to tell a channel's offset from a difference in SOC.
        shift = OFFSET_SD_V * soc_range / np.ptp(prediction.ocv_v.mean(1))
        ahead = UNSEEN_DIFFUSION_H * np.abs(samples.current_a).mean() * scale.gain
    covariance = solution.covariance.copy()
    for indices, sd in (
        (at.capacity[None], drift / soc_range),
        (at.soc, np.hypot(drift / 2, shift)),
        (at.log_capacity_ah[None], ahead * np.exp(-x.log_capacity_ah[0])),
    ):
        # One error is shared by all of a cell's periods.
        rows = indices.astype(int)
        covariance[rows[:, None], rows[None]] += sd**2
    if scale.borrowed:
        own = at.capacity.astype(int)
        covariance[own, own] += (ALONE_SD * _share_alone(prediction.bulk_soc) ** 2) ** 2
    return replace(solution, covariance=covariance)


def _share_alone(soc: Array) -> Array:
    """Of each cell's range of SOC, the share in which no other cell has been."""
    low, high = soc.min(0), soc.max(0)
    beyond = (np.sort(low)[1] - low).clip(0.0) + (high - np.sort(high)[-2]).clip(0.0)
    share = (beyond / (high - low)).clip(max=1.0)
    return share * (share > USUAL_ALONE)


def with_unlogged_soc(samples: Samples, solution: Solution, assumed: Assumptions) -> Solution:
    """Fit the width of any range of SOC that lies between the logged ones.

    Nothing counted the charge there, and a fitted OCV bridges a range of any width. A fit therefore
    keeps the width that it starts with, so several are tried.
    """
    soc = Prediction(solution.x, solution.knots, samples).bulk_soc.mean(1)
    ranges = _unlogged_ranges(samples, soc)
    if assumed.ocv_is_known or np.diff(ranges).sum() < LEAST_UNLOGGED * np.ptp(soc):
        return solution
    if by_bms := _factor_by_bms(samples, soc, _unlogged_below(ranges, soc)):
        return _stretched(samples, solution, assumed, ranges, by_bms)
    fits = [_stretched(samples, solution, assumed, ranges, factor) for factor in FACTORS]
    squares = np.array([np.sum(fit.deviation_errors_v**2) for fit in fits])
    surprise = squares / solution.noise.deviation_v**2 + (np.log(FACTORS) / FACTOR_SD) ** 2
    # The chances are rough, so they are evened out.
    odds = np.exp((surprise.min() - surprise) / 4)
    best, chances = fits[odds.argmax()], odds / odds.sum()
    covariance = _spanning(best, fits, chances)
    spans = np.array([np.ptp(fit.knots.ocv) for fit in fits]) / np.ptp(best.knots.ocv)
    size = int(best.x.indices().log_capacity_ah[0])
    covariance[size, size] += chances @ np.log(spans) ** 2
    return replace(best, covariance=covariance)


def _unlogged_ranges(samples: Samples, soc: Array) -> Array:
    """A row for each, with its lowest and highest SOC."""
    lows = np.minimum.reduceat(soc, samples.first_rows)
    highs = np.maximum.accumulate(np.maximum.reduceat(soc, samples.first_rows)[lows.argsort()])
    between = np.column_stack([highs[:-1], np.sort(lows)[1:]])
    return between[between[:, 0] < between[:, 1]]


def _unlogged_below(ranges: Array, soc: Array) -> Array:
    return (soc[:, None].clip(ranges[:, 0], ranges[:, 1]) - ranges[:, 0]).sum(1)


def _factor_by_bms(samples: Samples, soc: Array, unlogged: Array) -> float | None:
    """The BMS went on counting, at the same rate as where it was logged."""
    inside = (samples.bms_soc > 0) & (samples.bms_soc < 1)
    if inside.sum() < 10 or np.ptp(unlogged[inside]) < 0.9 * np.ptp(unlogged):
        return None
    logged = (soc - unlogged)[inside]
    terms = np.column_stack([logged, unlogged[inside], np.ones(len(logged))])
    per_logged, per_unlogged, _ = np.linalg.lstsq(terms, samples.bms_soc[inside])[0]
    is_telling = per_logged * np.ptp(logged) > MIN_BMS_SOC_RANGE and per_unlogged > 0
    return float(per_unlogged / per_logged) if is_telling else None


def _stretched(
    samples: Samples, solution: Solution, assumed: Assumptions, ranges: Array, factor: float
) -> Solution:
    def moved(soc: Array) -> Array:
        return soc + (factor - 1) * _unlogged_below(ranges, soc)

    x, knots = solution.x, Knots(*map(moved, solution.knots))
    start = moved(x.start)
    depth = start - moved(x.start - x.depth)
    return refit(samples, replace(solution, knots=knots), assumed, start=start, depth=depth)
