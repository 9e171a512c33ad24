"""The answer of `life` in words, on made-up lives whose figures can be worked out on paper."""

import numpy as np
import pytest
from pytest import approx

import battery_sim
from battery_sim import load_scenario

from .paper_lives import NOISY, T_2, times


@pytest.fixture
def lived(made_up, small):
    def result(lives, everyone=None, overrides=None):
        made_up(lambda name, *_: lives.get(name) or everyone or {})
        return battery_sim.life(load_scenario(small, overrides), policies=["none", "soc", "wear"])

    return result


def test_every_figure_of_a_life(lived, said):
    wear = {"kwh": (12_100.0, 24_000.0, 35_900.0), "years": 8.0, "loss_kwh": 0.25}
    result = lived({"wear": wear, "soc": times(150.0), "none": times(100.0)})
    figures, margin = result.summary["policies"]["wear"], T_2 / np.sqrt(3.0)
    assert figures["delivered_kwh_interval"] == approx(
        24e3 + np.array([-1, 1]) * 11_900 * margin, rel=1e-3
    )
    assert figures["gain_over_none_pct_interval"] == approx(
        [20 - margin / 2, 20 + margin / 2], abs=1e-3
    )
    assert figures["gain_over_soc_pct"] == figures["gain_over_hindsight_pct"] == approx(-20.0)
    assert figures["capacity_spread_pct"] == approx(100.0 * 0.5 / 4.375)
    assert said(result).startswith("A pack delivers most under soc.")
    assert "It leads the next best, wear, by 25.0 %." in said(result)

    text = said(lived({"wear": wear}, times(100.0)))
    for words in (
        "delivers 24,000 kWh in 8.0 years, 1,461 full cycles and 116,880 km",
        "A full charge gives 2.00 kWh",
        "+20.0 % (95 % interval +18.8 to +21.2) against no balancing",
        "the balancer uses 250 Wh",
        "The ageing law is throughput",
        "wear 8.00 1,461 116,880 24,000 20.0 ± 1.2 2.00 1.00",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("lives", "everyone", "reason", "headline"),
    [
        ({}, {}, "tie", "No winner"),
        ({"wear": NOISY}, {}, "tie", "No winner"),
        ({"wear": times(1.104), "soc": times(1.1)}, {}, "tie", "No single winner: wear and soc"),
        ({"wear": times(2, end="running")}, {}, "unfinished", "Some packs have not reached"),
        ({"wear": times(1.358, years=0.011)}, {"years": 0.008}, "brief", "No winner: lives of at"),
    ],
)
def test_a_life_names_no_winner_without_a_clear_gain(
    lived, said, lives, everyone, reason, headline
):
    result = lived(lives, everyone)
    assert (result.summary["best"]["policy"], result.summary["best"]["reason"]) == (None, reason)
    assert said(result).startswith(headline)
    assert ("by 5 %, but the packs are too few" in said(result)) == (lives.get("wear") is NOISY)


def test_a_life_cut_at_max_years_is_called_so(lived, said):
    text = said(lived({"wear": {"end": "years"}}, {}, {"life.max_years": 4}))
    assert "3 of 9 packs were still sound at life.max_years = 4" in text and "at 80.0 %" in text


def test_a_gain_that_is_paid_for_in_usable_energy_says_so(lived, said):
    result = lived({"wear": times(1.42, usable_kwh=1.42)})
    assert "But a full charge gives 29 % less than with no balancing" in said(result)
    assert any("Set life.end_usable" in warning for warning in result.summary["warnings"])
    tested = lived({}, overrides={"life.end_usable": 0.8})
    assert not any("life.end_usable" in warning for warning in tested.summary["warnings"])


def test_a_lead_in_the_last_test_is_not_called_one_in_energy(lived, said):
    outlives, changes = {"end": "years", "credit": 1.1}, {"life.end_usable": 0.8}
    text = said(lived({"wear": outlives | {"credit": 1.21}}, outlives, changes))
    assert text.startswith("A pack scores highest under wear") and "the score is +10.0 %" in text
