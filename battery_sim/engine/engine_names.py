"""The engines by name, and the interface that they share."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from battery_sim.engine.batch import Batch
from battery_sim.engine.electrochemical import PybammEngine
from battery_sim.engine.state import Model
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError, suggest


class Engine(Protocol):
    """Moves a batch on from the state that it had when the engine was made."""

    def advance(
        self, model: Model, demand: Array, arms: Ints | int, trace: np.ndarray = ...
    ) -> None: ...


def _rint(batch: Batch) -> Engine:
    return batch


ENGINES: dict[str, Callable[[Batch], Engine]] = {"rint": _rint, "pybamm": PybammEngine}


def engine_named(name: str) -> Callable[[Batch], Engine]:
    if name not in ENGINES:
        raise InputError(f"There is no engine '{name}'. {suggest(name, ENGINES)}")
    return ENGINES[name]
