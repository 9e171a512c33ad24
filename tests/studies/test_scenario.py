import copy
import random
import tomllib

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, estimate, init, load_scenario
from battery_sim.episodes.segments import Segments
from battery_sim.scenario.loading import EXAMPLES
from battery_sim.scenario.packs import draw_packs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[pack]\nseires = 4", r"pack.seires: unknown key. Did you mean 'series'\?"),
        ("[pak]\nseries = 4", r"pak: unknown key. Did you mean 'pack'\?"),
        ("[pack]\nambient_c = 4", r"Move it under \[environment\]"),
        ("[pack]\ncapacity_factor = [1, 1]", "capacity_factor has 2 values, but series is 4"),
        (
            "[pack]\ninitial_soc = [0.5, 90, 0.5, 0.5]",
            r"initial_soc\[2\]: is 90, but should be less",
        ),
        ("[pack]\nseries = 501", "pack.series: is 501, but should be less than or equal to 500"),
        ("[cell]\ncapacity_ah = -5", "cell.capacity_ah: is -5, but should be greater"),
        ("[environment]\nambient_c = nan", "ambient_c: is nan, but should be a finite number"),
        ("[environment]\nambient_c = '25'", "ambient_c: is '25', but should be a valid number"),
        ("[environment]\nambient_c = 2,5", "not valid TOML.*line 2"),
        ("[balancer]\ntopology = 'ring'", "topology: is 'ring', but should be 'cell-to-pack'"),
        ("[controllers.soc]\nful_at_soc = 1", "controllers.soc.*Did you mean 'full_at_soc'"),
        ("[controllers.soc]\nfull_at_soc = 0", "controllers.soc.*ZeroDivision"),
        ("[controllers.soc]\nfull_at_soc = nan", "controllers.soc.full_at_soc: is nan"),
        ("[controllers.sock]", "no controller 'sock'. Did you mean 'soc'"),
        ("[learning]\narms = ['waer']", "learning.arms.*Did you mean 'wear'"),
        ("[costs]\nweights = [1, 0.5]", "costs.weights"),
        ("[demand]\nsources = ['us6']", "Did you mean 'us06'"),
        ("[demand]\nsources = [{file = 'udds', colum = 'a'}]", "Did you mean 'column'"),
        ("[demand]\nstep_s = 7", "whole steps"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_a_bad_scenario_is_told_the_key_the_cause_and_the_fix(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = (EXAMPLES / "default.toml").read_text()
    (tmp_path / "s.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert load_scenario(tmp_path / "s.toml").settings == load_scenario().settings


def test_keys_that_are_left_out_are_neutral():
    packs = draw_packs(load_scenario({}).settings)
    assert all(np.ptp(values) == 0 for values in vars(packs).values())
    summary = estimate({"learning": {"arms": ["none", "soc"]}}, episodes=32).summary
    assert summary["means"] == approx(np.full((2, 12), 0.5), abs=1e-9)


def test_a_fleet_has_the_scenarios_spreads():
    packs = draw_packs(load_scenario("worn").settings, range(500))
    assert packs.resistance_factor.std() == approx(0.025, rel=0.06)
    assert packs.capacity_loss.std() == approx(0.024, rel=0.06)


def test_fuzzed_scenarios_run_or_are_refused():
    rng, base = random.Random(0), load_scenario().settings.model_dump(exclude_none=True)
    junk = [
        0,
        -1,
        1,
        2,
        0.5,
        1e-9,
        1e9,
        1e308,
        float("inf"),
        "",
        "x",
        "\0",
        True,
        [],
        [1],
        [[]],
        {},
    ]
    ran = 0
    for _ in range(400):
        values = copy.deepcopy(base)
        section = rng.choice(list(values))
        if isinstance(values[section], dict) and values[section] and rng.random() < 0.9:
            values[section][rng.choice(list(values[section]))] = rng.choice(junk)
        else:
            values[section] = rng.choice(junk)
        try:
            player = Segments(load_scenario(values), ["wear"], 4)
            costs, figures = next(player.play(np.arange(4, dtype=np.uint64), [0]))
        except InputError:
            continue
        assert np.isfinite(costs).all() and np.isfinite(figures).all(), values[section]
        ran += 1
    assert ran > 40


def test_a_pack_starts_as_its_table_measured_it(tmp_path):
    table = (
        "cell,capacity [mAh],resistance [mOhm],SOC [%]\nA,2900,41,80\nB,2750,45,78\nC,3000,39,81\n"
    )
    (tmp_path / "cells.csv").write_text(table)
    (tmp_path / "log.csv").write_text("time [s],current [A]\n0,100\n900,50\n")
    path = tmp_path / "sub" / "s.toml"
    init(path, demand=tmp_path / "log.csv", cells=tmp_path / "cells.csv", peak_c_rate=1.0)
    assert tomllib.loads(path.read_text())["pack"]["table"] == "../cells.csv"
    scenario = load_scenario(path)
    batch = Segments(scenario, ["none"], 1).batch
    batch.start(batch.packs.soc, np.array([25.0]), np.zeros(1, np.uint64))
    assert batch.cells.capacity_ah[0] == approx([2.9, 2.75, 3.0])
    assert batch.rated_ohm * batch.cells.resistance_factor[0] == approx([0.041, 0.045, 0.039])
    assert batch.cells.soc[0] == approx([0.8, 0.78, 0.81])
    assert scenario.profiles[0][0].values.max() == approx(3.0)
    with pytest.raises(InputError, match="already exists"):
        init(path)
    with pytest.raises(InputError, match="rated 50 Ah"):
        load_scenario(path, {"cell.scale_to_ah": 50})


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_every_example_runs_without_a_warning(name):
    warnings = estimate(name, episodes=64).summary["warnings"]
    # An estimate says which of several phases it is of.
    assert len(warnings) == (name == "seasons") and all("last phase" in w for w in warnings)


def test_an_empty_file_is_no_scenario(tmp_path):
    (tmp_path / "empty.toml").write_text("")
    with pytest.raises(InputError, match="holds no keys"):
        load_scenario(tmp_path / "empty.toml")


def test_files_that_are_set_on_an_example_are_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.csv").write_text("time [s],current [A]\n0,2\n900,2\n")
    (tmp_path / "law.py").write_text("def step(wear, day):\n    return wear\n")
    sources = [{"file": "my.csv", "discharge": "positive"}]
    scenario = load_scenario("ebike", {"demand.sources": sources, "ageing": {"law": "law.py"}})
    assert scenario.profiles[0][0].duration_s == 900
    assert scenario.law.source.startswith("def step")
    assert load_scenario(scenario, {"demand.sources": ["udds"]}).profiles[0][0].quantity == "speed"
    with pytest.raises(InputError, match=f"{tmp_path.name}.lost.csv"):
        load_scenario(None, {"demand.sources": ["lost.csv"]})
