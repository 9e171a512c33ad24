"""The two numerical tools that the electrical and the thermal fit share."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from battery_sim.fitting.cell.measurements import STEP_S
from battery_sim.support.arrays import Array


def lagged(values: Array, time_constant_s: float) -> Array:
    """A first-order lag that starts from zero, at the start of each step."""
    decay = np.exp(-STEP_S / time_constant_s)
    return lfilter([0.0, 1 - decay], [1.0, -decay], values, axis=0)


def fit_positive(
    errors: Callable[[Array], Array],
    starts: Sequence[Sequence[float]],
    lowest: Sequence[float],
    highest: Sequence[float],
) -> Array:
    """The positive values at which the squared errors are least, from the best of `starts`."""

    def of_logs(logs: Array) -> Array:
        return errors(np.exp(logs))

    best = min(np.log(starts), key=lambda logs: float(np.sum(of_logs(logs) ** 2)))
    return np.exp(least_squares(of_logs, best, bounds=(np.log(lowest), np.log(highest))).x)
