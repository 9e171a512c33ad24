"""What an ageing law takes and gives. A law runs once a day, in plain NumPy."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from battery_sim.support.arrays import Array, Flags

Range = tuple[float, float]
ANYWHERE = (-math.inf, math.inf)


class DayStress(NamedTuple):
    """What a window of about a day did to each cell. Arrays are shaped (pack, cell)."""

    days: float  # the window's length
    full_cycles: Array  # charge moved both ways, over twice the new capacity
    depth: Array  # highest SOC less lowest
    c_rate: Array  # mean size of the current, rests included, in new capacities an hour
    discharge_c_rate: Array  # likewise, over the time spent discharging
    damage: Array  # what the throughput law made of it, step by step
    # The window in pieces, on a first axis: each piece's means, and its share of the time.
    soc: Array
    temperature_c: Array
    share: Array
    charge_c_rate: Array  # like discharge_c_rate, over the time spent charging

    def mean(self, values: Array) -> Array:
        """The mean over time of something that is worked out from `soc` and `temperature_c`."""
        return np.add.reduce(self.share * values)


class Wear(NamedTuple):
    """A cell's state under a law. All are 0 when it is new."""

    calendar_loss: Array  # shares of the new capacity
    cycle_loss: Array
    other_loss: Array
    calendar_growth: Array  # shares of the new resistance
    cycle_growth: Array
    memory: Array  # for whatever else a law needs to keep


class Tested(NamedTuple):
    """The conditions of the tests that a law was fitted to."""

    # The law sees these held within their ranges.
    temperature_c: Range = ANYWHERE
    c_rate: Range = ANYWHERE
    discharge_c_rate: Range = ANYWHERE
    # These are only reported, since holding them would make gentle use look like hard use.
    cycling_c: Range = ANYWHERE
    depth: Range = ANYWHERE
    # Also only reported, since holding it would make a fast charge look harmless.
    charge_c_rate: Range = ANYWHERE


class FittedLaw(NamedTuple):
    """A law as it was fitted to one kind of cell."""

    step: Callable[[Wear, DayStress], Wear]
    tested: Tested = Tested()
    chemistry: str = ""
    # Whether every term is a sum of small daily parts, and `step` only works cell by cell. A long
    # life then hands it several days side by side, which is much faster.
    adds_up: bool = False
    holds_stresses: bool = False  # whether it limits them itself, so that `tested` only warns
    cautions: tuple[str, ...] = ()  # to be given wherever it is used


class CellAgeing(Protocol):
    """A law as it acts on particular cells. Its state is shaped (term, pack, cell)."""

    terms: tuple[str, ...]
    tested: Tested
    adds_up: bool
    piece_soc: float  # how far the SOC may move within one piece of a day

    def start(self) -> Array: ...

    def terms_after(self, state: Array, day: DayStress) -> Sequence[Array]:
        """A term that the law leaves alone keeps its shape."""

    def loss(self, state: Array) -> Array:
        """The share of the new capacity that is gone."""

    def growth(self, state: Array) -> Array:
        """Resistance, relative to new."""


def aged(ageing: CellAgeing, state: Array, day: DayStress) -> Array:
    return np.array(ageing.terms_after(state, day))


def beyond_tests(values: Array, bounds: Range) -> Flags:
    return (values < bounds[0] - 1e-9) | (values > bounds[1] + 1e-9)


def power_term(loss: Array, rate: Array, more: Array | float, exponent: float) -> Array:
    """loss = rate·x^exponent, continued for `more` of x from where this rate gives this loss."""
    root = 1.0 / exponent
    return (loss**root + np.maximum(rate, 0.0) ** root * more) ** exponent


def steady_day(
    days: float,
    cycles_a_day: Array,
    depth: float,
    soc: float,
    celsius: float,
    c_rate: float,
    charge_c_rate: float | None = None,
) -> DayStress:
    """`days` of even cycling about a mean SOC, shaped like `cycles_a_day`. It does no `damage`.

    `c_rate` is that of the discharge, and of the charge too unless that has its own.
    """
    ones = np.ones_like(cycles_a_day)
    levels = (soc + depth * np.linspace(-0.45, 0.45, 10))[:, None, None] * ones
    return DayStress(
        days=days,
        full_cycles=days * cycles_a_day,
        depth=depth * ones,
        c_rate=cycles_a_day / 12.0,
        discharge_c_rate=c_rate * ones,
        damage=0.0 * ones,
        soc=levels,
        temperature_c=np.full_like(levels, celsius),
        share=np.full((10, 1, 1), 0.1),
        charge_c_rate=(c_rate if charge_c_rate is None else charge_c_rate) * ones,
    )
