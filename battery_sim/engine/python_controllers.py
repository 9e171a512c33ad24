"""The slow path: the compiled step calls back into Python for a controller's requests."""

import ctypes
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from battery_sim.engine.state import CellState, PackState
from battery_sim.support.arrays import Array
from controllers import CellReading, PackReading
from controllers.declaring import Memory, memory_of, takes_arrays
from controllers.readings import ControllerFunction

_WHOLE, _REAL = ctypes.c_ssize_t, ctypes.c_double
# The arguments of a compiled controller. See controller_calls.py.
Callback = ctypes.CFUNCTYPE(None, *[_WHOLE] * 10, *[_REAL] * 3)


def read(
    cells: CellState[Array], pack: PackState[Array], fixed: tuple[float, float, float]
) -> tuple[CellReading, PackReading]:
    """The readings of several packs, as arrays: (pack, cell) for cells, and (pack,) for packs."""
    transfer_limit_a, bleed_limit_a, rated_ah = fixed
    soc, volts, celsius = cells.soc_estimate, cells.measured_v, cells.measured_c
    capacity_ah, bleed_a, mean_ah = cells.capacity_estimate_ah, cells.bleed_a, pack.mean_capacity_ah
    count, series = soc.shape
    position = np.arange(series)
    left, right = np.maximum(position - 1, 0), np.minimum(position + 1, series - 1)
    each = (
        *(soc, volts, celsius, capacity_ah, cells.resistance_estimate_ohm),
        1.0 - capacity_ah / rated_ah,
        *(0.5 * (values[:, left] + values[:, right]) for values in (soc, celsius)),
        *(cells.transfer_a, bleed_a, np.tile(position, (count, 1))),
        np.argsort(np.argsort(-volts, axis=1, kind="stable"), axis=1),
    )
    whole = (
        pack.measured_a,
        *(soc.mean(1), soc.min(1), soc.max(1), volts.mean(1), volts.min(1), volts.max(1)),
        *(celsius.mean(1), mean_ah, pack.mean_resistance_ohm, 1.0 - mean_ah / rated_ah),
        *(np.full(count, transfer_limit_a), np.full(count, bleed_limit_a), pack.step_s),
        *(np.full(count, series), pack.time_s, pack.idle_s, (bleed_a > 0.0).sum(1)),
    )
    return CellReading._make(each), PackReading._make(whole)


def ask(
    controller: ControllerFunction,
    parameters: Mapping[str, float],
    readings: tuple[CellReading, PackReading],
    n: int,
    memory: Array,
) -> Array:
    """Pack n's requests, shaped (2, cell). `memory`, shaped (cell, slot), changes in place."""
    cells, packs = cast(tuple[Sequence[Array], Sequence[Array]], readings)
    each, on_arrays = [values[n] for values in cells], takes_arrays(controller)
    pack = PackReading._make([values.item(n) for values in packs])
    names, requests = list(memory_of(controller)), np.empty((2, len(memory)))
    # A compiled controller comes this way too, one cell at a time, for `check` to compare with.
    for i in [slice(None)] if on_arrays else range(len(memory)):
        cell = CellReading._make(each if on_arrays else [values[i].item() for values in each])
        kept = Memory(dict(zip(names, memory[i].T.copy(), strict=True)))
        given = (cell, pack, kept) if names else (cell, pack)
        requests[0, i], requests[1, i] = controller(*given, **parameters)
        for slot, name in enumerate(names):
            memory[i, slot] = getattr(kept, name)
    return requests
