"""The summaries of the fits and of `inspect` have their declared types, whoever stored them."""

from pathlib import Path

import pytest

import battery_sim
from battery_sim import load_result
from battery_sim.result import summary_of
from battery_sim.summaries.fit import FitSummary
from battery_sim.summaries.fit_ageing import FitAgeingSummary
from battery_sim.summaries.fit_pack import FitPackSummary
from battery_sim.summaries.inspect import InspectSummary

from .test_summary_types import misfits

TESTS = Path(__file__).parents[1]
STORED = [
    (TESTS / "product/format_1/fit.json", FitSummary),
    (TESTS / "product/format_1/inspect.json", InspectSummary),
    (TESTS / "product/samples/fit-ageing.json", FitAgeingSummary),
    (TESTS / "product/samples/fit-pack.json", FitPackSummary),
    (TESTS / "release_1_1/stored/fitted-pack/fit-pack.json", FitPackSummary),
]


@pytest.mark.parametrize(("path", "shape"), STORED)
def test_a_stored_summary_is_migrated_to_its_type(path, shape):
    assert misfits(summary_of(load_result(path), shape), shape) == []


def test_new_summaries_have_their_types():
    log = TESTS / "release_1_1/stored/bms.csv"
    assert misfits(battery_sim.fit_pack(log, check=log).summary, FitPackSummary) == []
    assert misfits(battery_sim.inspect("us06").summary, InspectSummary) == []
