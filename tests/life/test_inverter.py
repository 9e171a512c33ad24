"""Charging as an inverter does it, against sums of charge and energy."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, life

from .flat_cell import FLAT_CELL

CELL = FLAT_CELL | {"resistance_ohm": 1e-4}
BOTH_STEPS = pytest.mark.parametrize("exact", [True, False])


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Four cells that give 40 Ah each night, and are offered `sun_a` from 10 to 16 h."""
    monkeypatch.setattr("battery_sim.engine.long_steps.spans.SHORT_DAYS", 0)

    def scenario(sun_a, initial_soc, leak=0.0, **keys):
        rows = f"0,5\n8,5\n8,0\n10,0\n10,{-sun_a}\n16,{-sun_a}\n16,0\n24,0\n"
        (tmp_path / "day.csv").write_text("time [h],current [A]\n" + rows)
        log = {"file": str(tmp_path / "day.csv"), "discharge": "positive"}
        leaks = [0.0, leak, 0.0, 0.0]
        return {
            "cell": CELL,
            "pack": {"series": 4, "initial_soc": initial_soc, "self_discharge_per_month": leaks},
            "ageing": {"cycles_to_80": 1e7, "exponent": 2.0},
            "balancer": {"bleed_a": 0.06},
            "controllers": {"top-bleed": {"start_v": 3.4, "delta_v": 0.001}},
            "demand": {"sources": [log]},
            "life": {"duty": "replay", "inverter_v": 14.2} | keys,
        }

    return scenario


def lived(scenario, policy, days, exact=False, **arguments):
    result = life(scenario, policies=policy, packs=1, days=days, exact=exact, **arguments)
    figures = result.summary["policies"][policy]
    assert figures["exact"] == exact
    return figures, result.documents["life-state"]["policies"][policy]["packs"][0], result


@BOTH_STEPS
def test_float_draws_the_pack_down_for_no_credit(home, exact):
    plain, full, _ = lived(home(20, 0.8), "none", 3, exact)
    floated, lower, _ = lived(home(20, 0.8, float_v=4 * 3.36), "none", 3, exact)
    assert full["soc"] == approx([0.95 + 0.25 / 6] * 4, abs=4e-4)
    assert lower["soc"] == approx([0.96] * 4, abs=4e-4)
    assert floated["delivered_kwh"] == approx(plain["delivered_kwh"], rel=0.01)


@BOTH_STEPS
@pytest.mark.parametrize("absorption_h", [0.5, 2.0])
def test_resistors_work_only_for_the_absorption_and_the_way_down(home, exact, absorption_h):
    float_v = 3 * 3.36 + 3.2 + 0.71 / 9  # with the second cell at 76 %
    keys = {"float_v": float_v, "absorption_s": 3600 * absorption_h, "max_cell_v": 3.55}
    scenario = home(20, [0.9, 0.7, 0.9, 0.9], **keys)
    soc = lived(scenario, "top-bleed", 5, exact)[1]["soc"]
    # From 3.4 to 3.55 V is 2.5 Ah, which goes in at 20 A and out at 2 A.
    hours = 2.5 / 20 + absorption_h + 2.5 / 2.06
    assert 100 * (0.2 - soc[0] + soc[1]) == approx(5 * 0.06 * hours, rel=0.04)


@BOTH_STEPS
def test_the_limit_follows_the_highest_cell_and_the_spread_is_reported(home, exact):
    figures, pack, _ = lived(home(20, [0.8, 0.78, 0.78, 0.78], max_cell_v=3.48), "none", 2, exact)
    assert pack["soc"] == approx([0.98, 0.96, 0.96, 0.96], abs=1e-4 if exact else 1e-3)
    assert figures["top_spread_mv"] == approx(120, abs=1) and figures["grid_charged_kwh"] == 0


@BOTH_STEPS
def test_a_full_charge_is_counted_against_the_score(home, exact):
    sunny = lived(home(40 / 6, 0.6), "none", 3, exact)[0]
    charged = home(40 / 6, 0.6, full_charge_every_days=3)
    figures = lived(charged, "none", 3, exact)[0]
    soc = np.linspace(0.6, 0.95 + 0.25 / 6, 1000)
    grid_kwh = 0.4 * np.trapezoid(np.interp(soc, CELL["ocv_soc"], CELL["ocv_v"]), soc)
    assert figures["grid_charged_kwh"] == approx(grid_kwh, rel=6e-3)
    assert figures["score_kwh"] == approx(sunny["score_kwh"] - grid_kwh, rel=6e-3)
    assert sunny["top_spread_mv"] is None


