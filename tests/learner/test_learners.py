import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import learner
from battery_sim import synthetic

WEIGHTS = [1.0, 0.5, 0.25]
ARMS = np.array([[0.9, 0.1, 0.5], [0.2, 0.8, 0.4], [0.55, 0.55, 0.55], [0.4, 0.5, 0.95]])
GGI_LEARNERS = ("primal-dual", "mo-ogde", "mo-lp")


def bernoulli(means, seed=0):
    rng = np.random.default_rng(seed)
    return lambda arm: rng.random((64, means.shape[1])) < means[arm]


def pulls(bandit, rounds):
    chosen = []
    for _ in range(rounds):
        chosen.append(bandit.choose())
        bandit.observe(chosen[-1], ARMS[chosen[-1]])
    return chosen


def test_mo_ogde_follows_the_papers_algorithm():
    bandit, rng = learner.make_learner("mo-ogde", 4, WEIGHTS), np.random.default_rng(0)
    sums, counts, alpha, played = np.zeros((4, 3)), np.zeros(4), np.full(4, 0.25), []
    for t in range(1, 400):
        arm = bandit.choose()
        assert t > 4 or arm == t - 1
        costs = ARMS[arm] * rng.uniform(0.8, 1.0, 3)
        bandit.observe(arm, costs)
        sums[arm], counts[arm] = sums[arm] + costs, counts[arm] + 1
        played.append(alpha)
        if t > 4:
            means, eta = sums / counts[:, None], min(2**0.5 / 0.5 * (np.log(40) / t) ** 0.5, 1)
            moved = alpha - eta * means[:, np.argsort(-alpha @ means)] @ WEIGHTS
            shift = brentq(
                lambda s, m=moved, e=eta: np.maximum(m - s, e / 4).sum() - 1 - 1e-14, -9, 9
            )
            alpha = np.maximum(moved - shift, eta / 4)
    assert bandit.policy == approx(np.mean(played, 0), abs=1e-8)


def test_regret_on_the_papers_instances():
    for arms, objectives, expected in [(5, 5, 0.017), (20, 10, 0.027)]:
        names = ["primal-dual", "mo-ogde", "uniform", "scalar-ucb", "pareto-ucb"]
        result = synthetic(arms=arms, objectives=objectives, learners=names, repeats=40)
        ours, paper, *baselines = (result.summary["learners"][name]["regret"] for name in names)
        assert paper == approx(expected, rel=0.25)
        assert ours < 0.5 * paper and min(baselines) > 3 * paper


@pytest.mark.parametrize("name", GGI_LEARNERS)
def test_the_optimal_mix_is_found(name):
    bandit = learner.make_learner(name, 4, WEIGHTS)
    trace = learner.play(bandit, bernoulli(ARMS), [1000, 100_000])
    assert bandit.policy == approx([3 / 7, 4 / 7, 0, 0], abs=0.04)
    early, late = learner.pseudo_regret(trace.mean_policy, ARMS, WEIGHTS)
    assert late < early / 3


@pytest.mark.parametrize("name", GGI_LEARNERS)
def test_forgetting_recovers_sooner_from_a_change(name):
    regrets = []
    for memory in (None, 500):
        bandit = learner.make_learner(name, 4, WEIGHTS, memory_rounds=memory)
        learner.play(bandit, bernoulli(ARMS), [10_000])
        trace = learner.play(bandit, bernoulli(ARMS[::-1]), [4000])
        regrets.append(learner.pseudo_regret(trace.mean_policy[0], ARMS[::-1], WEIGHTS))
    assert regrets[1] < 0.7 * regrets[0]


def test_an_unlucky_first_pull_does_not_rule_an_arm_out():
    bandit = learner.make_learner("primal-dual", 2, [1.0])
    bandit.observe(0, [1.0])
    learner.play(bandit, lambda arm: [[0.5 * arm]] * 50, [2000])
    assert bandit.policy[0] > 0.9


@pytest.mark.parametrize("name", learner.LEARNERS)
@pytest.mark.parametrize("memory", [None, 20])
def test_a_restored_learner_goes_on_exactly(name, memory, tmp_path):
    whole, cut = (learner.make_learner(name, 4, WEIGHTS, 7, memory_rounds=memory) for _ in "ab")
    chosen = []
    for rounds in (2, 98, 100):
        chosen += pulls(cut, rounds)
        cut.save(tmp_path / "state.json")
        cut = learner.load_learner(tmp_path / "state.json")
    assert chosen == pulls(whole, 200) and cut.state() == whole.state()
    compiled = learner.make_learner(name, 4, WEIGHTS, 7, memory_rounds=memory)
    trace = learner.play(compiled, lambda arm: [ARMS[arm]] * 3, [200])
    assert compiled.state() == whole.state() and trace.mean_cost[0] == approx(ARMS[chosen].mean(0))


