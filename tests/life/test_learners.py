"""The learners in service."""

import json

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, evaluate, life, load_result, load_scenario
from battery_sim.objectives.costs import absolute_costs
from battery_sim.objectives.outcome import Outcome
from battery_sim.policies import sparing
from battery_sim.scenario.arms import SPARING_BANDS
from battery_sim.scenario.packs import draw_packs

QUICK = load_scenario("worn", {"pack.seed": 7, "ageing.cycles_to_80": 150})
LIGHT = load_scenario("worn", {"pack.seed": 7, "life.episodes_per_trip": 3})
DEEP = {"life.episodes_per_trip": 13, "life.parked_h": 4}
LEARNERS = ["adaptive", "primal-dual", "mo-ogde", "mo-lp"]
BANDS = np.array([0.0, 0.0, *SPARING_BANDS])

pytestmark = pytest.mark.usefixtures("always_long")


def mean_band(result, name, first_day):
    usage = result.tables["usage"].query(f"policy == '{name}' and day > {first_day}")
    return np.mean(usage["share"].to_numpy().reshape(-1, len(BANDS)) @ BANDS)


@pytest.fixture(scope="module")
def young():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("battery_sim.lives.fleets.is_short", lambda *_: False)
        return life(LIGHT, policies=["soc", "spare 0.15", *LEARNERS, "uniform"], packs=4, days=400)


def test_all_learners_have_the_same_arms(young):
    arms = ["soc", "bleed-voltage", *(f"spare {band:g}" for band in SPARING_BANDS)]
    assert all(list(young.summary["policies"][name]["shares"]) == arms for name in LEARNERS)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_spares_the_weakest_cell_more_than_chance_does(young, name):
    loss = {key: own["worst_cell_loss_pct"] for key, own in young.summary["policies"].items()}
    assert loss[name] < loss["uniform"] < loss["soc"]


def test_they_give_the_range_back_when_the_duty_deepens(young):
    deep = life(load_scenario(LIGHT, DEEP), resume=young)
    energy = {name: own["delivered_kwh"] for name, own in deep.summary["policies"].items()}
    for name in LEARNERS:
        assert mean_band(deep, name, 430) < 0.02
        assert energy[name] > max(energy["soc"], 1.1 * energy["spare 0.15"])


def test_no_band_is_tried_on_a_duty_that_empties_the_pack():
    scenario = load_scenario(QUICK, DEEP | {"life.episodes_per_trip": 16})
    shares = life(scenario, policies="uniform", packs=2, days=60).summary["policies"]["uniform"]
    assert shares["days"] > 12
    assert not any(share for name, share in shares["shares"].items() if name.startswith("spare"))


@pytest.mark.parametrize("name", LEARNERS[:2])
def test_range_share_bounds_what_is_spent(young, name):
    frugal = load_scenario(LIGHT, {"learning.range_share": 0.06})
    lived = life(frugal, policies=["soc", name], packs=4, days=400).summary["policies"]
    spent, free = (
        1.0 - own[name]["usable_kwh"] / own["soc"]["usable_kwh"]
        for own in (lived, young.summary["policies"])
    )
    assert 0.01 < spent < 0.06 < free


@pytest.mark.parametrize(
    "changes",
    [
        {"life.end_usable": 0.7},
        {"pack.equal_cells": True, "sensors.capacity_error": 0.0},
        # The estimates differ by as much as the cells do, and so do not show that they do.
        {"pack.loss_spread": 0.002, "sensors.capacity_error": 0.02, "pack.series": 12},
    ],
)
def test_nothing_is_spared_where_nothing_is_to_be_gained(changes):
    lived = life(load_scenario(LIGHT, changes), policies=LEARNERS[:2], packs=1, days=100)
    for own in lived.summary["policies"].values():
        assert not any(share for arm, share in own["shares"].items() if arm.startswith("spare"))


def test_error_alone_opens_the_way_to_sparing_in_one_pack_of_ten():
    scenario = load_scenario(LIGHT, {"sensors.capacity_error": 0.01})
    scatter = np.random.default_rng(0).normal(1.0, 0.01, (20_000, 4)).std(1, ddof=1)
    assert np.mean(scatter > sparing.capacity_noise_threshold(scenario)) == approx(0.1, abs=0.01)


