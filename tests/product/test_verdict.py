"""The verdict and its words, on made-up lives whose figures can be worked out on paper."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import battery_sim
from battery_sim import load_result, load_scenario
from battery_sim.advice.verdict import judge
from battery_sim.report import page
from battery_sim.simulation.life.fleets import StudySize
from battery_sim.simulation.policies import Policy
from battery_sim.support.validation import plain

FORMAT_1 = Path(__file__).parent / "format_1"
OWN, OTHER = "lg-m50", "sanyo-nmc"
BASE = np.array([100.0, 200.0, 300.0])
T_2 = 4.3027  # Student's t for 95 %, with two degrees of freedom


def times(factor, **more):
    return {"kwh": tuple((factor * BASE).tolist()), **more}


@pytest.fixture
def judged(made_up, small):
    """A stored run, with the verdict on lives that are given by policy, or by policy and law."""

    def result(lives, everyone=None, overrides=None):
        made_up(lambda name, law, _: lives.get((name, law)) or lives.get(name) or everyone or {})
        scenario = load_scenario(small | {"ageing": {"law": OWN}}, overrides)
        found = judge(
            None, scenario, Policy("learned", {"none": 0.5, "bleed-soc": 0.5}), StudySize(3)
        )
        stored = load_result(FORMAT_1 / "run.json")
        summary = stored.summary | plain(found.summary) | {"warnings": ["Mind the gap."] * 30}
        return replace(stored, summary=summary, tables=stored.tables | found.tables)

    return result


WINNING = {
    "top-bleed": times(1.0, years=5.0, loss_kwh=0.5),
    ("wear", OWN): {"kwh": (111.0, 220.0, 329.0), "years": 6.0, "usable_kwh": 1.9, "loss_kwh": 4.4},
    ("wear", OTHER): times(1.25, years=7.5, usable_kwh=1.8, loss_kwh=10.0),
    "soc": times(1.02),
}


def test_every_figure_of_a_gain(judged, said):
    result = judged(WINNING, times(0.9))
    verdict = result.summary["verdict"]
    assert (verdict["policy"], verdict["baseline"], verdict["as_good"]) == ("wear", "top-bleed", [])
    assert verdict["gain_pct_by_law"] == approx({OWN: 10.0, OTHER: 25.0})
    # The packs lie 1, 0 and -1 kWh off the common ratio, and the baseline's mean is 200 kWh.
    margin = 100.0 * T_2 / np.sqrt(3.0) / 200.0
    assert verdict["gain_pct_interval"] == approx([10.0 - margin, 10.0 + margin], abs=1e-3)
    text = said(result)
    assert text.startswith("Use wear: 1.0 to 2.5 more years and 10.0 to 25.0 % more lifetime")
    for words in (
        "4 NMC-type cells in series",
        "1 A cell-to-pack converters and 100 mA bleed resistors, driven 14,610 km a year",
        "--policy wear",
        "runs 6.0 to 7.5 years, against 5.0 with the best bleed rule, top-bleed",
        "delivers 20 to 50 kWh more",
        "full charge is 5.0 to 10.0 % lower",
        "loses 2.0 to 4.0 % of the energy delivered, against 0.25 %",
        f"{OWN} wear 6.00 220.0 10.0 ± 1.2 1.90 1.00",
    ):
        assert words in text
    assert "Use a mix" not in text and "Use the controller" not in text
    assert len(str(result).splitlines()) < 35


def test_the_page_opens_with_the_verdict_and_its_figure(judged, tmp_path, monkeypatch):
    monkeypatch.setitem(page.SECTIONS, "run", {})
    result = judged(WINNING, times(0.9))
    result.save(tmp_path)
    body = (tmp_path / "report.html").read_text().partition("<body>")[2]
    body = re.sub(r'src="[^"]*"', "", body)
    marks = ["Use wear", "Price", "Each cell&#39;s capacity", "Mind the gap", "<dt>Episode"]
    places = [body.index(mark) for mark in [*marks, "<dt>GGI", "Episodes against lives"]]
    assert places == sorted(places)
    assert not re.search("episode|GGI|regret", body[: body.index("Behind the verdict")])
    assert "Use wear" in result._repr_html_() and "Use a mix" not in body

    ((_, figure),) = page.life_figures.verdict(result)
    for axes, years in zip(figure.axes, (5.0, 6.0), strict=True):
        weakest = axes.lines[4].get_xydata()
        rated_ah = result.summary["verdict"]["setting"]["capacity_ah"]
        assert weakest[-1] == approx([years, 100.0 * 4.0 / rated_ah], abs=0.01)
        assert axes.lines[5].get_ydata()[0] == approx(80.0)


NOISY = {"kwh": (90.0, 230.0, 310.0)}
DISPUTED = {("wear", OWN): times(1.1), ("wear", OTHER): times(0.8)}


@pytest.mark.parametrize(
    ("lives", "everyone", "reason", "headline"),
    [
        ({}, {}, "tie", "Bleed resistors are enough"),
        ({"wear": times(1.004)}, {}, "tie", "Bleed resistors are enough"),
        ({"wear": NOISY}, {}, "tie", "No winner: on so few packs, wear"),
        ({("wear", OWN): times(1.1), ("wear", OTHER): NOISY}, {}, "tie", "No winner: on so few"),
        (DISPUTED, {}, "laws-disagree", "No winner: wear clearly beats bleed resistors only under"),
        ({"wear": times(2, end="running")}, {}, "unfinished", "No verdict: some packs outlived"),
        ({"wear": times(1.4)}, {"years": 0.011}, "brief", "No verdict: these lives are too short"),
    ],
)
def test_no_winner_without_a_clear_gain(judged, said, lives, everyone, reason, headline):
    result = judged(lives, everyone)
    verdict = result.summary["verdict"]
    assert (verdict["policy"], verdict["reason"]) == (None, reason)
    assert said(result).startswith(headline) and "Use " not in said(result)
    assert headline in result._repr_html_()


def test_a_law_with_unfinished_lives_is_left_out(judged, said):
    result = judged({("wear", OWN): times(1.1), ("wear", OTHER): times(0.5, end="running")})
    assert result.summary["verdict"]["gain_pct_by_law"] == approx({OWN: 10.0})
    assert f"Under {OTHER}, lives did not finish" in said(result)


def test_the_learned_mix_is_given_by_its_file_and_close_rivals_are_named(judged, said):
    text = said(judged({"learned": times(1.1), "soc": times(1.097), "wear": times(1.09)}))
    assert "policy.json" in text and "As good: soc." in text and "more years" not in text


def test_a_gain_that_no_balancing_also_has_is_pointed_out(judged, said):
    assert "no balancing at all gains" in said(judged({"soc": times(1.1), "none": times(1.2)}))


def test_a_bleed_rule_that_is_not_enough_is_named(judged, said):
    text = said(judged({"top-bleed": times(0.97), "none": times(0.9)}))
    assert "changes by -3.0 % with top-bleed and -10.0 % with no balancing" in text


def test_lives_cut_at_max_years_are_called_so(judged, said):
    text = said(judged({}, {"end": "years"}, {"life.max_years": 4}))
    assert "All packs were still sound" in text and "life.max_years = 4" in text
    assert "weakest cell has 80.0 %" in text


def test_bleed_hardware_is_not_said_to_match_converters(judged, said):
    text = said(judged({}, {}, {"balancer.topology": "bleed"}))
    assert "are enough" not in text and "Active balancing was not tried" in text


def test_a_scenario_without_a_life_says_why(judged, said):
    text = said(judged({}, {}, {"life.duty": "ferry"}))
    assert text.startswith("No verdict: this scenario cannot be aged") and "no duty 'ferry'" in text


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


def test_a_life_cut_at_max_years_is_called_so(lived, said):
    text = said(lived({"wear": {"end": "years"}}, {}, {"life.max_years": 4}))
    assert "3 of 9 packs were still sound at life.max_years = 4" in text and "at 80.0 %" in text
