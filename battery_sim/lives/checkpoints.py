"""Age one block of packs in resumable slices of about two seconds of computing time.

Whatever a pack carries is stored between slices, so the answer does not depend on where they end.
"""

import time
from typing import NamedTuple

from battery_sim.lives.balance import sampling_days
from battery_sim.lives.duties import calendar_of
from battery_sim.lives.group import PackGroup
from battery_sim.lives.group_members import Member
from battery_sim.lives.saved_state import PackLife, Sample
from battery_sim.scenario.days import Calendar
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.validation import Section

SLICE_S = 2.0


class PackBlock(NamedTuple):
    """Packs that start on the same day."""

    members: tuple[Member, ...]
    planned: tuple[int, ...]  # the packs whose days are planned together, these among them
    seed: int
    first_day: int
    last_day: int
    expected_days: int  # a guess at the shortest of their whole lives
    longest_days: int  # and at the longest


class Ending(Section):
    """Why a pack's life stopped, with its final capacities and capacity test."""

    reason: str  # "capacity", "duty" or "running"
    capacity_loss: list[float]
    capacity_ah: list[float]
    tested_wh: float
    end_wh: float | None  # the test at which a life ends
    last_sample: Sample | None  # of a fleet's first pack


class Progress(Section):
    """How far a block has come."""

    packs: list[PackLife]  # empty before its first day
    histories: list[list[Sample]]  # one for each member, empty unless it is followed
    running: list[bool] | None = None  # for each pack, once its first slice has looked
    endings: list[Ending] | None = None  # once it is done


def calendar_for(scenario: Scenario, block: PackBlock) -> Calendar:
    """The calendar of daily demand that the packs of this block live through."""
    return calendar_of(scenario, block.seed, block.planned, block.members[0].setup.law.name)


def live_a_slice(scenario: Scenario, block: PackBlock, before: Progress) -> Progress:
    deadline, members = time.monotonic() + SLICE_S, block.members
    calendar = calendar_for(scenario, block)
    packs, histories, running = list(before.packs), list(before.histories), before.running
    if running is None:
        group = PackGroup(calendar, members, packs, block.expected_days)
        packs, running = packs or group.stored(), [end == "running" for end in group.endings()]
    running = list(running)
    while waiting := [n for n, p in enumerate(packs) if running[n] and p.days < block.last_day]:
        # Those furthest behind go first. Only packs that need every step take them all.
        places = {n: (packs[n].days, _is_exact(calendar, members[n], packs[n])) for n in waiting}
        first = min(places.values())
        rows = [n for n in waiting if places[n] == first]
        others_day = min((packs[n].days for n in waiting if n not in rows), default=block.last_day)
        own = [members[n] for n in rows], [packs[n] for n in rows]
        group, changed = PackGroup(calendar, *own, block.expected_days), False
        while not changed:
            day = int(group.days[0])
            for row, n in enumerate(rows):
                if members[n].number == 0 and members[n].setup.followed:
                    histories[n] = _with_sample(histories[n], group, row, day)
            days = min(group.next_span(), block.last_day - day)
            changed = group.live(days) or day + days >= others_day or time.monotonic() > deadline
        for n, pack, end in zip(rows, group.stored(), group.endings(), strict=True):
            packs[n], running[n] = pack, end == "running"
        if time.monotonic() > deadline:
            return Progress(packs=packs, histories=histories, running=running)
    endings = _endings(PackGroup(calendar, members, packs, block.expected_days))
    return Progress(packs=packs, histories=histories, endings=endings)


def _is_exact(calendar: Calendar, member: Member, pack: PackLife) -> bool:
    shortfall = member.setup.shortfall(calendar, pack.recent_unserved_share, pack.overheated_share)
    return member.setup.needs_every_step(shortfall)


def _endings(group: PackGroup) -> list[Ending]:
    loss, capacity_ah = group.degradation.health()[0], group.degradation.capacity_ah()
    reasons, tested_wh = group.endings(), group.test_wh()
    return [
        Ending(
            reason=reasons[row],
            capacity_loss=loss[row].tolist(),
            capacity_ah=capacity_ah[row].tolist(),
            tested_wh=float(tested_wh[row]),
            end_wh=float(group.tests.end_wh[row]) if group.tests else None,
            last_sample=None if member.number else group.sample(row),
        )
        for row, member in enumerate(group.members)
    ]


def _with_sample(history: list[Sample], group: PackGroup, row: int, day: int) -> list[Sample]:
    every = sampling_days(day)
    if day % every:
        return history
    return [sample for sample in history if sample.day % every == 0] + [group.sample(row)]
