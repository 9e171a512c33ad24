"""What a context is worth to a learner.

    python benchmarks/context.py [synthetic] [seasons] [default] [home] [--repeats N] [--seed N]

The synthetic bandits have Bernoulli costs, and a new instance in each repeat. Where the context
matters, the means are linear in two of its four numbers, and regret is against the best policy
that sees it. On packs, regret is against the best fixed mix. Intervals are of 95 %. The learner's
constants were chosen with seed 1000.
"""

import argparse
import itertools
import warnings

import numpy as np
from scipy.optimize import linprog

import battery_sim
import learner
from battery_sim.support.statistics import mean_and_margin

SETTINGS = [(5, 5), (20, 10)]
MARKS = [100, 1000, 10_000]
CONTEXTS = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=2)))


def best_contextual_ggi(means, weights):
    """For means shaped (context, arm, cost), by the linear program of Ogryczak and Śliwiński."""
    contexts, arms, costs = means.shape
    steps = weights - np.append(weights[1:], 0.0)
    # The variables are the shares, a threshold for each rank, and each cost's excess over each.
    price = [np.zeros(contexts * arms), steps * np.arange(1, costs + 1), np.repeat(steps, costs)]
    mean_cost = np.tile(means.reshape(-1, costs).T / contexts, (costs, 1))
    excess = np.hstack([mean_cost, -np.repeat(np.eye(costs), costs, 0), -np.eye(costs**2)])
    sums = np.pad(np.repeat(np.eye(contexts), arms, 1), [(0, 0), (0, costs + costs**2)])
    return linprog(np.concatenate(price), excess, np.zeros(costs**2), sums, np.ones(contexts)).fun


def regrets(arms, costs, matters, seed):
    """Of contextual and primal-dual on one instance, at each of MARKS."""
    rng, weights = np.random.default_rng(seed), learner.make_weights("halving", costs)
    level = rng.random((arms, costs))
    slopes = rng.uniform(-0.5, 0.5, (2, arms, costs)) * np.minimum(level, 1.0 - level)
    means = level + matters * np.tensordot(CONTEXTS, slopes, 1)
    best = best_contextual_ggi(means, weights)
    seeing = learner.make_learner("contextual", arms, weights, context=4)
    blind = learner.make_learner("primal-dual", arms, weights)
    met = np.zeros((2, MARKS[-1], costs))
    for n in range(MARKS[-1]):
        case, luck = rng.integers(len(CONTEXTS)), rng.random(costs)
        context = np.append(CONTEXTS[case], rng.uniform(-1.0, 1.0, 2))
        for row, (bandit, arm) in enumerate(
            [(seeing, seeing.choose(context)), (blind, blind.choose())]
        ):
            bandit.observe(arm, luck < means[case, arm])
            met[row, n] = luck < means[case, arm]
    return [[learner.ggi(own[:mark].mean(0), weights) - best for mark in MARKS] for own in met]


def synthetic(repeats, seed):
    print(f"Regret after {MARKS} rounds")
    for (arms, costs), matters in itertools.product(SETTINGS, (True, False)):
        found = [regrets(arms, costs, matters, [seed, repeat]) for repeat in range(repeats)]
        print(f"K = {arms}, D = {costs}, context {'matters' if matters else 'is useless'}")
        for row, name in enumerate(("contextual", "primal-dual")):
            pairs = zip(*mean_and_margin(np.array(found)[:, row]), strict=True)
            print(f"  {name:12}", *(f"{mean:8.4f} ± {margin:.4f}" for mean, margin in pairs))


def on_packs(example, repeats, seed):
    names = ["primal-dual", "contextual"]
    result = battery_sim.learn(example, learners=names, repeats=repeats, seed=seed)
    for phase in result.summary["phases"]:
        blind, seeing = (phase["learners"][name] for name in names)
        # The error of the optimum is in both intervals, and cancels in the difference.
        shared = np.ptp(phase["optimal_ggi_interval"]) / 2.0
        luck = sum((np.ptp(own["regret_interval"]) / 2) ** 2 - shared**2 for own in (blind, seeing))
        print(
            f"{example}, {phase['name']}: primal-dual {blind['regret']:.4f}, contextual "
            f"{seeing['regret']:.4f}, each ± {shared:.4f} for the optimum; the context gains "
            f"{blind['regret'] - seeing['regret']:.4f} ± {np.sqrt(luck):.4f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=["synthetic", "seasons", "default", "home"])
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    for case in given.cases:
        if case == "synthetic":
            synthetic(given.repeats, given.seed)
        else:
            on_packs(case, given.repeats, given.seed)
