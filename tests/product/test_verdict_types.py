"""The verdict, `life`, `sweep` and `check` have their declared types, whoever stored them."""

from pathlib import Path

import pytest

import battery_sim
from battery_sim.result import summary_of
from battery_sim.summaries.life import LifeSummary
from battery_sim.summaries.sweep import CheckSummary, SweepSummary
from battery_sim.summaries.verdict import Judged

from .paper_lives import times
from .test_summary_types import misfits

TESTS = Path(__file__).parents[1]
SHAPES = {"run": Judged, "life": LifeSummary, "sweep": SweepSummary, "check": CheckSummary}


def assert_typed(result):
    shape = SHAPES[result.kind]
    assert misfits(summary_of(result, shape), shape) == []


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("product/format_1/life.json", "totals so far"),
        ("product/format_1/sweep.json", "stored before ties were tested"),
        ("product/format_1/check.json", "2 cells of 0.199 Ah, and"),
        ("release_1_1/stored/verdict/run.json", "The ageing laws disagree on 'predictive'"),
        ("release_1_2/stored/run.json", "That charging gives +21.9 to +22.0 % in energy and"),
    ],
)
def test_a_stored_result_is_migrated_to_its_type(said, file, words):
    result = battery_sim.load_result(TESTS / file)
    assert_typed(result)
    assert words in said(result)


@pytest.mark.parametrize("soc", [times(1.1), times(1.1, end="running")])
def test_a_new_verdict_has_its_type(judged, soc):
    changes = {"pack.self_discharge_per_month": [0.01, 0.01, 0.1, 0.02], "pack.ageing_spread": 0.1}
    assert_typed(judged({"soc": soc}, overrides=changes))


def test_a_new_life_sweep_and_check_have_their_types(made_up, small):
    made_up(lambda name, *_: times(1.1 if name == "soc" else 1.0))
    vary, policies = {"balancer.converter_a": [1, 2]}, ["none", "soc"]
    assert_typed(battery_sim.life(small, policies=policies))
    assert_typed(battery_sim.sweep("life", small, vary=vary, policies=policies))
    assert_typed(battery_sim.check(small | {"learning": {"arms": ["soc"]}}))
