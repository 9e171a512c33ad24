"""Up to one block of packs under one policy, taken through their lives a slice at a time.

Whatever a pack carries is stored between slices, so the answer does not depend on where they end.
"""

import time
from typing import NamedTuple

import numpy as np

from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.duties import calendar_of
from battery_sim.simulation.life.group import LifeSetup, PackGroup
from battery_sim.simulation.life.saved_state import PackLife, Sample
from battery_sim.support.validation import Section

SLICE_S = 2.0
HISTORY_SAMPLES = 64


class PackBlock(NamedTuple):
    """Packs that start on the same day."""

    setup: LifeSetup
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


def live_a_slice(scenario: Scenario, block: PackBlock, before: Progress) -> Progress:
    deadline, setup = time.monotonic() + SLICE_S, block.setup
    calendar = calendar_of(scenario, block.seed, block.indices, setup.law.name)
    everyone, history = np.arange(len(block.indices)), list(before.history)
    group = PackGroup(calendar, setup, everyone, before.packs)
    packs, reasons = list(before.packs) or group.stored(), np.array(group.endings(), object)
    while True:
        days_left = np.array([pack.days < block.last_day for pack in packs])
        columns = np.flatnonzero((reasons == "running") & days_left)
        if not len(columns):
            return _finished(PackGroup(calendar, setup, everyone, packs), packs, history)
        # Only the packs that are still running take up lanes.
        group = PackGroup(calendar, setup, columns, [packs[n] for n in columns])
        changed = False
        while not changed:
            day = int(group.days[0])
            if block.indices[columns[0]] == 0:
                history = _with_sample(history, group, day)
            days = min(group.next_span(block.expected_days), block.last_day - day)
            changed = group.live(days) or day + days == block.last_day
            changed |= time.monotonic() > deadline
        reasons[columns] = group.endings()
        for column, pack in zip(columns, group.stored(), strict=True):
            packs[column] = pack
        if time.monotonic() > deadline:
            return Progress(packs=packs, history=history)


def _finished(group: PackGroup, packs: list[PackLife], history: list[Sample]) -> Progress:
    losses, capacities = (
        group.degradation.health()[0].tolist(),
        group.degradation.capacity_ah().tolist(),
    )
    rows = zip(group.endings(), losses, capacities, strict=True)
    endings = [Ending(reason=why, capacity_loss=loss, capacity_ah=ah) for why, loss, ah in rows]
    return Progress(packs=packs, history=history, endings=endings, last_sample=group.sample())


def _with_sample(history: list[Sample], group: PackGroup, day: int) -> list[Sample]:
    """Samples get sparser as a life gets longer, so their number stays bounded."""
    every = 2 ** (day // HISTORY_SAMPLES).bit_length()
    if day % every:
        return history
    return [sample for sample in history if sample.day % every == 0] + [group.sample()]
