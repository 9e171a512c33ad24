"""Turn rows that cover a stretch of time into demand: held values, energies and counters."""

from typing import NamedTuple

import numpy as np

from battery_sim.readers.timeline import MIN_LOGGED_ROWS
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.units import DAY_S

# A sensor that is silent for longer, and not at zero, was more likely off than steady.
LONGEST_HOLD_S = DAY_S
# A counter falls only when it is reset. Energies for each interval fall as often as they rise.
MOST_RESETS = 0.15
# No home draws this much for long, so such "energies" are a counter that stands still.
MOST_HOME_W = 50e3


class Held(NamedTuple):
    """A value for each row, which is constant between that row's two edges."""

    values: Array
    edges_s: Array
    meaning: str
    # What holds after the last row, for a sensor that writes a row only when it changes.
    afterwards: float = 0.0

    @property
    def gaps(self) -> Ints:
        """The edges after which no row holds."""
        return 2 * np.flatnonzero(self.edges_s[2::2] > self.edges_s[1:-1:2]) + 1


def _edges(starts_s: Array, ends_s: Array) -> Array:
    return np.column_stack([starts_s, ends_s]).ravel()


def from_changes(time_s: Array, values: Array, is_told: bool) -> Held:
    """Hold each value until the next row. Unless `is_told`, a long silence counts as a gap."""
    ends_s = np.append(time_s[1:], time_s[-1])
    if not is_told:
        ends_s = np.where(values == 0, ends_s, np.minimum(ends_s, time_s + LONGEST_HOLD_S))
    return Held(values, _edges(time_s, ends_s), "holding until the next row", values[-1])


def seem_changes(time_s: Array, values: Array) -> bool:
    """Whether a logger may have written only changes, and it matters whether it did."""
    steps_s, changes = np.diff(time_s), np.diff(values)
    if len(steps_s) < MIN_LOGGED_ROWS or np.mean(changes == 0) > 0.02:
        return False
    uneven = np.mean(np.abs(steps_s / max(np.median(steps_s), 1e-9) - 1) > 0.3) > 0.3
    return bool(uneven and abs(steps_s @ changes) / 2 > 0.01 * (steps_s @ np.abs(values[:-1])))


def from_intervals(time_s: Array, energy_wh: Array, at_ends: bool) -> Held:
    """Power from each interval's energy. A row is stamped with its interval's start, or its end."""
    if at_ends:
        mirrored = from_intervals(-time_s[::-1], energy_wh[::-1], False)
        meaning = "the energy of the interval that ends at each row"
        return Held(mirrored.values[::-1], -mirrored.edges_s[::-1], meaning)
    steps_s = np.diff(time_s)
    # A step that is longer than those around it has lost rows, whose energy is not in this one.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps_s, 3, "reflect"), 7)
    usual_s = np.median(around, 1)
    ends_s = np.where(steps_s > 1.5 * usual_s, time_s[:-1] + usual_s, time_s[1:])
    ends_s = np.append(ends_s, time_s[-1] + usual_s[-1])
    meaning = "the energy of the interval that starts at each row"
    return Held(3600.0 * energy_wh / (ends_s - time_s), _edges(time_s, ends_s), meaning)


def from_counter(time_s: Array, reading_wh: Array) -> Held:
    """Power from a counter, which knows the energy of any gap."""
    moved_wh, size_wh = np.diff(reading_wh), np.abs(reading_wh)
    # Only a counter of one direction is reset. One of net energy runs backwards.
    fell = np.diff(size_wh) < 0
    resets = fell & (size_wh[1:] < 0.5 * size_wh[:-1])
    resets &= resets.sum() > 0.5 * np.sum(fell & (size_wh[1:] < 0.999 * size_wh[:-1]))
    moved_wh[resets] = reading_wh[1:][resets]
    power_w = 3600.0 * moved_wh / np.diff(time_s)
    meaning = "a counter" + f" that starts again {resets.sum():,} time(s)" * bool(resets.any())
    edges_s = _edges(time_s, np.append(time_s[1:], time_s[-1]))
    return Held(np.append(power_w, power_w[-1]), edges_s, meaning)


def is_counter(time_s: Array, energy_wh: Array) -> tuple[bool, bool]:
    """Whether these seem to be a counter's readings, and whether that is beyond doubt."""
    size_wh = np.abs(energy_wh)
    changes = np.diff(size_wh)
    rises, falls = np.sum(changes > 0), np.flatnonzero(changes < 0)
    if not size_wh.any():
        return False, True
    if rises and len(falls) <= MOST_RESETS * (rises + len(falls)):
        return True, bool(rises >= 8)
    # A counter of each day's energy may rise only a few times before it is reset.
    daily = len(falls) > 1 and np.diff(time_s[falls + 1]).min() > 0.8 * DAY_S
    if daily and rises >= 2 * len(falls) and (size_wh[falls + 1] < 0.2 * size_wh[falls]).all():
        return True, False
    if np.abs(changes).mean() < 0.03 * size_wh.mean():
        return bool(3600.0 * size_wh[:-1].sum() / np.ptp(time_s) > MOST_HOME_W), False
    return False, True
