"""Settings under which a pack is harmed, or cannot work, are named and never endorsed."""

import pytest

from battery_sim import check, life, load_scenario, run


def home(changes):
    values = {
        "cell": {"source": "lfp-a123", "scale_to_ah": 280},
        "ageing": {"law": "lfp-250ah"},
        "demand": {"sources": [{"file": "household", "scale": 0.25}], "step_s": 30},
        "learning": {"arms": ["soc"]},
        "life": {"duty": "replay"},
    }
    return load_scenario(values, changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"life.inverter_v": 16}, "4.00 V a cell, which is above this cell's limit of 3.6 V"),
        ({"life.inverter_v": 16, "life.float_v": 15.5}, "life.float_v is 15.5 V"),
        ({"life.inverter_v": 12}, "is never charged: life.inverter_v = 12"),
        ({"life.max_cell_v": 3.0}, "is never charged: life.max_cell_v = 3"),
        ({"life.inverter_v": 14, "life.float_v": 12}, "not charged once the inverter floats"),
        ({"environment.ambient_c": 68}, "stops the load at 60 °C"),
        ({"environment.ambient_c": 50, "environment.ambient_swing_k": 12}, "reach 62 °C"),
    ],
)
def test_check_names_the_setting(changes, words):
    result = check(home(changes))
    assert any(words in warning for warning in result.summary["warnings"])
    assert "is sound" not in str(result)


def test_a_voltage_at_the_limit_is_sound():
    assert "is sound" in str(check(home({"life.inverter_v": 14.4, "life.float_v": 13.5})))


def test_a_pack_that_is_never_charged_gets_no_verdict():
    scenario = home({"life.inverter_v": 12, "life.float_v": 12})
    text = " ".join(str(run(scenario, episodes=32, rounds=10, repeats=1)).split())
    assert text.startswith("No verdict") and "never charged" in text and "Keep" not in text


def test_a_life_that_is_too_hot_names_the_limit():
    result = life(home({"environment.ambient_c": 68}), policies="none", packs=1, days=3)
    assert "stops the load at 60 °C" in " ".join(str(result).split())


def test_cells_that_heat_themselves_to_the_limit_are_named():
    changes = {"environment.ambient_c": 25, "environment.ambient_swing_k": 0}
    changes |= {"environment.coolant_gradient_k": 0, "limits.max_temperature_c": 25.2}
    result = life(load_scenario("worn", changes), policies="none", packs=1, days=20)
    assert any("overheat" in text and "25.2 °C" in text for text in result.summary["warnings"])
    assert not any("Shorten the day" in text for text in result.summary["warnings"])
