"""The verdict on bleed rules, charge limits and leaks, on made-up lives."""

import pytest
from pytest import approx

from .paper_lives import OTHER, OWN, times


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
    assert "SOC is 0.5 % above the lowest" in text and "against 'top-bleed' as it is set" in text


def test_an_owners_rule_that_is_as_good_as_any_is_said_to_be(judged, said):
    result = judged(
        {"top-bleed, tuned": times(1.002)}, overrides={"controllers.top-bleed.delta_v": 0.03}
    )
    text = said(result)
    assert result.summary["verdict"]["advised"] == {} and "Keep your bleed rule" in text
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
            "to 90 % gives +10.0 %, but leaves trips unfinished; to 80 % gives +20.0 %",
        ),
        (
            {0.9: 1.002},
            {},
            None,
            "to 90 % gives +0.2 %; to 80 % gives +0.0 %; to 70 % gives +0.0 %. No lower limit",
        ),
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


@pytest.mark.parametrize(("spread", "words"), [(0.01, "holds the pack"), (0.2, "cannot hold the")])
def test_a_listed_leak_is_named_with_the_bleeding_that_it_needs(judged, said, spread, words):
    leaks = {"pack.self_discharge_per_month": [0.01, 0.01, 0.11, 0.02], "balancer.bleed_a": 0.001}
    text = said(judged({}, {"spread": (0.01, spread)}, leaks))
    # A tenth of 2.3 Ah in 730 h is 0.31 mA, which 1 mA makes up in 7.6 h a day.
    assert "Cell 3 leaks most: 11.0 % of its charge" in text and "up to 7.6 h a day" in text
    assert words in text


def test_the_owners_rule_is_retuned_even_where_another_is_better(judged, said):
    def lives(name, law, settings):
        keys = settings.controllers.get(name)
        early = keys and keys.law == "top-bleed" and (keys.start_v, keys.delta_v) == (3.35, 0.005)
        return times(1.2 if name.startswith("bleed-soc") else 1.1 if early else 1.0)

    result = judged(lives, overrides={"controllers.top-bleed.delta_v": 0.03})
    retuned = result.summary["verdict"]["retuned"]
    assert retuned["gain_pct_by_law"] == approx({OWN: 10.0, OTHER: 10.0})
    assert retuned["set"]["controllers.top-bleed.start_v"] == 3.35
    assert "takes a BMS that counts each cell's charge" in said(result)
    assert "above 3.35 V and 5 mV above the lowest" in said(result)


@pytest.mark.parametrize(
    ("kwh", "is_advised", "words"),
    [
        ((20.0, 190.0, 90.0), True, "Buy nothing, and change the bleed rule."),
        ((90.0, 205.0, 287.0), False, "It is not sure that your bleed rule, 'top-bleed', is worth"),
    ],
)
def test_an_owners_rule_that_loses_on_few_packs_is_not_simply_kept(
    judged, said, kwh, is_advised, words
):
    owners = {"top-bleed": {"kwh": kwh}, "top-bleed, tuned": {"kwh": kwh}}
    result = judged(owners, overrides={"controllers.top-bleed.delta_v": 0.03})
    verdict, text = result.summary["verdict"], said(result)
    (change,) = verdict["free"] if is_advised else [verdict["unsure"]]
    assert change["gain_pct_by_law"][OWN] == approx(100.0 * (600.0 / sum(kwh) - 1.0))
    assert words in text and "within the error" in text and "Keep your" not in text


def test_a_limit_that_only_makes_up_for_a_poor_bleed_rule_is_not_advised(judged, said):
    def lives(name, _, settings):
        return times(0.6 if name == "top-bleed" and settings.life.charge_to_soc > 0.9 else 1.0)

    result = judged(lives, overrides={"controllers.top-bleed.delta_v": 0.03})
    assert "life.charge_to_soc" not in result.summary["verdict"]["advised"]
    assert said(result).startswith("Buy nothing, and change the bleed rule.")
    assert "The best rule needs no lower limit" in said(result)


@pytest.mark.parametrize("lowest", [{"years": 0.01, "unserved_kwh": 9.0}, {"end": "running"}])
def test_a_limit_that_cannot_be_judged_does_not_hide_a_higher_one(judged, lowest):
    by_limit = {0.9: times(1.1), 0.7: times(1.5, **lowest)}
    result = judged(lambda _, __, settings: by_limit.get(settings.life.charge_to_soc, {}))
    assert result.summary["verdict"]["advised"]["life.charge_to_soc"] == 0.9
