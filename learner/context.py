"""The rule of the contextual learner: primal-dual, with costs that are linear in a context.

It has the prices and mean costs of primal-dual, and adds a ridge regression for each arm. Slopes
are shrunk by how little evidence there is for them, so a useless context costs little.
"""

import math
from typing import NamedTuple

import numpy as np

from learner import rules
from learner.checks import Array, numbers
from learner.memory import Memory
from learner.stored import State

CONTEXTUAL = "contextual"
MAX_CONTEXT, LARGEST_VALUE = 100, 1e6
# An arm's own slope counts once its squared t-statistic, as a mean over the costs, exceeds this.
OWN_EVIDENCE = 4.0
# The arms' pooled evidence counts beyond so many standard errors.
POOLED_MARGIN = 1.0
TINY = 1e-12


class Regression(NamedTuple):
    """For K arms, N numbers of context and D costs. Sums are about each arm's own means."""

    mean_context: Array  # K×N
    context_squares: Array  # K×N×N
    products: Array  # K×N×D, of context and cost
    cost_squares: Array  # K, summed over the costs
    surprises: Array  # K, the sum of the squared errors of the priced forecasts
    # Of the round under way.
    awaits_costs: Array  # one number: 1 from a choice until its costs are observed
    context: Array  # N
    forecast: Array  # K, the priced cost
    leverage: Array  # K, the forecast's variance over that of the noise


def blank_regression(arms: int, size: int, objectives: int) -> Regression:
    return Regression(
        mean_context=np.zeros((arms, size)),
        context_squares=np.zeros((arms, size, size)),
        products=np.zeros((arms, size, objectives)),
        cost_squares=np.zeros(arms),
        surprises=np.zeros(arms),
        awaits_costs=np.zeros(1),
        context=np.zeros(size),
        forecast=np.zeros(arms),
        leverage=np.zeros(arms),
    )


def fill(fit: Regression, saved: State) -> None:
    for key, place in fit._asdict().items():
        values = numbers(key, saved[key])
        if values.shape != place.shape:
            raise ValueError(f"{key} has the shape {values.shape}, not {place.shape}.")
        place[:] = values
    squares = fit.context_squares.diagonal(0, 1, 2), fit.cost_squares, fit.surprises, fit.leverage
    if any(values.min() < 0.0 for values in squares):
        raise ValueError("a sum of squares is negative.")


def choose(memory: Memory, fit: Regression, context: Array) -> int:
    """The arm whose optimistic priced cost is lowest in this context."""
    pulls, prices = np.maximum(memory.pulls, TINY), memory.prices
    offset, prior = context - fit.mean_context, _slope_variances(pulls, fit)
    # Ridge regression, in a form that allows a prior variance of 0.
    matrices = np.eye(len(context)) + prior[:, :, None] * fit.context_squares
    gain = np.linalg.solve(matrices, (prior * offset)[:, :, None])[:, :, 0]
    fit.forecast[:] = memory.means @ prices + (gain * (fit.products @ prices)).sum(1)
    fit.leverage[:] = 1.0 / pulls + np.maximum((gain * offset).sum(1), 0.0)
    fit.context[:], fit.awaits_costs[0] = context, 1.0

    rounds = 1.0 + memory.pulls.sum()
    confidence = math.log(rounds)
    # As in primal-dual, every arm is tried, and none is ruled out for good by an unlucky start.
    if pulls.min() <= max(0.5 * min(confidence, rounds / len(pulls)), TINY):
        arm = int(pulls.argmin())
    else:
        usual = fit.surprises.sum() / rounds + rules.PRIOR_DEVIATION**2 * (prices @ prices)
        radius = np.sqrt((fit.surprises + usual) / pulls * fit.leverage * confidence)
        arm = int((fit.forecast - rules.OPTIMISM * radius).argmin())
    memory.mix[:] = 0.0
    memory.mix[arm] = 1.0
    return arm


def _slope_variances(pulls: Array, fit: Regression) -> Array:
    """K×N: the slopes' prior variance over that of the noise, by the method of moments."""
    arms, _, objectives = fit.products.shape
    squares = fit.context_squares.diagonal(0, 1, 2) + TINY
    noise = fit.cost_squares / np.maximum(pulls - 1.0, 1.0) + TINY
    # This is about 1 where the context has no effect.
    evidence = (fit.products**2).sum(2) / (squares * noise[:, None])
    by_chance = arms + POOLED_MARGIN * math.sqrt(2.0 * arms / objectives)
    pooled = np.maximum(evidence.sum(0) - by_chance, 0.0) / squares.sum(0)
    return np.maximum((evidence - OWN_EVIDENCE) / squares, pooled)


def observe(memory: Memory, fit: Regression, arm: int, costs: Array) -> None:
    """Welford's update, in the context of the last choice."""
    if memory.keep < 1.0:
        for sums in (fit.context_squares, fit.products, fit.cost_squares, fit.surprises):
            sums *= memory.keep
    pulls = memory.keep * memory.pulls[arm]
    offset, excess = fit.context - fit.mean_context[arm], costs - memory.means[arm]
    weight = pulls / (pulls + 1.0)
    fit.mean_context[arm] += offset / (pulls + 1.0)
    fit.context_squares[arm] += weight * offset[:, None] * offset
    fit.products[arm] += weight * offset[:, None] * excess
    fit.cost_squares[arm] += weight * (excess @ excess)
    surprise = costs @ memory.prices - fit.forecast[arm]
    fit.surprises[arm] += surprise**2 / (1.0 + fit.leverage[arm])
    fit.awaits_costs[0] = 0.0
    rules.observe_once(memory, arm, costs)
