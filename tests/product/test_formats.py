import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import battery_sim
import learner
from battery_sim import InputError, load_result, load_scenario
from battery_sim.support import formats
from battery_sim.support.files import read_document, write_document
from learner import stored

FORMAT_1 = Path(__file__).parent / "format_1"


def rename(old, new):
    def migration(body):
        return {key: value for key, value in body.items() if key != old} | {new: body[old]}

    return migration


@pytest.fixture
def policy_3(monkeypatch):
    """A later release, in which the policy's format has changed twice."""
    steps = [rename("shares", "mix"), rename("mix", "chances")]
    monkeypatch.setitem(formats.MIGRATIONS, "policy", steps)


@pytest.mark.parametrize(("version", "key"), [(1, "shares"), (2, "mix"), (3, "chances")])
def test_a_file_passes_through_each_later_migration(policy_3, tmp_path, version, key):
    path = tmp_path / "policy.json"
    path.write_text(json.dumps({"format": "battery-sim/policy", "format_version": version, key: 7}))
    assert read_document(path, "policy") == {"chances": 7}


def test_each_format_has_its_own_version(policy_3, tmp_path):
    for kind, version in (("policy", 3), ("cell", formats.current_version("cell"))):
        write_document(tmp_path / "file.json", kind, {"a": 1})
        assert json.loads((tmp_path / "file.json").read_text())["format_version"] == version
        assert read_document(tmp_path / "file.json", kind) == {"a": 1}


def test_a_document_inside_a_result_is_migrated_once(policy_3, tmp_path, monkeypatch):
    shares = json.loads((FORMAT_1 / "run.json").read_text())["documents"]["policy"]["shares"]
    result = load_result(FORMAT_1 / "run.json")
    assert result.documents["policy"]["chances"] == shares
    monkeypatch.setattr("battery_sim.report.write_report", lambda *_, **__: None)
    result.save(tmp_path)
    assert load_result(tmp_path).documents == result.documents


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format_version": 4}, "reads 1 to 3.*upgrade"),
        ({"format_version": 0}, "reads 1 to 3"),
        ({"format_version": "1"}, "Drop the quotes"),
        ({}, "format_version is missing"),
        ({"format_version": 1}, "the key 'shares' is missing"),
    ],
)
def test_a_file_that_cannot_be_migrated_is_refused(policy_3, tmp_path, keys, message):
    (tmp_path / "old.json").write_text(json.dumps({"format": "battery-sim/policy"} | keys))
    with pytest.raises(InputError, match=rf"old\.json.*{message}"):
        read_document(tmp_path / "old.json", "policy")


def test_a_scenarios_version_in_quotes_is_explained(tmp_path):
    (tmp_path / "pack.toml").write_text('format_version = "1"\n[pack]\nseries = 3\n')
    with pytest.raises(InputError, match="Drop the quotes"):
        battery_sim.check(tmp_path / "pack.toml")


def test_a_scenario_is_migrated_once_and_before_its_overrides(monkeypatch):
    monkeypatch.setitem(formats.MIGRATIONS, "scenario", [rename("string", "pack")])
    scenario = load_scenario({"string": {"series": 3}}, {"pack.parallel": 2})
    assert (scenario.series, scenario.settings.pack.parallel) == (3, 2)
    assert load_scenario(scenario, {"pack.series": 5}).series == 5


def test_a_learners_state_is_migrated(monkeypatch):
    state = learner.make_learner("mo-lp", 2, [1.0], seed=5).state()
    old = rename("settings", "a")(state) | {"format_version": 1}
    monkeypatch.setattr(stored, "MIGRATIONS", [rename("a", "b"), rename("b", "settings")])
    assert learner.restore_learner(old).state() == state | {"format_version": 3}


@pytest.mark.parametrize(
    ("file", "path", "message"),
    [
        ("life-state", ["seed"], "seed: missing"),
        ("life-state", ["policies", None, "packs", 0, "days"], r"\.packs\[1\]\.days: missing"),
        ("life-state", ["policies", None, "shares"], r"policies\.\S+\.shares: missing"),
        ("learner", ["settings", "seed"], "'seed' is missing"),
        ("learner", ["settings", "name"], "'name' is missing"),
        ("learner", ["memory", "pulls"], "'pulls' is missing"),
        ("run", ["summary"], "'summary' is missing"),
    ],
)
def test_a_missing_key_is_named(tmp_path, file, path, message):
    """None in a path stands for the first key."""
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    damaged = tmp_path / f"{file}.json"
    document = place = json.loads(damaged.read_text())
    for key in path[:-1]:
        place = place[next(iter(place)) if key is None else key]
    del place[path[-1]]
    damaged.write_text(json.dumps(document))
    readers = {
        "life-state": lambda path: battery_sim.life(tmp_path / "scenario.toml", resume=path),
        "learner": learner.load_learner,
        "run": load_result,
    }
    with pytest.raises(ValueError, match=message):
        readers[file](damaged)


@pytest.mark.parametrize("listed", [tuple, np.array, pd.Series, lambda items: [*np.array(items)]])
def test_arrays_and_tuples_stand_for_lists(plain, listed):
    plain |= {"demand": {"sources": ["us06"], "start_soc": [0.4, 0.8]}}
    plain |= {"learning": {"arms": ["soc", "wear"]}}
    given = {
        name: {
            key: listed(v) if isinstance(v, list) else np.array(v)[()] for key, v in keys.items()
        }
        for name, keys in plain.items()
    }
    assert load_scenario(given).fingerprint == load_scenario(plain).fingerprint
    changed = load_scenario(given, {"pack.cooling_factor": listed([1, 1, 2, 1])})
    assert changed.settings.pack.cooling_factor == [1, 1, 2, 1]

    counts = {"episodes": np.int64(4), "seed": np.uint8(1)}
    result = battery_sim.evaluate(given, policies=listed(["wear", "soc"]), **counts)
    assert result.provenance["arguments"]["policies"] == ["wear", "soc"]
    assert result.provenance["scenario"] == plain
    played = battery_sim.synthetic(
        arms=listed([2, 3]), objectives=np.int32(2), learners=listed(["uniform"]), repeats=1
    )
    assert [setting["arms"] for setting in played.summary["settings"]] == [2, 3]
