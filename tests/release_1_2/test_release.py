"""What worked with release 1.2.0 still works: later releases may add, and never remove."""

import json
import shutil

import pytest

import battery_sim

from ..release import surface
from ..release import test_release as earlier
from ..release_1_1.record import public_names, scenario_keys
from .record import HOME, SAMPLES, STORED, STUDIES, checksums, recorded


def test_public_names_take_the_same_calls():
    names = public_names()
    for name, before in recorded("names").items():
        earlier.test_public_names_take_the_same_calls(names, name, before)


def test_commands_keep_their_flags(monkeypatch):
    monkeypatch.setattr(earlier, "recorded", recorded)
    for command in recorded("commands"):
        earlier.test_commands_keep_their_flags(command)


def test_a_key_that_is_left_out_keeps_its_meaning():
    assert recorded("scenario-keys").items() <= scenario_keys().items()


@pytest.mark.parametrize("study", STUDIES)
def test_results_keep_their_keys_and_columns(study):
    now = surface.keys_of(STUDIES[study]())
    assert [key for key in recorded("keys")[study] if key not in now] == []


def test_the_stored_files_are_frozen():
    assert recorded("checksums").items() <= checksums().items()


def test_a_stored_verdict_opens_whole_and_is_put_in_words():
    result = battery_sim.load_result(STORED / "run.json")
    assert result.summary == json.loads((STORED / "run.json").read_text())["summary"]
    assert "inverter" in str(result) and "<table>" in result._repr_html_()


def test_a_stored_life_goes_on_from_all_that_it_holds():
    stored = json.loads((SAMPLES / "life-state-3.json").read_text())
    resumed = battery_sim.life(resume=SAMPLES / "life-state-3.json", days=1)
    assert resumed.summary["ageing_scale"] == stored["ageing_scale"] != 1.0
    for name, fleet in resumed.documents["life-state"]["policies"].items():
        (before,), (after,) = stored["policies"][name]["packs"], fleet["packs"]
        assert after["days"] == before["days"] + 1
        assert after["test"]["first_wh"] == before["test"]["first_wh"]
        assert after["ledger"]["grid_charged_j"] == before["ledger"]["grid_charged_j"] > 0
        if service := before["service"]:
            assert after["service"]["days"] == service["days"] + 1


def test_the_advised_scenario_runs_under_the_stored_policy():
    policy = STORED / "service-policy.json"
    lived = battery_sim.life(STORED / "advised.toml", policies=policy, packs=1, days=1)
    (figures,) = lived.summary["policies"].values()
    assert set(figures["shares"]) == set(json.loads(policy.read_text())["shares"])


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_exported_c_loads_and_acts_as_the_rule_that_it_came_from():
    changes = {"controllers.board.file": str(STORED / "balancer.c")}
    scenario = battery_sim.load_scenario(HOME, changes)
    lived = battery_sim.life(scenario, policies=["board", "top-bleed"], packs=1, days=5)
    board, rule = (own["balancer_loss_kwh"] for own in lived.summary["policies"].values())
    assert board == pytest.approx(rule, rel=1e-3) and rule > 0
