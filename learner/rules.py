"""One round of each learner: take in the costs, and set the mix for the next choice."""

import math

import numpy as np

from learner import geometry
from learner.checks import Array
from learner.compiling import helper, kernel
from learner.geometry import dot, place_of_highest, total_of
from learner.memory import Memory
from learner.simplex import best_mix

LEARNERS = ("primal-dual", "mo-ogde", "mo-lp", "uniform", "scalar-ucb", "pareto-ucb")
PRIMAL_DUAL, MO_OGDE, MO_LP, UNIFORM, SCALAR_UCB, PARETO_UCB = range(len(LEARNERS))

# Constants of primal-dual, tuned on other seeds than those of any reported result.
PRICE_STEP = 1.0
OPTIMISM = 1.0
PRIOR_DEVIATION = 0.02


@helper
def choose(memory: Memory) -> int:
    """Draw an arm from the mix, with the SplitMix64 generator."""
    memory.draws[0] += 1
    z = memory.seed + np.uint64(memory.draws[0]) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    left = ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
    for arm in range(len(memory.mix)):
        left -= memory.mix[arm]
        if left < 0.0:
            return arm
    return place_of_highest(memory.mix, 1.0)


@helper
def observe(memory: Memory, arm: int, costs: Array) -> None:
    pulls, means, mix, rule = memory.pulls, memory.means, memory.mix, memory.rule
    first_pull, rounds, unseen = pulls[arm] == 0.0, 1.0, -1
    for k in range(len(pulls) - 1, -1, -1):
        memory.played[k] = memory.keep * memory.played[k] + mix[k]
        memory.scores[k] *= memory.keep
        if pulls[k]:
            pulls[k] = max(memory.keep * pulls[k], 1e-9)
            rounds += pulls[k]
        elif k != arm:
            unseen = k
    if rule == PRIMAL_DUAL:
        _reprice(memory, arm, costs)
    elif rule == SCALAR_UCB:
        geometry.rank(costs, memory.order)
        for d in range(len(costs)):
            memory.scores[arm] += memory.weights[d] * costs[memory.order[d]]
    pulls[arm] += 1.0
    share = 1.0 / pulls[arm]
    for d in range(len(costs)):
        means[arm, d] += share * (costs[d] - means[arm, d])

    if unseen >= 0 or len(pulls) == 1:
        _put_all_on(mix, max(unseen, 0))
    elif rule == PRIMAL_DUAL:
        _primal_dual(memory, rounds)
    elif rule == SCALAR_UCB:
        _scalar_ucb(memory, rounds)
    elif rule == PARETO_UCB:
        _pareto_ucb(memory, rounds)
    elif rule == UNIFORM or first_pull:
        for k in range(len(mix)):
            mix[k] = 1.0 / len(mix)
    else:
        eta = math.sqrt(2.0 * math.log(2.0 / memory.delta) / rounds) / (1.0 - len(mix) ** -0.5)
        # In the first rounds the formula exceeds 1, where no mix would be allowed.
        eta = min(eta, 1.0)
        if rule == MO_OGDE:
            _mo_ogde(memory, eta)
        else:
            best_mix(means, memory.weights, eta / len(mix), memory.order, mix)


# For calls from Python. Compiled code calls the two helpers themselves.
choose_once, observe_once = kernel(choose), kernel(observe)


@helper
def _put_all_on(mix: Array, arm: int) -> None:
    for k in range(len(mix)):
        mix[k] = k == arm


@helper
def _mo_ogde(memory: Memory, eta: float) -> None:
    """Algorithm 1 of Busa-Fekete, Szörényi, Weng and Mannor (2017)."""
    means, mix, prices = memory.means, memory.mix, memory.prices
    geometry.price_by_rank(means, mix, memory.weights, memory.order, prices)
    for k in range(len(mix)):
        mix[k] -= eta * dot(means[k], prices)
    geometry.project_on_simplex(mix, eta / len(mix))


@helper
def _reprice(memory: Memory, arm: int, costs: Array) -> None:
    """Raise the prices of the objectives that have cost most so far, with an AdaGrad step."""
    prices, excess, weights, pulls = memory.prices, memory.excess, memory.weights, memory.pulls[arm]
    surprise = dot(prices, costs) - dot(prices, memory.means[arm])
    memory.scores[arm] += surprise**2 * pulls / (pulls + 1.0)
    mean, squares = total_of(costs) / len(costs), memory.keep * memory.excess_squares[0]
    for d in range(len(costs)):
        excess[d] = memory.keep * excess[d] + costs[d] - mean
        squares += (costs[d] - mean) ** 2
    memory.excess_squares[0] = squares
    step = PRICE_STEP * math.sqrt(dot(weights, weights) / max(squares, 1e-18))
    for d in range(len(costs)):
        prices[d] = step * excess[d]
    geometry.project_on_permutahedron(prices, weights, memory.order, memory.pools)


@helper
def _primal_dual(memory: Memory, rounds: float) -> None:
    """Pull the arm whose optimistic priced cost is lowest (after Agrawal and Devanur 2014)."""
    pulls, prices, confidence = memory.pulls, memory.prices, math.log(rounds)
    # Until an arm has shown its own noise, it is taken to have the others', and a little more.
    prior = total_of(memory.scores) / rounds + PRIOR_DEVIATION**2 * dot(prices, prices)
    best, lowest = 0, np.inf
    for k in range(len(pulls)):
        # An unlucky start among noiseless rivals must not rule an arm out for good.
        if pulls[k] < 0.5 * min(confidence, rounds / len(pulls)):
            best = k
            break
        radius = math.sqrt((memory.scores[k] + prior) * confidence) / pulls[k]
        lower_bound = dot(prices, memory.means[k]) - OPTIMISM * radius
        if lower_bound < lowest:
            best, lowest = k, lower_bound
    _put_all_on(memory.mix, best)


@helper
def _scalar_ucb(memory: Memory, rounds: float) -> None:
    """UCB1 on each round's own GGI, which is the wrong target: GGI is not linear."""
    pulls, mix, span = memory.pulls, memory.mix, total_of(memory.weights)
    for k in range(len(pulls)):
        mix[k] = memory.scores[k] / pulls[k] - span * math.sqrt(2.0 * math.log(rounds) / pulls[k])
    _put_all_on(mix, place_of_highest(mix, -1.0))


@helper
def _pareto_ucb(memory: Memory, rounds: float) -> None:
    """Pull any arm of the optimistic Pareto front with equal chance (Drugan and Nowé 2013)."""
    means, mix = memory.means, memory.mix
    arms, objectives = means.shape
    confidence, radius = 2.0 * math.log(rounds * (arms * objectives) ** 0.25), np.empty(arms)
    for k in range(arms):
        radius[k], mix[k] = math.sqrt(confidence / memory.pulls[k]), 1.0
    for k in range(arms):
        for rival in range(arms):
            least, most = np.inf, -np.inf
            for d in range(objectives):
                lead = (means[k, d] - radius[k]) - (means[rival, d] - radius[rival])
                least, most = min(least, lead), max(most, lead)
                if lead < 0.0:
                    break
            if least >= 0.0 and most > 0.0:
                mix[k] = 0.0
                break
    total = total_of(mix)
    for k in range(arms):
        mix[k] /= total
