"""The controllers of a batch: their compiled, C or Python form, their parameters and memory."""

import ctypes
from collections.abc import Sequence

import numpy as np

from battery_sim.engine import python_controllers
from battery_sim.engine.blocks import Blocks, in_blocks
from battery_sim.engine.c_controllers import Library, failure_cause
from battery_sim.engine.controller_calls import ControllerTable, compile_controller
from battery_sim.engine.state import LANES
from battery_sim.scenario.arms import Arm
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.compiling import Compiled
from battery_sim.support.errors import InputError
from battery_sim.support.user_code import place_of
from controllers import CellReading, PackReading
from controllers.declaring import memory_of, takes_arrays


def compiled(arm: Arm, precision: type = np.float64) -> Compiled | None:
    """None for a controller that runs as Python."""
    if arm.firmware:
        return Library(arm.firmware, precision)
    try:
        return None if takes_arrays(arm.function) else compile_controller(arm.function, precision)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{arm.place}: {error}.") from None


class BatchControllers:
    def __init__(
        self, arms: Sequence[Arm], blocks: Blocks, fixed: tuple[float, float, float]
    ) -> None:
        """`fixed` holds the limits of transfer and bleed, and the rated capacity."""
        self.arms, self._blocks, self._fixed = arms, blocks, fixed
        self._failure: BaseException | None = None
        self._callback = python_controllers.Callback(self._call_back)
        slow = ctypes.cast(self._callback, ctypes.c_void_p).value
        forms = [compiled(arm, blocks.precision) for arm in arms]
        self._addresses = np.array([form.address if form else slow for form in forms], np.int64)
        self._parameters = np.zeros((len(arms), max(len(arm.parameters) for arm in arms) + 1))
        self._first: list[np.ndarray] = []
        self._memory: list[np.ndarray] = []
        for row, arm, form in zip(self._parameters, arms, forms, strict=True):
            values = list(arm.parameters.values())
            if isinstance(form, Library):
                self._first.append(form.first_state(values))
                self._memory.append(form.new_states(blocks.count))
                values.insert(0, blocks.width)
            else:
                self._first.append(np.array(list(memory_of(arm.function).values())))
                slots = self._first[-1].size
                self._memory.append(np.zeros((*blocks.cell_records.shape, LANES, slots)))
            row[: len(values)] = values
        self._ranks = np.array([arm.needs_ranks for arm in arms], np.int64)
        self._running = np.zeros(len(arms), np.int64)
        self._places = np.array([[block.ctypes.data for block in m] for m in self._memory])

    def table(self, playing: Ints | int) -> ControllerTable:
        addresses = np.zeros_like(self._addresses)
        addresses[playing] = self._addresses[playing]
        return ControllerTable(
            addresses, self._parameters, self._ranks, self._places, self._running
        )

    def forget(self) -> None:
        for memory, first in zip(self._memory, self._first, strict=True):
            memory[...] = first

    def snapshot(self) -> list[np.ndarray]:
        return [memory.copy() for memory in self._memory]

    def restore(self, memories: Sequence[np.ndarray]) -> None:
        for memory, kept in zip(self._memory, memories, strict=True):
            memory[...] = kept

    def memory(self, arm: int) -> Array:
        """A copy, shaped (pack, cell, slot)."""
        by_pack = np.concatenate(self._memory[arm].swapaxes(1, 2))
        return by_pack[: self._blocks.width]

    def remember(self, arm: int, values: Array) -> None:
        if self.arms[arm].firmware and (values != np.clip(values, 0, 2**32 - 1).round()).any():
            raise InputError(f"{self.arms[arm].place}: its saved state is damaged. Restore it.")
        if self._first[arm].size:
            lanes = self._blocks.lanes
            self._memory[arm][:, :, :lanes] = in_blocks(values, lanes).swapaxes(1, 2)

    def readings(self) -> tuple[CellReading, PackReading]:
        """What a controller would see now, as arrays with a row for each pack."""
        return python_controllers.read(self._blocks.cells, self._blocks.pack, self._fixed)

    def ask(self, arm: int, in_python: bool) -> Array:
        """The first block's requests now, as (2, pack, cell), by either path. Memory moves on."""
        blocks = self._blocks
        blocks.pack.arm = np.array(arm)
        call = python_controllers.Callback(int(self._addresses[arm]))
        if in_python and not self.arms[arm].firmware:
            call = self._callback
        cells, pack = blocks.cell_records, blocks.pack_records
        own = self._running[arm:].ctypes.data, self._parameters[arm].ctypes.data
        here = cells.ctypes.data, cells.shape[1], pack.ctypes.data, blocks.lanes
        call(*here, 0, arm, 1, *own, int(self._places[arm, 0]), *self._fixed)
        self.raise_failure()
        return np.array([blocks.cells.asked_transfer_a, blocks.cells.asked_bleed_a])

    def raise_failure(self) -> None:
        """An exception cannot cross compiled code, so it waits until the engine returns."""
        failure, self._failure = self._failure, None
        if failure:
            raise failure
        for number, arm in enumerate(self.arms):
            if arm.firmware and self._running[number]:
                raise InputError(
                    f"{arm.place}: in the run, it {failure_cause(int(self._running[number]))}. "
                    "Any work that was saved is kept."
                )
            if arm.firmware or not arm.source:
                continue
            if self._running[number]:
                raise InputError(
                    f"{arm.place}: raised an error in the run, as printed above. Look for a "
                    "raise, an assert, or an index beyond the end of a tuple."
                )
            if self._first[number].size and not np.isfinite(self.memory(number)).all():
                raise InputError(
                    f"{arm.place}: its memory is no longer a finite number. Look for a division "
                    "by zero, or a sum that grows without bound."
                )

    def _call_back(self, *arguments: int) -> None:
        if self._failure:
            return
        block, number = arguments[4:6]
        arm, (cells, pack) = self.arms[number], self._blocks.one(block)
        try:
            playing = np.flatnonzero(pack.arm == number).tolist()
            if not playing:
                return
            readings = python_controllers.read(cells, pack, self._fixed)
            requests = np.array([cells.asked_transfer_a, cells.asked_bleed_a])
            for n in playing:
                memory = self._memory[number][block, :, n]
                requests[:, n] = python_controllers.ask(
                    arm.function, arm.parameters, readings, n, memory
                )
            cells.asked_transfer_a, cells.asked_bleed_a = requests
        except Exception as error:
            place = place_of(error, arm.function.__code__.co_filename)
            self._failure = InputError(f"{place}: {arm.function_name} raised {error!r} in the run.")
            self._failure.__cause__ = error
        except BaseException as stop:
            self._failure = stop
