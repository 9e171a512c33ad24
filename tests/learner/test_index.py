import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import learner
from learner import geometry, simplex

WEIGHTS = [1.0, 0.5, 0.25]
ARMS = [[0.9, 0.1, 0.5], [0.2, 0.8, 0.4], [0.55, 0.55, 0.55], [0.4, 0.5, 0.95]]


def full_lp(means, weights, floor=0.0):
    """The least GGI by the paper's LP, with its D² variables."""
    arms, size = means.shape
    steps = weights - np.append(weights[1:], 0.0)
    cost = np.concatenate([np.zeros(arms), steps * np.arange(1, size + 1), np.tile(steps, size)])
    rows = np.hstack([means.T.repeat(size, 0), -np.tile(np.eye(size), (size, 1)), -np.eye(size**2)])
    bounds = [(floor, None)] * arms + [(None, None)] * size + [(0, None)] * size**2
    return linprog(cost, rows, np.zeros(size**2), [np.arange(len(cost)) < arms], [1], bounds).fun


def instances(count):
    """Plain ones, and ones with ties, twins and tiny differences."""
    rng = np.random.default_rng(0)
    for n in range(count):
        arms, size = rng.integers(1, 13, 2)
        means = rng.random((arms, size))
        means = (means, means.round(), 0.5 + 0.01 * means)[n % 3]
        if n % 5 == 0:
            means[arms // 2 :] = means[0]
        kind = ("halving", "gini", np.ones(size), np.eye(1, size)[0])[n % 4]
        yield means, learner.make_weights(kind, size)


def test_the_best_single_arm_need_not_be_in_the_best_mix():
    assert learner.ggi(ARMS, WEIGHTS) == approx([1.175, 1.05, 0.9625, 1.3])
    policy = learner.optimal_policy(ARMS, WEIGHTS)
    assert policy == approx([3 / 7, 4 / 7, 0, 0])
    assert learner.ggi(policy @ ARMS, WEIGHTS) == approx(0.860714, abs=1e-6)
    assert learner.pseudo_regret([0, 0, 1, 0], ARMS, WEIGHTS) == approx(0.101786, abs=1e-6)
    assert learner.regret([0.4] * 3, ARMS, WEIGHTS) == approx(-0.160714, abs=1e-6)


def test_both_solvers_agree_with_the_full_lp():
    for means, weights in instances(90):
        arms, size = means.shape
        best = learner.optimal_policy(means, weights)
        assert learner.ggi(best @ means, weights) == approx(full_lp(means, weights), abs=1e-7)
        mix, floor = np.full(arms, 1 / arms), 0.3 / arms
        simplex.best_mix(means, weights, floor, np.arange(size), mix)
        assert mix.min() >= floor and mix.sum() == approx(1)
        assert learner.ggi(mix @ means, weights) == approx(full_lp(means, weights, floor), abs=1e-7)


def test_the_optimal_mix_ignores_the_costs_scale():
    for scale in (1e-12, 1e12):
        assert learner.optimal_policy(scale * np.array(ARMS), WEIGHTS) == approx(
            [3 / 7, 4 / 7, 0, 0]
        )


def test_lorenz_gini_and_pareto():
    assert list(learner.lorenz_curve([1, 3, 2])) == [3, 5, 6]
    values = np.random.default_rng(0).random(9)
    by_definition = np.abs(values - values[:, None]).mean() / (2 * values.mean())
    assert learner.gini_coefficient(values) == approx(by_definition)
    assert list(learner.pareto_front([[1, 2], [2, 1], [2, 2], [1, 2]])) == [0, 1, 3]


def test_projections_find_the_nearest_point():
    """No corner of the set may lie at an acute angle to the move."""
    rng = np.random.default_rng(1)
    for _, weights in instances(60):
        size = len(weights)
        start = rng.normal(size=size)
        point = start.copy()
        geometry.project_on_permutahedron(point, weights, np.arange(size), np.zeros((2, size)))
        assert point.sum() == approx(weights.sum())
        assert (learner.lorenz_curve(point) <= weights.cumsum() + 1e-12).all()
        assert learner.ggi(start - point, weights) <= (start - point) @ point + 1e-12
        point, floor = start.copy(), rng.random() / size
        geometry.project_on_simplex(point, floor)
        corners = floor + (1 - floor * size) * np.eye(size)
        assert point.sum() == approx(1) and point.min() >= floor
        assert ((corners - point) @ (start - point)).max() <= 1e-12


@pytest.mark.parametrize(
    ("costs", "weights", "message"),
    [
        ([0.1, 0.2], [0.5, 1.0], "never rise"),
        ([0.1, 0.2], [1.0, -1.0], "not be negative"),
        ([0.1, 0.2], [1.0], "1 weights for 2 costs"),
        ([0.1, np.nan], [1.0, 0.5], "finite"),
        (["a", "b"], [1.0, 0.5], "must be numbers"),
        ([[0.1], [0.1, 0.2]], [1.0], "equal length"),
    ],
)
def test_bad_arguments_are_named(costs, weights, message):
    with pytest.raises(ValueError, match=message):
        learner.ggi(costs, weights)
