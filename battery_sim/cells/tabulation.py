"""How derived and fitted values are tabulated."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

ZERO_CELSIUS_K = 273.15
# Closest at the ends, where OCV bends most. Every node lies on the engine's grid of 0.001.
OCV_SOC = np.r_[0:30:1, 30:100:2, 100:970:5, 970:1001:1] / 1000


def rounded(values: ArrayLike) -> Any:
    """Plain floats, or nested lists of them, to the six digits that are worth saving."""
    return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()
