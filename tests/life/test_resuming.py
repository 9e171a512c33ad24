import json
from pathlib import Path

import pytest

from battery_sim import InputError, life, load_scenario
from battery_sim.support.files import DATA

TESTS = Path(__file__).parents[1]
FORMAT_2 = TESTS / "product" / "samples" / "life-state-2.json"
FORMAT_4 = FORMAT_2.with_name("life-state-4.json")
CHANGES = {"cell.source": "lfp", "ageing.law": "sony-lfp", "pack.series": 2}


def test_a_life_resumes_with_its_saved_scenario(tmp_path):
    scenario = load_scenario(None, CHANGES)
    life(scenario, policies=["soc", "adaptive"], packs=2, days=4, out=tmp_path)
    whole = life(scenario, policies=["soc", "adaptive"], packs=2, days=7)
    assert life(resume=tmp_path, days=3).summary == whole.summary
    harder = life(load_scenario(None, {"life.episodes_per_trip": 4}), resume=tmp_path, days=3)
    assert harder.summary["law"] == "sony-lfp"
    assert harder.summary["policies"]["soc"]["km"] > 1.4 * whole.summary["policies"]["soc"]["km"]


@pytest.mark.parametrize(
    "change",
    [{"cell.source": "chen2020"}, {"ageing.law": "lfp-250ah"}, {"ageing.exponent": 1.0}],
    ids=str,
)
def test_other_cells_or_another_law_are_refused(change):
    first = life(load_scenario("default", CHANGES), policies="none", packs=1, days=1)
    for scenario in (load_scenario("default", CHANGES | change), load_scenario(None, change)):
        with pytest.raises(InputError, match=f"another {next(iter(change))}"):
            life(scenario, resume=first)


def test_a_replayed_life_resumes_exactly():
    scenario, policies = load_scenario("home"), ["top-bleed", "rest-bleed", "top-shuttle"]
    first = life(scenario, policies=policies, packs=1, days=3)
    whole = life(scenario, policies=policies, packs=1, days=5)
    assert life(resume=first, days=2).documents == whole.documents


def test_a_life_of_format_1_resumes_without_its_scenario_being_named():
    saved = TESTS / "release" / "recorded" / "mid-life"
    named = life(TESTS / "release" / "scenarios" / "worn.toml", resume=saved, days=2)
    assert life(resume=saved, days=2).summary == named.summary


def test_a_life_of_format_2_still_opens():
    """This sample stands for what users have stored. Never regenerate it: add a migration."""
    stored = json.loads(FORMAT_2.read_text())["policies"]
    resumed = life(resume=FORMAT_2, days=1).summary["policies"]
    for name, fleet in stored.items():
        assert resumed[name]["days"] == 4
        assert 1.1 < resumed[name]["delivered_kwh"] * 3.6e6 / fleet["packs"][0]["delivered_j"] < 1.8


def test_an_earlier_learner_is_not_passed_off_as_one_that_only_measures():
    estimating = load_scenario(None, {"sensors.capacity": "estimated"})
    with pytest.raises(InputError, match="began under an earlier release"):
        life(estimating, resume=FORMAT_2, days=1)


def test_an_earlier_bandit_starts_afresh_once_its_pack_runs_short():
    saved = TESTS / "release_1_1" / "stored" / "long-life"

    def bandit_after(changes):
        resumed = life(load_scenario(None, changes), resume=saved, days=4)
        return resumed.documents["life-state"]["policies"]["primal-dual"]["packs"][0]

    light, deep = bandit_after({}), bandit_after({"life.yearly_km": 150_000})
    assert (light["strained"], deep["strained"]) == (False, True)
    rounds = [sum(pack["learner"]["memory"]["pulls"]) for pack in (light, deep)]
    assert rounds[1] < rounds[0]


@pytest.mark.parametrize(
    ("policy", "key", "damage"),
    [
        ("adaptive", "learner", {"depth": 0.1, "reach": 0.1, "missing": [0.0]}),
        ("adaptive", "wear", {}),
        ("planned-bleed", "memory", {"planned-bleed": {"owed_ah": [0.0]}}),
    ],
)
def test_a_damaged_state_is_refused(tmp_path, policy, key, damage):
    stored = json.loads(FORMAT_2.read_text())
    stored["policies"][policy]["packs"][0][key] = damage
    (tmp_path / "life-state.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=f"{policy} is damaged"):
        life(resume=tmp_path)


@pytest.mark.parametrize(("key", "name"), [("cell.source", "cell.json"), ("ageing.law", "law.py")])
def test_a_file_may_move_but_not_change(tmp_path, key, name):
    cell = (DATA / "cells" / "chen2020.json").read_text()
    law = "def step(wear, day):\n    return wear._replace(cycle_loss=wear.cycle_loss + 1e-5)\n"
    texts = {"cell.json": (cell, cell.replace('"capacity_ah": ', '"capacity_ah": 1', 1))}
    text, edited = texts.get(name, (law, law.replace("1e-5", "1e-3")))
    for folder, content in {"first": text, "moved": text, "other": edited}.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).write_text(content)
    moved, other, first = ({key: str(tmp_path / f / name)} for f in ("moved", "other", "first"))
    young = life(load_scenario("default", first), policies="none", packs=1, days=1)
    assert (
        life(load_scenario(None, moved), resume=young, days=1).summary["policies"]["none"]["days"]
        == 2
    )
    (tmp_path / "first" / name).write_text(edited)
    for scenario in (None, load_scenario("default", other)):
        with pytest.raises(InputError, match=f"file that {key} names has other contents"):
            life(scenario, resume=young, days=1)


def test_the_sample_of_format_4_goes_on_with_its_learner_and_its_balance():
    stored = json.loads(FORMAT_4.read_text())
    (before,) = stored["policies"]["primal-dual"]["packs"]
    resumed = life(resume=FORMAT_4, days=4)
    (after,) = resumed.documents["life-state"]["policies"]["primal-dual"]["packs"]
    assert (stored["format_version"], before["days"], after["days"]) == (4, 12, 16)
    assert after["balance"][: len(before["balance"])] == before["balance"]
    pulls = [sum(pack["learner"]["memory"]["pulls"]) for pack in (before, after)]
    assert 0 < pulls[0] < pulls[1]
