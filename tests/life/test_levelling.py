"""The bandit in service where a capacity test ends the life: its arms, its start and its safety."""

import json

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, estimate, life, load_scenario

DEEP = {
    "life.episodes_per_trip": 13,
    "life.parked_h": 4,
    "life.max_unserved_share": 1.0,
    "life.charge_to_soc": 1.0,
}

pytestmark = pytest.mark.usefixtures("always_long")


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    estimate("default", episodes=64, out=folder)
    return folder


def edited(start, folder, edit):
    stored = json.loads((start / "estimate.json").read_text())
    edit(stored)
    (folder / "estimate.json").write_text(json.dumps(stored))
    return folder


def lived(changes, policies="primal-dual", **arguments):
    scenario = load_scenario("default", changes)
    return life(scenario, policies=policies, **{"packs": 2} | arguments).summary["policies"]


def test_a_commuter_keeps_its_start(start):
    found = lived({"learning.start_from": start}, ["primal-dual", "mo-ogde", "voltage"], days=200)
    for name in ("primal-dual", "mo-ogde"):
        assert found[name]["shares"]["voltage"] == 1.0
        assert found[name]["tested_kwh"] == approx(found["voltage"]["tested_kwh"], rel=1e-3)


def test_a_start_that_is_a_mix_is_played_as_one(start, tmp_path):
    shares = {"soc": 0.3, "voltage": 0.7}
    folder = edited(
        start, tmp_path, lambda stored: stored["documents"]["policy"].update(shares=shares)
    )
    played = lived({"learning.start_from": folder}, days=400)["primal-dual"]["shares"]
    assert {name: played[name] for name in shares} == approx(shares, abs=0.03)


def test_a_deep_duty_finds_the_winner_from_no_start_and_from_a_wrong_one(start, tmp_path):
    def swap_voltage_and_shuttle(stored):
        means = stored["summary"]["means"]
        means[2], means[4] = means[4], means[2]
        stored["documents"]["policy"]["shares"] = {"shuttle": 1.0}

    wrong = edited(start, tmp_path, swap_voltage_and_shuttle)
    cold = lived(DEEP, ["bleed-voltage", "voltage", "primal-dual"], packs=8)
    misled = lived(DEEP | {"learning.start_from": wrong}, packs=8)
    bleed, best = (cold[name]["score_kwh"] for name in ("bleed-voltage", "voltage"))
    for found in (cold["primal-dual"], misled["primal-dual"]):
        assert max(found["final_shares"], key=found["final_shares"].get) == "voltage"
        assert found["score_kwh"] - bleed > 0.6 * (best - bleed) > 0.0


def hoarding(cell, pack):
    """No parameter of it says that it drives the cells apart."""
    return (0.02 if cell.position == 0 else 0.0), 0.0


def test_an_arm_is_unsafe_by_what_it_did():
    changes = {"controllers.hoarding.law": hoarding, "learning.arms": ["voltage", "hoarding"]}
    played = lived(DEEP | changes, "uniform", days=200)["uniform"]["shares"]
    assert 0.0 < played["hoarding"] < 0.1


def test_a_resumed_life_needs_its_start_no_more(start, tmp_path):
    folder = edited(start, tmp_path, lambda _: None)
    scenario = load_scenario("default", DEEP | {"learning.start_from": folder})
    whole, begun = (life(scenario, policies="mo-lp", packs=1, days=days) for days in (64, 32))
    (folder / "estimate.json").unlink()
    resumed = life(resume=begun, days=32)
    assert (
        resumed.summary["policies"]["mo-lp"]["shares"]
        == whole.summary["policies"]["mo-lp"]["shares"]
    )
    assert resumed.tables["balance"]["loss_ggi_pct"].to_numpy() == approx(
        whole.tables["balance"]["loss_ggi_pct"].to_numpy(), rel=1e-4
    )


def test_a_start_suits_a_string_of_another_length(start):
    found = lived(DEEP | {"learning.start_from": start, "pack.series": 7}, days=4)
    assert found["primal-dual"]["shares"]["voltage"] == 1.0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"learning.arms": ["soc", "wear"]}, "none of these is an arm"),
        ({"learning.start_from": "nowhere"}, "holds no result"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(start, changes, message):
    with pytest.raises(InputError, match=message):
        lived({"learning.start_from": start} | changes, days=1)


def test_a_start_from_segments_or_for_sparing_is_warned_of(start, tmp_path):
    estimate("worn", episodes=16, out=tmp_path)
    with pytest.warns(StudyWarning, match="learned on segments"):
        lived({"learning.start_from": tmp_path}, days=1)
    with pytest.warns(StudyWarning, match="start_from is not used by primal-dual"):
        lived({"learning.start_from": start, "learning.range_share": 0.1}, days=1)


def test_the_balance_is_that_of_all_packs():
    result = life("worn", policies=["soc", "spare 0.08"], packs=3, days=40)
    table = result.tables["balance"].groupby("policy").last()
    for name, fleet in result.documents["life-state"]["policies"].items():
        exponent = load_scenario("worn").settings.ageing.exponent
        terms = np.array([[pack["damage"], pack["calendar_damage"]] for pack in fleet["packs"]])
        lost = 100.0 * np.sort(terms[:, 0] ** exponent + np.sqrt(terms[:, 1]))
        assert table.loc[name, "day"] == 40
        assert table.loc[name, "loss_ggi_pct"] == approx((lost @ [1, 2, 4, 8]).mean() / 15)
        margin = 4.303 * np.ptp(lost, 1).std(ddof=1) / np.sqrt(3)
        assert table.loc[name, "loss_spread_pct_high"] == approx(
            np.ptp(lost, 1).mean() + margin, rel=1e-3
        )
    # The packs differ more than the policies do, so only the paired change tells them apart.
    soc, spare = table.loc["soc"], table.loc["spare 0.08"]
    assert spare["loss_spread_pct_high"] > soc["loss_spread_pct_low"]
    assert spare["loss_spread_change_pct"] == approx(
        spare["loss_spread_pct"] - soc["loss_spread_pct"]
    )
    assert spare["loss_spread_change_pct_high"] < 0.0 == soc["loss_spread_change_pct"]


@pytest.mark.parametrize("name", ["mo-lp", "primal-dual"])
def test_a_capacity_test_before_the_first_round_ends_plays_the_present_arm(name):
    found = lived({}, [name, "bleed-soc"], days=1)
    assert found[name]["tested_kwh"] == approx(found["bleed-soc"]["tested_kwh"], rel=0.05)
