"""The rounds that a learner plays in a study: where their costs and contexts come from."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple, TypeGuard

import numpy as np

import learner
from battery_sim.demand.episodes import Keys, Stream, stream_key
from battery_sim.episodes.context import segment_contexts
from battery_sim.episodes.segments import Segments
from battery_sim.episodes.source import EpisodeSource
from battery_sim.policies.checked_learner import CheckedLearner
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.interrupts import stop_if_interrupted

EPISODES_AHEAD = 128


class Rounds(NamedTuple):
    """Some rounds in a row, for a learner that takes a context."""

    contexts: Array
    costs: Callable[[int], Array]  # of an arm, with a row for each of these rounds


def takes_context(bandit: object) -> TypeGuard[learner.ContextualLearner | CheckedLearner]:
    if isinstance(bandit, CheckedLearner):
        return bandit.takes_context
    return isinstance(bandit, learner.ContextualLearner)


def play_in_context(
    bandit: learner.ContextualLearner | CheckedLearner, blocks: Iterator[Rounds], marks: Ints
) -> learner.Trace:
    """As `learner.play`. The mean policy is each arm's share of the pulls."""

    def each_round() -> Iterator[tuple[int, Array]]:
        for block in blocks:
            stop_if_interrupted()
            costs_of = cache(block.costs)
            for row, context in enumerate(block.contexts):
                arm = bandit.choose(context)
                bandit.observe(arm, costs_of(arm)[row])
                yield arm, costs_of(arm)[row]

    played, pulls, total = each_round(), np.zeros(len(bandit.policy)), np.zeros(())
    mean_costs, mean_policies = [], []
    for mark, length in zip(marks, np.diff(marks, prepend=0), strict=True):
        for arm, costs in itertools.islice(played, length):
            pulls[arm] += 1.0
            total = total + costs
        mean_costs.append(total / mark)
        mean_policies.append(pulls / mark)
    return learner.Trace(marks, np.array(mean_costs), np.array(mean_policies))


def drawn_cycles(costs: Array, seed: int, stream: Stream, *path: int) -> Callable[[int], Array]:
    """Cycles are slow to simulate, so all learners draw at random from those already played."""
    rng = np.random.default_rng(stream_key(seed, stream, *path))
    return lambda arm: costs[arm, rng.integers(costs.shape[1], size=EPISODES_AHEAD)]


def cycles_in_context(
    costs: Array, contexts: Array, seed: int, stream: Stream, *path: int
) -> Iterator[Rounds]:
    rng = np.random.default_rng(stream_key(seed, stream, *path))

    def costs_of(rows: Ints, arm: int) -> Array:
        return costs[arm, rows]

    while True:
        rows = rng.integers(costs.shape[1], size=EPISODES_AHEAD)
        yield Rounds(contexts[rows], partial(costs_of, rows))


def fresh_segments(
    scenario: Scenario, seed: int, stream: Stream, *path: int
) -> Callable[[int], Array]:
    """Episodes are independent given the arm, so each arm's can be simulated ahead in blocks."""
    source = EpisodeSource(scenario, None)
    width = source.width(EPISODES_AHEAD)
    player, played = Segments(scenario, scenario.arms, width), [0] * len(scenario.arms)

    def draw(arm: int) -> Array:
        keys = source.keys(stream_key(seed, stream, *path, arm), played[arm], width)
        played[arm] += width
        return _segment_costs(player, keys, arm)

    return draw


def segments_in_context(
    scenario: Scenario, seed: int, stream: Stream, *path: int
) -> Iterator[Rounds]:
    """A block is simulated under an arm when the learner first picks that arm in it."""
    source = EpisodeSource(scenario, None)
    width = source.width(EPISODES_AHEAD)
    player = Segments(scenario, scenario.arms, width)
    for first in itertools.count(0, width):
        keys = source.keys(stream_key(seed, stream, *path), first, width)
        yield Rounds(segment_contexts(player, keys), partial(_segment_costs, player, keys))


def _segment_costs(player: Segments, keys: Keys, arm: int) -> Array:
    costs, _ = next(player.play(keys, [arm]))
    return np.clip(costs, 0.0, 1.0)
