"""From what happened to cells, in pieces of time, to each day's stress for an ageing law."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from battery_sim.physics.ageing.law import DayStress, Tested, beyond_tests
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.units import DAY_S
from battery_sim.support.validation import Section


class Days:
    """Which of a row of pieces make each day."""

    def __init__(self, starts: Ints, pieces: int) -> None:
        self.starts, self.ends = starts, np.append(starts[1:], pieces)

    @cached_property
    def slices(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), self.ends.tolist()))

    def total(self, values: Array, combine: np.ufunc = np.add) -> Array:
        """From a value for each piece to one for each day."""
        if values.ndim < 3:
            return combine.reduceat(values, self.starts)
        # On wide arrays, a loop is several times as fast as reduceat.
        return np.array([combine.reduce(values[own]) for own in self.slices])


class Pieces(NamedTuple):
    """Each field is shaped (piece, pack, cell), or broadcasts to that."""

    seconds: Array
    discharging_s: Array  # under load
    charging_s: Array
    first_soc: Array
    last_soc: Array
    mean_soc: Array
    lowest_soc: Array
    highest_soc: Array
    temperature_c: Array
    moved_as: Array  # either way
    damage: Array  # under the throughput law
    drift_as: Array | None = None  # the charge, inward, that moved too slowly to count as a load


class Outside(Section):
    """How much of a life lay outside its ageing law's tests."""

    temperature_days: float = 0.0
    rate_cycles: float = 0.0
    cycling_temperature_cycles: float = 0.0
    depth_cycles: float = 0.0
    frozen_charges: float = 0.0  # capacities charged below 0 °C


class DailyStress:
    def __init__(
        self, pieces: Pieces, days: Days, new_ah: Array, capacity_ah: Array, day_s: float = DAY_S
    ) -> None:
        """`day_s` is the length of each day, since the last of a history may be cut short."""
        self.days, self._pieces, self._length = days, pieces, day_s / DAY_S
        self.share, self._health = pieces.seconds / day_s, capacity_ah / new_ah
        moved_ah = days.total(pieces.moved_as) / 3600.0
        fall_ah = (pieces.first_soc[days.starts] - pieces.last_soc[days.ends - 1]) * capacity_ah
        self.cycles, self._damage = moved_ah / (2.0 * new_ah), days.total(pieces.damage)
        if pieces.drift_as is not None:
            moved_ah = moved_ah - days.total(np.abs(pieces.drift_as)) / 3600.0
            fall_ah = fall_ah + days.total(pieces.drift_as) / 3600.0
        highest = days.total(pieces.highest_soc, np.maximum)
        self._depth = highest - days.total(pieces.lowest_soc, np.minimum)
        self._c_rate = moved_ah / new_ah / (day_s / 3600.0)
        # The time is the load's, so that a trickle of balancing cannot make a discharge look slow.
        self._discharge_c_rate = _c_rate(
            (moved_ah + fall_ah) / 2.0, new_ah, days.total(pieces.discharging_s)
        )
        self._charge_c_rate = _c_rate(
            (moved_ah - fall_ah) / 2.0, new_ah, days.total(pieces.charging_s)
        )

    def on(self, day: int) -> DayStress:
        own = self.days.slices[day]
        return self.of(day, own, self.share[own])

    def of(self, days: int | Ints, pieces: slice | Ints, share: Array) -> DayStress:
        return DayStress(
            days=self._length,
            full_cycles=self.cycles[days],
            depth=self._depth[days],
            c_rate=self._c_rate[days],
            discharge_c_rate=self._discharge_c_rate[days],
            damage=self._damage[days],
            soc=self._pieces.mean_soc[pieces],
            temperature_c=self._pieces.temperature_c[pieces],
            share=share,
            charge_c_rate=self._charge_c_rate[days],
        )

    def outside(self, tested: Tested) -> dict[str, Array]:
        """The fields of `Outside` for each day and pack, going by the middle cell."""
        pieces, total, cell = self._pieces, self.days.total, self.cycles.shape[2] // 2
        celsius, cycles = pieces.temperature_c[..., cell], self.cycles[..., cell]
        if tested == Tested() and celsius.min() >= 0.0:
            return dict.fromkeys(Outside.model_fields, np.zeros(cycles.shape))
        too_fast = beyond_tests(self._c_rate[..., cell], tested.c_rate)
        too_fast |= beyond_tests(self._discharge_c_rate[..., cell], tested.discharge_c_rate)
        too_fast |= beyond_tests(self._charge_c_rate[..., cell], tested.charge_c_rate)
        untested_days = self.share[..., 0] * beyond_tests(celsius, tested.temperature_c)
        moved_as = pieces.moved_as[..., cell]
        untested_as = total(moved_as * beyond_tests(celsius, tested.cycling_c))
        rise = (pieces.last_soc[..., cell] - pieces.first_soc[..., cell]) * self._health[..., cell]
        return {
            "temperature_days": self._length * total(untested_days),
            "rate_cycles": cycles * too_fast,
            "cycling_temperature_cycles": cycles * untested_as / np.maximum(total(moved_as), 1e-30),
            "depth_cycles": cycles * beyond_tests(self._depth[..., cell], tested.depth),
            "frozen_charges": total(np.maximum(rise, 0.0) * (celsius < 0.0)),
        }


def _c_rate(charge_ah: Array, new_ah: Array, seconds: Array) -> Array:
    """0 where there was no such time."""
    return np.maximum(charge_ah, 0.0) / new_ah / np.where(seconds, seconds / 3600.0, np.inf)
