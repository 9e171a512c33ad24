"""Whole verdicts whose right answer is known. The cells age fast, so that the lives are short."""

import tomllib

import numpy as np
import pytest
import tomlkit

from battery_sim import life, load_scenario, run
from battery_sim.advice.law_choice import choose_laws
from battery_sim.advice.ranking import best_under_all_laws, gain_pct, still_in_the_race

BRIEF = {"episodes": 4, "rounds": 12, "repeats": 2}
CAR = {
    "pack": {"ageing_factor": [2.0] * 4, "self_discharge_per_month": 0.02},
    "ageing": {"law": "sanyo-nmc"},
    "sensors": {"voltage_error_v": 0.001},
    "demand": {"sources": ["udds"]},
    "learning": {"arms": ["soc", "wear"]},
    "life": {"end_usable": 0.7, "max_years": 0.6, "episodes_per_trip": 2},
}


pytestmark = pytest.mark.usefixtures("always_long")


def test_equal_cells_charged_full_for_short_trips_get_a_lower_limit_and_no_hardware():
    verdict = run(CAR, packs=2, **BRIEF).summary["verdict"]
    assert (verdict["policy"], verdict["reason"]) == (None, "tie")
    assert verdict["free"][0]["set"]["life.charge_to_soc"] <= 0.8
    assert max(map(abs, verdict["equal_cells_gain_pct_by_law"].values())) < 0.5


def test_a_car_that_needs_its_whole_range_is_not_told_to_charge_less():
    changes = {
        "life.yearly_km": 95_000,
        "life.trips_per_day": 1,
        "life.max_years": 0.2,
        "vehicle.battery_kwh": 30,
    }
    scenario = load_scenario(CAR, changes | {"pack.ageing_factor": [0.3] * 4})
    result = run(scenario, packs=1, **BRIEF)
    verdict = result.summary["verdict"]
    assert "life.charge_to_soc" not in verdict["advised"]
    assert "leaves trips unfinished" in " ".join(str(result).split())


def test_a_sound_pack_that_cannot_serve_its_days_gets_no_advice_on_hardware():
    seldom_charged = {"life.yearly_km": 31_500, "life.charge_every_days": 4, "life.max_years": 1}
    scenario = load_scenario(CAR, seldom_charged | {"pack.ageing_factor": [0.5] * 4})
    result = run(scenario, packs=1, **BRIEF)
    verdict, text = result.summary["verdict"], " ".join(str(result).split())
    assert (verdict["policy"], verdict["reason"]) == (None, "overloaded")
    assert text.startswith("No verdict: the pack runs empty") and "charge_every_days" in text


def test_the_advised_scenario_gives_the_stated_gains_on_other_packs(tmp_path):
    (tmp_path / "in").mkdir()
    log = tmp_path / "in" / "trip.csv"
    log.write_text("time [s],current [A]\n0,1\n300,3\n600,1\n")
    values = CAR | {"demand": {"sources": [{"file": "trip.csv", "discharge": "positive"}]}}
    values["pack"] = CAR["pack"] | {"capacity_spread": 0.03, "self_discharge_spread": 0.5}
    values["controllers"] = {"top-bleed": {"start_v": 4.3}}  # It never acts.
    (tmp_path / "in" / "car.toml").write_text(tomlkit.dumps(values))
    verdict = run(tmp_path / "in" / "car.toml", out=tmp_path / "out", **BRIEF).summary["verdict"]
    advised = tmp_path / "out" / "advised.toml"
    assert tomllib.loads(advised.read_text())["demand"]["sources"][0]["file"] == "../in/trip.csv"

    def score(policy, undone=None):
        scenario = load_scenario(advised, {"pack.seed": 1} | (undone or {}))
        return life(scenario, policies=policy, packs=16, seed=1).summary["policies"][policy][
            "score_kwh"
        ]

    rule, law = verdict["baseline"], verdict["law"]
    assert verdict["policy"] == "soc" and verdict["free"]
    stated = [(score("soc") / score(rule), verdict)]
    stated += [
        (score(rule) / score(own["against"], own["instead_of"]), own) for own in verdict["free"]
    ]
    for ratio, claim in stated:
        low, high = claim["gain_pct_interval_by_law"][law]
        assert low < 100.0 * (ratio - 1.0) < high


def test_luck_alone_seldom_makes_a_winner():
    """Seven rivals that are truly no better, raced from five packs to sixteen, under two laws."""
    rng, winners = np.random.default_rng(0), 0
    for _ in range(200):
        # Each pack's luck is mostly the same under both laws.
        energy = 100.0 + 2.0 * rng.standard_normal((8, 1, 16)) + rng.standard_normal((8, 2, 16))

        def gains(packs, energy=energy):
            return {
                str(n): [gain_pct(energy[n, law, :packs], energy[0, law, :packs]) for law in (0, 1)]
                for n in range(1, 8)
            }

        finalists = {name: gains(16)[name] for name in still_in_the_race(gains(5))}
        winners += bool(finalists) and best_under_all_laws(finalists)[0] == "gain"
    assert winners <= 10


def test_a_cars_laws_fit_its_use_and_differ_in_what_cycling_costs():
    chosen = choose_laws(load_scenario("default"), [])
    assert [law.name for law in chosen] == ["lg-m50", "denso-nmc", "nmc-50ah"]
    assert [law.name for law in choose_laws(load_scenario("lfp"), [])] == ["sony-lfp", "lfp-250ah"]


def test_exact_takes_every_step():
    scenario = load_scenario(CAR, {"life.max_years": 0.005})
    policies = run(scenario, packs=1, exact=True, **BRIEF).summary["life"]["policies"]
    assert all(policy["exact"] for policy in policies.values())
