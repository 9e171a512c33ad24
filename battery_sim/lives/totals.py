"""The running totals of a group of packs, and when their lives end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from battery_sim.engine.day_tallies import DayTallies
from battery_sim.lives.saved_state import Ledger, PackLife
from battery_sim.physics.ageing.daily_stress import Outside
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.validation import Section

DUTY_DAYS = 30
PLAIN = (
    "delivered_j",
    "unserved_j",
    "balancer_loss_j",
    "recent_unserved_share",
    "max_soc_spread",
    "overheated_share",
)
SECTIONS: dict[str, type[Section]] = {"ledger": Ledger, "outside": Outside}


@dataclass
class Totals:
    """A row for each pack, under the names of PackLife."""

    delivered_j: Array
    unserved_j: Array
    balancer_loss_j: Array
    recent_unserved_share: Array
    overheated_share: Array
    max_soc_spread: Array
    soc_spread: Array
    ledger: Array
    outside: Array
    picks: Array

    @classmethod
    def new(cls, packs: int, arms: int) -> Self:
        sums = {key: np.zeros((packs, len(kind.model_fields))) for key, kind in SECTIONS.items()}
        plain = {name: np.zeros(packs) for name in (*PLAIN, "soc_spread")}
        return cls(**plain, **sums, picks=np.zeros((packs, arms)))

    @classmethod
    def of(cls, saved: Sequence[PackLife], arms: Sequence[str]) -> Self:
        plain = {name: np.array([getattr(pack, name) for pack in saved]) for name in PLAIN}
        sums = {
            key: np.array([list(dict(getattr(pack, key)).values()) for pack in saved])
            for key in SECTIONS
        }
        sums["picks"] = np.array([[pack.picks.get(arm, 0.0) for arm in arms] for pack in saved])
        spreads = [np.ptp(p.soc) if p.soc_spread is None else p.soc_spread for p in saved]
        return cls(**plain, **sums, soc_spread=np.array(spreads))

    def stored(self, row: int) -> dict[str, object]:
        """All but the picks."""
        own = {
            name: getattr(self, name)[row].tolist() for name in (*PLAIN, "soc_spread", *SECTIONS)
        }
        for key, kind in SECTIONS.items():
            own[key] = dict(zip(kind.model_fields, own[key], strict=True))
        return own

    def after_each_day(
        self,
        lived: DayTallies,
        served_j: Array,
        usable_wh: Array,
        capacity_ah: Array,
        cycles: Array,
        outside: Mapping[str, Array],
        charging: Mapping[str, Array],
    ) -> Self:
        """With a first axis of days. The arguments hold what each day did."""
        unserved_j, spreads = lived.unserved_j, np.ptp(lived.tallies.cells.soc, axis=2)
        shares = unserved_j / np.maximum(np.abs(served_j) + unserved_j, 1e-300)
        widest = np.maximum.accumulate(lived.days.total(spreads, np.maximum))
        counted = {
            "days": np.ones_like(shares),
            "usable_wh_days": usable_wh,
            "cycles": cycles.mean(2),
            "capacity_ah_days": np.broadcast_to(capacity_ah.mean(1), shares.shape),
            "km": lived.km[:, None] * (1 - shares),
            **charging,
        }
        loss_j = lived.days.total(lived.tallies.pack.balancer_loss_j)
        return type(self)(
            delivered_j=self.delivered_j + (served_j - charging["grid_charged_j"]).cumsum(0),
            unserved_j=self.unserved_j + unserved_j.cumsum(0),
            balancer_loss_j=self.balancer_loss_j + loss_j.cumsum(0),
            recent_unserved_share=_recent(self.recent_unserved_share, shares),
            overheated_share=_recent(self.overheated_share, lived.overheated_share),
            max_soc_spread=np.maximum(self.max_soc_spread, widest),
            soc_spread=_latest(self.soc_spread, spreads[lived.days.ends - 1], lived.charges),
            ledger=self.ledger + _stacked(Ledger, counted).cumsum(0),
            outside=self.outside + _stacked(Outside, outside).cumsum(0),
            picks=self.picks + lived.picks.cumsum(0),
        )

    def on_day(self, days: Ints) -> Self:
        """From totals with a first axis of days, each pack's on its own day."""
        rows = np.arange(len(days))
        return type(self)(*(getattr(self, field.name)[days, rows] for field in fields(self)))


def _stacked(kind: type[Section], named: Mapping[str, Array]) -> Array:
    return np.stack([named[name] for name in kind.model_fields], axis=-1)


def _recent(before: Array, values: Array) -> Array:
    """After each day, the mean over about the last month."""
    kept = (1.0 - 1.0 / DUTY_DAYS) ** np.arange(1, len(values) + 1)[:, None]
    return kept * (before + (values / (kept * DUTY_DAYS)).cumsum(0))


def _latest(before: Array, values: Array, counts: Flags) -> Array:
    """After each day, the value of the last day that counts."""
    choices = np.concatenate([before[None], values])
    last = np.maximum.accumulate(counts * np.arange(1, len(choices))[:, None])
    return choices[last, np.arange(len(before))]


def home_charging(scenario: Scenario, lived: DayTallies) -> dict[str, Array]:
    """Each day's grid charge, whether a limit cut the charge, and the OCV spread at the top."""
    if scenario.settings.life.duty != "replay":
        none = np.zeros(lived.charges.shape)
        return {"grid_charged_j": none, "top_days": none, "top_spread_v_days": none}
    at_top = lived.days.total(lived.tallies.pack.refused_j) > 0.0
    peaks, cell = lived.days.total(lived.tallies.cells.highest_soc, np.maximum), scenario.cell
    high_v, low_v = np.interp([peaks.max(2), peaks.min(2)], cell.ocv_soc, cell.ocv_v)
    return {
        "grid_charged_j": lived.charged_j(),
        "top_days": at_top + 0.0,
        "top_spread_v_days": at_top * (high_v - low_v),
    }


def worn_out_ah(scenario: Scenario, packs: Packs, share: float) -> Array:
    """For each pack, this share of the rating, or of its weakest cell at the start."""
    life, rated_ah = scenario.settings.life, scenario.cell.capacity_ah
    first = (packs.capacity_factor * (1.0 - packs.capacity_loss)).min(1)
    return share * rated_ah * (first if life.end_relative_to == "start" else first**0)


def usable_wh(scenario: Scenario, capacity_ah: Array, soc: Array) -> Array:
    """With the balancer off, from the first cell full to the first cell empty."""
    limits = scenario.settings.limits
    down_ah, up_ah = capacity_ah * (soc - limits.min_soc), capacity_ah * (limits.max_soc - soc)
    window_ah = np.maximum(down_ah.min(-1) + up_ah.min(-1), 0.0)
    return window_ah * scenario.mean_pack_v
