"""Demand against time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from battery_sim.support.arrays import Array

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
    # Of a log with dates: from 1970, on the log's own clock.
    start_s: float | None = field(default=None, kw_only=True)

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def sample_s(self) -> float:
        """The usual time between samples."""
        gaps_s = np.diff(self.time_s)
        return float(np.median(gaps_s[gaps_s > 0]))

    def step_means(self, edges_s: Array) -> Array:
        """The exact mean between each pair of edges, so resampling keeps charge and energy."""
        return np.diff(self.area_until(edges_s)) / np.diff(edges_s)

    def area_until(self, times_s: Array) -> Array:
        """The integral of the demand from the start to each time."""
        time_s, values = self.time_s, self.values
        before = np.searchsorted(time_s, times_s, side="right") - 1
        there = np.interp(times_s, time_s, values)
        return self._areas[before] + (times_s - time_s[before]) * (values[before] + there) / 2

    @cached_property
    def _areas(self) -> Array:
        return running_integral(self.time_s, self.values)


def joined(logs: Sequence[Profile]) -> Profile:
    """Currents or powers, one after another, from the first one's date."""
    starts_s = np.cumsum([0.0, *(log.duration_s for log in logs)])
    time_s = np.concatenate([log.time_s + t for log, t in zip(logs, starts_s, strict=False)])
    values = np.concatenate([log.values for log in logs])
    return Profile(logs[0].quantity, time_s, values, start_s=logs[0].start_s)


def running_integral(time_s: Array, values: Array) -> Array:
    """As SciPy's cumulative_trapezoid from 0, which is slow to import."""
    return np.append(0.0, np.cumsum(np.diff(time_s) * (values[1:] + values[:-1]) / 2))
