"""Many rounds at compiled speed, for costs that can be drawn ahead."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from learner import rules
from learner.bandit import MAX_ARMS, Learner, check_costs
from learner.checks import Array, Ints, numbers, whole
from learner.compiling import kernel
from learner.memory import Memory

Draw = Callable[[int], ArrayLike]


class Chooser(Protocol):
    """All that `play` needs of a learner."""

    def choose(self) -> int: ...

    def observe(self, arm: int, costs: Array, /) -> None: ...


class Trace(NamedTuple):
    """Means from the first round of a `play`, with a row for each checkpoint."""

    rounds: Ints
    mean_cost: Array
    mean_policy: Array


def play(bandit: Chooser, draw: Draw, checkpoints: ArrayLike) -> Trace:
    """Choose and observe until the last of `checkpoints`, which are rising counts of rounds.

    `draw(arm)` gives fresh costs of that arm, a row for each pull. It is called when those run out.
    `bandit` may be your own object with `choose()` and `observe(arm, costs)`. Its `mean_policy` is
    then each arm's share of the pulls: for as many arms as its `policy` lists, or, if it has no
    `policy`, up to the highest arm that it chose.
    """
    given = numbers("checkpoints", checkpoints, 1)
    rounds = given.astype(np.int64)
    if (rounds != given).any() or np.diff(rounds, prepend=0).min() < 1:
        raise ValueError("checkpoints must be whole numbers that rise from 1 or more.")
    # A subclass may have its own methods, which the compiled loop would pass over.
    if type(bandit) is Learner:
        return _play_compiled(bandit._memory, draw, rounds)
    if not all(callable(getattr(bandit, name, None)) for name in ("choose", "observe")):
        raise ValueError(f"{bandit!r:.60} needs the methods choose() and observe(arm, costs).")
    return _play_own(bandit, draw, rounds)


def _play_own(bandit: Chooser, draw: Draw, rounds: Ints) -> Trace:
    stock: dict[int, list[Array]] = {}
    pulls: Counter[int] = Counter()
    total = np.zeros(0)
    totals, counts = [], []
    for length in np.diff(rounds, prepend=0):
        for _ in range(length):
            arm = whole("the chosen arm", bandit.choose(), 0, MAX_ARMS - 1)
            if not stock.get(arm):
                block = np.atleast_2d(numbers("costs", draw(arm)))
                if not pulls:
                    total = np.zeros(block.shape[-1])
                check_costs(block, len(total))
                stock[arm] = list(block[::-1])
            costs = stock[arm].pop()
            total += costs
            pulls[arm] += 1
            bandit.observe(arm, costs)
        totals.append(total.copy())
        counts.append(pulls.copy())
    arms = max(np.size(getattr(bandit, "policy", ())), max(pulls) + 1)
    picks = np.array([[count[arm] for arm in range(arms)] for count in counts])
    return Trace(rounds, np.array(totals) / rounds[:, None], picks / rounds[:, None])


def _play_compiled(memory: Memory, draw: Draw, rounds: Ints) -> Trace:
    arms, objectives = memory.means.shape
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
    memory: Memory,
    stock: Array,
    left: Ints,
    rounds: Ints,
    position: Ints,
    costs: Array,
    mixes: Array,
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
