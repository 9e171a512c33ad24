"""The SOC grid, rounding and monotonic smoothing for a cell's tables of values."""

import numpy as np
from numpy.typing import ArrayLike

from battery_sim.support.arrays import Array

# Closest at the ends, where OCV bends most. Every node lies on the engine's grid of 0.001.
OCV_SOC = np.r_[0:30:1, 30:100:2, 100:970:5, 970:1001:1] / 1000
Numbers = float | list[float] | list[list[float]]


def rounded(values: ArrayLike) -> Numbers:
    """Plain floats, or nested lists of them, to the six digits that are worth saving."""
    return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()


def rising_curve(soc: Array, values: Array) -> Array:
    """At each of OCV_SOC, the closest curve to noisy samples that never falls."""
    from scipy.optimize import isotonic_regression  # Slow to import, and seldom needed.

    # Samples are pooled to the engine's resolution, which averages out a dense log's noise.
    _, pool, counts = np.unique(np.round(soc, 3), return_inverse=True, return_counts=True)
    pooled_soc, pooled = np.bincount(pool, soc) / counts, np.bincount(pool, values) / counts
    return np.interp(OCV_SOC, pooled_soc, isotonic_regression(pooled, weights=counts).x)
