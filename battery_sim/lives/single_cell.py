"""One cell ageing through a given history of SOC and temperature, a day at a time."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from battery_sim.physics.ageing.daily_stress import DailyStress, Days, Outside, Pieces
from battery_sim.physics.ageing.law import CellAgeing, aged
from battery_sim.physics.ageing.throughput import CycleLaw, damage_per_capacity
from battery_sim.readers.soc_history import SocHistory
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S
from controllers.readings import REST_C_RATE

SAMPLE_S = 60.0


class Aged(NamedTuple):
    states: Array  # at the start and after each window: (term, window, 1)
    days: Array  # likewise, so far
    full_cycles: Array
    outside: Outside


def age_through(ageing: CellAgeing, law: CycleLaw, history: SocHistory) -> Aged:
    end_s = history.time_s[-1]
    edges_s = np.append(np.arange(0.0, max(end_s - SAMPLE_S, SAMPLE_S / 2.0), DAY_S), end_s)
    states, cycles, outside = [ageing.start()], [0.0], Counter[str]()
    for first_s, last_s in pairwise(edges_s):
        window, left = _window(history, first_s, last_s), 1.0 - ageing.loss(states[-1]).item()
        stress = _stress(window, left, law)
        states.append(aged(ageing, states[-1], stress.on(0)))
        cycles.append(stress.cycles.item())
        outside.update({key: part.item() for key, part in stress.outside(ageing.tested).items()})
    sums = Outside.model_validate(dict(outside))
    return Aged(np.concatenate(states, axis=1), edges_s / DAY_S, np.cumsum(cycles), sums)


def _window(history: SocHistory, first_s: float, last_s: float) -> SocHistory:
    """Its own samples, and one a minute. Of rows with the same time, the last counts."""
    first, last = np.searchsorted(history.time_s, [first_s, last_s], side="right")
    near = slice(first - 1, last + 1)
    known_s = history.time_s[near]
    time_s = np.union1d(np.arange(first_s, last_s, SAMPLE_S), known_s.clip(first_s, last_s))
    return SocHistory(time_s, *(np.interp(time_s, known_s, values[near]) for values in history[1:]))


def _stress(window: SocHistory, left: float, law: CycleLaw) -> DailyStress:
    """For a cell of 1 Ah, of which `left` remains."""
    time_s, soc, celsius = (values[:, None, None] for values in window)
    seconds, charged_as = np.diff(time_s, axis=0), 3600.0 * left * np.diff(soc, axis=0)
    resting = np.abs(charged_as) < left * REST_C_RATE * seconds
    c_rate = np.where(resting, 0.0, np.abs(charged_as) / seconds)
    mean_c = (celsius[1:] + celsius[:-1]) / 2.0
    # The cap keeps a jump in the SOC from overflowing the law.
    per_capacity = damage_per_capacity(law, c_rate.clip(max=20.0), mean_c)
    pieces = Pieces(
        seconds=seconds,
        discharging_s=seconds * (~resting & (charged_as < 0.0)),
        charging_s=seconds * (~resting & (charged_as > 0.0)),
        first_soc=soc[:-1],
        last_soc=soc[1:],
        mean_soc=(soc[1:] + soc[:-1]) / 2.0,
        lowest_soc=np.minimum(soc[1:], soc[:-1]),
        highest_soc=np.maximum(soc[1:], soc[:-1]),
        temperature_c=mean_c,
        moved_as=np.abs(charged_as),
        damage=np.abs(charged_as) / 3600.0 * per_capacity,
        drift_as=charged_as * resting,
    )
    day, new_ah = Days(np.zeros(1, np.int64), len(seconds)), np.ones((1, 1))
    return DailyStress(pieces, day, new_ah, left * new_ah, seconds.sum())
