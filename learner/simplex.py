"""The LP that MO-LP solves in every round, by a dense dual simplex method.

It is the LP of `optimal_policy`, but so small that a call to a library costs more than the solve.
With positive costs and x = mix / GGI, it reads: maximise Σx, with x ≥ 0 and a·x ≤ 1 for each
order of the weights, where `a` holds the arms' costs priced in that order.
"""

import numpy as np

from learner.checks import Array, Ranking
from learner.compiling import helper
from learner.geometry import dot, place_of_highest, price_by_rank, total_of

TOLERANCE = 1e-10
PIVOTS_PER_ARM = 200  # a guard against cycling; a solve takes a few for each arm


@helper
def best_mix(means: Array, weights: Array, floor: float, order: Ranking, mix: Array) -> None:
    """Set `mix` to the best in which each arm has at least `floor`. Means are in [0, 1]."""
    arms, objectives = means.shape
    free, scale = max(1.0 - floor * arms, 0.0), 1.0 / total_of(weights)
    costs, prices = np.empty((arms, objectives)), np.empty(objectives)
    for d in range(objectives):
        summed = 0.0
        for k in range(arms):
            summed += means[k, d]
        forced = 1.0 + floor * summed
        for k in range(arms):
            costs[k, d] = scale * (forced + free * means[k, d])
    # Raising the slack of tight constraint n moves x along edges[n], and Σx by −losses[n].
    x, edges, losses = np.empty(arms), np.empty((arms, arms)), np.empty(arms)
    row, effects = np.empty(arms), np.empty(arms)
    for k in range(arms):
        x[k], losses[k] = 0.0, -1.0
        for n in range(arms):
            edges[k, n] = n == k

    for pivot in range(PIVOTS_PER_ARM * arms):
        lowest = place_of_highest(x, -1.0)
        if x[lowest] < -TOLERANCE:
            slack = x[lowest]
            for n in range(arms):
                effects[n] = edges[n, lowest]
        else:
            price_by_rank(costs, x if pivot else mix, weights, order, prices)
            for k in range(arms):
                row[k] = dot(costs[k], prices)
            slack = 1.0 - dot(row, x)
            if pivot and slack > -TOLERANCE:
                break
            for n in range(arms):
                effects[n] = -dot(row, edges[n])
        # The first pivot goes to the cheapest arm, which makes every loss positive.
        leaving = _ratio_test(effects, losses) if pivot else place_of_highest(effects, 1.0)
        if leaving < 0:
            break
        _pivot(x, edges, losses, effects, slack, leaving)

    for k in range(arms):
        x[k] = x[k] if x[k] > TOLERANCE else 0.0
    total = total_of(x)
    for k in range(arms):
        mix[k] = floor + free * x[k] / total


@helper
def _ratio_test(effects: Array, losses: Array) -> int:
    """The edge that repairs the violation most cheaply; among near ties, the steepest (Harris)."""
    bound, best, steepest = 1e300, -1, 0.0
    for n in range(len(effects)):
        if effects[n] > 0.1 * TOLERANCE:
            bound = min(bound, (max(losses[n], 0.0) + 0.01 * TOLERANCE) / effects[n])
    for n in range(len(effects)):
        if effects[n] > max(steepest, 0.1 * TOLERANCE) and losses[n] <= bound * effects[n]:
            best, steepest = n, effects[n]
    return best


@helper
def _pivot(x: Array, edges: Array, losses: Array, effects: Array, slack: float, out: int) -> None:
    """Make the violated constraint tight, in place of constraint `out`."""
    losses[out] /= effects[out]
    for k in range(len(x)):
        edges[out, k] /= effects[out]
        x[k] -= slack * edges[out, k]
    for n in range(len(x)):
        effect = effects[n]
        if n != out and effect:
            losses[n] -= effect * losses[out]
            for k in range(len(x)):
                edges[n, k] -= effect * edges[out, k]
