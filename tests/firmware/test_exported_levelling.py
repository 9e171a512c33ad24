"""The bandit for lives that end by a capacity test, and its start, as C."""

import re

import pytest
from pytest import approx

import learner
from battery_sim import InputError, StudyWarning, estimate, export, life, load_scenario

ARMS = {"learning.arms": ["bleed-voltage", "soc", "voltage", "shuttle", "wear"]}
DEEP = {"life.episodes_per_trip": 13, "life.parked_h": 4, "life.max_unserved_share": 1.0}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    estimate(load_scenario("default", ARMS), episodes=64, out=folder)
    return load_scenario("default", ARMS | {"learning.start_from": folder})


def arms_played(folder):
    return re.findall(r"^    \{\d+, (\d),", (folder / "self_test.c").read_text(), re.MULTILINE)


@pytest.mark.parametrize("name", learner.LEARNERS)
def test_the_self_test_begins_with_the_start_and_then_learns(name, started, self_test, tmp_path):
    export(started, policy=name, out=tmp_path)
    assert self_test(tmp_path)
    assert arms_played(tmp_path)[0] == "2" and len(set(arms_played(tmp_path))) >= 2


def test_with_no_start_it_warns_and_tries_every_arm(self_test, tmp_path):
    with pytest.warns(StudyWarning, match="has no start"):
        export(load_scenario("default", ARMS), policy="primal-dual", out=tmp_path, double=True)
    assert self_test(tmp_path) and len(set(arms_played(tmp_path))) == 5


def test_it_compiles_for_a_board(started, for_a_board, tmp_path):
    export(started, policy="primal-dual", out=tmp_path)
    for_a_board(tmp_path)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("OPTIMISM 1.0f", "OPTIMISM 5.0f"),
        ("UNSAFE_UNUSED 0.01f", "UNSAFE_UNUSED 0.001f"),
        ("left + unfilled + lost", "0.5f * left + unfilled + lost"),
        ("if (review.spans_the_range)", "if (1)"),
        ("= first_means[k * COSTS + d]", "= 0.5f + 0 * first_means[k * COSTS + d]"),
    ],
)
def test_the_self_test_finds_a_change(right, wrong, started, self_test, tmp_path):
    export(started, policy="primal-dual", out=tmp_path)
    source = tmp_path / "balancer.c"
    source.write_text(source.read_text().replace(right, wrong))
    assert not self_test(tmp_path)


def test_loaded_back_it_lives_as_its_python_form_does(started, tmp_path):
    deep = load_scenario(started, DEEP | {"demand.step_s": 2})
    export(deep, policy="primal-dual", out=tmp_path)
    scenario = load_scenario(deep, {"controllers.board.file": tmp_path / "balancer.c"})
    policies = ["primal-dual", "board", "bleed-voltage"]
    python, c, bleed = (
        life(scenario, policies=policies, packs=2, days=40).summary["policies"].values()
    )
    assert c["tested_kwh"] == approx(python["tested_kwh"], rel=4e-3)
    assert c["tested_kwh"] > 1.005 * bleed["tested_kwh"]


def test_an_objective_with_no_form_in_c_is_refused(started, tmp_path):
    scenario = load_scenario(started, {"costs.objectives": ["unused", "wear"]})
    with pytest.raises(InputError, match="objective wear has no form in C"):
        export(scenario, policy="primal-dual", out=tmp_path)
