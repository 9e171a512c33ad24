"""One RC pair in series with the cell: τ·dv/dt = I·R1 − v, with R1 a fixed multiple of R."""

import math
from typing import Generic, NamedTuple

from battery_sim.engine.circuits.terminals import cell_current_a
from battery_sim.engine.effects.effect import Effect
from battery_sim.engine.state import CellState, PackState, T
from battery_sim.physics.heat import joule_heat_w
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes


class State(Generic[T]):
    rc_v: T


class Constants(NamedTuple):
    ratio: float  # R1/R
    decay: float  # exp(−dt/τ), which makes a step exact


def constants(scenario: Scenario, step_s: float) -> Constants | None:
    cell = scenario.cell
    if not cell.rc_resistance_ohm:
        return None
    return Constants(cell.rc_ratio, math.exp(-step_s / cell.rc_time_constant_s))


@inline
def step(cell: CellState[Lanes], own: State[Lanes], pack: PackState[Lanes], rc: Constants) -> None:
    current_a, rc_ohm = cell_current_a(cell, pack), rc.ratio * cell.resistance_ohm
    cell.extra_heat_w += joule_heat_w(own.rc_v / rc_ohm, rc_ohm)
    own.rc_v = rc.decay * own.rc_v + (1.0 - rc.decay) * current_a * rc_ohm


@inline
def drop_v(own: State[Lanes]) -> Lanes:
    return own.rc_v


EFFECT = Effect(State, constants, step, drop_v, in_long_steps=False)
