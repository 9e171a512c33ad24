"""The capacity test: a full charge, then a discharge at the duty's usual rate, at 25 °C.

The policy balances throughout. The test is made on a copy, so it neither ages nor levels the pack.
"""

import math
from collections.abc import Sequence

import numpy as np

from battery_sim.demand.episodes import Keys
from battery_sim.engine.batch import Batch
from battery_sim.engine.state import Model, Port
from battery_sim.lives.expected_life import typical_use
from battery_sim.lives.saved_state import CapacityTest
from battery_sim.scenario.days import idle_step_s
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Flags, Ints

TEST_C = 25.0
# Every test starts from here, so that a balancer always has the same time at the top.
START_SOC, TOP_S = 0.5, 3600.0
LEAST_C_RATE, MOST_C_RATE = 0.05, 2.0
# A life is about ten times as uncertain as a test, so the discharge takes fine steps.
SOC_PER_STEP = 0.001
# Further than this share above its end, a pack is tested every fourth interval.
NEAR_END, RARELY = 0.03, 4
# Cells that drift apart in winter and meet again in spring have not ended a life. So tests are
# averaged over about this many intervals, which in a long life make half a year.
AVERAGED = 3.0


def tested_wh(batch: Batch, shares: Array) -> Array:
    """Each pack's mean energy in tests that draw their controller by `shares`: (pack, arm)."""
    before, rows = batch.snapshot(), np.arange(batch.width)
    energy_wh = np.zeros(batch.width)
    # Each pack takes its own arms in turn, from its largest share down.
    for arms in np.argsort(-shares, axis=1, kind="stable").T:
        share = shares[rows, arms]
        if not share.any():
            break
        energy_wh += share * _test_once(batch, np.where(share, arms, shares.argmax(1)))
        batch.restore(before)
    return energy_wh


def _test_once(batch: Batch, arms: Ints) -> Array:
    """The energy that each pack gives until its first cell is at a limit."""
    scenario, cells = batch.scenario, batch.cells
    rated_ah = scenario.cell.capacity_ah
    cells.temperature_c = np.array(TEST_C)
    if "rc_v" not in batch.effects.state():  # Long steps have no RC pair, and here it is settled.
        cells.resistance_factor *= 1.0 + scenario.cell.rc_ratio
    batch.set_ambient(np.array([TEST_C]))
    half_charge(batch, np.zeros(1, np.uint64))

    _hold(batch, arms, *full_charge(batch))
    c_rate = discharge_c_rate(scenario)
    left_s = 3600.0 * float(cells.capacity_ah.mean(1).max()) / rated_ah
    step_s = min(SOC_PER_STEP * 3600.0 / c_rate, idle_step_s(scenario))
    model = _stopping(batch, step_s, 0.999 * c_rate * rated_ah)
    _hold(batch, arms, c_rate * rated_ah, left_s / c_rate, model)
    return batch.pack.delivered_j / 3600.0


def discharge_c_rate(scenario: Scenario) -> float:
    """The rate of the test's discharge: the duty's usual one, within limits."""
    return min(max(typical_use(scenario).discharge_c_rate, LEAST_C_RATE), MOST_C_RATE)


def half_charge(batch: Batch, keys: Keys) -> None:
    """Move the same charge through every cell until their mean is START_SOC, and then rest."""
    cells, capacity_ah = batch.cells, batch.cells.capacity_ah
    added_ah = (capacity_ah * (START_SOC - cells.soc)).mean(1, keepdims=True)
    cells.soc = np.clip(cells.soc + added_ah / capacity_ah, 0.0, 1.0)
    cells.soc_estimate += added_ah / cells.capacity_estimate_ah
    batch.wake(keys)


def full_charge(batch: Batch) -> tuple[float, float, Model]:
    """The current, duration and engine model for a full charge that starts at half charge."""
    life, rated_ah = batch.scenario.settings.life, batch.scenario.cell.capacity_ah
    most_s = 3600.0 * float(batch.packs.capacity_factor.mean(1).max())
    model = _stopping(batch, idle_step_s(batch.scenario), life.cutoff_c_rate * rated_ah)
    seconds = (1.0 - START_SOC) * most_s / life.charge_c_rate + TOP_S
    return -life.charge_c_rate * rated_ah, seconds, model


def _stopping(batch: Batch, step_s: float, cutoff_a: float) -> Model:
    """For a constant current, which stops for good once a limit has cut it to `cutoff_a`."""
    port = Port(False, batch.scenario.cell.voltage_limits_v[1], 0.0, cutoff_a)
    return batch.model(step_s, False)._replace(port=port)


def _hold(batch: Batch, arms: Ints, current_a: float, seconds: float, model: Model) -> None:
    batch.pack.charged = batch.pack.delivered_j = np.array(0.0)
    batch.advance(model, np.full((1, math.ceil(seconds / model.step_s), 1), current_a), arms)


def first_wh(scenario: Scenario, packs: Packs, growth: Array, precision: type) -> Array:
    """What a life is measured against: the test of the pack when new, or as it starts.

    It is level at the top and has no balancer, so that it is the same for every policy.
    """
    width, from_new = len(packs.soc), scenario.settings.life.end_relative_to == "rating"
    batch = Batch(scenario, packs, [scenario.controller("none")], width, precision)
    batch.start(np.ones_like(packs.soc), np.array([TEST_C]), np.zeros(1, np.uint64))
    batch.set_health(*((0.0 * growth, np.ones(1)) if from_new else (packs.capacity_loss, growth)))
    return tested_wh(batch, np.ones((width, 1)))


class LastTests:
    """Each pack's recent tests. Until the next, its energy follows its cells' mean capacity."""

    def __init__(self, tests: Sequence[CapacityTest], end_usable: float) -> None:
        self._first_wh = np.array([test.first_wh for test in tests])
        self.wh_per_ah = np.array([test.wh_per_ah for test in tests])
        self.end_wh = end_usable * self._first_wh

    def failed(self, capacity_ah: Array, margin: float = 0.0) -> Flags:
        return self.wh_per_ah * capacity_ah.mean(-1) <= self.end_wh * (1.0 + margin)

    def weights(self, day: int, every: int, capacity_ah: Array) -> Array:
        """How much a test would count today: 0 where none is due.

        They are the same days in long steps as in exact ones, so that both end a life alike.
        """
        intervals = np.where(self.failed(capacity_ah, NEAR_END), 1, RARELY)
        return -np.expm1(-intervals / AVERAGED) * (day % (intervals * every) == 0)

    def stored(self, row: int) -> dict[str, object]:
        return {
            "test": CapacityTest(
                first_wh=float(self._first_wh[row]), wh_per_ah=float(self.wh_per_ah[row])
            )
        }
