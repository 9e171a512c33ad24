"""Tell the author of a law what is wrong with it, before any simulation."""

import inspect
import math
import random
import traceback
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

from controllers.readings import CellReading, Law, PackReading


def parameters_of(law: Law) -> dict[str, float]:
    """The law's parameters, in order, with their defaults."""
    arguments = list(inspect.signature(law).parameters.values())
    if len(arguments) < 2 or any(a.kind != a.POSITIONAL_OR_KEYWORD for a in arguments):
        raise ValueError("it must take (cell, pack), then parameters such as gain=1.0, and no *")
    for argument in arguments[2:]:
        if not isinstance(argument.default, Real):
            raise ValueError(f"give its parameter a number as default, as in {argument.name}=1.0")
    return {argument.name: float(argument.default) for argument in arguments[2:]}


def check(law: Law, parameters: Mapping[str, float] | None = None) -> set[str]:
    """Try a law on varied readings. Returns the hardware it uses: "converter", "bleed" or both.

    Raises ValueError with the cause if it fails, keeps state or returns anything but two numbers.
    """
    values = parameters_of(law) | dict(parameters or {})
    uses = set()
    for situation, *readings in _trials():
        cell, pack = map(_ByName, readings)
        try:
            request, again = law(cell, pack, **values), law(cell, pack, **values)
        except Exception as error:
            raise ValueError(_describe(error, law, situation)) from None
        pair = isinstance(request, tuple) and len(request) == 2
        if not pair or not all(isinstance(amperes, Real) for amperes in request):
            raise ValueError(f"it returned {request!r}; return two numbers: transfer_a, bleed_a")
        if not all(map(math.isfinite, request)):
            raise ValueError(f"it returned {request!r} {situation}; currents must be finite")
        if request != again:
            raise ValueError("it answered the same readings in two ways; a law keeps no state")
        if request[1] < 0:
            raise ValueError(f"it returned a negative bleed_a {situation}; a resistor only drains")
        uses |= {part for part, a in zip(("converter", "bleed"), request, strict=True) if a}
    return uses


class _ByName:
    """Readings that can be reached by name alone: the engine makes only those that a law names."""

    def __init__(self, readings: Any) -> None:
        vars(self).update(readings._asdict())

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"no reading '{name}'; the readings are {', '.join(vars(self))}")

    def __getitem__(self, _: object) -> float:
        raise TypeError("take readings by name, as in cell.soc")


def _describe(error: Exception, law: Law, situation: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == law.__code__.co_filename]
    place = f"line {lines[-1]}" if lines else "it"
    return f"{place} raised {type(error).__name__} {situation}: {error}"


def _trials() -> Iterator[tuple[str, CellReading, PackReading]]:
    rng = random.Random(0)
    for trial in range(60):
        spread = (0.0, 0.2, 1.0, 4.0)[trial % 4]
        current_a = (0.0, 1.0, -1.0)[trial % 3] * rng.uniform(0.0, 10.0)
        level, ambient_c = rng.uniform(0.05, 0.95), rng.uniform(-10.0, 45.0)
        soc, heat_c, wear = (
            [min(max(rng.gauss(mean, spread * scale), low), high) for _ in range(4)]
            for mean, scale, low, high in (
                (level, 0.02, 0.0, 1.0),
                (ambient_c, 2.0, -30.0, 70.0),
                (0.05, 0.02, 0.0, 0.3),
            )
        )
        volts = [3.2 + value for value in soc]
        pack = PackReading(
            current_a,
            *(sum(soc) / 4, min(soc), max(soc), sum(volts) / 4, min(volts), max(volts)),
            *(sum(heat_c) / 4, 5.0 * (1 - sum(wear) / 4), 0.03 * (1 + sum(wear) / 4)),
            *(sum(wear) / 4, 1.0, 0.1, 1.0),
            4,
        )
        situation = f"for {'unequal' if spread else 'equal'} cells at {current_a:.1f} A"
        for i, (left, right) in enumerate([(0, 1), (0, 2), (1, 3), (2, 3)]):
            cell = CellReading(
                *(soc[i], volts[i], heat_c[i], 5.0 * (1 - wear[i]), 0.03 * (1 + wear[i]), wear[i]),
                *((soc[left] + soc[right]) / 2, (heat_c[left] + heat_c[right]) / 2),
                *(0.0, 0.1 * (trial % 2)),
                i,
            )
            yield situation, cell, pack
