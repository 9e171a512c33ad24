"""The running totals of a group of packs, and when their lives end."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from battery_sim.engines.day_tallies import Lived
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.life.saved_state import Ledger, Outside, PackLife
from battery_sim.support.arrays import Array, Document, Flags, Ints

DUTY_DAYS = 30
PLAIN = ("delivered_j", "unserved_j", "balancer_loss_j", "recent_unserved_share", "max_soc_spread")


@dataclass
class Totals:
    """A row for each pack, under the names of PackLife."""

    delivered_j: Array
    unserved_j: Array
    balancer_loss_j: Array
    recent_unserved_share: Array
    max_soc_spread: Array
    soc_spread: Array
    ledger: Array
    outside: Array
    picks: Array

    @classmethod
    def new(cls, packs: int, arms: int) -> Self:
        widths = len(Ledger.model_fields), len(Outside.model_fields), arms
        return cls(*np.zeros((len(PLAIN) + 1, packs)), *(np.zeros((packs, n)) for n in widths))

    @classmethod
    def of(cls, saved: Sequence[PackLife]) -> Self:
        columns = (
            *(np.array([getattr(pack, name) for pack in saved]) for name in PLAIN),
            np.array([np.ptp(p.soc) if p.soc_spread is None else p.soc_spread for p in saved]),
            np.array([list(dict(pack.ledger).values()) for pack in saved]),
            np.array([list(dict(pack.outside).values()) for pack in saved]),
            np.array([list(pack.picks.values()) for pack in saved]),
        )
        return cls(*columns)

    def stored(self, row: int, arms: Sequence[str]) -> Document:
        own = {field.name: getattr(self, field.name)[row].tolist() for field in fields(self)}
        names = {"ledger": Ledger.model_fields, "outside": Outside.model_fields, "picks": arms}
        return own | {key: dict(zip(names[key], own[key], strict=True)) for key in names}

    def after_each_day(
        self, lived: Lived, served_j: Array, usable_wh: Array, cycles: Array, outside: Array
    ) -> Self:
        """With a first axis of days. The arguments hold what each day did."""
        unserved_j, spreads = lived.unserved_j, np.ptp(lived.tallies.cells.soc, axis=2)
        shares = unserved_j / np.maximum(np.abs(served_j) + unserved_j, 1e-300)
        widest = np.maximum.accumulate(lived.daily(spreads, np.maximum))
        counted = np.ones_like(shares), usable_wh, cycles.mean(2), lived.km[:, None] * (1 - shares)
        return type(self)(
            self.delivered_j + served_j.cumsum(0),
            self.unserved_j + unserved_j.cumsum(0),
            self.balancer_loss_j + lived.daily(lived.tallies.pack.balancer_loss_j).cumsum(0),
            _recent(self.recent_unserved_share, shares),
            np.maximum(self.max_soc_spread, widest),
            _latest(self.soc_spread, spreads[lived.ends - 1], lived.charges),
            self.ledger + np.stack(counted, axis=-1).cumsum(0),
            self.outside + outside.cumsum(0),
            self.picks + lived.picks.cumsum(0),
        )

    def on_day(self, days: Ints) -> Self:
        """From totals with a first axis of days, each pack's on its own day."""
        rows = np.arange(len(days))
        return type(self)(*(getattr(self, field.name)[days, rows] for field in fields(self)))


def _recent(before: Array, values: Array) -> Array:
    """After each day, the mean over about the last month."""
    after = np.empty_like(values)
    for day, value in enumerate(values):
        after[day] = before = before + (value - before) / DUTY_DAYS
    return after


def _latest(before: Array, values: Array, counts: Flags) -> Array:
    """After each day, the value of the last day that counts."""
    choices = np.concatenate([before[None], values])
    last = np.maximum.accumulate(counts * np.arange(1, len(choices))[:, None])
    return choices[last, np.arange(len(before))]


def worn_out_ah(scenario: Scenario, packs: Packs) -> Array:
    """The capacity at which each pack's weakest cell ends its life."""
    life, rated_ah = scenario.settings.life, scenario.cell.capacity_ah
    first = (packs.capacity_factor * (1.0 - packs.capacity_loss)).min(1)
    return life.end_capacity * rated_ah * (first if life.end_relative_to == "start" else first**0)


def usable_wh(scenario: Scenario, capacity_ah: Array, soc: Array) -> Array:
    """With the balancer off, from the first cell full to the first cell empty."""
    limits = scenario.settings.limits
    down_ah, up_ah = capacity_ah * (soc - limits.min_soc), capacity_ah * (limits.max_soc - soc)
    window_ah = np.maximum(down_ah.min(-1) + up_ah.min(-1), 0.0)
    return window_ah * scenario.mean_pack_v
