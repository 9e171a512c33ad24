"""Hysteresis, on a cell whose OCV is a straight line, so that every answer is a sum by hand."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, life, load_scenario, simulate
from battery_sim.demand.profile import Profile

GAP = {"hysteresis_v": [0.04, 0.02], "hysteresis_swing_soc": 0.2}
CELL = {"capacity_ah": 1.0, "ocv_soc": [0, 1], "ocv_v": [3.0, 3.5], "resistance_ohm": 0.01}
CELL |= {"heat_capacity_j_per_k": 50.0, "cooling_w_per_k": 0.0, "max_voltage_v": 3.6}


def after(moves, start=0.5, gap=GAP, **sensors):
    """The state after moving the SOC by each amount at 1C, and then resting."""
    edges_s = np.cumsum([0, *(3600 * abs(move) for move in moves), 100])
    profile = Profile("current", edges_s.repeat(2)[1:-1], np.repeat([*-np.sign(moves), 0], 2))
    scenario = {"cell": CELL | gap, "pack": {"series": 1, "initial_soc": start}}
    summary = simulate(scenario | {"sensors": {"rest_s": 60, **sensors}}, demand=profile).summary
    return {key: values[0] for key, values in summary["cells"].items()} | summary["pack"]


@pytest.mark.parametrize(
    ("start", "moves", "branch"),
    [
        (0.5, [0.3], 1),
        (0.5, [-0.3], -1),
        (0.5, [-0.3, 0.15], 0.5),
        (0.5, [0.05, -0.02, 0.02], 0.5),  # A brief reversal is undone.
        (1.0, [-0.05], 0.5),  # A full cell was charged.
    ],
)
def test_the_rest_voltage_is_on_the_branch_and_the_bms_allows_for_it(start, moves, branch):
    cell, soc = after(moves, start), start + sum(moves)
    assert cell["voltage_v"] == approx(3 + 0.5 * soc + branch * (0.04 - 0.02 * soc), abs=1e-5)
    # On the mean curve, the BMS would be 2 to 7 points out.
    assert cell["soc_estimate"] == approx(soc, abs=1e-4)


def test_the_bms_knows_the_branch_only_by_its_own_count():
    # It counts 0.04 where 0.05 flowed, and so allows for 0.4 of the half gap, not 0.5.
    cell = after([0.05], gap=GAP | {"hysteresis_v": 0.03}, current_gain_error=-0.2)
    assert cell["soc_estimate"] == approx(0.55 + 0.1 * 0.03 / 0.5, abs=1e-4)


def test_the_energy_that_a_loop_loses_becomes_heat():
    gap = GAP | {"hysteresis_v": 0.03}
    first, looped = after([-0.2], gap=gap), after([-0.2, 0.5, -0.5], gap=gap)
    lost_wh = 2 * 0.03 * (0.5 - 0.2) + 0.01 * 1.0
    assert first["delivered_wh"] - looped["delivered_wh"] == approx(lost_wh, rel=0.01)
    assert looped["temperature_c"] - first["temperature_c"] == approx(72 * lost_wh, rel=0.01)


@pytest.mark.parametrize("exact", [True, False])
def test_a_life_discharges_on_the_lower_branch_and_survives_a_resume(always_long, tmp_path, exact):
    """Each day takes out 0.4 Ah, puts in 0.45 and takes out 0.05."""
    rows = "0,0.05", "8,0", "10,-0.075", "16,0.025", "18,0", "24,0"
    (tmp_path / "day.csv").write_text("\n".join(["time [h],current [A]", *rows]))
    source = {"file": str(tmp_path / "day.csv"), "values": "held", "discharge": "positive"}

    def live(days, gap, out=None):
        scenario = {
            "cell": CELL | gap | {"cooling_w_per_k": 0.05},
            "pack": {"series": 2, "initial_soc": 0.7},
            "demand": {"sources": [source], "step_s": 10},
            "ageing": {"cycles_to_80": 1e7},
            "life": {"duty": "replay"},
        }
        return life(scenario, policies="none", packs=1, days=days, exact=exact, out=out)

    gap = GAP | {"hysteresis_v": 0.03}
    lives = live(8, gap, tmp_path), live(16, gap), live(16, {})
    assert lives[1].summary["policies"]["none"]["exact"] == exact
    assert life(resume=tmp_path, days=8, exact=exact).documents == lives[1].documents
    _, now, without = (r.documents["life-state"]["policies"]["none"]["packs"][0] for r in lives)
    assert now["branch"] == approx([0.5, 0.5], abs=0.02)
    # Over a day's discharge, branch times charge comes to −0.25 Ah; on the first, to −0.3125.
    lost_wh = 2 * 0.03 * (15 * 0.25 + 0.3125)
    lost_j = without["delivered_j"] - now["delivered_j"]
    assert lost_j / 3600 == approx(lost_wh, rel=0.01 if exact else 0.12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"hysteresis_v": [0.01] * 3}, "hysteresis_v has 3 values"),
        ({"hysteresis_v": 17.0}, "hysteresis_v: is 17"),
        ({"hysteresis_swing_soc": 0.3}, "needs hysteresis_v"),
    ],
)
def test_keys_that_cannot_be_used_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"cell": CELL | keys})


def test_a_stored_cell_of_format_2_opens():
    path = Path(__file__).parents[1] / "product" / "samples" / "cell-2.json"
    assert load_scenario({"cell": {"source": str(path)}}).cell.hysteresis_v == [0.04, 0.02]
