"""Each controller's mean costs from a log, and the GGI of any mix of them, with intervals.

A row counts by the inverse of its probability, and each controller's weights are scaled to add up
to 1 (Hájek's estimator). Errors come from the jackknife over groups of rows, or over packs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

import learner
from battery_sim.readers.episode_log import EpisodeLog
from battery_sim.support.arrays import Array, Flags, Ints

MOST_GROUPS, DRAWS = 256, 1000
# Costs that are closer than so many standard errors may truly be equal.
TIED_Z = 2.0
# With fewer effective episodes than this, an interval is only rough.
FEW_EPISODES = 30
# No cost from 0 to 1 has a larger standard deviation.
WIDEST_DEVIATION = 0.5


class Estimate(NamedTuple):
    """A GGI, or a difference between two."""

    value: float
    errors: Array  # (2, draw): if the costs' order is right, and if close costs are truly equal
    limits: tuple[float, float]

    def less(self, other: "Estimate") -> "Estimate":
        limits = self.limits[0] - other.limits[1], self.limits[1] - other.limits[0]
        return Estimate(self.value - other.value, self.errors - other.errors, limits)

    @property
    def interval(self) -> list[float]:
        """The 95 % interval, which holds in either case."""
        under, over = np.quantile(self.errors, [0.025, 0.975], axis=1)
        ends = self.value - max(over.max(), 0.0), self.value - min(under.min(), 0.0)
        return np.clip(ends, *self.limits).tolist()


@dataclass(frozen=True)
class LogEstimates:
    """Each controller's mean costs and their uncertainty, as estimated from an episode log.

    Each array's first axis is that of the controllers.
    """

    names: list[str]
    means: Array  # (controller, cost)
    stderr: Array
    errors: Array  # (controller, draw, cost): draws of the means' error, paired between controllers
    episodes: Ints
    effective_episodes: Array  # so many unweighted episodes would be as precise
    groups: Ints  # how many packs, or groups of rows, played it
    # The sum of its weights over the number of rows: about 1, if it always had a chance.
    reach: Array
    reach_stderr: Array

    def ggi(self, mix: Array, weights: Array) -> Estimate:
        """Noise parts equal costs, and the GGI then weighs the unlucky ones most: it errs high."""
        costs, errors = mix @ self.means, np.tensordot(mix, self.errors, 1)
        order = np.argsort(-costs, kind="stable")
        costs, errors = costs[order], errors[:, order]
        apart = -np.diff(costs) > TIED_Z * np.diff(errors, axis=1).std(0)
        run = np.append(0, apart.cumsum())
        tied = (np.bincount(run, costs) / np.bincount(run))[run]
        if_tied = learner.ggi(tied + errors, weights) - tied @ weights
        limits = 0.0, float(weights.sum())
        return Estimate(float(costs @ weights), np.array([errors @ weights, if_tied]), limits)

    @property
    def eligible(self) -> Flags:
        """A controller that was tried far less than the others could win by a few lucky rows."""
        return self.effective_episodes >= min(FEW_EPISODES, self.effective_episodes.max() / 4)

    def optimal(self, weights: Array) -> Array:
        shares = np.zeros(len(self.names))
        shares[self.eligible] = learner.optimal_policy(self.means[self.eligible], weights)
        return shares

    def best_single(self, weights: Array) -> str:
        ggi = np.where(self.eligible, learner.ggi(self.means, weights), np.inf)
        return self.names[int(ggi.argmin())]


def estimate_from_log(log: EpisodeLog, costs: Array, names: list[str], seed: int) -> LogEstimates:
    """`names` are the log's controllers, in the order wanted."""
    rng, rows = np.random.default_rng(seed), len(log.arms)
    arms = np.array([names.index(name) for name in log.controllers])[log.arms]
    weight = np.ones(rows) if log.probabilities is None else 1.0 / log.probabilities
    units = log.packs if log.packs is not None and log.packs.any() else np.arange(rows)
    # At random, so that no rhythm in the log lines up with the groups.
    group = rng.permutation(units.max() + 1)[units] % MOST_GROUPS
    shape = len(names), group.max() + 1
    places = np.ravel_multi_index((arms, group), shape)

    def sums(values: Array) -> Array:
        return np.bincount(places, values, shape[0] * shape[1]).reshape(shape)

    totals = sums(weight)
    total = totals.sum(1, keepdims=True)
    shares = totals / total
    parts = np.stack([sums(weight * column) / total for column in costs.T], axis=-1)
    means, groups = parts.sum(1), np.count_nonzero(totals, axis=1)

    # How far each mean would move if a group were left out.
    moves = (parts - shares[..., None] * means[:, None]) / np.maximum(1 - shares, 1e-9)[..., None]
    moves *= np.sqrt(1.0 - 1.0 / groups)[:, None, None]
    # Satterthwaite's degrees of freedom: a few heavy groups can make most of the variance.
    freedom = np.maximum((shares**2).sum(1) ** 2 / (shares**4).sum(1) - 1.0, 1.0)
    widening = stdtrit(freedom, 0.975) / ndtri(0.975)
    # One group shows nothing of the scatter.
    for arm in np.flatnonzero(groups == 1):
        moves[arm, shares[arm].argmax()] = WIDEST_DEVIATION
    errors = rng.standard_normal((DRAWS, shape[1])) @ moves * widening[:, None, None]

    reach = total[:, 0] / rows
    squares = sums(weight**2).sum(1)
    return LogEstimates(
        names=names,
        means=means.clip(0.0, 1.0),
        stderr=np.sqrt((moves**2).sum(1)),
        errors=errors,
        episodes=np.bincount(arms),
        effective_episodes=total[:, 0] ** 2 / squares,
        groups=groups,
        reach=reach,
        reach_stderr=np.sqrt(((totals - reach[:, None] * np.bincount(group)) ** 2).sum(1)) / rows,
    )
