"""One cell ageing through a given history of SOC and temperature, a day at a time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from battery_sim.physics.ageing.interface import DayStress, Fading, Tested, beyond_tests
from battery_sim.physics.ageing.throughput import CycleLaw, damage_per_capacity
from battery_sim.readers.soc_history import SocHistory
from battery_sim.simulation.life.saved_state import Outside
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S
from controllers.readings import REST_C_RATE

SAMPLE_S = 60.0


class Aged(NamedTuple):
    states: Array  # at the start and after each window: (term, window, 1)
    days: Array  # likewise, so far
    full_cycles: Array
    outside: Outside


def age_through(fading: Fading, law: CycleLaw, history: SocHistory) -> Aged:
    end_s = history.time_s[-1]
    edges_s = np.append(np.arange(0.0, max(end_s - SAMPLE_S, SAMPLE_S / 2.0), DAY_S), end_s)
    states, cycles, outside = [fading.start()], [0.0], np.zeros(len(Outside.model_fields))
    for first_s, last_s in pairwise(edges_s):
        window, left = _window(history, first_s, last_s), 1.0 - fading.loss(states[-1]).item()
        day = _stress(window, left, law)
        states.append(fading.step(states[-1], day))
        cycles.append(day.full_cycles.item())
        outside += _outside(day, left * np.diff(window.soc), fading.tested)
    sums = Outside(**dict(zip(Outside.model_fields, outside.tolist(), strict=True)))
    return Aged(np.concatenate(states, axis=1), edges_s / DAY_S, np.cumsum(cycles), sums)


def _window(history: SocHistory, first_s: float, last_s: float) -> SocHistory:
    """Its own samples, and one a minute. Of rows with the same time, the last counts."""
    first, last = np.searchsorted(history.time_s, [first_s, last_s], side="right")
    near = slice(first - 1, last + 1)
    known_s = history.time_s[near]
    time_s = np.union1d(np.arange(first_s, last_s, SAMPLE_S), known_s.clip(first_s, last_s))
    return SocHistory(time_s, *(np.interp(time_s, known_s, values[near]) for values in history[1:]))


def _stress(window: SocHistory, left: float, law: CycleLaw) -> DayStress:
    """`left` is the share of its capacity that the cell still has."""
    time_s, soc, celsius = window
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


def _outside(day: DayStress, moved: Array, tested: Tested) -> Array:
    """The fields of `Outside`. `moved` is the charge that each piece took in."""
    celsius, cycles = day.temperature_c.ravel(), day.full_cycles.item()
    too_fast = beyond_tests(day.c_rate, tested.c_rate)
    too_fast |= beyond_tests(day.discharge_c_rate, tested.discharge_c_rate)
    fields = (
        day.days * day.share.ravel()[beyond_tests(celsius, tested.temperature_c)].sum(),
        cycles * too_fast.item(),
        np.abs(moved[beyond_tests(celsius, tested.cycling_c)]).sum() / 2.0,
        cycles * beyond_tests(day.depth, tested.depth).item(),
        moved[(moved > 0.0) & (celsius < 0.0)].sum(),
    )
    return np.array(fields)
