"""The wear of a group's cells, and the ageing law run over several days."""

from collections.abc import Sequence

import numpy as np

from battery_sim.engines.day_tallies import Stresses
from battery_sim.physics.ageing.interface import Fading
from battery_sim.physics.ageing.throughput import MOST_LOSS, Throughput
from battery_sim.simulation.life.saved_state import PackLife
from battery_sim.support.arrays import Array, Document, Ints

# Days are taken side by side only if the pace of ageing changes less than this in half of them.
MOST_CHANGE = 0.12
NEGLIGIBLE = 1e-13


class Wearing:
    def __init__(self, fading: Fading, new_ah: Array, saved: Sequence[PackLife]) -> None:
        self.fading, self.new_ah, self.wear = fading, new_ah, fading.start()
        # How fast loss and resistance grew in the last span of several days, for each day.
        self._pace = np.zeros((2, *new_ah.shape))
        if saved:
            terms = [pack.wear or dict(pack) for pack in saved]
            self.wear = np.array([[own[term] for own in terms] for term in fading.terms])
        for row, pack in enumerate(saved):
            if pack.pace:
                self._pace[:, row] = pack.pace.loss, pack.pace.growth

    def health(self, days_on: float = 0.0) -> tuple[Array, Array]:
        """The loss of capacity and the growth of resistance, as expected some days from now."""
        loss, growth = self.fading.loss(self.wear), self.fading.growth(self.wear)
        if not days_on:
            return loss, growth
        loss, growth = loss + days_on * self._pace[0], growth + days_on * self._pace[1]
        return np.minimum(loss, MOST_LOSS), np.maximum(growth, 0.1)

    def capacity_ah(self, wear: Array | None = None) -> Array:
        return self.new_ah * (1.0 - self.fading.loss(self.wear if wear is None else wear))

    def move_to(self, wear: Array, days: Ints) -> None:
        """Take on the wear after some days, whose number may differ between packs."""
        before, self.wear = self.wear, wear
        if days.max() > 1:
            change = [of(wear) - of(before) for of in (self.fading.loss, self.fading.growth)]
            self._pace = np.array(change) / days[:, None]

    def after_all_days(self, stresses: Stresses) -> Array | None:
        """Much faster than day by day. None where the law or the days do not allow it.

        Every day starts from the same wear. Their sum is then scaled to the pace halfway through.
        """
        days, wear = len(stresses.cycles), self.wear
        if days <= 2 or not self.fading.adds_up:
            return None
        sampled = stresses.ordinary_day()
        added, squares, early = np.zeros((3, *wear.shape))
        for alike, stress in stresses.side_by_side():
            place = np.flatnonzero(alike == sampled)
            for row, after in enumerate(self.fading.terms_after(wear[:, None], stress)):
                each = after - wear[row]
                added[row] += each.sum(0)
                squares[row] += np.einsum("d...,d...->...", each, each)
                early[row] += each.take(place, 0, mode="clip").sum(0)
        # Half of what the other days add, since each day has already allowed for its own part.
        halfway = wear + 0.5 * (added - squares / np.where(added, added, 1.0))
        later = self.fading.step(halfway, stresses.on(sampled)) - halfway
        change = np.divide(later, early, np.ones_like(early), where=np.abs(early) > NEGLIGIBLE)
        return wear + added / (2.0 - change) if np.abs(change - 1.0).max() <= MOST_CHANGE else None

    def after_each_day(self, stresses: Stresses, last: Array | None) -> Array:
        """Shaped (term, day, pack, cell). Given the `last`, the others lie evenly on the way."""
        days, wear = len(stresses.cycles), self.wear
        if last is not None:
            way = np.arange(1, days + 1)[:, None, None] / days
            return wear[:, None] + (last - wear)[:, None] * way
        states = np.empty((len(wear), days, *wear.shape[1:]))
        for day in range(days):
            states[:, day] = wear = self.fading.step(wear, stresses.on(day))
        return states

    def stored(self, row: int) -> Document:
        """Under the keys of PackLife."""
        own: Document = dict(zip(self.fading.terms, self.wear[:, row].tolist(), strict=True))
        if self.fading.terms != Throughput.terms:
            own = dict.fromkeys(Throughput.terms, [0.0] * self.wear.shape[2]) | {"wear": own}
        if self._pace[:, row].any():
            own["pace"] = dict(zip(("loss", "growth"), self._pace[:, row].tolist(), strict=True))
        return own
