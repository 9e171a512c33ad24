"""Summaries have the shapes that `battery_sim.summaries` gives them, whoever stored them."""

import json
from pathlib import Path
from types import UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

import pandas as pd
import pytest

import battery_sim
from battery_sim import load_result
from battery_sim.result import arguments_of, summary_of, up_to_date
from battery_sim.summaries import estimate, evaluate, learn, simulate

FORMAT_1 = Path(__file__).parent / "format_1"
HISTORY = pd.DataFrame({"time_s": [0, 86400], "soc": [0.9, 0.2], "temperature_c": 25})
SHAPES = {
    "estimate": (estimate.EstimateSummary, estimate.EstimateArguments),
    "evaluate": (evaluate.EvaluateSummary, evaluate.EvaluateArguments),
    "learn": (learn.LearnSummary, learn.LearnArguments),
    "synthetic": (learn.SyntheticSummary, learn.SyntheticArguments),
    "simulate": (simulate.SimulateSummary, dict),
    "age": (simulate.AgeSummary, dict),
}
STUDIES = {
    "estimate": {"episodes": 4},
    "evaluate": {"episodes": 4},
    "learn": {"episodes": 4, "rounds": 20, "repeats": 1, "learners": "primal-dual"},
    "synthetic": {"arms": 2, "objectives": 2, "rounds": 20, "repeats": 1},
    "simulate": {"demand": "us06"},
    "age": {"law": "throughput", "history": HISTORY},
}


def misfits(value, shape, place=""):
    """The places at which a value read from JSON does not have its declared type."""
    origin, inner = get_origin(shape), get_args(shape)
    if origin in (Union, UnionType):
        return min((misfits(value, option, place) for option in inner), key=len)
    if origin is Literal:
        return [] if value in inner else [place]
    kind = dict if is_typeddict(shape) else (int, float) if shape is float else origin or shape
    if not isinstance(value, kind):
        return [place]
    found, parts = [], []
    if is_typeddict(shape):
        found = [f"{place}/{key}" for key in sorted(shape.__required_keys__ - value.keys())]
        parts = [(k, value[k], hint) for k, hint in get_type_hints(shape).items() if k in value]
    elif origin in (dict, list):
        items = value.items() if origin is dict else enumerate(value)
        parts = [(key, item, inner[-1]) for key, item in items]
    return found + [
        bad for key, item, hint in parts for bad in misfits(item, hint, f"{place}/{key}")
    ]


def assert_typed(result):
    summary, arguments = SHAPES[result.kind]
    assert misfits(summary_of(result, summary), summary) == []
    assert misfits(arguments_of(result, arguments), arguments) == []


@pytest.mark.parametrize("kind", STUDIES)
def test_a_new_summary_has_its_type(kind):
    assert_typed(getattr(battery_sim, kind)(**STUDIES[kind]))


@pytest.mark.parametrize("kind", [k for k in SHAPES if (FORMAT_1 / f"{k}.json").exists()])
def test_a_stored_summary_is_migrated_to_its_type(kind):
    assert_typed(load_result(FORMAT_1 / f"{kind}.json"))


def test_only_the_reports_copy_of_an_old_result_is_migrated():
    result = load_result(FORMAT_1 / "learn.json")
    assert result.summary == json.loads((FORMAT_1 / "learn.json").read_text())["summary"]
    assert "/learners/primal-dual/repeats" in misfits(result.summary, learn.LearnSummary)
    assert "repeats" not in result.tables and "repeats" in up_to_date(result).tables
