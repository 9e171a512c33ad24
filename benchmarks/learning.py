"""The learners and the optimal mix on one core, beside the plain way to compute each."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from timing import fastest_s

import battery_sim
import learner

ARMS, OBJECTIVES, ROUNDS, REPEATS = 20, 10, 10_000, 100


def full_lp(means, weights, floor=0.0):
    """The paper's LP, with its D² variables, solved from cold."""
    arms, size = means.shape
    steps = weights - np.append(weights[1:], 0.0)
    cost = np.concatenate([np.zeros(arms), steps * np.arange(1, size + 1), np.tile(steps, size)])
    levels = sparse.kron(np.ones((size, 1)), sparse.eye(size))
    rows = sparse.hstack([means.T.repeat(size, 0), -levels, -sparse.eye(size**2)])
    bounds = [(floor, None)] * arms + [(None, None)] * size + [(0, None)] * size**2
    solved = linprog(cost, rows, np.zeros(size**2), [np.arange(len(cost)) < arms], [1], bounds)
    return solved.x[:arms].clip(0.0) / solved.x[:arms].clip(0.0).sum()


def gradient_step(mix, means, weights, eta):
    moved = mix - eta * means[:, np.argsort(-mix @ means)] @ weights - eta / len(mix)
    shifts = (np.sort(moved)[::-1].cumsum() - (1.0 - eta)) / np.arange(1, len(mix) + 1)
    return np.maximum(moved - shifts.max(), 0.0) + eta / len(mix)


def lp_step(mix, means, weights, eta):
    return full_lp(means, weights, eta / len(mix))


def plain_loop(step, rounds, rng):
    """One repetition, a round at a time in NumPy. Returns its regret."""
    truth, weights = rng.random((ARMS, OBJECTIVES)), 0.5 ** np.arange(OBJECTIVES)
    sums, pulls, mix = np.zeros_like(truth), np.zeros((ARMS, 1)), np.full(ARMS, 1.0 / ARMS)
    for t in range(1, rounds + 1):
        arm = t - 1 if t <= ARMS else min(mix.cumsum().searchsorted(rng.random()), ARMS - 1)
        sums[arm] += rng.random(OBJECTIVES) < truth[arm]
        pulls[arm] += 1
        if t > ARMS:
            eta = min((2.0 * np.log(40.0) / t) ** 0.5 / (1.0 - ARMS**-0.5), 1.0)
            mix = step(mix, sums / pulls, weights, eta)
    return learner.regret(sums.sum(0) / rounds, truth, weights)


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def ours(name, repeats=REPEATS):
    """The whole `synthetic` study: drawing costs, playing, and computing regret curves."""
    size = {"arms": ARMS, "objectives": OBJECTIVES, "rounds": ROUNDS, "repeats": repeats}
    return battery_sim.synthetic(learners=name, workers=1, **size).summary["learners"][name]


def main():
    rng = np.random.default_rng(0)
    ours("mo-ogde", 2)
    for name, step, rounds in [("mo-ogde", gradient_step, ROUNDS), ("mo-lp", lp_step, 50)]:
        # A cold LP takes the same time in any round, so fifty rounds a repetition tell its rate.
        regrets, plain_s = timed(
            lambda s=step, r=rounds: [plain_loop(s, r, rng) for _ in range(REPEATS)]
        )
        final, our_s = timed(lambda n=name: ours(n))
        if rounds == ROUNDS:
            assert abs(final["regret"] / np.mean(regrets) - 1.0) < 0.25
        rate, plain_rate = REPEATS * ROUNDS / our_s, REPEATS * (rounds - ARMS) / plain_s
        print(f"{name}: {rate:,.0f} rounds/s against {plain_rate:,.0f}: {rate / plain_rate:.0f}x")

    means = rng.random((10, 288))
    for kind in ("halving", "gini"):
        weights = learner.make_weights(kind, 288)
        policy, plain_s = timed(lambda w=weights: full_lp(means, w))
        our_s = fastest_s(lambda w=weights: learner.optimal_policy(means, w))
        both = np.array([learner.optimal_policy(means, weights), policy])
        gap = np.ptp(learner.ggi(both @ means, weights))
        assert gap < 1e-7, gap
        print(
            f"Optimal mix, D = 288, {kind}: {1e3 * our_s:.1f} ms against {plain_s:.1f} s: "
            f"{plain_s / our_s:.0f}x, and the GGIs differ by {gap:.0e}"
        )


if __name__ == "__main__":
    main()
