"""Checks on arguments. Each raises ValueError with the cause."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Ints = NDArray[np.int64]
# A float for one cost vector, or an array for a table of them. Only the shape tells which.
Floats = Any
# The objectives from worst to best. Unsigned, which spares compiled code a check at each index.
Ranking = NDArray[np.uint32]


def numbers(name: str, given: ArrayLike, dimensions: int | None = None) -> Array:
    try:
        values = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length.") from None
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be numbers, not {given!r:.60}.")
    if not values.size or not values.ndim or dimensions not in (None, values.ndim):
        shape = "a table with a row for each arm" if dimensions == 2 else "a list of numbers"
        raise ValueError(f"{name} must be {shape}, but has the shape {values.shape}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return values.astype(np.float64, order="C")


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name} is {value!r:.60}, but must be a whole number.")
    if not lowest <= int(value) <= highest:
        raise ValueError(f"{name} is {value}, but must be from {lowest} to {highest:,}.")
    return int(value)


def weights_for(objectives: int | None, given: ArrayLike) -> Array:
    weights = numbers("weights", given, 1)
    if objectives not in (None, len(weights)):
        raise ValueError(f"there are {len(weights)} weights for {objectives} costs. Give one each.")
    if weights[-1] < 0 or weights[0] <= 0 or (weights[1:] > weights[:-1]).any():
        raise ValueError("weights must start above 0, never rise, and not be negative.")
    return weights
