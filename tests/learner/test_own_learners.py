"""A user's learner goes wherever a learner's name does."""

import logging
from functools import partial

import numpy as np
import pytest
from pytest import approx

import learner
from battery_sim import (
    InputError,
    StudyWarning,
    export,
    learn,
    life,
    load_scenario,
    sweep,
    synthetic,
)
from battery_sim.jobs import processes
from battery_sim.scenario.own_learners import is_own_learner

WORN = load_scenario("worn", {"learning.arms": ["soc", "voltage", "shuttle"]})
SMALL = {"rounds": 30, "repeats": 2}
SOURCE = """
import numpy as np

class Dice:
    def __init__(self, arms, weights, seed):
        self.rng, self.arms, self.total = np.random.default_rng(seed), arms, 0.0

    def choose(self):
        self.last = (self.rng.integers(self.arms) + int(10 * self.total)) % self.arms
        return self.last

    def observe(self, arm, costs):
        self.total += costs[self.last % len(costs)]
"""


class Turns:
    def __init__(self, arms, weights, seed, step=1):
        self.arms, self.step, self.rounds = arms, step, 0

    def choose(self):
        return self.rounds % self.arms

    def observe(self, arm, costs):
        self.rounds += self.step


@pytest.fixture
def dice(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    return f"{tmp_path / 'mine.py'}:Dice"


def in_a_notebook():
    namespace = {"__name__": "__main__"}
    exec(SOURCE, namespace)
    return namespace["Dice"]


def states(result):
    return result.documents["life-state"]["policies"]


def test_a_wrapped_built_in_learner_has_the_built_in_ones_regret():
    def wrapped(arms, weights, seed):
        return learner.make_learner("primal-dual", arms, weights, seed)

    both = {"learners": [wrapped, "primal-dual"], **SMALL}
    for result in (learn(WORN, episodes=64, **both), synthetic(arms=3, objectives=2, **both)):
        mine, built_in = result.summary["learners"].values()
        assert list(result.summary["learners"]) == ["wrapped", "primal-dual"]
        for key in ("regret", "regret_interval", "pseudo_regret", "policy"):
            assert mine[key] == approx(built_in[key])


def test_a_sweep_takes_one_and_says_which_key_it_cannot_pass_on():
    vary = {"learning.memory_rounds": [10]}
    with pytest.warns(StudyWarning, match="memory_rounds .* not passed to Turns"):
        result = sweep("learn", WORN, vary=vary, learners=partial(Turns), episodes=8, **SMALL)
    assert [row["policy"] for row in result.summary["rows"]] == ["Turns"]


def test_a_file_may_hold_a_dataclass_with_postponed_annotations(tmp_path):
    (tmp_path / "last.py").write_text(
        "from __future__ import annotations\n"
        "import dataclasses\n"
        "@dataclasses.dataclass\n"
        "class Last:\n"
        "    arms: int\n"
        "    weights: list\n"
        "    seed: int\n"
        "    def choose(self): return self.arms - 1\n"
        "    def observe(self, arm, costs): pass\n"
    )
    result = synthetic(learners=f"{tmp_path / 'last.py'}:Last", arms=2, objectives=2, **SMALL)
    assert result.summary["learners"]["Last"]["policy"] == [0.0, 1.0]


def test_a_life_tells_a_learner_from_a_controller():
    def idle(cell, pack, *, seed=0.0):
        return 0.0, 0.0

    def always_first(arms, weights, seed):
        return Turns(arms, weights, seed, step=0)

    assert not is_own_learner(idle) and not is_own_learner(lambda *values, **named: None)
    lived = life(WORN, policies=[Turns, always_first], packs=1, days=12).summary["policies"]
    assert list(lived["Turns"]["shares"].values()) == approx([1 / 3] * 3)
    assert lived["always_first"]["shares"]["soc"] == 1.0


def test_a_saved_life_resumes(dice):
    first = life(WORN, policies=dice, packs=1, days=10)
    with pytest.raises(InputError, match="needs your learner Dice"):
        life(resume=first, days=1)
    with pytest.raises(InputError, match="no learner Turns"):
        life(resume=first, policies=[dice, Turns], days=1)
    resumed = life(resume=first, policies=in_a_notebook(), days=14)
    whole = life(WORN, policies=dice, packs=1, days=24)
    assert states(resumed)["Dice"]["packs"] == states(whole)["Dice"]["packs"]


@pytest.mark.skipif(not processes.can_fork(), reason="needs fork")
def test_forks_live_the_same_life(monkeypatch):
    size = {"policies": [in_a_notebook(), "soc"], "packs": 1, "days": 9}
    alone = life(WORN, workers=1, **size)
    monkeypatch.setattr("battery_sim.lives.fleets.prepare_forks", lambda *_: True)
    assert states(life(WORN, workers=2, **size)) == states(alone)


def test_a_cluster_plays_the_same_rounds(dice):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    study = partial(synthetic, arms=3, objectives=2, **SMALL)
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", **options
    ) as cluster:
        for given in (dice, in_a_notebook()):
            remote = study(learners=given, scheduler=cluster.scheduler_address)
            assert remote.summary == study(learners=dice).summary


