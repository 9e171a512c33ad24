"""The controller `meet`: its derived settings, what it asks for, and how near the ceiling it is."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, life, load_scenario
from controllers import MORE_LAWS, CellReading, PackReading

from .flat_cell import FLAT_CELL
from .random_packs import shares_of_ceiling


def settings_of(scenario, changes=None, name="meet"):
    return load_scenario(scenario, changes).controllers[name].parameters


def test_its_settings_follow_from_the_cell_and_the_hardware():
    changes = {"balancer.converter_a": 2.0, "sensors.voltage_error_v": 0.002}
    found = settings_of({"cell": FLAT_CELL}, changes)
    # The OCV rises by 14 V per unit of SOC at the bottom, and by 0.306 V over the last tenth.
    assert found["v_per_lead"] == approx(0.04 * 14.0 / np.log(5.0), abs=1e-4)
    assert found["top_v"] == approx(3.6 - 0.75 * (0.3 + 0.1 / 18), abs=1e-4)
    assert found["slack_a"] == 0.6 and found["noise_v"] == 0.004
    assert found["top_ohm"] == 1.25e-3 and found["bleed_above_v"] == 0.009


def test_it_does_not_go_by_voltages_where_the_limits_keep_the_cells_on_a_plateau():
    found = settings_of({"cell": FLAT_CELL}, {"limits.min_soc": 0.2, "limits.max_soc": 0.9})
    assert (found["empty_soc"], found["full_soc"]) == (0.2, 0.9)
    assert found["low_v"] < 2.5 and found["top_v"] > 3.6


def test_a_setting_can_be_overridden_under_any_name():
    derived = settings_of("home")
    assert settings_of("home", {"controllers.meet.gain": 2}) == derived | {"gain": 2.0}
    for law in ("meet", MORE_LAWS["meet"]):
        changes = {"controllers.mine": {"law": law, "top_v": 3.45}}
        assert settings_of("home", changes, "mine") == derived | {"top_v": 3.45}


def test_a_users_own_meet_keeps_its_parameters():
    def own(cell, pack, gain=7.0):
        return gain * (cell.soc - pack.mean_soc), 0.0

    assert settings_of("home", {"controllers.meet.law": own}) == {"gain": 7.0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controllers.meet.top_ohm": 0}, "controllers.meet: .*ZeroDivisionError"),
        ({"controllers.meet.slak_a": 1}, "unknown parameter 'slak_a'"),
        ({"balancer.topology": "bleed"}, "needs converter hardware"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("default", changes).controller("meet")


def request(current_a, capacity_ah):
    """For a cell at the mean SOC of 60 %, in a pack whose mean cell has 4 of its rated 5 Ah."""
    wear = 1.0 - capacity_ah / 5.0
    cell = CellReading(0.6, 3.8, 25.0, capacity_ah, 0.03, wear, 0.6, 25.0, 0.0, 0.0, 0)
    socs, volts = (0.6, 0.6, 0.6), (3.8, 3.8, 3.8)
    pack = PackReading(current_a, *socs, *volts, 25.0, 4.0, 0.03, 0.2, 1.0, 0.1, 1.0, 4)
    return MORE_LAWS["meet"](cell, pack, gain=1.0, slack_a=0.05)


def test_a_cell_takes_the_load_by_its_size_beyond_the_slack():
    assert request(2.0, 4.4) == approx((0.2 - 0.05, 0.0))
    assert request(-2.0, 4.4) == approx((-0.2 + 0.05, 0.0))
    assert request(2.0, 4.04) == request(0.0, 4.4) == (0.0, 0.0)


@pytest.mark.parametrize("example", ["default", "lfp"])
@pytest.mark.parametrize("capacity", ["given", "estimated"])
@pytest.mark.parametrize("topology", ["cell-to-pack", "neighbour", "one-pair"])
def test_it_wins_most_of_what_unequal_cells_strand(example, capacity, topology):
    """So the ceiling is tight, too. This BMS has estimated nothing yet, and goes by voltages."""
    changes = {"pack.loss_spread": 0.03, "sensors.capacity": capacity}
    scenario = load_scenario(example, changes | {"balancer.topology": topology})
    none, meet = (own.mean() for own in shares_of_ceiling(scenario, ["none", "meet"]).values())
    assert (meet - none) / (1.0 - none) > 0.8


def test_long_steps_agree_with_exact_ones(always_long):
    long, exact = (
        life("ebike", policies="meet", packs=2, days=60, exact=exact).summary["policies"]["meet"]
        for exact in (False, True)
    )
    assert long["tested_kwh"] == approx(exact["tested_kwh"], rel=2e-3)
    assert long["balancer_loss_kwh"] == approx(exact["balancer_loss_kwh"], rel=0.15)
