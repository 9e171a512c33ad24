"""The verdict and its words, on made-up lives whose figures can be worked out on paper."""

import html
import re

import numpy as np
import pytest
from pytest import approx

from battery_sim.report import page, tables

from .paper_lives import NOISY, OTHER, OWN, T_2, times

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
    assert text.startswith("Active balancing by 'wear' gives 10.0 to 25.0 % more lifetime energy")
    for words in (
        "4 LFP cells in series",
        "1 A cell-to-pack converters and 100 mA bleed resistors, driven 14,610 km a year",
        "under sony-lfp lasts 6.0 years in place of 5.0",
        "pays only if it costs under 10.0 to 25.0 % of the pack's price",
        "range changes by -5.0 %",
        "loses 2.0 to 4.0 % of the energy, in place of 0.25 %",
        f"{OWN} wear 6.00 220.0 10.0 ± 1.2 1.50 1.90",
    ):
        assert words in text
    assert "Use a mix" not in text and "Use the controller" not in text
    assert len(str(result).splitlines()) < 38


def test_a_gain_in_capacity_stands_beside_its_ceiling(judged, said):
    result = judged(WINNING, times(0.9))
    assert result.summary["verdict"]["ceiling_pct"] == approx(2.0)
    result.summary["verdict"]["test_pct"] = 1.5
    assert "by +1.5 %. No controller could get more than +2.0 % from this" in said(result)


def test_the_page_opens_with_the_verdict_and_its_figure(judged, tmp_path, monkeypatch):
    monkeypatch.setitem(page.SECTIONS, "run", {})
    result = judged(WINNING, times(0.9))
    result.save(tmp_path)
    body = (tmp_path / "report.html").read_text().partition("<body>")[2]
    body = re.sub(r'src="[^"]*"', "", body)
    marks = [
        "Active balancing by",
        "Cost",
        "Life against range",
        "Each cell&#39;s capacity",
        "Mind the gap",
        "<dt>Episode",
    ]
    places = [body.index(mark) for mark in [*marks, "<dt>GGI", "Episodes against lives"]]
    assert places == sorted(places)
    assert not re.search(
        r"(?<!demand\.)episode|GGI|regret", body[: body.index("Behind the verdict")]
    )
    assert "Active balancing by" in result._repr_html_() and "Use a mix" not in body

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
        ({"wear": NOISY}, {}, "tie", "No winner: balancing by 'wear' is not surely"),
        ({("wear", OWN): times(1.1), ("wear", OTHER): NOISY}, {}, "tie", "No winner: bal"),
        (DISPUTED, {}, "laws-disagree", "No winner: balancing by 'wear' is not surely"),
        ({"wear": times(2, end="running")}, {}, "unfinished", "No verdict: some packs outlived"),
        ({"wear": times(1.4)}, {"years": 0.011}, "brief", "No verdict: these lives are too short"),
    ],
)
def test_no_winner_without_a_clear_gain(judged, said, lives, everyone, reason, headline):
    result = judged(lives, everyone)
    verdict = result.summary["verdict"]
    assert (verdict["policy"], verdict["reason"]) == (None, reason)
    assert said(result).startswith(headline) and "Active balancing by" not in said(result)
    assert headline in html.unescape(result._repr_html_())


def test_a_law_with_unfinished_lives_is_left_out(judged, said):
    result = judged({("wear", OWN): times(1.1), ("wear", OTHER): times(0.5, end="running")})
    assert result.summary["verdict"]["gain_pct_by_law"] == approx({OWN: 10.0})
    assert result.summary["verdict"]["reason"] == "one-law" and "no ground to buy" in said(result)
    assert f"Under {OTHER}, lives did not finish" in said(result)


def test_the_learned_mix_is_given_by_its_file_and_close_rivals_are_named(judged, said):
    text = said(judged({"learned": times(1.1), "adaptive": times(1.097), "wear": times(1.09)}))
    assert "policy.json" in text and "do as well: 'adaptive'." in text and " lasts " not in text


def test_of_equals_a_single_controller_is_advised(judged, said):
    text = said(judged({"learned": times(1.1), "soc": times(1.097)}))
    assert "by 'soc' gives" in text and "do as well: 'learned'." in text and "may give" not in text
    assert "battery-sim export" in text


def test_a_rival_that_leads_but_scatters_is_in_the_headline(judged, said):
    lives = {("voltage", OWN): times(1.2), ("voltage", OTHER): NOISY, "soc": times(1.01)}
    headline = said(judged(lives)).partition("A pack rated")[0]
    assert "by 'soc' gives 1.0 %" in headline and "'voltage' may give +5.0 to +20.0 %" in headline


def test_the_best_rival_is_not_a_loser_that_only_scatters(judged):
    lives = {"spare": {"kwh": (130.0, 100.0, 280.0)}, "voltage": times(1.001)}
    assert judged(lives).summary["verdict"]["contender"] == "voltage"


def test_a_ready_made_board_is_always_priced_on_a_short_string(judged, said):
    text = said(judged({"soc": times(1.1), "top-shuttle": times(1.03)}))
    assert "A ready-made active balancer, 'top-shuttle', gives +3.0 %" in text


def test_of_equals_a_ready_made_board_is_advised(judged, said):
    text = said(judged({"soc": times(1.1), "top-shuttle": times(1.098)}))
    assert "by 'top-shuttle' gives" in text and "can program" not in text


def test_switched_capacitors_are_judged_switched_on_for_good(judged):
    def lives(name, law, settings):
        keys = settings.controllers.get(name)
        return times(
            1.05
            if name == "top-shuttle" and keys.delta_v == 0
            else 1.1
            if name == "learned"
            else 1.0
        )

    verdict = judged(lives, overrides={"balancer.topology": "capacitor"}).summary["verdict"]
    assert verdict["policy"] == "top-shuttle"
    assert verdict["advised"]["controllers.top-shuttle.start_v"] == 0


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
        f"No balancing at all beats 'soc' under every ageing law: it gives +20.0 % under {OWN}"
        in text
    )


