"""`simulate`: the time to level a pack, resting voltages, ageing and comparisons."""

import json

import numpy as np
import pandas as pd
import pytest

import battery_sim
from battery_sim import InputError, StudyWarning, load_scenario, simulate

# 2 Ah, and 10 mV for each point of SOC.
CELL = {
    "capacity_ah": 2.0,
    "ocv_soc": [0.0, 1.0],
    "ocv_v": [3.0, 4.0],
    "resistance_ohm": 0.001,
    "heat_capacity_j_per_k": 1e6,
    "cooling_w_per_k": 1.0,
}
PAIR = {
    "cell": CELL,
    "pack": {"initial_v": [3.5, 3.6]},
    "balancer": {"bleed_a": 0.05, "converter_a": 0.5, "efficiency": 1.0},
    "controllers": {
        "tight": {"law": "bleed-voltage", "threshold_v": 0.006, "hysteresis_v": 0.001},
        "full": {"law": "soc", "full_at_soc": 0.003, "deadband_soc": 0.0},
    },
}


def rested(controller, hours, **changes):
    result = simulate(
        load_scenario(PAIR, changes), demand="rest", hours=hours, controller=controller
    )
    return result, " ".join(str(result).split())


# Nine points are 0.18 Ah. A converter takes from one cell and gives to the other.
@pytest.mark.parametrize(("controller", "hours"), [("tight", 0.18 / 0.05), ("full", 0.18 / 1.0)])
def test_the_time_to_level_is_charge_over_current(controller, hours):
    result, text = rested(controller, 2 * hours)
    assert result.summary["level_after_s"] == pytest.approx(3600 * hours, rel=0.01)
    assert text.startswith(f"Under {controller}, the pack is level (within 1 point of SOC) after")


def test_a_pack_that_is_not_level_says_why():
    result, text = rested("tight", 1)
    assert result.summary["level_after_s"] is None
    assert "is not level" in text and "needs 2.6 h more" in text
    # It bleeds until under 15 mV are left: 8.5 points, or 0.17 Ah.
    result, text = rested("bleed-voltage", 10)
    assert result.summary["levelling"]["stopped_after_s"] == pytest.approx(3600 * 3.4, rel=0.02)
    assert "stopped after" in text and "differ by 14.8 mV" in text and "threshold_v = 0.02" in text
    _, text = rested("top-bleed", 1, **{"controllers.top-bleed.start_v": 3.9})
    assert "never started, since it works only above 3.9 V" in text
    assert "Nothing balances them" in rested("none", 1)[1]


def test_a_level_pack_is_level_from_the_start():
    result, text = rested("none", 1, **{"pack.initial_v": [3.5, 3.51]})
    assert result.summary["level_after_s"] == 0 and "from the start" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": "us06", "hours": 2}, "hours is the length of a rest"),
        ({"demand": "rest", "hours": 0}, "hours is 0"),
        ({"demand": "rest", "hours": float("nan")}, "hours is nan"),
        ({"demand": "rest", "scale": 2.0}, "scale: a rest has no demand"),
        ({"controller": []}, "controller is empty"),
        ({"controller": ["soc", "waer"]}, "Did you mean 'wear'"),
        ({"controller": {"soc": 0.5}}, "add up to 0.5"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(PAIR, **arguments)


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        (PAIR, {"pack.initial_soc": 0.5}, "both say where the cells start"),
        ("worn", {"pack.initial_v": [3.7], "pack.initial_soc": 0.5}, "both say where"),
        (PAIR, {"pack.initial_v": [3500, 3600]}, "looks like millivolts"),
        (PAIR, {"pack.initial_v": [3.5, 4.1]}, "cell 2 has 4.1 V, but"),
        (PAIR, {"pack.initial_v": []}, "at least 1 item"),
        ("worn", {"pack.initial_v": [3.7], "pack.series": 2}, "1 values, but series is 2"),
    ],
)
def test_bad_voltages_are_refused(source, changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source, changes)


