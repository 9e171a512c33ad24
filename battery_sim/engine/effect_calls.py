"""The effects of a batch: each is compiled into a loop over a block, and called by address."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import cast

import numba
import numpy as np
from numba import types
from numpy.typing import ArrayLike

from battery_sim.engine.blocks import Blocks
from battery_sim.engine.circuit_calls import block_types
from battery_sim.engine.effects import EFFECTS, Effect
from battery_sim.engine.effects.effect import no_drop_v
from battery_sim.engine.jit.calls import address_of, call
from battery_sim.engine.jit.records import view, width
from battery_sim.engine.state import Cells, PackState, fields_of, record
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import Compiled, c_function, inline

STEP, AFTER_REST, BEFORE_REST = HOOKS = range(3)


def effect_fields() -> list[str]:
    return [name for effect in EFFECTS for name in fields_of(effect.state)]


@inline
def call_effects(calls: Ints, cells: Cells, pack: PackState[Array], lanes: int) -> None:
    """`calls` has a row of addresses for each effect, and ends with a row of zeros."""
    here = address_of(cells[0]), len(cells), address_of(pack), lanes
    for n in range(len(calls)):
        function, state, constants = calls[n, 0], calls[n, 1], calls[n, 2]
        if not function:
            return
        call(function, (*here, state, constants))


def _hooks(effect: Effect) -> tuple[Callable[..., None] | None, ...]:
    return effect.step, effect.after_rest, effect.before_rest


@cache
def _compile(effect: Effect, hook: int, constants: np.dtype, precision: type) -> Compiled:
    step = cast(Callable[..., None], _hooks(effect)[hook])
    drop_v = effect.drop_v if hook == STEP else no_drop_v

    def apply(
        cell_data: int, count: int, pack_data: int, lanes: int, own_data: int, constant_data: int
    ) -> None:
        cells, pack = numba.carray(cell_data, count), numba.carray(pack_data, 1)[0]
        states, given = numba.carray(own_data, count), numba.carray(constant_data, 1)[0]
        for i in range(count):
            for j in range(0, lanes, width(pack)):
                cell, own = view(cells[i], j), view(states[i], j)
                step(cell, own, view(pack, j), given)
                cell.effects_v += drop_v(own)

    records = record(effect.state, precision), constants
    own_types = [types.CPointer(numba.from_dtype(kind)) for kind in records]
    name = f"{step.__module__.rpartition('.')[2]}_{hook}_{precision.__name__}"
    signature = types.void(*block_types(precision), *own_types)
    return c_function(apply, name, signature, cached=step.__module__.startswith("battery_sim."))


def _constants_record(given: tuple[float | Array, ...], precision: type) -> np.dtype:
    """Tables have the precision of the lanes that pick from them."""
    kinds = [(precision, np.shape(value)) if np.ndim(value) else np.float64 for value in given]
    return np.dtype(list(zip(getattr(given, "_fields", ()), kinds, strict=True)))


class BatchEffects:
    """The state and the constants of those effects that a scenario has."""

    def __init__(self, scenario: Scenario, blocks: Blocks, long_steps: bool) -> None:
        self._scenario, self._blocks = scenario, blocks
        self._effects: list[tuple[Effect, object, np.ndarray]] = []
        # For each block and hook, what `call_effects` takes.
        self.calls = np.zeros((blocks.count, len(HOOKS), len(EFFECTS) + 1, 3), np.int64)
        for effect in EFFECTS:
            given = effect.constants(scenario, 1.0)
            if given is None or (long_steps and not effect.in_long_steps):
                continue
            records = blocks.new_records(effect.state)
            constants = np.zeros(1, _constants_record(given, blocks.precision))
            for hook in (hook for hook, function in enumerate(_hooks(effect)) if function):
                function = _compile(effect, hook, constants.dtype, blocks.precision).address
                row = np.count_nonzero(self.calls[0, hook, :, 0])
                for block, own in enumerate(records):
                    self.calls[block, hook, row] = function, own.ctypes.data, constants.ctypes.data
            self._effects.append((effect, blocks.fields(records), constants))

    def set_step(self, step_s: float) -> None:
        for effect, _, constants in self._effects:
            constants[0] = effect.constants(self._scenario, step_s)

    def state(self) -> dict[str, Array]:
        """A copy of each field, shaped (pack, cell)."""
        return {
            name: getattr(own, name)
            for effect, own, _ in self._effects
            for name in fields_of(effect.state)
        }

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """A field that is left out starts at 0."""
        for effect, own, _ in self._effects:
            for name in fields_of(effect.state):
                setattr(own, name, state.get(name, 0.0))
        if self._effects:
            total_v = sum(effect.drop_v(own) for effect, own, _ in self._effects)
            self._blocks.cells.effects_v = cast(Array, total_v)
