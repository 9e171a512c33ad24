"""Many rounds at compiled speed, for costs that can be drawn ahead."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from learner import rules
from learner.bandit import Learner, check_costs
from learner.checks import Array, numbers
from learner.compiling import kernel
from learner.memory import Memory


class Trace(NamedTuple):
    """Means from the first round of a `play`, with a row for each checkpoint."""

    rounds: Any
    mean_cost: Array
    mean_policy: Array


def play(bandit: Learner, draw: Callable[[int], ArrayLike], checkpoints: ArrayLike) -> Trace:
    """Choose and observe until the last of `checkpoints`, which are rising counts of rounds.

    `draw(arm)` gives fresh costs of that arm, a row for each pull. It is called when those run out.
    """
    memory, given = bandit._memory, numbers("checkpoints", checkpoints, 1)
    rounds, (arms, objectives) = given.astype(np.int64), memory.means.shape
    if (rounds != given).any() or np.diff(rounds, prepend=0).min() < 1:
        raise ValueError("checkpoints must be whole numbers that rise from 1 or more.")
    costs, mixes = np.zeros((len(rounds) + 1, objectives)), np.zeros((len(rounds) + 1, arms))
    stock, left = np.empty((arms, 0, objectives)), np.zeros(arms, np.int64)
    position = np.array([0, 0, -1])
    while (arm := _play(memory, stock, left, rounds, position, costs, mixes)) >= 0:
        block = np.atleast_2d(numbers("costs", draw(arm)))
        check_costs(block, objectives)
        if len(block) > stock.shape[1]:
            stock = np.pad(stock, [(0, 0), (0, len(block) - stock.shape[1]), (0, 0)])
        stock[arm, : len(block)], left[arm] = block[::-1], len(block)
    return Trace(rounds, *(sums[:-1].cumsum(0) / rounds[:, None] for sums in (costs, mixes)))


@kernel
def _play(
    memory: Memory, stock: Array, left: Any, rounds: Any, position: Any, costs: Array, mixes: Array
) -> int:
    """Play on from `position`. Returns the arm whose stock ran out, or -1 at the end."""
    done, stretch, arm = position[0], position[1], position[2]
    while stretch < len(rounds):
        arm = rules.choose(memory) if arm < 0 else arm
        if not left[arm]:
            position[0], position[1], position[2] = done, stretch, arm
            return arm
        left[arm] -= 1
        met = stock[arm, left[arm]]
        for d in range(len(met)):
            costs[stretch, d] += met[d]
        for k in range(len(left)):
            mixes[stretch, k] += memory.mix[k]
        rules.observe(memory, arm, met)
        done, arm = done + 1, -1
        stretch += done == rounds[stretch]
    return -1
