"""The running totals of a group of packs, and when their lives end."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from battery_sim.arrays import Array, Document, Flags, Ints
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.life.state import Ledger, Outside, PackLife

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

    def on_day(self, days: Ints) -> Self:
        """From totals with a first axis of days, each pack's on its own day."""
        rows = np.arange(len(days))
        return type(self)(*(getattr(self, field.name)[days, rows] for field in fields(self)))


def recent_shares(before: Array, served_j: Array, unserved_j: Array) -> Array:
    """The share of about the last month's demand that went unserved, after each day."""
    shares = unserved_j / np.maximum(np.abs(served_j) + unserved_j, 1e-300)
    for day, share in enumerate(shares):
        shares[day] = before = before + (share - before) / DUTY_DAYS
    return shares


def latest(before: Array, values: Array, counts: Flags) -> Array:
    """After each day, the value of the last day that counts."""
    after = np.empty_like(values)
    for day in range(len(values)):
        after[day] = before = np.where(counts[day], values[day], before)
    return after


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
