"""The packs of a group: under what each lives, its cells, and whether it needs every step."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from battery_sim.engine.long_steps import spans
from battery_sim.engine.long_steps.day_plans import STRIDE_PRECISION
from battery_sim.physics.ageing.law import CellAgeing
from battery_sim.policies.start import Start
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.days import Calendar
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.settings import Pack, Settings


class LifeSetup(NamedTuple):
    """Under what, and how, some packs live."""

    policy: str
    shares: dict[str, float]  # empty for a learner
    law: NamedLaw
    pack: Pack  # which may differ from the group's scenario in how the cells are drawn
    exact: bool
    followed: bool = True  # whether the history of its first pack is kept
    watched: bool = True  # whether a pack that nears failing its duty takes every step
    start: Start | None = None  # for a learner

    def shortfall(
        self, calendar: Calendar, unserved_share: float, overheated_share: float
    ) -> float:
        """How near a pack is to what long steps cannot be trusted with. It is there at 1."""
        allowed_share = calendar.duty.max_unserved_share if self.watched else 1.0
        return spans.shortfall(unserved_share, allowed_share, overheated_share)

    def needs_every_step(self, shortfall: float) -> bool:
        return self.exact or shortfall >= 1.0


class Member(NamedTuple):
    """One pack of a group."""

    setup: LifeSetup
    number: int  # of the pack in its fleet, which draws its cells and its trips


def drawn_cells(
    settings: Settings, members: Sequence[Member], draw: Callable[[Settings, list[int]], Packs]
) -> Packs:
    parts = [
        draw(settings.model_copy(update={"pack": pack}), [member.number for member in alike])
        for pack, alike in groupby(members, lambda member: member.setup.pack)
    ]
    return Packs.joined(parts)


def ageing_by_law(
    members: Sequence[Member], packs: Packs, scenario: Scenario
) -> list[tuple[slice, CellAgeing]]:
    """For each run of packs that share an ageing law, their rows and that law on their cells."""
    parts, first = [], 0
    for law, alike in groupby(member.setup.law for member in members):
        own = slice(first, first + len(list(alike)))
        first = own.stop
        parts.append((own, law.on(packs.rows(own), scenario.settings.ageing)))
    return parts


def life_precision(exact: bool) -> type:
    return np.float64 if exact else STRIDE_PRECISION
