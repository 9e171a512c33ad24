"""The capacity test against arithmetic, and the lives that it ends."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import life, load_scenario
from battery_sim.jobs.runner import running
from battery_sim.lives.capacity_test import LastTests
from battery_sim.lives.fleets import FleetSpec, StudySize, age_fleets
from battery_sim.lives.saved_state import CapacityTest
from battery_sim.policies.policy import Policy
from battery_sim.scenario.ageing_law import NamedLaw

# A straight OCV and hardly any resistance, so that a test's energy can be worked out on paper.
CELL = {"capacity_ah": 5.0, "resistance_ohm": 1e-4, "ocv_soc": [0.0, 1.0], "ocv_v": [3.6, 3.8]}
IDEAL = {
    "cell": CELL | {"heat_capacity_j_per_k": 70.0, "cooling_w_per_k": 0.05},
    "pack": {"initial_soc": 1.0},
    "ageing": {"cycles_to_80": 1e7},
    "life": {"episodes_per_trip": 1},
}


def policies_after(scenario, policies, days=1, **arguments):
    return life(scenario, policies=policies, packs=1, days=days, **arguments).summary["policies"]


def test_equal_cells_give_their_capacity_at_their_mean_voltage():
    tested_kwh = policies_after(IDEAL, "none")["none"]["tested_kwh"]
    assert 1e3 * tested_kwh == approx(4 * 5.0 * 3.7, rel=2e-3)


def test_strong_converters_win_back_what_one_small_cell_strands():
    changes = {"pack.capacity_factor": [1, 1, 0.85, 1], "balancer.efficiency": 1.0}
    found = policies_after(
        load_scenario(IDEAL, changes | {"balancer.converter_a": 5.0}), ["none", "soc"]
    )
    # Unbalanced, every cell gives the small one's 4.25 Ah. The others stop at 15 %, and at 3.63 V.
    unbalanced_wh = 4.25 * (3.7 + 3 * 3.715)
    assert 1e3 * found["none"]["tested_kwh"] == approx(unbalanced_wh, rel=2e-3)
    # Pooled, all 3.85 capacities come out, but for the lag that a proportional controller needs.
    assert 1e3 * found["soc"]["tested_kwh"] == approx(3.85 * 5.0 * 3.7, rel=0.01)


def test_stranded_charge_is_missed():
    found = policies_after(load_scenario(IDEAL, {"pack.initial_soc": [1, 1, 0.9, 1]}), "none")
    assert 1e3 * found["none"]["tested_kwh"] == approx(4 * 4.5 * 3.705, rel=2e-3)


FAST = {"pack.ageing_factor": [2.6, 2.7, 2.5, 2.6], "pack.loss_spread": 0.0}


def test_a_life_ends_at_the_same_test_in_long_and_exact_steps(always_long):
    scenario = load_scenario("default", FAST | {"life.end_usable": 0.87})
    new = {"pack.capacity_loss": 0.0, "pack.soc_spread": 0.0, "pack.ageing_factor": [0.01] * 4}
    new_kwh = policies_after(load_scenario(scenario, new), "none")["none"]["tested_kwh"]
    long, exact = (
        policies_after(scenario, "soc", 999, exact=exact)["soc"] for exact in (False, True)
    )
    assert long["ends"] == exact["ends"] == {"capacity": 1}
    assert long["tested_kwh"] == approx(0.87 * new_kwh, rel=0.004)
    assert long["days"] == approx(exact["days"], abs=2) and exact["days"] > 60


def test_a_test_leaves_the_life_as_it_was(always_long):
    def state(changes):
        scenario = load_scenario(
            "worn", {"life.episodes_per_trip": 1, "learning.range_share": 0.5} | changes
        )
        result = life(scenario, policies=["planned-bleed", "adaptive"], packs=2, days=200)
        return [
            (pack["soc"], pack["damage"])
            for fleet in result.documents["life-state"]["policies"].values()
            for pack in fleet["packs"]
        ]

    assert state({"life.end_usable": 0.3, "life.end_capacity": 0.8}) == state({})


def test_what_is_left_counts_where_packs_outlive_the_study(always_long):
    scenario = load_scenario("default", {"life.max_years": 0.5})
    found = policies_after(scenario, ["none", "soc"], 999)
    assert found["soc"]["delivered_kwh"] == approx(found["none"]["delivered_kwh"], rel=1e-3)
    more_pct = 100.0 * (found["soc"]["tested_kwh"] / found["none"]["tested_kwh"] - 1.0)
    assert found["soc"]["gain_over_none_pct"] == approx(more_pct, abs=0.1) and more_pct > 1.0


def test_fleets_that_share_lanes_live_as_they_do_alone(always_long):
    base = load_scenario("default", FAST | {"life.max_years": 0.5, "life.end_usable": 0.5})
    specs = [
        FleetSpec(scenario, Policy(name, {name: 1.0}), NamedLaw(law))
        for scenario in (base, load_scenario(base, {"life.charge_to_soc": 0.7}))
        for name in ("bleed-voltage", "wear", "soc")
        for law in ("lg-m50", "sanyo-nmc")
    ]
    with running(None, None, None) as runner:
        alone, together = (
            age_fleets(runner, specs, StudySize(2, shares_lanes=s)) for s in (False, True)
        )
        exact = age_fleets(runner, specs[-1:], StudySize(2, exact=True))
    for one, other in zip(alone, together, strict=True):
        assert other.capacity_loss == approx(one.capacity_loss, rel=1e-3)
        assert other.tested_wh == approx(one.tested_wh, rel=2e-3)
        assert other.state.packs[0].picks == one.state.packs[0].picks
    # The plans were made for the other charge limit, which long steps must have replaced.
    assert together[-1].capacity_loss == approx(exact[0].capacity_loss, rel=0.005)
    assert (together[-1].capacity_loss < 0.97 * together[5].capacity_loss).all()


def test_health_is_held_at_the_middle_of_a_span(always_long, monkeypatch):
    """Held at a span's start, the cells would seem larger, and the usable energy would be too."""
    monkeypatch.setattr("battery_sim.engine.long_steps.spans.SPANS_A_LIFE", 1)
    scenario = load_scenario("default", FAST | {"life.end_usable": 0.3})
    long, exact = (
        policies_after(scenario, "soc", 256, exact=exact)["soc"] for exact in (False, True)
    )
    assert long["usable_kwh"] == approx(exact["usable_kwh"], rel=1e-3)
    assert np.mean(long["capacity_loss"]) > 0.15


