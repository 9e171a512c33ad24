"""A few whole verdicts. benchmarks/random_verdicts.py runs the same checks on many more."""

import pytest

from .answer_checks import faults_of_run
from .random_scenarios import write_scenario


@pytest.mark.parametrize("seed", [3, 6, 13, 18])
def test_a_drawn_scenario_gets_a_sound_answer(tmp_path, seed):
    path, sizes = write_scenario(seed, tmp_path)
    _, faults = faults_of_run(path, tmp_path / "results", **sizes)
    assert faults == []
