"""The ceiling against arithmetic on two cells, and against every controller on random packs."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import load_scenario
from battery_sim.jobs.runner import running
from battery_sim.lives.ceiling import ceiling_wh, fleet_ceiling_wh
from battery_sim.lives.expected_life import typical_use
from battery_sim.lives.fleets import FleetSpec, StudySize, age_fleets
from battery_sim.policies.policy import Policy
from battery_sim.scenario.packs import draw_packs

from .random_packs import STEP_ERROR, random_scenario, shares_of_ceiling

VOLTS, SMALL_AH, LARGE_AH, EFFICIENCY = 3.7, 4.0, 5.0, 0.8
# With one voltage and no resistance, a test's energy follows from the charge that it gives.
TWO_CELLS = {
    "cell": {
        "capacity_ah": LARGE_AH,
        "resistance_ohm": 1e-6,
        "ocv_soc": [0.0, 1.0],
        "ocv_v": [VOLTS - 1e-4, VOLTS + 1e-4],
        "min_voltage_v": 3.0,
        "max_voltage_v": 4.0,
        "heat_capacity_j_per_k": 70.0,
        "cooling_w_per_k": 0.05,
    },
    "pack": {"series": 2, "capacity_factor": [SMALL_AH / LARGE_AH, 1.0]},
    "balancer": {"efficiency": EFFICIENCY},
}


def two_cells(**balancer):
    return load_scenario(TWO_CELLS, {f"balancer.{key}": value for key, value in balancer.items()})


def ceiling_of(scenario):
    packs = draw_packs(scenario.settings)
    return ceiling_wh(scenario, packs, packs.capacity_loss, np.ones(1))


def ceiling_ah(**balancer):
    return ceiling_of(two_cells(**balancer)).item() / (2 * VOLTS)


@pytest.fixture(scope="module")
def load_a():
    return typical_use(two_cells()).discharge_c_rate * LARGE_AH


@pytest.mark.parametrize("topology", ["neighbour", "one-pair"])
def test_a_converter_between_two_cells(topology, load_a):
    # The large cell gives x more than the load takes, and the small one efficiency·x less.
    pooled_ah = (SMALL_AH + EFFICIENCY * LARGE_AH) / (1 + EFFICIENCY)
    assert ceiling_ah(topology=topology, converter_a=5.0) == approx(pooled_ah, rel=1e-4)
    # A small converter runs all the time.
    relieved_ah = SMALL_AH / (1 - EFFICIENCY * 0.05 / load_a)
    assert ceiling_ah(topology=topology, converter_a=0.05) == approx(relieved_ah, rel=1e-4)


def test_converters_between_two_cells_and_their_string(load_a):
    # The large cell gives its whole lead to the string, where each cell gets half.
    pooled_ah = SMALL_AH + EFFICIENCY * (LARGE_AH - SMALL_AH) / 2
    assert ceiling_ah(converter_a=5.0) == approx(pooled_ah, rel=1e-4)
    # Small converters both run: one feeds the string, and the other draws on it.
    relief_a = 0.05 * (1 + EFFICIENCY / 2 - 1 / EFFICIENCY / 2)
    assert ceiling_ah(converter_a=0.05) == approx(SMALL_AH / (1 - relief_a / load_a), rel=1e-4)


def test_standby_is_paid_only_where_the_converters_are_worth_it(load_a):
    standby_a = 0.1 / (2 * VOLTS)
    paid_ah = ceiling_ah(converter_a=5.0) * load_a / (load_a + standby_a)
    assert ceiling_ah(converter_a=5.0, standby_w=0.1) == approx(paid_ah, rel=1e-4)
    assert ceiling_ah(converter_a=5.0, standby_w=5.0) == approx(SMALL_AH, rel=1e-4)


def test_resistors_leave_the_small_cell_and_capacitors_have_no_ceiling():
    assert ceiling_ah(topology="bleed") == approx(SMALL_AH, rel=1e-4)
    assert ceiling_of(two_cells(topology="capacitor")) is None


@pytest.mark.parametrize("topology", ["cell-to-pack", "neighbour", "one-pair"])
def test_a_single_cell_has_nothing_to_gain(topology):
    changes = {"pack.series": 1, "pack.capacity_factor": [1.0], "balancer.topology": topology}
    assert ceiling_of(load_scenario(TWO_CELLS, changes)) == approx(VOLTS * LARGE_AH, rel=1e-4)


# On the last three, a controller comes within 0.1 % of it.
@pytest.mark.parametrize("seed", [*range(7), 69, 176, 530])
def test_no_controller_beats_the_ceiling(seed):
    for name, shares in shares_of_ceiling(random_scenario(seed)).items():
        assert shares.max() <= 1 + STEP_ERROR, name


def test_a_pack_has_the_same_ceiling_in_a_large_fleet():
    scenario = load_scenario("default")
    many, last = (draw_packs(scenario.settings, numbers) for numbers in (range(20), [19]))
    among, alone = (ceiling_wh(scenario, p, p.capacity_loss, np.ones(1)) for p in (many, last))
    assert among[-1] == approx(alone[0], rel=1e-5)


def test_an_aged_fleet_lies_just_under_its_ceiling(always_long):
    scenario = load_scenario("default")
    spec = FleetSpec(scenario, Policy("voltage", {"voltage": 1.0}), scenario.law)
    with running(None, None, None) as runner:
        [fleet] = age_fleets(runner, [spec], StudySize(4, days=400))
    shares = fleet.tested_wh / fleet_ceiling_wh(scenario, fleet)
    assert shares.min() > 0.99 and shares.max() < 1.0
