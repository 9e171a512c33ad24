"""From the engine's tallies of the pieces of some days, to what each day did."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from battery_sim.engines.tallies import Tallies
from battery_sim.physics.ageing.interface import DayStress, Tested, beyond_tests
from battery_sim.simulation.life.saved_state import Outside
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.units import DAY_S


@dataclass(frozen=True)
class Lived:
    """Some days of a group of packs. Daily arrays are shaped (day, pack) or (day, pack, cell)."""

    tallies: Tallies
    scored: Flags  # for each piece
    starts: Ints  # each day's first piece
    first_soc: Array
    picks: Array  # (day, pack, arm)
    km: Array  # (day,)
    charges: Flags  # (day, pack): whether the day's charge took place, or it has none to wait for

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        earlier = np.cumsum([0] + [len(part.scored) for part in parts[:-1]])
        return cls(
            Tallies.joined([part.tallies for part in parts]),
            np.concatenate([part.scored for part in parts]),
            np.concatenate([part.starts + n for part, n in zip(parts, earlier, strict=True)]),
            parts[0].first_soc,
            np.concatenate([part.picks for part in parts]),
            np.concatenate([part.km for part in parts]),
            np.concatenate([part.charges for part in parts]),
        )

    def daily(self, values: Array, combine: np.ufunc = np.add) -> Array:
        """From a value for each piece to one for each day."""
        if values.ndim < 3:
            return combine.reduceat(values, self.starts)
        # On wide arrays, a loop is several times as fast as reduceat.
        return np.array([combine.reduce(values[own]) for own in self.days])

    @cached_property
    def days(self) -> list[slice]:
        return list(map(slice, self.starts.tolist(), self.ends.tolist()))

    def scored_daily(self, values: Array) -> Array:
        return self.daily(values * self.scored[:, None])

    @cached_property
    def ends(self) -> Ints:
        return np.append(self.starts[1:], len(self.scored))

    @cached_property
    def last_soc(self) -> Array:
        return self.tallies.cells.soc[self.ends - 1]

    @cached_property
    def unserved_j(self) -> Array:
        return self.scored_daily(self.tallies.pack.unserved_j)

    def delivered_j(self, net: bool) -> Array:
        pack = self.tallies.pack
        # Refusing braking energy must not count as delivering more.
        return self.scored_daily(pack.delivered_j - pack.refused_j if net else pack.discharged_j)


class Stresses:
    """Each day's stress, for the ageing law."""

    def __init__(self, lived: Lived, new_ah: Array, capacity_ah: Array, linear: bool) -> None:
        """If `linear`, a piece's SOC is the mean of its ends."""
        cells, pack, self._lived = lived.tallies.cells, lived.tallies.pack, lived
        # One array in double precision would make the whole law run in it.
        precision = cells.soc.dtype
        elapsed_s = pack.elapsed_s[..., None].astype(precision)
        new_ah, capacity_ah = new_ah.astype(precision), capacity_ah.astype(precision)
        per_s = 1.0 / elapsed_s
        self._before = np.concatenate([lived.first_soc[None], cells.soc[:-1]], dtype=precision)
        self._soc = (self._before + cells.soc) / 2.0 if linear else cells.soc_seconds * per_s
        self._celsius, self._share = cells.degree_seconds * per_s, elapsed_s / DAY_S
        moved_ah = lived.daily(cells.moved_as) / 3600.0
        self.cycles, self._damage = moved_ah / (2.0 * new_ah), lived.daily(cells.damage)
        highest = lived.daily(cells.highest_soc, np.maximum)
        self._depth = highest - lived.daily(cells.lowest_soc, np.minimum)
        # The time is the load's, so that a trickle of balancing cannot make a discharge look slow.
        hours = lived.daily(pack.discharging_s)[..., None].astype(precision) / 3600.0
        drawn_ah = (moved_ah + (self._before[lived.starts] - lived.last_soc) * capacity_ah) / 2.0
        self._discharge = np.maximum(drawn_ah, 0.0) / new_ah / np.where(hours, hours, np.inf)

    def on(self, day: int) -> DayStress:
        own = self._lived.days[day]
        return self._of(day, own, self._share[own])

    def ordinary_day(self) -> int:
        """Of the days that are not idle, that with the fewest pieces."""
        cycles, counts = self.cycles[:, 0, 0], self._lived.ends - self._lived.starts
        return int(np.where(cycles >= 0.1 * cycles.max(), counts, np.inf).argmin())

    def side_by_side(self) -> Iterator[tuple[Ints, DayStress]]:
        """Days with about as many pieces, and their stresses, with an axis before the packs'.

        The shorter days are filled up with pieces that take no time.
        """
        starts, ends = self._lived.starts, self._lived.ends
        counts = ends - starts
        sizes = np.ceil(np.log2(counts + 1))
        for size in set(sizes.tolist()):
            days = np.flatnonzero(sizes == size)
            order = np.arange(counts[days].max())[:, None]
            pieces, real = np.minimum(starts[days] + order, ends[days] - 1), order < counts[days]
            yield days, self._of(days, pieces, self._share[pieces] * real[..., None, None])

    def _of(self, days: int | Ints, pieces: slice | Ints, share: Array) -> DayStress:
        cycles = self.cycles[days]
        return DayStress(
            *(1.0, cycles, self._depth[days], cycles / 12.0),
            *(self._discharge[days], self._damage[days]),
            *(self._soc[pieces], self._celsius[pieces], share),
        )

    def outside(self, tested: Tested) -> Array:
        """The fields of `Outside` for each day and pack, going by the middle cell."""
        lived, cell = self._lived, self._soc.shape[2] // 2
        celsius, cycles = self._celsius[..., cell], self.cycles[..., cell]
        moved_as = lived.tallies.cells.moved_as[..., cell]
        if tested == Tested() and celsius.min() >= 0.0:
            return np.zeros((*cycles.shape, len(Outside.model_fields)))
        too_fast = beyond_tests(cycles / 12.0, tested.c_rate)
        too_fast |= beyond_tests(self._discharge[..., cell], tested.discharge_c_rate)
        untested_as = lived.daily(moved_as * beyond_tests(celsius, tested.cycling_c))
        rise = lived.tallies.cells.soc[..., cell] - self._before[..., cell]
        fields = (
            lived.daily(self._share[..., 0] * beyond_tests(celsius, tested.temperature_c)),
            cycles * too_fast,
            cycles * untested_as / np.maximum(lived.daily(moved_as), 1e-30),
            cycles * beyond_tests(self._depth[..., cell], tested.depth),
            lived.daily(np.maximum(rise, 0.0) * (celsius < 0.0)),
        )
        return np.stack(fields, axis=-1)
