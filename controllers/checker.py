"""Tell the author of a controller what is wrong with it, before any simulation."""

import copy
import random
import traceback
from collections.abc import Iterator, Mapping
from numbers import Real
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.declaring import Memory, memory_of, parameters_of, takes_arrays
from controllers.readings import CellReading, ControllerFunction, PackReading

CELLS = 4


class Trial(NamedTuple):
    situation: str
    cells: list[CellReading]
    pack: PackReading


def check(
    law: ControllerFunction, parameters: Mapping[str, float] | None = None, cells: int = CELLS
) -> set[str]:
    """Try a controller on varied readings. Returns what it uses: "converter", "bleed" or both.

    Raises ValueError with the cause if it fails, keeps undeclared state or returns anything but
    two currents. `cells` is the length of the string.
    """
    values, first = parameters_of(law) | dict(parameters or {}), memory_of(law)
    if takes_arrays(law):
        memories = [{name: np.full(cells, value) for name, value in first.items()}]
    else:
        memories = [dict(first) for _ in range(cells)]  # type: ignore[arg-type]
    uses = set()
    for situation, readings, pack in trials(cells):
        if takes_arrays(law):
            readings = [CellReading._make(map(np.array, zip(*readings, strict=True)))]
        for cell, memory in zip(readings, memories, strict=True):
            try:
                # A controller may change its arrays in place.
                cell_copy = copy.deepcopy(cell) if takes_arrays(law) else cell
                again = _call(law, cell_copy, pack, copy.deepcopy(memory), values)
                request = _call(law, cell, pack, memory, values)
            except Exception as error:
                raise ValueError(_describe(error, law, situation)) from None
            amperes = _currents(request, law, situation, cells)
            if not np.array_equal(amperes, _currents(again, law, situation, cells)):
                raise ValueError(
                    "it answered the same readings in two ways; a controller keeps no state but "
                    "what it declares with @remembers"
                )
            uses |= {p for p, a in zip(("converter", "bleed"), amperes, strict=True) if a.any()}
    return uses


def _call(
    controller: ControllerFunction,
    cell: CellReading,
    pack: PackReading,
    remembered: dict,
    values: Mapping[str, float],
) -> object:
    if not remembered:
        return controller(_ByName(cell), _ByName(pack), **values)
    memory = Memory(remembered)
    request = controller(_ByName(cell), _ByName(pack), memory, **values)
    remembered.update(vars(memory))
    return request


def _currents(
    request: object, controller: ControllerFunction, situation: str, cells: int
) -> NDArray[np.float64]:
    def is_current(value: object) -> bool:
        if takes_arrays(controller) and isinstance(value, np.ndarray | list):
            return np.shape(value) in ((), (cells,)) and np.asarray(value).dtype.kind in "fiub"
        return isinstance(value, Real)

    if not (isinstance(request, tuple) and len(request) == 2 and all(map(is_current, request))):
        kinds = "two numbers" + ", or arrays with a value for each cell" * takes_arrays(controller)
        raise ValueError(f"it returned {request!r}; return {kinds}: transfer_a, bleed_a")
    amperes = np.array(np.broadcast_arrays(*request), float)
    if not np.isfinite(amperes).all():
        raise ValueError(f"it returned {request!r} {situation}; currents must be finite")
    if (amperes[1] < 0).any():
        raise ValueError(f"it returned a negative bleed_a {situation}; a resistor only drains")
    return amperes


class _ByName:
    """Readings that can be reached by name alone, since a later release may add more."""

    def __init__(self, readings: CellReading | PackReading) -> None:
        vars(self).update(readings._asdict())

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"no reading '{name}'; the readings are {', '.join(vars(self))}")

    def __getitem__(self, _: object) -> float:
        raise TypeError("take readings by name, as in cell.soc")


def _describe(error: Exception, controller: ControllerFunction, situation: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == controller.__code__.co_filename]
    place = f"line {lines[-1]}" if lines else "it"
    return f"{place} raised {type(error).__name__} {situation}: {error}"


def trials(count: int = CELLS) -> Iterator[Trial]:
    """Packs at rest and under load, equal and unequal, with a clock that runs for hours."""
    rng = random.Random(0)
    for trial in range(60):
        spread = (0.0, 0.2, 1.0, 4.0)[trial % 4]
        current_a = (0.0, 1.0, -1.0)[trial % 3] * rng.uniform(0.0, 10.0)
        level, ambient_c = rng.uniform(0.05, 0.95), rng.uniform(-10.0, 45.0)
        soc, heat_c, wear = (
            [min(max(rng.gauss(mean, spread * scale), low), high) for _ in range(count)]
            for mean, scale, low, high in (
                (level, 0.02, 0.0, 1.0),
                (ambient_c, 2.0, -30.0, 70.0),
                (0.05, 0.02, 0.0, 0.3),
            )
        )
        volts, bleeding = [3.2 + value for value in soc], trial % 2
        mean_wear = fmean(wear)
        pack = PackReading(
            current_a,
            *(fmean(soc), min(soc), max(soc), fmean(volts), min(volts), max(volts)),
            *(fmean(heat_c), 5.0 * (1 - mean_wear), 0.03 * (1 + mean_wear)),
            *(mean_wear, 1.0, 0.1, 1.0 if trial < 30 else 600.0),
            count,
            time_s=600.0 * trial,
            rest_s=0.0 if current_a else 600.0 * trial,
            bleeding_cells=count * bleeding,
        )
        ranked = sorted(range(count), key=lambda i: -volts[i])
        neighbours = [(max(i - 1, 0), min(i + 1, count - 1)) for i in range(count)]
        cells = [
            CellReading(
                *(soc[i], volts[i], heat_c[i], 5.0 * (1 - wear[i]), 0.03 * (1 + wear[i]), wear[i]),
                *((soc[left] + soc[right]) / 2, (heat_c[left] + heat_c[right]) / 2),
                *(0.0, 0.1 * bleeding),
                i,
                ranked.index(i),
            )
            for i, (left, right) in enumerate(neighbours)
        ]
        kind = "unequal" if spread else "equal"
        yield Trial(f"for {kind} cells at {current_a:.1f} A", cells, pack)
