"""Worn packs on hardware of all kinds, and their capacity tests under every built-in controller."""

import random

import numpy as np

from battery_sim import load_scenario
from battery_sim.engine.batch import Batch
from battery_sim.lives import capacity_test
from battery_sim.lives.ceiling import ceiling_wh
from battery_sim.scenario.packs import draw_packs
from controllers import LAWS, MORE_LAWS

PACKS = 4
# In a life's usual steps a charge overshoots its end by about 0.2 %, which could hide a fault.
FINE_STEP_S, STEP_ERROR = 2.0, 3e-4


def random_scenario(seed, step_s=FINE_STEP_S):
    rng = random.Random(seed)
    example = load_scenario(rng.choice(["default", "lfp", "ebike", "home"]))
    one_c = example.cell.capacity_ah
    changes = {
        "pack.seed": seed,
        "pack.series": rng.choice([2, 3, 4, 8, 13]),
        "pack.capacity_spread": rng.choice([0.0, 0.01, 0.04, 0.1]),
        "pack.resistance_spread": rng.choice([0.0, 0.05, 0.3]),
        "pack.soc_spread": rng.choice([0.0, 0.02]),
        "pack.self_discharge_per_month": 0.02,
        "balancer.topology": rng.choice(["cell-to-pack", "neighbour", "one-pair"]),
        "balancer.converter_a": one_c * 10 ** rng.uniform(-2.7, -0.3),
        "balancer.efficiency": rng.choice([0.5, 0.8, 0.92, 1.0]),
        "balancer.bleed_a": one_c * rng.choice([0.0, 0.001, 0.02]),
        "balancer.standby_w": one_c * rng.choice([0.0, 0.0, 0.005]),
        "sensors.capacity": rng.choice(["given", "estimated"]),
        "life.idle_step_s": step_s,
        "life.charge_c_rate": rng.choice([0.2, 0.5, 1.0]),
        "life.cutoff_c_rate": rng.choice([0.02, 0.05, 0.1]),
    }
    for extra in (
        {"limits.min_soc": 0.1, "limits.max_soc": 0.9},
        {"cell.rc_resistance_ohm": 0.01},
        {"cell.hysteresis_v": 0.01},
    ):
        if rng.random() < 0.3:
            changes |= extra
    return load_scenario(example, changes)


def shares_of_ceiling(scenario, names=(*LAWS, *MORE_LAWS)):
    """Each controller's test of some packs that are nearly level at the top, over its ceiling."""
    balancer, packs = scenario.settings.balancer, draw_packs(scenario.settings, range(PACKS))
    names = [name for name in names if scenario.controllers[name].runs_on(balancer)]
    health = packs.capacity_loss, 1.0 + packs.capacity_loss
    batch = Batch(scenario, packs, scenario.as_arms(names), PACKS)
    soc = 0.95 + packs.soc - packs.soc.max(1, keepdims=True)
    batch.start(soc, np.array([25.0]), np.zeros(1, np.uint64))
    batch.set_health(*health)
    most_wh = ceiling_wh(scenario, packs, *health)
    return {
        name: capacity_test.tested_wh(batch, np.tile(only, (PACKS, 1))) / most_wh
        for name, only in zip(names, np.eye(len(names)), strict=True)
    }
