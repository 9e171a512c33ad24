"""A controller in C, as a function that the engine calls by address like a compiled one."""

import ctypes
import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from battery_sim.engine.state import LANES, CellState, PackState, fields_of, record
from battery_sim.firmware.user_c.building import Program, built, cache_path
from battery_sim.firmware.user_c.trial import WORD_BYTES, Firmware, crash_cause
from battery_sim.support.errors import InputError
from battery_sim.support.files import write_atomically

# A failure is this, or else the number of a signal.
ASKED_NAN = -1
ALIGNMENT_BYTES = 16
Words = NDArray[np.uint32]
_CALLER = Path(__file__).with_suffix(".c").read_text()


class Library:
    """A firmware, built for the engine's records in one precision."""

    def __init__(self, firmware: Firmware, precision: type) -> None:
        self._shape = firmware.program.cells, firmware.words_per_cell
        state_bytes = WORD_BYTES * math.prod(self._shape)
        self._stride = ALIGNMENT_BYTES * math.ceil(state_bytes / ALIGNMENT_BYTES)
        constants = {"LANES": LANES, "STATE_STRIDE": self._stride, "ASKED_NAN": ASKED_NAN}
        caller = [f"#define {name} ({value})" for name, value in constants.items()]
        caller += [_struct(CellState, precision, "cell"), _struct(PackState, precision, "pack")]
        self._code = _load(firmware.program, "\n".join([*caller, _CALLER]))
        self.address = ctypes.cast(self._code.host_block, ctypes.c_void_p).value or 0

    def new_states(self, blocks: int) -> Words:
        """Shaped (block, cell, lane, word), like any memory, but with each lane's in one piece."""
        room = np.zeros((blocks, LANES, self._stride // WORD_BYTES), np.uint32)
        used = room[..., : math.prod(self._shape)]
        return used.reshape(blocks, LANES, *self._shape).swapaxes(1, 2)

    def first_state(self, settings: Iterable[float]) -> Words:
        """What balancer_init makes, shaped (cell, 1, word)."""
        state, values = np.zeros(self._shape, np.uint32), np.array([*settings], np.float64)
        self._code.host_init(*(ctypes.c_void_p(array.ctypes.data) for array in (state, values)))
        return state[:, None]


def failure_cause(failure: int) -> str:
    if failure == ASKED_NAN:
        return "asked for a current that is not a number. Look for a division by zero"
    return crash_cause(failure)


def _struct(kind: type, precision: type, name: str) -> str:
    number = "float" if precision is np.float32 else "double"
    fields = ", ".join(f"{field}[LANES]" for field in fields_of(kind))
    size = record(kind, precision).itemsize
    return f"typedef union {{ struct {{ {number} {fields}; }}; char all[{size}]; }} {name}_record;"


@cache
def _load(program: Program, caller: str) -> ctypes.CDLL:
    kept = cache_path(program, caller, ".so")
    with suppress(OSError):
        return ctypes.CDLL(str(kept.absolute()))
    with built(program, caller, "-shared") as path:
        # A cache that cannot be written only costs time.
        with suppress(InputError):
            write_atomically(kept, path.read_bytes())
        try:
            return ctypes.CDLL(str(path))
        except OSError as error:
            raise InputError(f"{program.name}: was built, but cannot be loaded: {error}.") from None
