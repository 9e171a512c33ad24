"""The verdict and its words, on made-up lives whose figures can be worked out on paper."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from battery_sim import load_result, load_scenario
from battery_sim.advice.verdict import judge
from battery_sim.report import page
from battery_sim.simulation.life.fleets import StudySize
from battery_sim.simulation.policies import Policy
from battery_sim.support.validation import plain

from .paper_lives import NOISY, T_2, times

FORMAT_1 = Path(__file__).parent / "format_1"
OWN, OTHER = "sony-lfp", "lfp-250ah"


@pytest.fixture
def judged(made_up, small):
    """A stored run, with the verdict on lives that are given by policy, or by policy and law.

    `lives` may also be a function of those and the scenario's settings.
    """

    def result(lives, everyone=None, overrides=None, packs=(3, 3), seed=0):
        def by_name(name, law, _):
            return lives.get((name, law)) or lives.get(name) or everyone or {}

        made_up(lives if callable(lives) else by_name)
        scenario = load_scenario(
            small | {"cell": {"source": "lfp"}, "ageing": {"law": OWN}}, overrides
        )
        learned = Policy("learned", {"none": 0.5, "bleed-soc": 0.5})
        found = judge(None, scenario, learned, StudySize(packs[1], seed=seed), packs[0])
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
    assert text.startswith("Use wear: 10.0 to 25.0 % more lifetime energy than with bleed")
    for words in (
        "4 LFP cells in series",
        "1 A cell-to-pack converters and 100 mA bleed resistors, driven 14,610 km a year",
        "under sony-lfp lasts 6.0 years in place of 5.0",
        "pay only if they cost under 10.0 to 25.0 % of the pack's price",
        "range changes by -5.0 %",
        "loses 2.0 to 4.0 % of the energy, in place of 0.25 %",
        f"{OWN} wear 6.00 220.0 10.0 ± 1.2 1.50 1.90",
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
    marks = [
        "Use wear",
        "Cost",
        "Life against range",
        "Each cell&#39;s capacity",
        "Mind the gap",
        "<dt>Episode",
    ]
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


DISPUTED = {("wear", OWN): times(1.1), ("wear", OTHER): times(0.8)}


@pytest.mark.parametrize(
    ("lives", "everyone", "reason", "headline"),
    [
        ({}, {}, "tie", "Buy nothing: bleed resistors are enough"),
        ({"wear": times(1.004)}, {}, "tie", "Buy nothing: bleed resistors are enough"),
        ({"wear": NOISY}, {}, "tie", "No winner: wear is not surely better"),
        ({("wear", OWN): times(1.1), ("wear", OTHER): NOISY}, {}, "tie", "No winner: wear is"),
        (DISPUTED, {}, "laws-disagree", "No winner: wear is not surely better"),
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
    assert result.summary["verdict"]["reason"] == "one-law" and "no ground to buy" in said(result)
    assert f"Under {OTHER}, lives did not finish" in said(result)


def test_the_learned_mix_is_given_by_its_file_and_close_rivals_are_named(judged, said):
    text = said(judged({"learned": times(1.1), "adaptive": times(1.097), "wear": times(1.09)}))
    assert "policy.json" in text and "As good: adaptive." in text and " lasts " not in text


def test_of_equals_a_single_controller_is_advised(judged, said):
    text = said(judged({"learned": times(1.1), "soc": times(1.097)}))
    assert text.startswith("Use soc") and "As good: learned." in text and "firmware.md" in text


def test_the_bandit_is_a_contender(judged):
    assert judged({"primal-dual": times(1.1)}).summary["verdict"]["policy"] == "primal-dual"


@pytest.mark.parametrize(("scatter", "packs"), [(0.0005, 3), (0.003, 4), (0.05, 8)])
def test_long_strings_get_packs_until_luck_is_below_the_error_of_long_steps(judged, scatter, packs):
    kwh = 100.0 * (1.02 + scatter * np.resize([1.0, -1.0], 8))

    def lives(name, *_):
        return {"kwh": tuple(kwh if name == "soc" else [100.0] * 8)}

    result = judged(lives, overrides={"pack.series": 32}, packs=(3, 8))
    assert result.summary["life"]["policies"]["soc"]["packs"] == packs


def test_a_gain_that_no_balancing_also_has_is_pointed_out(judged, said):
    text = said(judged({"soc": times(1.1), "none": times(1.2)}))
    assert (
        f"No balancing at all beats 'soc' under some ageing laws: it gives +20.0 % under {OWN}"
        in text
    )


def test_a_rival_that_gains_under_one_law_is_named(judged, said):
    text = said(
        judged({"soc": times(1.02), ("wear", OWN): times(1.2), ("wear", OTHER): times(0.9)})
    )
    assert text.startswith("Use soc") and f"it gives +20.0 % under {OWN} and -10.0 %" in text


def test_the_baseline_is_the_best_bleed_rule_under_all_laws(judged):
    lives = {
        ("bleed-soc", OWN): times(1.1),
        ("bleed-soc", OTHER): times(0.8),
        "top-bleed": times(1.02),
    }
    assert judged(lives).summary["verdict"]["baseline"] == "top-bleed"


def test_a_tuned_rule_takes_its_controllers_name_and_is_held_against_the_owners(judged, said):
    def lives(name, law, settings):
        keys = settings.controllers.get(name)
        tight = keys and keys.law == "bleed-soc" and keys.threshold_soc == 0.005
        return times(
            1.08 if tight else 1.06 if name == "soc" else 0.98 if name == "top-bleed" else 1.0
        )

    result = judged(lives, overrides={"controllers.top-bleed.delta_v": 0.03})
    verdict = result.summary["verdict"]
    assert (verdict["policy"], verdict["baseline"]) == (None, "bleed-soc")
    (free,) = verdict["free"]
    assert free["set"] == verdict["advised"]
    assert free["set"]["controllers.bleed-soc.threshold_soc"] == 0.005
    assert free["instead_of"]["controllers.top-bleed.delta_v"] == 0.03
    assert free["gain_pct_by_law"][OWN] == approx(100 * (1.08 / 0.98 - 1))
    assert "bleed-soc, untuned" in result.summary["life"]["policies"]
    text = said(result)
    assert text.startswith("Buy nothing, and change the bleed rule.")
    assert "SOC is 0.5 points above the lowest" in text and "against 'top-bleed' as the" in text


def test_an_owners_rule_that_is_as_good_as_any_is_said_to_be(judged, said):
    text = said(judged({}, overrides={"controllers.top-bleed.delta_v": 0.03}))
    assert "Your own rule, 'top-bleed', is as good as any" in text


@pytest.mark.parametrize(
    ("gains", "unserved_kwh", "advised", "words"),
    [
        ({0.9: 1.05, 0.8: 1.1, 0.7: 1.2}, {0.7: 1.0}, 0.8, "costs 20 % of the everyday range"),
        ({0.9: 1.1, 0.8: 1.102, 0.7: 1.0}, {}, 0.9, "charge to 90 % in place of 100 %"),
        (
            {0.9: 1.1, 0.8: 1.2},
            {0.9: 1.0, 0.8: 2.0, 0.7: 9.0},
            None,
            "live with that, 90 % gives +10.0",
        ),
        ({0.9: 1.002}, {}, None, "Charging less is not advised, since 90 % gives +0.2 %"),
    ],
)
def test_a_charge_limit_counts_only_if_it_gains_and_serves_the_duty(
    judged, said, gains, unserved_kwh, advised, words
):
    def lives(name, law, settings):
        soc = settings.life.charge_to_soc
        return times(gains.get(soc, 1.0), unserved_kwh=unserved_kwh.get(soc, 0.0))

    result = judged(lives)
    assert result.summary["verdict"]["advised"].get("life.charge_to_soc") == advised
    assert words in said(result)


def test_what_is_at_stake_and_what_the_advice_depends_on(judged, said):
    def lives(name, law, settings):
        unequal = settings.pack.ageing_spread >= 0.05
        return times(
            1.08 if settings.pack.equal_cells else 1.02 if name == "soc" and unequal else 1.0
        )

    result = judged(lives, overrides={"pack.ageing_spread": 0.05, "pack.capacity_spread": 0.01})
    verdict = result.summary["verdict"]
    assert verdict["equal_cells_gain_pct_by_law"] == approx({OWN: 8.0, OTHER: 8.0})
    assert [(one["set"], one["policy"]) for one in verdict["depends_on"]] == [
        ({"pack.ageing_spread": 0.025}, "bleed-voltage")
    ]
    assert "'soc' gets 25 % of that" in said(result)
    assert "would do if the cells' rates of ageing differ half as much. To find out" in said(result)


@pytest.mark.parametrize(("spread", "winner"), [(0.05, None), (0.0, "soc")])
def test_one_pack_shows_a_winner_only_if_it_was_not_drawn_at_random(judged, spread, winner):
    result = judged({"soc": times(1.1)}, overrides={"pack.ageing_spread": spread}, packs=(1, 1))
    assert result.summary["verdict"]["policy"] == winner


@pytest.mark.parametrize(("exact", "winner"), [(False, None), (True, "soc")])
def test_a_gain_within_the_error_of_long_steps_is_claimed_only_from_exact_ones(
    judged, exact, winner
):
    lives = {("soc", OWN): times(1.004, exact=exact), ("soc", OTHER): times(1.02, exact=exact)}
    assert judged(lives, {"exact": exact}).summary["verdict"]["policy"] == winner


def test_only_close_rivals_get_more_packs(judged):
    kwh = np.linspace(100.0, 170.0, 8)
    factors = {"soc": 1.1, "voltage": 1.099, "predictive": 1.03, "wear": 0.8}
    result = judged(lambda name, *_: {"kwh": tuple(factors.get(name, 1.0) * kwh)}, packs=(3, 8))
    packs = {name: own["packs"] for name, own in result.summary["life"]["policies"].items()}
    assert [name for name in packs if packs[name] == 8] == ["bleed-voltage", "soc", "voltage"]
    assert result.summary["verdict"]["as_good"] == ["voltage"]


def test_lives_cut_at_max_years_are_called_so(judged, said):
    text = said(judged({}, {"end": "years"}, {"life.max_years": 4}))
    assert "All packs were still sound" in text and "life.max_years = 4" in text
    assert "Later years do not count" in text


def test_bleed_hardware_is_not_said_to_match_converters(judged, said):
    text = said(judged({}, {}, {"balancer.topology": "bleed"}))
    assert "are enough" not in text and "Active balancing was not tried" in text


def test_a_scenario_without_a_life_says_why(judged, said):
    text = said(judged({}, {}, {"life.duty": "ferry"}))
    assert text.startswith("No verdict: this scenario cannot be aged") and "no duty 'ferry'" in text


@pytest.mark.parametrize(("spread", "words"), [(0.01, "holds the pack"), (0.2, "cannot hold the")])
def test_a_listed_leak_is_named_with_the_bleeding_that_it_needs(judged, said, spread, words):
    leaks = {"pack.self_discharge_per_month": [0.01, 0.01, 0.11, 0.02], "balancer.bleed_a": 0.001}
    text = said(judged({}, {"spread": (0.01, spread)}, leaks))
    # A tenth of 2.3 Ah in 730 h is 0.31 mA, which 1 mA makes up in 7.6 h a day.
    assert "Cell 3 leaks most: 11.0 % a month" in text and "need 7.6 h a day" in text
    assert words in text


def test_a_learner_that_copies_the_winner_does_not_beat_it_by_having_had_luckier_packs(judged):
    kwh = (120.0, 121.0, 119.0, 105.0, 105.0, 105.0, 105.0, 105.0)

    def lives(name, *_):
        return {"kwh": kwh if name in ("soc", "adaptive") else (100.0,) * 8}

    result = judged(lives, packs=(3, 8))
    assert result.summary["life"]["policies"]["adaptive"]["packs"] == 3
    assert (result.summary["verdict"]["policy"], result.summary["verdict"]["other_rivals"]) == (
        "soc",
        {},
    )
