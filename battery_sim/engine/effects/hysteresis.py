"""Hysteresis of the OCV, and the BMS's allowance for it, from the charge that it counts."""

from typing import Generic, NamedTuple

import numpy as np

from battery_sim.engine.circuits.terminals import cell_current_a
from battery_sim.engine.effects.effect import Effect
from battery_sim.engine.jit.records import pick_line
from battery_sim.engine.state import CellState, PackState, T
from battery_sim.physics.cell import OCV_GRID, ocv_row, on_line, segment_lines
from battery_sim.physics.hysteresis import next_branch
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes


class State(Generic[T]):
    branch: T
    counted_branch: T  # the BMS's
    hysteresis_v: T  # above the mean OCV


class Constants(NamedTuple):
    swing_soc: float
    half_gap: Array  # in volts: a line for each of the OCV's segments


def constants(scenario: Scenario, step_s: float) -> Constants | None:
    cell = scenario.cell
    if not cell.hysteresis_v:
        return None
    half_gap_v = np.interp(OCV_GRID, cell.ocv_soc, cell.half_gap_v)
    return Constants(cell.hysteresis_swing_soc, segment_lines(OCV_GRID, half_gap_v))


@inline
def step(
    cell: CellState[Lanes], own: State[Lanes], pack: PackState[Lanes], given: Constants
) -> None:
    current_a, held_h = cell_current_a(cell, pack), pack.held_s / 3600.0
    cell.extra_heat_w -= current_a * own.hysteresis_v
    gained = -current_a * held_h / cell.capacity_ah
    own.branch = next_branch(own.branch, gained, cell.soc + gained, given.swing_soc)
    own.hysteresis_v = own.branch * _half_gap_v(cell.soc + gained, given)

    counted_a = current_a + pack.miscount_a + cell.balancer_gain_error * cell.drawn_a
    counted = -counted_a * held_h / cell.capacity_estimate_ah
    estimate = cell.soc_estimate + counted
    own.counted_branch = next_branch(own.counted_branch, counted, estimate, given.swing_soc)


@inline
def drop_v(own: State[Lanes]) -> Lanes:
    return -own.hysteresis_v


@inline
def before_rest(
    cell: CellState[Lanes], own: State[Lanes], pack: PackState[Lanes], given: Constants
) -> None:
    cell.expected_drop_v = -own.counted_branch * _half_gap_v(cell.soc_estimate, given)


@inline
def _half_gap_v(soc: Lanes, given: Constants) -> Lanes:
    row, within = ocv_row(soc), min(max(soc, 0.0), 1.0)
    return on_line(*pick_line(given.half_gap, row), within)


EFFECT = Effect(State, constants, step, drop_v, before_rest=before_rest)
