"""Long steps against every step, and lives that are cut into slices."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from pytest import approx

from battery_sim import life, load_scenario
from battery_sim.lives import checkpoints


@pytest.mark.parametrize(
    ("name", "changes", "policies"),
    [
        ("worn", {}, ["bleed-voltage", "wear"]),
        ("default", {"ageing.law": "sanyo-nmc", "cell.rc_resistance_ohm": 0.01}, ["soc", "wear"]),
        ("ev", {"pack.series": 4, "life.long_trips_per_year": 30}, ["shuttle"]),
        ("ebike", {"pack.series": 4}, ["voltage"]),
        ("seasons", {"balancer.converter_a": 2.0}, ["consensus"]),
        # Empty at every dawn, when the order of load and charge matters.
        ("home", {"pack.series": 2, "pack.self_discharge_per_month": 0.02}, ["soc"]),
        ("home", {"pack.soc_spread": 0.03}, ["top-bleed", "top-shuttle"]),
    ],
)
def test_strides_agree_with_every_step(always_long, name, changes, policies):
    scenario = load_scenario(name, changes)
    fast, exact = (
        life(scenario, policies=policies, days=45, exact=exact) for exact in (False, True)
    )
    for policy in policies:
        long, short = fast.summary["policies"][policy], exact.summary["policies"][policy]
        assert short["exact"] and not long["exact"]
        for key in ("delivered_kwh", "cycles", "usable_kwh", "capacity_loss"):
            assert long[key] == approx(short[key], rel=0.01), key
        assert long["soc_spread_pct"] == approx(short["soc_spread_pct"], rel=0.1, abs=0.3)
        loss = {"rel": 0.1, "abs": 2e-4 * short["delivered_kwh"]}
        assert long["balancer_loss_kwh"] == approx(short["balancer_loss_kwh"], **loss)


@pytest.mark.parametrize(
    "changes",
    [{}, {"vehicle.battery_kwh": 20}, {"cell.rc_resistance_ohm": 0.015}],
    ids=["plain", "hard", "rc"],
)
def test_strides_do_the_same_damage_to_each_cell(always_long, changes):
    """The throughput law turns on the peaks of current and on how warm the cell is in them."""
    scenario = load_scenario(
        "worn", changes | {"life.episodes_per_trip": 3, "pack.capacity_loss": 0}
    )
    lives = (life(scenario, policies=["none", "wear"], days=20, exact=e) for e in (False, True))
    fast, exact = (lived.documents["life-state"]["policies"] for lived in lives)
    first = life(scenario, policies="none", days=1).documents["life-state"]["policies"]["none"]
    for policy in exact:
        for term in ("damage", "calendar_damage"):
            start, long, short = (
                np.mean([pack[term] for pack in fleet["packs"]], axis=0)
                for fleet in (first, fast[policy], exact[policy])
            )
            assert long - start == approx(short - start, rel=0.01), (policy, term)


def test_a_replayed_drive_agrees_with_every_step(always_long, tmp_path):
    rng = np.random.default_rng(0)
    driving_a = 1.5 + 2.0 * np.convolve(rng.normal(size=7200), np.ones(9) / 3, "same")
    amps = np.concatenate([driving_a, np.zeros(9000), np.full(9000, -1.5), np.zeros(18000)])
    log = tmp_path / "shift.csv"
    np.savetxt(
        log, np.c_[np.arange(len(amps)), amps], "%.3f", ",", header="time_s,current_a", comments=""
    )
    source = {"file": str(log), "discharge": "positive"}
    scenario = load_scenario("worn", {"demand.sources": [source], "life": {"duty": "replay"}})
    fast, exact = (
        life(scenario, policies="wear", days=8, exact=e).summary["policies"]["wear"]
        for e in (False, True)
    )
    for key in ("delivered_kwh", "cycles", "capacity_loss"):
        assert fast[key] == approx(exact[key], rel=0.005), key


def test_a_whole_life_in_strides_keeps_its_gain(always_long):
    scenario = load_scenario("worn", {"ageing.cycles_to_80": 120})
    fast, exact = (
        life(scenario, policies=["soc", "wear"], exact=exact).summary["policies"]["wear"]
        for exact in (False, True)
    )
    assert fast["delivered_kwh"] == approx(exact["delivered_kwh"], rel=0.01)
    assert fast["gain_over_soc_pct"] == approx(exact["gain_over_soc_pct"], abs=0.5)
    assert exact["gain_over_soc_pct"] > 5


@pytest.mark.parametrize(("days", "exact"), [(20, True), (21, False)])
def test_only_a_long_study_takes_strides(days, exact):
    lived = life(load_scenario("ev", {"pack.series": 500}), policies="none", packs=1, days=days)
    assert lived.summary["policies"]["none"]["exact"] == exact


@pytest.mark.parametrize("exact", [False, True])
def test_where_a_life_is_sliced_changes_nothing(always_long, monkeypatch, exact):
    changes = {"ageing.cycles_to_80": 8 if exact else 25, "life.episodes_per_trip": 5}
    scenario = load_scenario("default", changes | {"pack.self_discharge_per_month": 0.2})
    policies = ["planned-bleed", "adaptive", "primal-dual", {"soc": 0.5, "wear": 0.5}]
    whole = life(scenario, policies=policies, packs=3, exact=exact, workers=1)
    monkeypatch.setattr(checkpoints, "SLICE_S", 0.0)
    sliced = life(scenario, policies=policies, packs=3, exact=exact, workers=2)
    assert whole.tables["packs"]["days"].nunique() > 1
    assert sliced.summary == whole.summary and sliced.documents == whole.documents


def test_a_killed_life_goes_on_from_where_it_was(cli, tmp_path):
    arguments = ["life", "--policy", "wear", "--days", "1500", "--json", "--out", "out"]
    code = (
        "from battery_sim.lives import checkpoints; checkpoints.SLICE_S = 0.05\n"
        "from battery_sim.cli import main; main()"
    )
    with subprocess.Popen([sys.executable, "-c", code, *arguments], cwd=tmp_path) as process:
        while not (saved := list(tmp_path.glob("out/.resume/*.npz"))):
            assert process.poll() is None
            time.sleep(0.01)
        os.kill(process.pid, signal.SIGKILL)
    with np.load(saved[0]) as chunk:
        assert 0 < json.loads(chunk["progress"].tobytes())["packs"][0]["days"] < 1500
    resumed = cli(*arguments)
    assert "resuming" in resumed.stderr
    unbroken = life(policies="wear", days=1500).summary
    assert json.loads(resumed.stdout) == unbroken and not unbroken["policies"]["wear"]["exact"]


def test_a_life_that_ends_by_running_short_ends_at_the_same_time(always_long):
    deep = {"life.episodes_per_trip": 12, "life.parked_h": 4, "pack.capacity_loss": 0.1}
    fast, exact = (
        life(load_scenario("worn", deep), policies="wear", exact=exact).tables["packs"]
        for exact in (False, True)
    )
    assert (exact["end"] == "duty").sum() >= 4
    assert fast["days"].mean() == approx(exact["days"].mean(), rel=0.01)


def test_a_pack_that_is_held_at_its_temperature_limit_delivers_what_it_does_exactly(always_long):
    changes = {"limits.max_temperature_c": 23.5, "life.max_unserved_share": 1}
    fast, exact = (
        life(
            load_scenario("worn", changes), policies="none", days=20, packs=2, exact=exact
        ).summary["policies"]["none"]
        for exact in (False, True)
    )
    assert exact["unserved_kwh"] > exact["delivered_kwh"]
    assert fast["delivered_kwh"] == approx(exact["delivered_kwh"], rel=0.04)
