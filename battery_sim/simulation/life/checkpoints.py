"""Up to one block of packs under one policy, taken through their lives a slice at a time.

Whatever a pack carries is stored between slices, so the answer does not depend on where they end.
"""

import time
from typing import NamedTuple

import numpy as np

from battery_sim.long_steps.day_plans import calendar_of, plan_of
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.life.group import Group, Living
from battery_sim.simulation.life.saved_state import PackLife, Sample
from battery_sim.support.validation import Section

SLICE_S = 2.0
HISTORY_SAMPLES = 64
# Capacity and resistance are held for a span of days.
LONGEST_SPAN, SPANS_A_LIFE = 64, 24
# A span is short while a pack nears failing, and its tallies must fit in the memory.
WATCHED_SHORTFALL, WATCHFUL_SPAN, MOST_CELL_PIECES = 0.3, 8, 1_000_000


class Block(NamedTuple):
    """Packs that start on the same day."""

    living: Living
    indices: tuple[int, ...]
    seed: int
    last_day: int
    expected_days: int  # of a whole life


class Ending(Section):
    reason: str  # "capacity", "duty" or "running"
    capacity_loss: list[float]
    capacity_ah: list[float]


class Progress(Section):
    """How far a block has come."""

    packs: list[PackLife]  # empty before its first day
    history: list[Sample]  # of pack 0, if the block has it
    # These are set once it is done.
    endings: list[Ending] | None = None
    last_sample: Sample | None = None


def live_a_slice(scenario: Scenario, block: Block, before: Progress) -> Progress:
    deadline, living = time.monotonic() + SLICE_S, block.living
    calendar = calendar_of(scenario, block.seed, block.indices, living.law.name)
    everyone, history = np.arange(len(block.indices)), list(before.history)
    group = Group(calendar, living, everyone, before.packs)
    packs, reasons = list(before.packs) or group.stored(), np.array(group.endings(), object)
    while True:
        days_left = np.array([pack.days < block.last_day for pack in packs])
        columns = np.flatnonzero((reasons == "running") & days_left)
        if not len(columns):
            return _finished(Group(calendar, living, everyone, packs), packs, history)
        # Only the packs that are still running take up lanes.
        group = Group(calendar, living, columns, [packs[n] for n in columns])
        changed = False
        while not changed:
            day = int(group.days[0])
            if block.indices[columns[0]] == 0:
                history = _with_sample(history, group, day)
            days = 1 if group.exact else _span(day, block, group)
            changed = group.live(days) or day + days == block.last_day
            changed |= time.monotonic() > deadline
        reasons[columns] = group.endings()
        for column, pack in zip(columns, group.stored(), strict=True):
            packs[column] = pack
        if time.monotonic() > deadline:
            return Progress(packs=packs, history=history)


def _finished(group: Group, packs: list[PackLife], history: list[Sample]) -> Progress:
    losses, capacities = group.wearing.health()[0].tolist(), group.wearing.capacity_ah().tolist()
    rows = zip(group.endings(), losses, capacities, strict=True)
    endings = [Ending(reason=why, capacity_loss=loss, capacity_ah=ah) for why, loss, ah in rows]
    return Progress(packs=packs, history=history, endings=endings, last_sample=group.sample())


def _span(day: int, block: Block, group: Group) -> int:
    """Up to the next multiple of a power of two. Young cells fade fast, so spans start short."""
    longest = WATCHFUL_SPAN if group.shortfall > WATCHED_SHORTFALL else LONGEST_SPAN
    cell_pieces = group.wearing.new_ah.size * plan_of(group.calendar, day).pieces
    longest = min(longest, MOST_CELL_PIECES // cell_pieces)
    most = max(min(longest, day // 4, block.expected_days // SPANS_A_LIFE), 1)
    span = 2 ** (most.bit_length() - 1)
    return min(span - day % span, block.last_day - day)


def _with_sample(history: list[Sample], group: Group, day: int) -> list[Sample]:
    """Samples get sparser as a life gets longer, so their number stays bounded."""
    every = 2 ** (day // HISTORY_SAMPLES).bit_length()
    if day % every:
        return history
    return [sample for sample in history if sample.day % every == 0] + [group.sample()]
