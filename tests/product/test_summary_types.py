"""Summaries have the shapes that `battery_sim.summaries` gives them, whoever stored them."""

import json
from pathlib import Path

import pytest

from battery_sim import load_result
from battery_sim.result import up_to_date

FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("kind", ["learn", "run"])
def test_only_the_reports_copy_of_an_old_result_is_migrated(kind):
    result = load_result(FORMAT_1 / f"{kind}.json")
    assert result.summary == json.loads((FORMAT_1 / f"{kind}.json").read_text())["summary"]
    assert "repeats" not in result.tables and "repeats" in up_to_date(result).tables
