"""What an effect with state declares. The engine, long steps and saved lives take it from here."""

from collections.abc import Callable
from typing import NamedTuple

from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes


@inline
def no_drop_v(own: object) -> Lanes:
    return 0.0


class Effect(NamedTuple):
    # A class that declares the fields, as `CellState` does. Each is a number for each cell, which
    # starts at 0. A life saves it under its name, so no two effects may share one.
    state: type
    # A NamedTuple of numbers, and of tables for `pick`, for a scenario and a length of step. None
    # if the scenario has no such effect.
    constants: Callable[[Scenario, float], tuple[float | Array, ...] | None]
    # step(cell, own, pack, constants) moves the state on by `pack.held_s`, in which the cell
    # carries `cell_current_a(cell, pack)`. It may add to `cell.extra_heat_w`. Mark it @inline.
    step: Callable[..., None] | None = None
    # drop_v(own) is what the effect takes off the cell's OCV. Mark it @inline.
    drop_v: Callable[..., Lanes] = no_drop_v
    # Like `step`, but called when the BMS is about to replace its count by `cell.rest_soc`.
    after_rest: Callable[..., None] | None = None
    # False for an effect that depends on the order of a drive's seconds, which long steps lose.
    # They hold its state at 0, and need a stand-in for it in long_steps/levels.py.
    in_long_steps: bool = True
    # Like `step`, but called before the BMS reads a rest voltage. It sets `cell.expected_drop_v`.
    before_rest: Callable[..., None] | None = None