def test_a_pack_that_lives_on_the_grid_says_so(home):
    scenario = home(1, 0.6, full_charge_every_days=1, max_years=0.2)
    with pytest.warns(StudyWarning, match="gains in per cent mean little"):
        result = life(scenario, policies=["top-bleed", "adaptive"], packs=1)
    assert "from the grid, which is already subtracted" in " ".join(str(result).split())


@BOTH_STEPS
@pytest.mark.parametrize("absorption_h", [1, 20])
def test_the_charge_budget_of_a_leaky_cell_closes(home, exact, absorption_h):
    """The sun never fills this pack, so the resistors work only around the full charges."""
    keys = {"full_charge_every_days": 5, "absorption_s": 3600 * absorption_h, "max_cell_v": 3.55}
    scenario = home(4, [0.9, 0.8, 0.9, 0.9], leak=0.04, **keys)
    soc = lived(scenario, "top-bleed", 22, exact)[1]["soc"]
    assert 100 * (soc[0] - soc[1]) == approx(behind_ah(22, absorption_h), abs=0.06)


def behind_ah(days, absorption_h):
    """Count the ampere-hours of a sound cell and the leaky one, minute by minute."""
    sound, leaky, top, bleeds_from = 90.0, 80.0, 95 + 25 / 6, 95 + 10 / 6
    for hour in (np.arange(days * 1440) + 0.5) / 60:
        amps = -5 if hour % 24 < 8 else 4 if 10 <= hour % 24 < 16 else 0
        if hour > 112 and (hour - 112) % 120 < 1 / 0.3 + absorption_h:
            amps = 30
        bled = 0.06 / 60 * (sound > bleeds_from)
        moved = max(min(amps / 60, top - sound + bled), -max(leaky, 0.0))
        sound, leaky = sound + moved - bled, leaky + moved - leaky * 0.04 * 12 / 525_960
    return sound - leaky


@BOTH_STEPS
def test_a_life_resumes_in_float_and_in_a_full_charge(home, exact):
    keys = {"float_v": 13.44, "absorption_s": 6 * 3600, "full_charge_every_days": 4}
    scenario = home(20, [0.8, 0.79, 0.8, 0.8], **keys)
    scenario["demand"]["sources"][0]["scale"] = 0.4  # so that a night does not end float
    whole, pack, _ = lived(scenario, "top-bleed", 12, exact)
    first = lived(scenario, "top-bleed", 4, exact)[2]
    rest = life(resume=first, days=8, exact=exact)
    after = rest.documents["life-state"]["policies"]["top-bleed"]["packs"][0]
    assert after["soc"] == pack["soc"] and pack["bms"]["absorbed_s"] > 6 * 3600
    for key in ("grid_charged_kwh", "top_spread_mv", "delivered_kwh"):
        assert rest.summary["policies"]["top-bleed"][key] == approx(whole[key])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"float_v": 3.375}, "float_v is 3.375 V, which does not suit 4"),
        ({"float_v": 14.3}, "above the charge voltage of 14.2 V"),
        ({"max_cell_v": 14.2}, "voltage of one cell"),
        ({"full_charge_every_days": 1, "absorption_s": 80_000}, "would never end"),
    ],
)
def test_settings_that_no_inverter_could_follow_are_refused(home, keys, message):
    with pytest.raises(InputError, match=message):
        life(home(20, 0.8, **keys))


@pytest.mark.parametrize(
    ("duty", "keys", "message"),
    [
        ("replay", {"absorption_s": 600}, "Not used.*life.absorption_s"),
        ("replay", {"max_cell_v": 3.65}, "3.6 V is used"),
        ("commute", {"full_charge_every_days": 7}, "Not used.*life.full_charge_every_days"),
    ],
)
def test_settings_that_do_nothing_are_warned_of(home, duty, keys, message):
    with pytest.warns(StudyWarning, match=message):
        life(home(1, 0.8, duty=duty, **keys), policies="none", packs=1, days=1)
