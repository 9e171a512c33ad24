"""The best mix of arms whose means are known, and the regret against it."""

import numpy as np
from numpy.typing import ArrayLike

from learner.checks import Array, Floats, numbers, weights_for
from learner.index import ggi

TOLERANCE = 1e-10  # the tightest that HiGHS takes, on costs scaled to a range of 1


def optimal_policy(means: ArrayLike, weights: ArrayLike) -> Array:
    """The K probabilities that minimise the GGI of the mean cost. `means` is K×D.

    The GGI is the largest weighted sum over all orders of the weights. So the LP has K + 1
    variables and a constraint for each order, of which only those found violated are added.
    """
    import highspy

    costs = numbers("means", means, 2)
    arms, objectives = costs.shape
    prices = weights_for(objectives, weights)
    prices, costs = prices / prices.sum(), (costs - costs.mean()) / (np.ptp(costs) or 1.0)

    lp, columns = highspy.Highs(), np.arange(arms + 1, dtype=np.int32)
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("small_matrix_value", 1e-12)
    for side in ("primal", "dual"):
        lp.setOptionValue(f"{side}_feasibility_tolerance", TOLERANCE)
    lp.addVars(arms + 1, np.append(np.zeros(arms), -1.0), np.ones(arms + 1))
    lp.changeColCost(arms, 1.0)
    lp.addRow(1.0, 1.0, arms, columns[:arms], np.ones(arms))

    policy, bound, added = np.full(arms, 1.0 / arms), -np.inf, set()
    while True:
        priced = costs[:, np.argsort(-(policy @ costs), kind="stable")] @ prices
        if priced @ policy - bound <= TOLERANCE or priced.tobytes() in added:
            return policy
        added.add(priced.tobytes())
        lp.addRow(-np.inf, 0.0, arms + 1, columns, np.append(priced, -1.0))
        lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            # A warm start can stall among nearly parallel constraints.
            lp.clearSolver()
            lp.run()
        if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS did not find the optimal mix: {lp.getModelStatus()}")
        *shares, bound = lp.getSolution().col_value
        policy = np.maximum(shares, 0.0)
        policy /= policy.sum()


def regret(mean_cost: ArrayLike, means: ArrayLike, weights: ArrayLike) -> Floats:
    """The GGI of the mean cost that was met, less the optimum. Luck can make it negative."""
    return ggi(mean_cost, weights) - ggi(np.dot(optimal_policy(means, weights), means), weights)


def pseudo_regret(policy: ArrayLike, means: ArrayLike, weights: ArrayLike) -> Floats:
    """The regret that a mix has in expectation, which is never negative."""
    shares, costs = numbers("policy", policy), numbers("means", means, 2)
    if shares.shape[-1] != len(costs) or shares.min() < 0 or abs(shares.sum(-1) - 1).max() > 1e-6:
        raise ValueError(f"policy must be {len(costs)} probabilities that add up to 1.")
    return np.maximum(regret(shares @ costs, costs, weights), 0.0)