@pytest.mark.parametrize(
    ("arm", "costs"),
    [
        (0, [0.1, np.nan, 0.1]),
        (0, [0.1, 1.2, 0.1]),
        (0, [-0.1, 0, 0]),
        (0, [0.1]),
        (0, None),
        (4, ARMS[0]),
        (-1, ARMS[0]),
        (1.5, ARMS[0]),
    ],
)
def test_a_bad_observation_changes_nothing(arm, costs):
    bandit = learner.make_learner("primal-dual", 4, WEIGHTS)
    pulls(bandit, 10)
    before = bandit.state()
    with pytest.raises(ValueError, match=r"arm|costs"):
        bandit.observe(arm, costs)
    assert bandit.state() == before


@pytest.mark.parametrize("name", learner.LEARNERS)
@pytest.mark.parametrize(
    ("means", "weights"),
    [
        (ARMS[:1], WEIGHTS),
        (ARMS[:, :1], [1.0]),
        (ARMS, [1.0] * 3),
        (np.zeros((3, 3)), WEIGHTS),
        (np.random.default_rng(0).random((10, 288)), learner.make_weights("gini", 288)),
    ],
    ids=["one arm", "one objective", "tied weights", "identical arms", "96 cells"],
)
def test_corner_cases_do_no_worse_than_a_uniform_mix(name, means, weights):
    bandit = learner.make_learner(name, len(means), weights)
    learner.play(bandit, lambda arm: [means[arm]] * 64, [200])
    assert bandit.policy.sum() == approx(1) and bandit.policy.min() >= 0
    if name in GGI_LEARNERS:
        assert (
            learner.ggi(bandit.policy @ means, weights)
            <= learner.ggi(means.mean(0), weights) + 1e-9
        )


def test_a_damaged_state_is_refused():
    state = learner.make_learner("mo-lp", 4, WEIGHTS).state()
    damaged = [[], state | {"format_version": 9}, state | {"settings": {}}, state | {"memory": {}}]
    for key in state["memory"]:
        damaged += [state | {"memory": state["memory"] | {key: v}} for v in ([1] * 9, "x", None)]
    damaged.append(state | {"memory": state["memory"] | {"order": [0, 0, 1]}})
    for bad in damaged:
        with pytest.raises(ValueError, match=r"format|damaged"):
            learner.restore_learner(bad)


def test_a_state_of_format_1_still_opens():
    path = Path(__file__).parents[1] / "product" / "format_1" / "learner.json"
    bandit, played = learner.load_learner(path), json.loads(path.read_text())["memory"]["played"]
    assert bandit.policy == approx(np.divide(played, sum(played)))
    assert set(pulls(bandit, 20)) >= {0, 1}


class InTurn:
    """A user's own learner, which takes the first three arms in turn."""

    def __init__(self):
        self.seen = []

    def choose(self):
        return len(self.seen) % 3

    def observe(self, arm, costs):
        self.seen.append((arm, costs[0]))


def test_play_takes_a_users_own_learner():
    own = InTurn()
    trace = learner.play(own, lambda arm: [ARMS[arm], ARMS[arm] / 2], [2, 12])
    assert own.seen[:7:3] == [(0, 0.9), (0, 0.45), (0, 0.9)] and len(own.seen) == 12
    assert trace.mean_cost == approx(np.array([ARMS[:2].mean(0), 0.75 * ARMS[:3].mean(0)]))
    assert trace.mean_policy == approx(np.array([[0.5, 0.5, 0], [1 / 3] * 3]))
    own.policy = [0.25] * 4
    assert learner.play(own, bernoulli(ARMS), [3]).mean_policy[0] == approx([1 / 3] * 3 + [0])


def test_play_refuses_what_is_not_a_learner():
    with pytest.raises(ValueError, match=r"needs the methods choose\(\)"):
        learner.play("primal-dual", bernoulli(ARMS), [3])
    own = InTurn()
    own.choose = lambda: -1
    with pytest.raises(ValueError, match="chosen arm is -1"):
        learner.play(own, bernoulli(ARMS), [3])
