"""One cell ageing through a given history of SOC and temperature, a day at a time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from battery_sim.arrays import Array
from battery_sim.physics.ageing.law import DayStress, Fading
from battery_sim.physics.ageing.throughput import CycleLaw, damage_per_capacity
from battery_sim.physics.sensors import REST_C_RATE
from battery_sim.simulation.duties.day import DAY_S

SAMPLE_S = 60.0


class History(NamedTuple):
    """Linear between samples. Time starts at 0 and never falls."""

    time_s: Array
    soc: Array
    temperature_c: Array


def age_through(fading: Fading, law: CycleLaw, history: History) -> tuple[Array, list[DayStress]]:
    """The state at the start and after each window, shaped (term, window, 1), and each stress."""
    end_s = history.time_s[-1]
    edges_s = np.append(np.arange(0.0, max(end_s - SAMPLE_S, SAMPLE_S / 2.0), DAY_S), end_s)
    states, stresses = [fading.start()], []
    for first_s, last_s in pairwise(edges_s):
        left = 1.0 - fading.loss(states[-1]).item()
        stresses.append(_stress(history, first_s, last_s, left, law))
        states.append(fading.step(states[-1], stresses[-1]))
    return np.concatenate(states, axis=1), stresses


def _stress(
    history: History, first_s: float, last_s: float, left: float, law: CycleLaw
) -> DayStress:
    first, last = np.searchsorted(history.time_s, [first_s, last_s])
    near = slice(max(first - 1, 0), last + 1)
    known_s = history.time_s[near]
    time_s = np.union1d(np.arange(first_s, last_s, SAMPLE_S), known_s.clip(first_s, last_s))
    soc, celsius = (np.interp(time_s, known_s, values[near]) for values in history[1:])
    hours, moved = np.diff(time_s) / 3600.0, left * np.diff(soc)
    rate = np.where(np.abs(moved) < left * REST_C_RATE * hours, 0.0, moved / hours)
    falling_h, mean_c = hours[rate < 0.0].sum(), (celsius[1:] + celsius[:-1]) / 2.0
    each = (
        np.abs(moved).sum() / 2.0,
        np.ptp(soc),
        np.abs(rate) @ hours / hours.sum(),
        -moved[rate < 0.0].sum() / falling_h if falling_h else 0.0,
        # The cap keeps a jump in the SOC from overflowing the law.
        np.abs(moved) @ damage_per_capacity(law, np.abs(rate).clip(max=20.0), mean_c),
    )
    pieces = (soc[1:] + soc[:-1]) / 2.0, mean_c, hours / hours.sum()
    return DayStress._make(
        [hours.sum() / 24.0, *np.array(each)[:, None, None], *(v[:, None, None] for v in pieces)]
    )
