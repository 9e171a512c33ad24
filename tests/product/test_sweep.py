"""What a sweep concludes, on made-up lives."""

import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, sweep
from battery_sim.advice.sizing import holding

CONVERTERS = {"balancer.converter_a": [2.0, 0.1, 1.0, 0.5]}
GAIN_PCT = {0.1: 4.0, 0.5: 8.9, 1.0: 9.2, 2.0: 10.0}
BLEEDS = {"balancer.bleed_a": [0.02, 0.06, 0.2, 2.0]}
SPREADS = {0.02: (0.2, 0.2), 0.06: (0.0, 0.05), 0.2: (0.03, 0.03), 2.0: (0.01, 0.01)}


def gaining(name, _, settings):
    gain = GAIN_PCT[settings.balancer.converter_a] * (name == "wear")
    return {"kwh": (100.0 + gain, 200.0 + 2.0 * gain)}


def test_the_smallest_converter_with_nearly_all_of_the_gain(made_up, small, said):
    made_up(gaining)
    result = sweep("life", small, vary=CONVERTERS, policies=["none", "wear"])
    (found,) = result.summary["smallest"]
    assert (found["value"], found["policy"], found["over"]) == (1.0, "wear", "none")
    assert found["share_of_gain"] == approx(0.92)
    assert "is balancer.converter_a = 1. Under wear it gets 92 %" in said(result)
    assert "163.8 kWh, against 150.0 kWh with no balancing and 165.0 kWh at best" in said(result)
    assert "165.0 kWh: wear, with balancer.converter_a = 2." in said(result)

    # Over the smallest size, 1 A gets only 5.2 of the 6 points.
    result = sweep("life", small, vary=CONVERTERS, policies="wear")
    assert result.summary["smallest"][0]["value"] == 2.0
    assert "more may gain more" in said(result)


def test_a_capacitor_grows_as_its_resistance_falls(made_up, small):
    made_up(
        lambda _, __, settings: {
            "kwh": (100.0 if settings.balancer.capacitor_ohm > 0.5 else 110.0,)
        }
    )
    scenario = small | {"balancer": {"topology": "capacitor"}}
    result = sweep(
        "life", scenario, vary={"balancer.capacitor_ohm": [0.1, 0.3, 1.0]}, policies="soc"
    )
    assert result.summary["smallest"][0]["value"] == 0.3


def test_a_sweep_of_run_answers_from_life_and_keeps_its_episodes(made_up, small, said):
    made_up(gaining)
    scenario = small | {"learning": {"arms": ["wear"]}}
    brief = {"episodes": 2, "rounds": 2, "repeats": 1, "learners": "uniform"}
    result = sweep("run", scenario, vary={"balancer.converter_a": [0.1, 2.0]}, **brief)
    assert result.summary["smallest"][0]["value"] == 2.0
    assert "165.0 kWh: wear" in said(result) and "GGI" not in said(result)
    assert all("ggi" in row for row in result.summary["rows"])
    assert result.plot()["sweep"].axes[0].get_ylabel() == "Energy, kWh"


def test_the_smallest_bleed_that_holds(made_up, small, said):
    made_up(lambda _, __, settings: {"spread": SPREADS[settings.balancer.bleed_a]})
    result = sweep("life", small, vary=BLEEDS, policies="top-bleed")
    # The first is steady but wide, and the second is narrow but grows.
    assert list(result.tables["sweep"]["holds"]) == [False, False, True, True]
    assert said(result).startswith(
        "The smallest balancer.bleed_a that holds the pack is 0.2 A under"
    )
    result = sweep("life", small, vary={"balancer.bleed_a": [0.02, 0.06]}, policies="top-bleed")
    assert said(result).startswith("No balancer.bleed_a that was tried holds the pack")


def test_a_spread_that_opens_each_winter_and_closes_again_is_held():
    history = pd.DataFrame(
        {"day": range(0, 1100, 100), "soc_spread_pct": [12, 6, 1, 9] * 2 + [12, 1.5, 14]}
    )
    assert holding(history) == {"settled_spread_pct": 1.5, "spread_growth_pct": 0.5, "holds": True}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [(None, "tie"), ({"end": "running"}, "unfinished"), ({"years": 0.01}, "brief")],
)
def test_a_sweep_names_no_winner_without_a_clear_gain(made_up, small, said, keys, reason):
    made_up(lambda *given: gaining(*given) | keys if keys else {})
    result = sweep("life", small, vary=CONVERTERS, policies=["none", "wear"])
    assert (result.summary["best"]["row"], result.summary["best"]["reason"]) == (None, reason)
    assert result.summary["smallest"][0]["value"] is None
    assert "No winner" in said(result) and "nearly all" not in said(result)


def test_a_function_may_be_a_policy_but_not_a_value(made_up, small, said):
    def idle(cell, pack):
        return 0.0, 0.0

    made_up(lambda *_: {})
    result = sweep("life", small, vary=BLEEDS, policies=[idle])
    assert set(result.tables["sweep"]["policy"]) == {"idle"} and "idle" in said(result)
    for values in ([idle], [["soc", idle]], idle):
        with pytest.raises(InputError, match="To compare functions"):
            sweep("life", small, vary={"learning.arms": values})


def test_a_wide_table_continues_below(made_up, small, said):
    made_up(lambda *_: {})
    vary = {"name": ["n" * 90], "pack.self_discharge_per_month": [1e-5]}
    vary |= {"balancer.bleed_a": [0.1, 0.2], "balancer.converter_a": [1, 2, 3]}
    text = said(sweep("life", small, vary=vary, policies="soc"))
    assert "0.00001" in text and "Held" in text and "all 5 such answers" in text


def test_no_converter_is_sized_for_a_rule_that_uses_none(made_up, small, said):
    kwh = {"none": 100.0, "top-bleed": 110.0, "soc": 110.2}
    made_up(
        lambda name, *_: {"kwh": (kwh[name],), "spread": SPREADS[0.02 if name == "none" else 2]}
    )
    vary, policies = {"balancer.converter_a": [0.001, 2.0]}, ["none", "top-bleed", "soc"]
    result = sweep("life", small, vary=vary, policies=policies)
    (size,) = result.summary["smallest"]
    assert (size["reason"], size["value"], size["policy"]) == ("unneeded", None, "top-bleed")
    assert "No converter is needed: top-bleed uses none, and gets 98 %" in said(result)
    assert "holds the pack is 0.001 A under soc. The pack holds under top-bleed," in said(result)
