"""Demand against time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from battery_sim.arrays import Array

Quantity = Literal["current", "power", "speed"]


@dataclass(frozen=True)
class Profile:
    """Amperes, watts or metres per second, linear between samples. Discharge is positive.

    Time starts at 0 and never falls. Two samples at one time are a step.
    """

    quantity: Quantity
    time_s: Array
    values: Array
    grade: Array | None = None  # rise over distance driven, for speed

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    def step_means(self, edges_s: Array) -> Array:
        """The exact mean between each pair of edges, so resampling keeps charge and energy."""
        time_s, values = self.time_s, self.values
        area = np.concatenate([[0.0], np.cumsum(np.diff(time_s) * (values[1:] + values[:-1]) / 2)])
        before = np.searchsorted(time_s, edges_s, side="right") - 1
        at_edge = np.interp(edges_s, time_s, values)
        total = area[before] + (edges_s - time_s[before]) * (values[before] + at_edge) / 2
        return np.diff(total) / np.diff(edges_s)
