"""Ranges of SOC that lie between the logged ones, as when a logger stops during a discharge.

Nothing counted the charge there, and a fitted OCV bridges a range of any width. A fit therefore
keeps the width that it starts with, so other widths are tried here.
"""

from dataclasses import replace

import numpy as np

from battery_sim.fitting.pack.chemistry import MIN_BMS_SWING
from battery_sim.fitting.pack.model import Knots, Prediction
from battery_sim.fitting.pack.priors import Assumptions
from battery_sim.fitting.pack.samples import Samples
from battery_sim.fitting.pack.solver import Solution, refit
from battery_sim.support.arrays import Array

LEAST_UNLOGGED = 0.03  # of the whole range
# The factors on the unlogged width that are tried, and the standard deviation of their logarithm.
FACTORS, FACTOR_SD = np.geomspace(0.25, 2.0, 10), 0.6


def with_unlogged_soc(samples: Samples, solution: Solution, assumed: Assumptions) -> Solution:
    """The likeliest width, with a covariance that also spans the others that could be right."""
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
    apart = np.array([fit.x.of_cells() - best.x.of_cells() for fit in fits])
    covariance, own = best.covariance.copy(), apart.shape[1]
    covariance[:own, :own] += apart.T * chances @ apart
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
    is_telling = per_logged * np.ptp(logged) > MIN_BMS_SWING and per_unlogged > 0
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
