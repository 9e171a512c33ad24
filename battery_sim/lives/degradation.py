"""The wear of a group's cells, and the ageing law run over several days."""

from collections.abc import Sequence

import numpy as np

from battery_sim.lives.saved_state import PackLife
from battery_sim.physics.ageing.daily_stress import DailyStress
from battery_sim.physics.ageing.law import CellAgeing, aged
from battery_sim.physics.ageing.throughput import MOST_LOSS, Throughput
from battery_sim.support.arrays import Array, Ints


class Degradation:
    def __init__(self, ageing: CellAgeing, new_ah: Array, saved: Sequence[PackLife]) -> None:
        self.ageing, self.new_ah, self.wear = ageing, new_ah, ageing.start()
        # How fast loss and resistance grew in the last span of several days, for each day.
        self._pace = np.zeros((2, *new_ah.shape))
        if saved:
            terms = [pack.wear or dict(pack) for pack in saved]
            self.wear = np.array([[own[term] for own in terms] for term in ageing.terms])
        for row, pack in enumerate(saved):
            if pack.pace:
                self._pace[:, row] = pack.pace.loss, pack.pace.growth

    def health(self, days_on: float = 0.0) -> tuple[Array, Array]:
        """The loss of capacity and the growth of resistance, as expected some days from now."""
        loss, growth = self.ageing.loss(self.wear), self.ageing.growth(self.wear)
        if not days_on:
            return loss, growth
        loss, growth = loss + days_on * self._pace[0], growth + days_on * self._pace[1]
        return np.minimum(loss, MOST_LOSS), np.maximum(growth, 0.1)

    def capacity_ah(self, wear: Array | None = None) -> Array:
        return self.new_ah * (1.0 - self.ageing.loss(self.wear if wear is None else wear))

    def move_to(self, wear: Array, days: Ints) -> None:
        """Take on the wear after some days, whose number may differ between packs."""
        before, self.wear = self.wear, wear
        if days.max() > 1:
            change = [of(wear) - of(before) for of in (self.ageing.loss, self.ageing.growth)]
            self._pace = np.array(change) / days[:, None]

    def after_each_day(self, stresses: DailyStress, last: Array | None) -> Array:
        """Shaped (term, day, pack, cell). Given the `last`, the others lie evenly on the way."""
        days, wear = len(stresses.cycles), self.wear
        if last is not None:
            way = np.arange(1, days + 1)[:, None, None] / days
            return wear[:, None] + (last - wear)[:, None] * way
        states = np.empty((len(wear), days, *wear.shape[1:]))
        for day in range(days):
            states[:, day] = wear = aged(self.ageing, wear, stresses.on(day))
        return states

    def stored(self, row: int) -> dict[str, object]:
        """Under the keys of PackLife."""
        own: dict[str, object] = dict(
            zip(self.ageing.terms, self.wear[:, row].tolist(), strict=True)
        )
        if self.ageing.terms != Throughput.terms:
            own = dict.fromkeys(Throughput.terms, [0.0] * self.wear.shape[2]) | {"wear": own}
        if self._pace[:, row].any():
            own["pace"] = dict(zip(("loss", "growth"), self._pace[:, row].tolist(), strict=True))
        return own
