"""What the scenario's ageing law makes of a single run, as it goes on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.episodes.cycle_record import Mark, stress_of
from battery_sim.physics.ageing.law import aged
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S

# The law is asked at about so many times, and at the end of each day.
POINTS = 100


class RunAgeing(NamedTuple):
    law: str
    time_s: Array
    lost_ppm: Array  # of the new capacity, since the start: (time, cell)
    notes: list[str]

    def at(self, time_s: Array) -> Array:
        """Shaped (time, cell)."""
        return np.array([np.interp(time_s, self.time_s, own) for own in self.lost_ppm.T]).T


def ageing_through(scenario: Scenario, marks: Sequence[Mark]) -> RunAgeing:
    """Each cell's capacity loss over a run, by the throughput law if the scenario's fails."""
    try:
        return _under(scenario.law, scenario, marks)
    except InputError as error:
        ageing = _under(NamedLaw(THROUGHPUT), scenario, marks)
        return ageing._replace(notes=[f"The scenario's own law could not be used. {error}"])


def _under(law: NamedLaw, scenario: Scenario, marks: Sequence[Mark]) -> RunAgeing:
    """A law takes about a day at a time, so within a day it is given the day so far."""
    section, packs = scenario.settings.ageing, draw_packs(scenario.settings)
    ageing, new_ah = law.on(packs, section), scenario.cell.capacity_ah * packs.capacity_factor
    capacity_ah, tallies = new_ah * (1.0 - packs.capacity_loss), np.stack(marks, axis=1)
    time_s, every = Mark._make(tallies).elapsed_s[:, 0, 0], max(len(marks) // POINTS, 1)
    wear, morning, untested = ageing.start(), 0, False
    asked, losses = [0], [ageing.loss(wear)]
    for now in range(1, len(marks)):
        window_s = time_s[now] - time_s[morning]
        day_ends = window_s >= DAY_S or now == len(marks) - 1
        if not day_ends and now % every:
            continue
        today = Mark._make(tallies[:, morning : now + 1])
        since = Mark._make(own - own[0] for own in today)._replace(soc=today.soc)
        stress = stress_of(since, new_ah, capacity_ah, window_s)
        after = aged(ageing, wear, stress.on(0))
        asked.append(now)
        losses.append(ageing.loss(after))
        if day_ends:
            wear, morning = after, now
            untested |= any(part.any() for part in stress.outside(ageing.tested).values())

    notes = law.cautions(section)
    if untested and law.name != THROUGHPUT:
        notes.append("Part of this run lies outside the conditions in which that law was tested.")
    if section.observed_years is not None:
        notes.append("It is not scaled to ageing.observed_capacity here, as it is in a life.")
    lost = np.concatenate(losses) - losses[0]
    return RunAgeing(law.name, time_s[asked], 1e6 * lost, notes)
