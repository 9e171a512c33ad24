import numpy as np
import pytest

from battery_sim import life, load_scenario
from battery_sim.simulation.life.adaptive import BANDS

QUICK = load_scenario("worn", {"pack.seed": 7, "ageing.cycles_to_80": 150})
DEEP = {"life.episodes_per_trip": 13, "life.parked_h": 4}


def mean_band(result, first_day):
    usage = result.tables["usage"].query(f"policy == 'adaptive' and day > {first_day}")
    return np.mean(usage["share"].to_numpy().reshape(-1, len(BANDS)) @ BANDS)


def test_it_spends_spare_capacity_and_gives_it_back_when_the_duty_deepens():
    wide = load_scenario(QUICK, {"controllers.spare.band_soc": 0.15})
    light = life(wide, policies=["soc", "spare", "adaptive"], packs=4, days=40)
    assert mean_band(light, 20) > 0.12
    deep = life(load_scenario(wide, DEEP), resume=light)
    assert mean_band(deep, 60) < 0.04
    soc, fixed, learnt = (policy["delivered_kwh"] for policy in deep.summary["policies"].values())
    assert learnt > soc and learnt > 1.1 * fixed


def test_it_leaves_equal_cells_alone():
    lived = life({"pack": {"series": 3}}, policies="adaptive", packs=1, days=10)
    assert lived.summary["policies"]["adaptive"]["shares"]["soc"] == 1.0


def test_it_needs_converters():
    with pytest.warns(UserWarning, match="Left out.*adaptive"):
        scenario = load_scenario(QUICK, {"balancer.topology": "bleed"})
        lived = life(scenario, policies=["none", "adaptive"], packs=1, days=1)
    assert list(lived.summary["policies"]) == ["none"]


def test_a_band_costs_demand_only_beyond_the_reserve():
    """After one day, a band is missing by what it would take the lowest cell below 5 %."""
    day = {"trips_per_day": 1, "episodes_per_trip": 1, "charge_every_days": 9}
    result = life(
        {"pack": {"initial_soc": 0.18}, "life": day}, policies="adaptive", packs=1, days=1
    )
    (pack,) = result.documents["life-state"]["policies"]["adaptive"]["packs"]
    expected = (BANDS - (pack["soc"][0] - 0.05)).clip(0.0) / 20.0
    assert expected[-1] > 0.004 and expected[3] == 0.0
    assert pack["learner"]["missing"] == pytest.approx(expected, abs=2e-4)
