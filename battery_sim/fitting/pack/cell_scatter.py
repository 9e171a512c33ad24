"""Remove the scatter between fitted cells that only the fit's own errors cause.

Errors alone make equal cells look unequal, and balancing look worthwhile. So the ordinary cells are
taken as draws from one normal distribution, whose spread the logs themselves give, and each moves
towards the mean by as much as it is unsure (partial pooling). A cell that stands out is left alone.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from battery_sim.fitting.pack.solver import Solution
from battery_sim.support.arrays import Array, Flags

# Errors that add less than this share to the cells' variance are not worth removing.
NEGLIGIBLE_ERROR = 0.05
STANDS_OUT_SDS = 3.5
# The spreads that are tried, and the one above which real packs are rare.
_SPREADS, USUAL_SPREAD = np.geomspace(1e-4, 0.3, 60), 0.02


def pooled(
    solution: Solution, months: float, depth_at_full: float, equal: tuple[str, ...]
) -> Solution:
    """Move each ordinary cell towards the mean, by as much as its figures are unsure.

    `months` is the logs' last period. The unknowns in `equal` are alike in all cells already.
    """
    at, flat, covariance = solution.x.indices(), solution.x.flat(), solution.covariance
    every = np.eye(at.of_cells().size, flat.size)
    capacity, soc, leak = (
        every[indices.astype(int)] for indices in (at.capacity, at.soc[-1], at.leak_per_month)
    )
    # A BMS levels its cells at full, so only there is a cell's SOC unrelated to its capacity.
    soc_at_full = soc - months * leak + depth_at_full * capacity
    figures = [leak] * ("leak_per_month" not in equal)
    figures += [capacity, soc_at_full] * {"capacity", "soc"}.isdisjoint(equal)
    # Whether a cell is small or out of balance may be unclear, though it is clearly low.
    held = [soc_at_full + depth * capacity for depth in (0.3, 0.6, 0.9)]
    odd = np.any([_stands_out(figure, flat, covariance) for figure in held + figures], 0)
    if np.sum(~odd) < 2:
        return solution
    for figure in figures:
        contrasts = linalg.helmert(np.sum(~odd)) @ figure[~odd]
        flat, covariance = _pool(contrasts, flat, covariance, solution.error_inflation)

    # The cells' errors are tied by the model, which is not to be trusted that far.
    kept = [at.capacity[odd], at.soc[:, odd].ravel(), at.leak_per_month[odd]]
    kept += [getattr(at, name).ravel() for name in equal]
    stays = np.isin(at.flat(), np.concatenate(kept)) | (at.flat() >= len(every))
    flat = np.where(stays, solution.x.flat(), flat)
    covariance = np.where(stays, solution.covariance, covariance) * (stays[:, None] == stays)
    if not (moved := flat - solution.x.flat()).any():
        return solution
    # The errors may have been overrated, so the cells as they were fitted remain a possibility.
    covariance += np.outer(moved, moved) / 1.5**2
    return replace(solution, x=solution.x.unflatten(flat), covariance=covariance)


def _stands_out(figure: Array, flat: Array, covariance: Array) -> Flags:
    apart = np.abs(figure @ flat - np.median(figure @ flat))
    error = np.sqrt(np.sum(figure @ covariance * figure, 1).clip(0.0))
    # For a normal distribution, the standard deviation is 1.48 times the median distance.
    return apart > STANDS_OUT_SDS * np.maximum(1.48 * np.median(apart), np.median(error))


def _pool(
    contrasts: Array, flat: Array, covariance: Array, inflation: float
) -> tuple[Array, Array]:
    """The mean and covariance, once the `contrasts` between cells are known to share a spread."""
    variances, directions = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    seen = directions.T @ contrasts @ flat
    if variances.mean() <= NEGLIGIBLE_ERROR * np.mean(seen**2):
        return flat, covariance
    # Errors that were counted generously would hide a real spread, so they may be smaller.
    shares = np.geomspace(inflation**-2, 1.0, 5)
    share, spread = (grid.reshape(-1, 1) for grid in np.meshgrid(shares, _SPREADS))
    totals = share * variances.clip(0.0) + spread**2
    log_odds = -np.sum(seen**2 / totals + np.log(totals), 1) / 2
    log_odds += np.log(spread / (USUAL_SPREAD**2 + spread**2)).ravel()  # a half-Cauchy prior
    odds = np.exp(log_odds - log_odds.max())
    chances, gain = odds / odds.sum(), covariance @ contrasts.T @ directions
    pulls = share * seen / totals
    mean_pull = chances @ pulls
    varying = (pulls - mean_pull).T * chances @ (pulls - mean_pull)
    learnt = np.diag(chances @ (1 / (variances.clip(0.0) + spread**2)))
    return flat - gain @ mean_pull, covariance + gain @ (varying - learnt) @ gain.T
