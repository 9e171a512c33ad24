"""What a law declares about itself: its parameters, its memory, and whether it takes arrays."""

import inspect
import math
from collections.abc import Callable
from numbers import Real
from typing import TypeVar

from controllers.readings import Law

Function = TypeVar("Function", bound=Callable[..., object])


class Memory:
    """The numbers that a law keeps for one cell, under the names that it declared."""

    def __init__(self, values: dict[str, float]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"memory has no '{name}'; declare it, as in @remembers({name}=0.0)")

    def __setattr__(self, name: str, value: float) -> None:
        getattr(self, name)
        vars(self)[name] = value


def remembers(**first_values: float) -> Callable[[Function], Function]:
    """Give a law numbers that last from step to step. It takes them as a third argument.

    Each cell has its own copy. A value that is worked out from `pack` alone is the same in every
    copy, and so is the pack's memory. Memory stands still while another controller plays.
    """
    for name, value in first_values.items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"give each memory a number to start from, as in {name}=0.0")

    def declare(law: Function) -> Function:
        vars(law)["memory"] = {name: float(value) for name, value in first_values.items()}
        return law

    return declare


def on_arrays(law: Function) -> Function:
    """Run a law as plain Python, once a step, with each cell reading and memory as a NumPy array.

    It may then call any library, but is hundreds of times slower than a compiled law.
    """
    vars(law)["on_arrays"] = True
    return law


def memory_of(law: Law) -> dict[str, float]:
    return dict(getattr(law, "memory", {}))


def takes_arrays(law: Law) -> bool:
    return getattr(law, "on_arrays", False)


def parameters_of(law: Law) -> dict[str, float]:
    """The law's parameters, in order, with their defaults."""
    arguments = list(inspect.signature(law).parameters.values())
    fixed = ["cell", "pack", "memory"] if memory_of(law) else ["cell", "pack"]
    if len(arguments) < len(fixed) or any(a.kind != a.POSITIONAL_OR_KEYWORD for a in arguments):
        raise ValueError(
            f"it must take ({', '.join(fixed)}), then parameters such as gain=1.0, and no *"
        )
    for argument in arguments[len(fixed) :]:
        if argument.name == "memory" and argument.default is argument.empty:
            raise ValueError("declare its memory above it, as in @remembers(integral=0.0)")
        if not isinstance(argument.default, Real):
            raise ValueError(f"give its parameter a number as default, as in {argument.name}=1.0")
    return {argument.name: float(argument.default) for argument in arguments[len(fixed) :]}
