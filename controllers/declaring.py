"""What a controller declares: its parameters, its memory, its longest step, and arrays."""

import inspect
import math
from collections.abc import Callable
from numbers import Real
from types import FunctionType
from typing import TypeVar, cast

import numpy as np

from controllers.readings import ControllerFunction

Function = TypeVar("Function", bound=Callable[..., object])


class Memory:
    """The numbers that a controller keeps for one cell, under the names that it declared."""

    def __init__(self, values: dict[str, float]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"memory has no '{name}'; declare it, as in @remembers({name}=0.0)")

    def __setattr__(self, name: str, value: float) -> None:
        # As the engine stores it: a float, or an array of its own with a float for each cell.
        shape = np.shape(getattr(self, name))
        vars(self)[name] = np.full(shape, value, float) if shape else float(value)


def remembers(*unnamed: object, **first_values: float) -> Callable[[Function], Function]:
    """Give a controller numbers that last from step to step. It takes them as a third argument.

    Each cell has its own copy. A value that is worked out from `pack` alone is the same in every
    copy, and so is the pack's memory. Memory stands still while another controller plays.
    """
    if unnamed or not first_values:
        raise ValueError("name each memory and its first value, as in @remembers(integral=0.0)")
    for name, value in first_values.items():
        if name.startswith("_"):
            raise ValueError(f"the name of a memory must start with a letter, unlike {name}")
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"give each memory a number to start from, as in {name}=0.0")

    def declare(controller: Function) -> Function:
        values = {name: float(value) for name, value in first_values.items()}
        return _copy_with(controller, memory=getattr(controller, "memory", {}) | values)

    return declare


def on_arrays(law: Function) -> Function:
    """Run a controller as plain Python, once a step, on NumPy arrays of cell readings and memory.

    It may then call any library, but is hundreds of times slower than a compiled one.
    """
    return _copy_with(law, on_arrays=True)


def long_steps(*unnamed: object, up_to_s: float = math.nan) -> Callable[[Function], Function]:
    """Let a life take steps of up to this many seconds, even if the controller has memory."""
    if unnamed or not isinstance(up_to_s, Real) or not up_to_s > 0:
        raise ValueError("give the longest step in seconds, as in @long_steps(up_to_s=600)")
    return lambda controller: _copy_with(controller, longest_step_s=float(up_to_s))


def _copy_with(controller: Function, **marks: object) -> Function:
    """A copy, so that `slow = on_arrays(fast)` leaves `fast` as it was."""
    if not isinstance(controller, FunctionType):
        raise ValueError(f"{controller!r:.60} is no plain function; call it from one made by def")
    copy = FunctionType(
        controller.__code__,
        controller.__globals__,
        controller.__name__,
        controller.__defaults__,
        controller.__closure__,
    )
    for name in ("__module__", "__qualname__", "__doc__", "__annotations__", "__kwdefaults__"):
        setattr(copy, name, getattr(controller, name))
    vars(copy).update(vars(controller), **marks)
    return cast(Function, copy)


def memory_of(controller: ControllerFunction) -> dict[str, float]:
    return dict(getattr(controller, "memory", {}))


def longest_step_s(controller: ControllerFunction) -> float | None:
    return getattr(controller, "longest_step_s", None)


def takes_arrays(controller: ControllerFunction) -> bool:
    return getattr(controller, "on_arrays", False)


def parameters_of(controller: ControllerFunction) -> dict[str, float]:
    """The controller's parameters, in order, with their defaults."""
    arguments = list(inspect.signature(controller).parameters.values())
    fixed = ["cell", "pack", "memory"] if memory_of(controller) else ["cell", "pack"]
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
