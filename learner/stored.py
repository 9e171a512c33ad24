"""The stored state of a learner: its version, its migrations and its checks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from learner.checks import numbers
from learner.memory import SAVED, Memory

# Plain JSON values, whose shape only their reader can check.
State = dict[str, Any]

FORMAT = "battery-sim/learner"
# To change the format, append a function from a state of the last version to one of the next.
MIGRATIONS: list[Callable[[State], State]] = []


def current_version() -> int:
    return 1 + len(MIGRATIONS)


def migrations_for(state: object) -> list[Callable[[State], State]]:
    """The steps that bring this state up to date, if it is one that this release can read."""
    if not isinstance(state, dict) or state.get("format") != FORMAT:
        raise ValueError(f'this is not a learner\'s state: "format" must be "{FORMAT}".')
    if "format_version" not in state:
        raise ValueError("the learner's state is damaged: 'format_version' is missing")
    version = state["format_version"]
    if version not in range(1, current_version() + 1):
        raise ValueError(
            f"format_version is {version!r}, and this release reads up to {current_version()}. "
            "If a later release wrote it, upgrade battery-sim."
        )
    return MIGRATIONS[int(version) - 1 :]


def fill(memory: Memory, saved: State) -> None:
    """Check a saved state's arrays, and copy them into a learner's memory."""
    for key in SAVED:
        values, place = numbers(key, saved[key]), getattr(memory, key)
        if values.shape != place.shape:
            raise ValueError(f"{key} has the shape {values.shape}, not {place.shape}.")
        lowest = -1e18 if key in ("excess", "prices") else 0.0
        highest = {"means": 1.0 + 1e-9, "draws": 2.0**53, "order": len(place)}.get(key, np.inf)
        if values.min() < lowest or values.max() > highest:
            raise ValueError(f"{key} is out of range.")
        place[:] = values
    if sorted(memory.order) != list(range(len(memory.order))) or abs(memory.mix.sum() - 1) > 1e-6:
        raise ValueError("order must list each objective once, and mix must add up to 1.")
