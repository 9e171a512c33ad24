"""All that a learner is told, and all that it remembers."""

from typing import NamedTuple

import numpy as np

from learner.checks import Array, Ints, Ranking


class Memory(NamedTuple):
    """With forgetting, every count and sum is discounted by `keep` in each round."""

    rule: int
    seed: np.uint64
    delta: float
    keep: float
    weights: Array
    # Changed in place.
    draws: Ints  # one number: how many choices were made
    pulls: Array  # of each arm
    means: Array  # K×D
    mix: Array  # the probabilities of the next choice
    played: Array  # the sum of the mixes so far
    order: Ranking  # the objectives from worst to best, as last ranked
    scores: Array  # a sum for each arm: of GGIs in scalar-ucb, of squared surprises in primal-dual
    excess: Array  # primal-dual: the sum of each cost's excess over its round's mean cost
    excess_squares: Array  # one number: the sum of those excesses squared
    prices: Array
    pools: Array  # working space


SAVED = Memory._fields[5:-1]


def blank_memory(
    rule: int, seed: int, delta: float, keep: float, weights: Array, arms: int
) -> Memory:
    objectives = len(weights)
    return Memory(
        *(rule, np.uint64(seed), delta, keep, weights),
        draws=np.zeros(1, np.int64),
        pulls=np.zeros(arms),
        means=np.zeros((arms, objectives)),
        mix=np.eye(1, arms)[0],
        played=np.zeros(arms),
        order=np.arange(objectives, dtype=np.uint32),
        scores=np.zeros(arms),
        excess=np.zeros(objectives),
        excess_squares=np.zeros(1),
        prices=np.full(objectives, weights.mean()),
        pools=np.zeros((2, objectives)),
    )