def test_a_rival_that_gains_under_one_law_is_named(judged, said):
    text = said(
        judged({"soc": times(1.02), ("wear", OWN): times(1.2), ("wear", OTHER): times(0.9)})
    )
    assert "by 'soc' gives" in text and f"it gives +20.0 % under {OWN} and -10.0 %" in text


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


def test_an_arm_that_a_learner_settles_on_lives_under_a_law_that_is_left_out(judged, monkeypatch):
    monkeypatch.setattr("battery_sim.advice.contest.final_shares", lambda _: {"thermal": 1.0})
    result = judged({("wear", OTHER): times(1.0, end="running"), "thermal": times(1.1)})
    verdict, laws = result.summary["verdict"], result.tables["laws"]
    assert (verdict["contender"], list(verdict["gain_pct_by_law"])) == ("thermal", [OWN])
    assert list(laws.loc[laws["policy"] == "thermal", "law"]) == [OWN, OTHER]


def test_a_policy_is_shown_beside_the_baseline_on_its_own_packs(judged):
    def lives(name, *_):
        factor = {"soc": 1.1, "wear": 0.8}.get(name, 1.0)
        return {"kwh": tuple(factor * np.linspace(100.0, 170.0, 8)), "days_per_kwh": 10.0}

    result = judged(lives, packs=(3, 8))
    table = tables.policies_by_law(result).set_index("Policy")
    years = table[[f"{OWN}: years", f"{OWN}: baseline's years"]].astype(float)
    # The first three packs give 110 kWh on average, and all eight give 135.
    assert list(years.loc["wear"]) == approx([880 / 365.25, 1100 / 365.25], abs=0.01)
    assert list(years.loc["soc"]) == approx([1485 / 365.25, 1350 / 365.25], abs=0.01)


OUTLIVES = {"end": "years", "years": 8.0, "credit": 1.1}


@pytest.mark.parametrize(
    ("soc", "others", "words"),
    [
        (OUTLIVES | {"credit": 1.21}, OUTLIVES, "10.0 % more capacity after 8 years"),
        (OUTLIVES | times(1.1), OUTLIVES, "10.0 % more energy within 8 years"),
        (OUTLIVES | times(2.0), {}, "120.0 % more energy and remaining capacity combined"),
        (times(1.1), {}, "10.0 % more lifetime energy"),
    ],
)
def test_a_gain_is_named_for_what_it_measures(judged, said, soc, others, words):
    text = said(judged({"soc": soc}, others, {"life.end_usable": 0.8, "life.max_years": 8}))
    assert words in text
    assert ("All packs were still sound" in text) == (others is OUTLIVES)


def test_converters_are_tried_even_if_every_arm_only_bleeds(judged):
    result = judged({"soc": times(1.1)}, overrides={"learning.arms": ["bleed-soc", "top-bleed"]})
    assert result.summary["verdict"]["policy"] == "soc"


def test_a_pack_without_resistors_is_not_told_of_bleeding(judged, said):
    def lives(name, _, settings):
        factor = 1.1 if name == "soc" and settings.pack.ageing_spread >= 0.05 else 1.0
        return times(factor * settings.life.charge_to_soc)

    text = said(judged(lives, overrides={"balancer.bleed_a": 0, "pack.ageing_spread": 0.05}))
    assert "No balancing would be needed if" in text and "Less is not always better" in text
    assert "leed r" not in text


@pytest.mark.parametrize(
    ("everyone", "changes", "words"),
    [
        ({}, {"environment.ambient_c": 68}, "stops the load at 60 °C"),
        ({"unserved_kwh": 9800.0}, {}, "serves only 2.0 % of the demand"),
    ],
)
def test_a_pack_that_cannot_work_gets_no_verdict(judged, said, everyone, changes, words):
    result = judged({}, everyone, changes)
    assert result.summary["verdict"]["reason"] == "unusable"
    assert said(result).startswith("No verdict") and words in said(result)


def test_a_gain_beyond_that_of_equal_cells_is_not_given_as_a_share_of_it(judged, said):
    def lives(name, _, settings):
        return times(1.08 if settings.pack.equal_cells else 1.2 if name == "wear" else 1.0)

    assert "A pack of equal cells would give +8.0 %." in said(judged(lives))


@pytest.mark.parametrize(
    ("end_usable", "words"),
    [
        (0.8, "Or switch bleeding off, which gives +10.0 %"),
        (None, "Switching it off scores higher"),
    ],
)
def test_bleeding_that_loses_to_no_balancing_is_not_simply_advised(judged, said, end_usable, words):
    assert words in said(judged({"none": times(1.1)}, overrides={"life.end_usable": end_usable}))


def test_without_a_winner_the_best_balancer_is_the_one_that_gains_most(judged):
    steady = {("soc", OWN): times(1.02), ("soc", OTHER): {"kwh": (95.0, 215.0, 302.0)}}
    verdict = judged(steady | {"top-shuttle": NOISY}).summary["verdict"]
    assert (verdict["reason"], verdict["contender"]) == ("tie", "top-shuttle")


@pytest.mark.parametrize("relative_to", ["rating", "start"])
def test_brief_lives_are_not_given_a_remedy_that_is_already_set(judged, said, relative_to):
    result = judged({}, {"years": 0.01}, {"life.end_relative_to": relative_to})
    for words in (said(result), " ".join(result.summary["life"]["warnings"])):
        assert ('end_relative_to = "start"' in words) == (relative_to == "rating")
