"""What worked with release 1.1.0 still works: later releases may add, and never remove."""

import json

import pytest

import battery_sim

from ..release import surface
from ..release import test_release as earlier
from . import answers
from .record import checksums, public_names, recorded, scenario_keys


def test_public_names_take_the_same_calls():
    names = public_names()
    for name, before in recorded("names").items():
        earlier.test_public_names_take_the_same_calls(names, name, before)


@pytest.mark.parametrize("command", recorded("commands"))
def test_commands_keep_their_flags(monkeypatch, command):
    monkeypatch.setattr(earlier, "recorded", recorded)
    earlier.test_commands_keep_their_flags(command)


def test_a_key_that_is_left_out_keeps_its_meaning():
    assert recorded("scenario-keys").items() <= scenario_keys().items()


@pytest.mark.parametrize("study", answers.STUDIES)
def test_results_keep_their_keys_and_columns(study):
    now = surface.keys_of(answers.STUDIES[study]())
    assert [key for key in recorded("keys")[study] if key not in now] == []


@pytest.mark.parametrize("name", answers.CASES)
def test_studies_give_the_same_answers(name):
    case = answers.CASES[name]
    now = answers.figures_of(case.study())
    changed = {
        key: {"before": before, "now": now.get(key)}
        for key, before in recorded(name).items()
        if not earlier.agree(now.get(key), before, case.tolerance_for(key))
    }
    assert changed == {}


@pytest.mark.parametrize("file", ["verdict/run.json", "fitted-pack/fit-pack.json"])
def test_a_stored_result_opens_whole_and_is_reported(tmp_path, file):
    stored = json.loads((answers.STORED / file).read_text())
    result = battery_sim.load_result(answers.STORED / file)
    assert result.summary == stored["summary"]
    assert {name: list(table) for name, table in result.tables.items()} == {
        name: list(columns) for name, columns in stored["tables"].items()
    }
    result.save(tmp_path)
    assert "image/png" in (tmp_path / "report.html").read_text()


def test_the_stored_files_are_frozen():
    assert recorded("checksums").items() <= checksums().items()


def test_a_users_copy_of_a_built_in_ageing_law_still_runs(tmp_path):
    (tmp_path / "law.py").write_text((answers.STORED / "copied-law.txt").read_text())
    aged = battery_sim.age(tmp_path / "law.py", answers.history())
    assert aged.summary["capacity"] == pytest.approx(recorded("age lg-m50")["summary/capacity"])