def test_the_costs_of_a_worn_and_a_sound_cell():
    load, offset, stranded = np.array([[0.8, 1.2], [-0.05, 0.05], [0.15, 0.05]])
    found = absolute_costs(
        sparing.WEAR_AND_RANGE,
        Outcome(
            soc_lead=offset,
            unused=stranded,
            ageing=load,
            capacity=np.array([0.9, 0.95]),
            spare_soc=0.1,
        ),
    )
    assert found == approx([(0.8 + 0.9) / 4, 0.0, 0.03 + 0.5, 0.01])


def test_learning_arms_chooses_the_arms():
    scenario = load_scenario(LIGHT, {"learning.arms": ["voltage", "wear"]})
    lived = life(scenario, policies=LEARNERS[:2], packs=1, days=200).summary["policies"]
    assert all(list(own["shares"]) == ["voltage", "wear"] for own in lived.values())
    assert all(own["shares"]["wear"] > 0.5 for own in lived.values())


def test_long_and_exact_steps_learn_alike():
    long, exact = (
        life(LIGHT, policies="adaptive", packs=2, days=60, exact=exact).summary["policies"]
        for exact in (False, True)
    )
    assert long["adaptive"]["shares"] == approx(exact["adaptive"]["shares"], abs=0.1)
    assert exact["adaptive"]["shares"]["soc"] < 0.5


def test_the_final_mix_is_a_policy_for_other_studies(young, tmp_path):
    young.save(tmp_path)
    file = tmp_path / "service-policy.json"
    stored, final = json.loads(file.read_text()), young.summary["policies"]["primal-dual"]
    assert (stored["format"], stored["origin"]) == ("battery-sim/policy", "primal-dual")
    assert stored["shares"] == final["final_shares"] and sum(stored["shares"].values()) == approx(1)
    for given in (file, load_result(tmp_path / "life.json")):
        (lived,) = life(LIGHT, policies=given, packs=1, days=2).summary["policies"].values()
        assert set(lived["shares"]) == set(stored["shares"])
    assert "service-policy" in evaluate(LIGHT, policies=file, episodes=4).summary["policies"]


def test_the_balance_of_losses_is_tracked(young):
    history = young.tables["history"]
    start = history.query("day == 0").iloc[0]
    lost = 100.0 * np.sort(draw_packs(LIGHT.settings).capacity_loss[0])[::-1]
    assert start["loss_spread_pct"] == approx(np.ptp(lost))
    assert start["loss_ggi_pct"] == approx(lost @ [8, 4, 2, 1] / 15)
    last = history.groupby("policy")["loss_spread_pct"].last()
    assert last["primal-dual"] < last["soc"]


def test_adaptive_needs_converters():
    with pytest.warns(UserWarning, match="Left out.*adaptive"):
        scenario = load_scenario(QUICK, {"balancer.topology": "bleed"})
        lived = life(scenario, policies=["none", "adaptive"], packs=1, days=1)
    assert list(lived.summary["policies"]) == ["none"]


def test_room_is_what_the_lowest_cell_kept_above_the_reserve():
    day = {"trips_per_day": 1, "episodes_per_trip": 1, "charge_every_days": 9}
    result = life({"pack": {"initial_soc": 0.5}, "life": day}, policies="adaptive", packs=1, days=4)
    (pack,) = result.documents["life-state"]["policies"]["adaptive"]["packs"]
    # After one round, a quarter of it is trusted.
    assert pack["service"]["room_soc"] == approx((pack["soc"][0] - 0.05) / 4.0, abs=1e-3)


def test_adaptive_refuses_arms_that_it_cannot_tell_apart():
    scenario = load_scenario("default", {"learning.arms": ["thermal", "voltage", "soc"]})
    with pytest.raises(InputError, match="cannot tell thermal from voltage"):
        life(scenario, policies="adaptive", packs=1, days=1)
    assert "adaptive" not in life(scenario, packs=1, days=1).summary["policies"]
