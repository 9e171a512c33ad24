"""The verdict on a home whose resistors' hours can be counted on paper."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from battery_sim import load_result, load_scenario
from battery_sim.advice.verdict import judge
from battery_sim.jobs.runner import running
from battery_sim.lives.fleets import StudySize
from battery_sim.policies.policy import Policy
from battery_sim.result import up_to_date
from battery_sim.support.validation import plain

STORED_RUN = Path(__file__).parents[1] / "product" / "format_1" / "run.json"


@pytest.fixture
def judged(tmp_path):
    """The verdict and its text, for four 100 Ah cells that give 40 Ah each night."""

    def verdict(sun_a, leak, bleed_a, **life):
        rows = f"0,5\n8,5\n8,0\n10,0\n10,{-sun_a}\n16,{-sun_a}\n16,0\n24,0\n"
        (tmp_path / "day.csv").write_text("time [h],current [A]\n" + rows)
        log = {"file": str(tmp_path / "day.csv"), "discharge": "positive"}
        leaks = [0.0, leak, 0.0, 0.0]
        values = {
            "cell": {"source": "lfp", "scale_to_ah": 100},
            "pack": {"series": 4, "initial_soc": 0.5, "self_discharge_per_month": leaks},
            "ageing": {"law": "lfp-250ah"},
            "balancer": {"topology": "one-pair", "bleed_a": bleed_a},
            "controllers": {"top-bleed": {"start_v": 3.4}, "top-shuttle": {"start_v": 3.4}},
            "learning": {"arms": ["top-bleed", "top-shuttle"]},
            "demand": {"sources": [log], "step_s": 30},
            "life": {"duty": "replay", "inverter_v": 14.0, "max_years": 0.75} | life,
        }
        learned = Policy("learned", {"top-shuttle": 1.0})
        with running(1, None, None) as runner:
            found = judge(runner, load_scenario(values), learned, StudySize(1), 1)
        stored = up_to_date(load_result(STORED_RUN))
        summary = stored.summary | plain(found.summary)
        text = str(replace(stored, summary=summary, tables=stored.tables | found.tables))
        return summary["verdict"], " ".join(text.split())

    return verdict


def test_a_pack_that_the_sun_never_fills_is_charged_from_the_grid(judged):
    # A full charge gives the resistors about 18 h over two days, which is 1.1 Ah. The leak is
    # 1.6 Ah a month or more, so one charge a month is too few.
    verdict, text = judged(37 / 6, 0.04, 0.06)
    assert verdict["advised"]["life.full_charge_every_days"] in (7, 14)
    assert verdict["charging"]["policies"]["top-bleed"]["holds"]
    assert "a year from the grid" in text and "charge from the grid at up to 30 A" in text


def test_an_early_float_is_mended_without_the_grid(judged):
    # The leak is 3.2 Ah a month, or 1.8 h a day at 60 mA. Float leaves the resistors under 1 h.
    verdict, text = judged(10, 0.04, 0.06, float_v=13.5, absorption_s=300)
    assert verdict["charging"]["to_hold"]["set"] == {"life.absorption_s": 6 * 3600}
    assert "your bleed rule needs 6 h of absorption" in text
    # A fifth of that leak needs 22 minutes a day.
    assert verdict["charging"]["other_leaks"][-1] == {"per_month": 0.008, "holds": True}
    assert re.search(r"Change nothing \S+ no .* Buy, and run 'top-shuttle' \S+ .*yes", text)


def test_resistors_that_are_too_small_for_any_schedule(judged):
    # A cell loses at least 3 Ah a month, and 2 mA makes up 1.5 Ah even if it never stops.
    verdict, text = judged(10, 0.06, 0.002)
    assert verdict["charging"]["to_hold"] is None
    assert "on no schedule that was tried" in text and "balancer keeps them level" in text


def test_equal_cells_are_told_to_stop_buying_energy(judged):
    verdict, text = judged(10, 0.0, 0.03, full_charge_every_days=3, absorption_s=43_200)
    assert verdict["advised"] == {"life.full_charge_every_days": None}
    assert verdict["charging"]["to_hold"] is None
    assert "Set your inverter to: charge voltage 14.0 V (3.50 V a cell)" in text


def test_a_voltage_beyond_the_cells_limit_is_lowered(judged):
    verdict, text = judged(10, 0.0, 0.03, inverter_v=16.0, float_v=15.5)
    assert verdict["advised"]["life.inverter_v"] <= 14.4
    assert (verdict["advised"]["life.float_v"] or 0.0) < 14.4
    assert text.startswith("Lower your inverter's 16.0 V") and "Keep your inverter" not in text
    assert "4.00 V a cell" not in text