def test_voltages_replace_an_examples_start_and_length():
    scenario = load_scenario("home", {"pack.initial_v": [3.40, 3.45, 3.50]})
    pack, cell = scenario.settings.pack, scenario.cell
    assert np.interp(pack.initial_soc, cell.ocv_soc, cell.ocv_v) == pytest.approx(pack.initial_v)
    assert pack.self_discharge_per_month == [0.01] * 3 and not scenario.cell_cautions
    assert load_scenario(scenario, {"pack.seed": 1}).settings.pack.initial_soc == pack.initial_soc


def test_voltages_on_the_flat_of_lfp_do_not_tell():
    voltages = {"pack.initial_v": [3.30, 3.31, 3.45]}
    with pytest.warns(StudyWarning, match="2 of 3 voltages lie on a flat part"):
        result = simulate(load_scenario("home", voltages), demand="rest", hours=1)
    assert str(result).startswith("The voltages do not tell")
    assert "If yours are LFP" in load_scenario("worn", voltages).cell_cautions[0]


def test_ageing_under_the_throughput_law_is_the_capacity_loss():
    result = simulate(PAIR, demand="us06", controller="soc")
    cells, trace = result.tables["cells"], result.tables["trace"]
    assert list(cells["ageing_ppm"]) == pytest.approx(list(1e6 * cells["capacity_loss"]))
    by_cell = trace.pivot(index="time_s", columns="cell", values="ageing_ppm")
    assert list(by_cell.iloc[-1]) == pytest.approx(list(cells["ageing_ppm"]))
    assert by_cell.diff().min().min() >= 0 and "by the law throughput" in " ".join(
        str(result).split()
    )


def test_ageing_over_days_is_what_age_makes_of_the_same_history():
    result, _ = rested("none", 60, **{"ageing.law": "lg-m50"})
    history = pd.DataFrame({"time_s": [0, 60 * 3600], "soc": 0.6, "temperature_c": 25.0})
    lost = 1.0 - battery_sim.age("lg-m50", history).summary["capacity"]
    assert result.summary["cells"]["ageing_ppm"][1] == pytest.approx(1e6 * lost, rel=1e-3)
    assert result.summary["ageing"]["law"] == "lg-m50"


def test_a_comparison_holds_each_controllers_own_run():
    shares = {"full": 0.75, "none": 0.25}
    both = simulate(PAIR, demand="us06", controller=["none", "full", shares])
    alone, trace = simulate(PAIR, demand="us06", controller="full"), both.tables["trace"]
    own = trace[trace["controller"] == "full"].drop(columns="controller").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, alone.tables["trace"])
    assert "controllers" not in alone.summary and list(alone.tables) == ["cells", "trace"]
    assert both.summary["controllers"]["policy"]["played"] == pytest.approx(shares)
    none, full, mix = both.tables["controllers"]["soc_spread_pct"]
    assert (none - mix) / (none - full) == pytest.approx(0.75, abs=0.03)
    assert both.plot()["ageing"].axes[0].lines[1].get_ydata().tolist() == list(
        alone.summary["cells"]["ageing_ppm"]
    )


def test_a_policy_file_plays_its_mix(tmp_path):
    policy = {"format": "battery-sim/policy", "format_version": 1, "shares": {"full": 1.0}}
    (tmp_path / "mine.json").write_text(json.dumps(policy))
    result, _ = rested(tmp_path / "mine.json", 1)
    assert result.summary["controller"] == "mine" and result.summary["played"] == {"full": 1.0}


def test_a_sweep_has_a_row_for_each_controller():
    result = battery_sim.sweep(
        "simulate",
        PAIR,
        vary={"balancer.bleed_a": [0.05, 0.1]},
        demand="rest",
        hours=5,
        controller=["none", "tight"],
    )
    times_s = [row["level_after_s"] for row in result.summary["rows"]]
    assert times_s == [None, pytest.approx(12_960, rel=0.01), None, pytest.approx(6480, rel=0.01)]
