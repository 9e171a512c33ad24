"""What the battery and the synthetic learning studies share: rounds, repeats and intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import learner
from battery_sim.episodes.totals import Totals
from battery_sim.policies.checked_learner import CheckedLearner
from battery_sim.policies.learners import LEARNERS, LearnerLike, name_learners
from battery_sim.policies.sparing import ADAPTIVE
from battery_sim.scenario.arms import RESERVED
from battery_sim.scenario.own_learners import OwnLearner, is_own_learner
from battery_sim.studies.common import as_list, check_choice
from battery_sim.summaries.learn import FinalRegret
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.statistics import mean_and_margin
from battery_sim.support.validation import check_counts
from learner.context import CONTEXTUAL

# The first is the default wherever one learner is needed.
DEFAULT_LEARNERS = ("primal-dual", "mo-ogde", "mo-lp")
ROUNDS, MAX_ROUNDS = 10_000, 10**8
MAX_REPEATS = 10_000
# Each draw solves for the optimal mix again. This many find its error to about 7 %.
OPTIMUM_DRAWS = 100


@dataclass(frozen=True)
class Learners:
    """Those of one study."""

    names: list[str]
    own: dict[str, OwnLearner]

    @property
    def fingerprint(self) -> str:
        """Each job has its own `code`, so mending one learner keeps the others' saved work."""
        return ""

    def job(self, name: str) -> dict[str, object]:
        return {"name": name, "code": self.own[name].token if name in self.own else ""}

    def try_own(self, arms: int, weights: Array) -> None:
        """Refuse a learner that cannot even be made, before any work is done."""
        for own in self.own.values():
            CheckedLearner(own, arms, weights, 0)


def learners_of(given: LearnerLike | Sequence[LearnerLike] | None) -> Learners:
    named, own = name_learners(
        as_list(given) or DEFAULT_LEARNERS,
        [ADAPTIVE, *RESERVED],
        is_own=lambda item: not isinstance(item, str) or is_own_learner(item),
    )
    names = list(dict.fromkeys(map(str, named)))
    for name in names:
        check_choice("learner", name, [*LEARNERS, CONTEXTUAL, *own])
    return Learners(names, own)


def check_rounds(seed: int, rounds: int, repeats: int) -> None:
    check_counts(seed, rounds=(rounds, 1, MAX_ROUNDS), repeats=(repeats, 1, MAX_REPEATS))


def checkpoints(rounds: int) -> Ints:
    """The rounds at which regret is noted: evenly spaced in the logarithm, and in the count."""
    decades = 10.0 ** np.arange(1.0, np.log10(rounds), 0.1)
    return np.unique(np.append(decades, np.linspace(0, rounds, 21)[1:]).round().clip(1)).astype(int)


class Optimum:
    """The best mix for estimated means, and the error that those means add to a regret."""

    def __init__(self, totals: Totals, weights: Array) -> None:
        self._totals, self._weights = totals, weights
        self.policy = learner.optimal_policy(totals.means, weights)
        self.ggi: float = learner.ggi(self.policy @ totals.means, weights)
        # A table of means as measured, and then one for each bootstrap draw.
        by_arm = [totals.resampled(arm, OPTIMUM_DRAWS)[0] for arm in np.eye(len(totals.names))]
        self._means = np.stack(by_arm, axis=1)
        best_costs = [learner.optimal_policy(means, weights) @ means for means in self._means]
        self._best = learner.ggi(best_costs, weights)
        self.margin = self._margin(self._best)

    def regret(self, costs: Array) -> Array:
        return learner.ggi(costs, self._weights) - self.ggi

    def pseudo_regret(self, mixes: Array) -> Array:
        return np.maximum(self.regret(mixes @ self._totals.means), 0.0)

    def pseudo_margin(self, mix: Array) -> float:
        """A mix is scored on the same means as the optimum, so part of their error cancels."""
        return self._margin(learner.ggi(mix @ self._means, self._weights) - self._best)

    def _margin(self, draws: Array) -> float:
        """Half of a 95 % interval. A minimum over noisy means is biased, so the bias counts too."""
        low, high = self._totals.interval(draws)
        bias = draws[1:].mean() - draws[0]
        return float(np.hypot((high - low) / 2.0, 2.0 * bias))


def regret_curve(
    rounds: Ints,
    regret: Array,
    pseudo_regret: Array,
    shared_margins: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
) -> pd.DataFrame:
    """Means over the repeats, which are the rows, with 95 % intervals.

    `shared_margins` are errors of the two regrets that all repeats share, so add no spread.
    """
    columns: dict[str, Array | Ints] = {"round": rounds}
    measured = {"regret": regret, "pseudo_regret": pseudo_regret}
    for (name, values), shared in zip(measured.items(), shared_margins, strict=True):
        mean, margin = mean_and_margin(values)
        margin = np.hypot(margin, shared)
        columns |= {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    return pd.DataFrame(columns)


def final_regret(curve: pd.DataFrame, policy: Array) -> FinalRegret:
    last = curve.iloc[-1]
    return {
        "regret": last["regret"],
        "regret_interval": [last["regret_low"], last["regret_high"]],
        "pseudo_regret": last["pseudo_regret"],
        "policy": policy.tolist(),
    }
