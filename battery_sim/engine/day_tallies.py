"""From the engine's tallies of the pieces of some days, to what each day did."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from battery_sim.engine.tallies import Tallies
from battery_sim.physics.ageing.daily_stress import DailyStress, Days, Pieces
from battery_sim.support.arrays import Array, Flags, Ints


@dataclass(frozen=True)
class DayTallies:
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

    @cached_property
    def days(self) -> Days:
        return Days(self.starts, len(self.scored))

    def scored_daily(self, values: Array) -> Array:
        return self.days.total(values * self.scored[:, None])

    @cached_property
    def last_soc(self) -> Array:
        return self.tallies.cells.soc[self.days.ends - 1]

    @cached_property
    def unserved_j(self) -> Array:
        return self.scored_daily(self.tallies.pack.unserved_j)

    @property
    def overheated_share(self) -> Array:
        """Of each day's time under load, that in which a hot cell stopped it."""
        stopped_s = self.scored_daily(self.tallies.pack.overheated_s)
        served_s = self.scored_daily(self.tallies.pack.discharging_s)
        return stopped_s / np.maximum(stopped_s + served_s, 1.0)

    def delivered_j(self, net: bool) -> Array:
        pack = self.tallies.pack
        # Refusing braking energy must not count as delivering more.
        return self.scored_daily(pack.delivered_j - pack.refused_j if net else pack.discharged_j)

    def charged_j(self) -> Array:
        """What a charger put in."""
        return -self.days.total(self.tallies.pack.delivered_j * ~self.scored[:, None])

    def stress(self, new_ah: Array, capacity_ah: Array, linear: bool) -> DailyStress:
        """If `linear`, a piece's SOC is the mean of its ends."""
        cells, pack = self.tallies.cells, self.tallies.pack
        # One array in double precision would make the whole ageing law run in it.
        precision = cells.soc.dtype
        seconds = pack.elapsed_s[..., None].astype(precision)
        first_soc = np.concatenate([self.first_soc[None], cells.soc[:-1]], dtype=precision)
        per_s = 1.0 / seconds
        pieces = Pieces(
            seconds=seconds,
            discharging_s=pack.discharging_s[..., None].astype(precision),
            charging_s=pack.charging_s[..., None].astype(precision),
            first_soc=first_soc,
            last_soc=cells.soc,
            mean_soc=(first_soc + cells.soc) / 2.0 if linear else cells.soc_seconds * per_s,
            lowest_soc=cells.lowest_soc,
            highest_soc=cells.highest_soc,
            temperature_c=cells.degree_seconds * per_s,
            moved_as=cells.moved_as,
            damage=cells.damage,
        )
        capacities_ah = new_ah.astype(precision), capacity_ah.astype(precision)
        return DailyStress(pieces, self.days, *capacities_ah)