def test_one_bad_test_does_not_end_a_life():
    tests = LastTests([CapacityTest(first_wh=100.0, wh_per_ah=16.2)], end_usable=0.8)
    capacity_ah = np.full((1, 4), 5.0)
    for day, failed in ((64, False), (128, False), (192, True)):
        tests.wh_per_ah += tests.weights(day, 64, capacity_ah) * (15.85 - tests.wh_per_ah)
        assert tests.failed(capacity_ah).item() == failed
    assert not tests.weights(200, 64, capacity_ah).any()


def test_a_mix_tests_as_the_mean_of_its_controllers():
    scenario = load_scenario(IDEAL, {"pack.capacity_factor": [1, 1, 0.85, 1]})
    mix = {"none": 0.7, "soc": 0.3}
    none, soc, mixed = (
        own["tested_kwh"] for own in policies_after(scenario, ["none", "soc", mix]).values()
    )
    assert soc > 1.05 * none
    assert mixed == approx(0.7 * none + 0.3 * soc, rel=2e-3)


@pytest.mark.parametrize("exact", [False, True])
def test_a_life_changes_smoothly_with_the_shares_of_a_mix(always_long, exact):
    shares = [1.0, 0.75, 0.51, 0.49, 0.25, 0.0]
    mixes = [{"voltage": share, "predictive": 1.0 - share} for share in shares]
    scenario = load_scenario("default", {"pack.ageing_factor": [4.0, 4.2, 3.8, 4.0]})
    lived = life(scenario, policies=mixes, packs=2, exact=exact).summary["policies"]
    energy = np.array([own["delivered_kwh"] for own in lived.values()])
    gain_pct = 100.0 * (energy / energy[-1] - 1.0)
    assert gain_pct[0] > 8.0
    assert 0.0 <= gain_pct[2] - gain_pct[3] < 1.0
    assert (np.diff(gain_pct) <= 0.0).all()
    assert gain_pct == approx(gain_pct[0] * np.array(shares), abs=0.2 * gain_pct[0])