@pytest.mark.parametrize("in_a_file", [True, False])
def test_after_a_fault_only_unchanged_learners_reuse_their_work(
    dice, in_a_file, tmp_path, caplog, monkeypatch
):
    class Broken(Turns):
        def choose(self):
            return None

    monkeypatch.setattr("battery_sim.report.write_report", lambda *_, **__: None)
    mine = dice if in_a_file else in_a_notebook()
    study = partial(synthetic, arms=3, objectives=2, workers=1, out=tmp_path / "out", **SMALL)
    with pytest.raises(InputError, match="Broken"):
        study(learners=["uniform", mine, Broken])
    if in_a_file:
        (tmp_path / "mine.py").write_text(SOURCE.replace("return self.last", "return 2"))
    else:
        choose = mine.choose
        mine.choose = lambda self: max(choose(self), 2)
    with caplog.at_level(logging.WARNING, "battery_sim"):
        mended = study(learners=["uniform", mine])
    assert "resuming from 2 saved chunks of 4" in caplog.text
    assert mended.summary["learners"]["Dice"]["policy"] == [0.0, 0.0, 1.0]


def faulty(**methods):
    return type("Faulty", (Turns,), methods)


FAULTS = [
    (faulty(choose=lambda self: 3), "returned 3 in round 1.*from 0 to 2"),
    (faulty(choose=lambda self: -1), "returned -1"),
    (faulty(choose=lambda self: np.nan), "returned nan"),
    (faulty(choose=lambda self: True), "returned True"),
    (faulty(choose=lambda self: 1 / 0), r"ZeroDivisionError.*test_own_learners.py, line \d+"),
    (faulty(choose=lambda self, more: 0), r"cannot be called as choose\(\)"),
    (faulty(observe=lambda self, costs: 0), r"cannot be called as observe\(arm, costs\)"),
    (faulty(observe=lambda *_: exit(1)), "SystemExit"),
    (faulty(observe=None), "no method observe"),
    (faulty(__init__=lambda self, arms: None), r"called as Faulty\(arms=K, weights=w, seed=n\)"),
]


@pytest.mark.parametrize(("mine", "message"), FAULTS)
def test_a_fault_is_reported_under_the_learners_name(mine, message):
    with pytest.raises(InputError, match=f"The learner Faulty: .*{message}"):
        synthetic(learners=mine, arms=3, objectives=2, **SMALL)


def test_a_life_reports_a_fault_too():
    with pytest.raises(InputError, match=r"^The learner Faulty: choose returned 3"):
        life(WORN, policies=FAULTS[0][0], packs=1, days=5)
    with pytest.raises(InputError, match=r"^The learner Faulty takes a context"):
        life(WORN, policies=faulty(choose=lambda self, context: 0), packs=1, days=5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([Turns, partial(Turns, step=2)], "Turns has the name of another"),
        (type("uniform", (Turns,), {}), "uniform has the name of another"),
        (Turns(2, [1.0], 0), "An instance of Turns"),
        (7, "7 is no learner"),
        ("mine.py", "as in mine.py:Mine"),
        ("mine.py:Dize", "Did you mean 'Dice'"),
        ("mine.py:np", "must be a class or a function"),
        ("other.py:Dice", "other.py"),
    ],
)
def test_what_is_no_learner_is_refused(given, message, dice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        learn(WORN, learners=given)


def test_what_a_life_or_a_board_cannot_run_is_refused(dice, tmp_path):
    with pytest.raises(InputError, match="soc has the name of another"):
        life(WORN, policies=type("soc", (Turns,), {}))
    with pytest.raises(InputError, match="contextual does not learn in service"):
        life(WORN, policies="contextual")
    for given, name in ((Turns, "Turns"), (dice, "Dice"), ("contextual", "contextual")):
        with pytest.raises(InputError, match=f"learner {name} has no form in C"):
            export(WORN, policy=given, out=tmp_path)
