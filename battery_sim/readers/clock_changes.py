"""Local time skips an hour in spring and repeats one in autumn. Files seldom name their zone."""

from typing import NamedTuple

import numpy as np

from battery_sim.support.arrays import Array, Flags, Ints

HOUR_S = 3600.0
# Of either hemisphere. Clocks change on a Sunday, by 4 o'clock.
MONTHS, SUNDAY, LATEST_HOUR = (3, 4, 9, 10, 11), 6, 4


class ClockChanges(NamedTuple):
    shift_s: Array  # add this for each row's time on a clock that never changes
    order: Ints  # of the rows on that clock
    notes: list[str]


def find_clock_changes(local_s: Array) -> ClockChanges:
    """Jumps of an hour, in nights in which clocks may change. `local_s` counts from 1970."""
    shift_s, order, notes = np.zeros(len(local_s)), np.arange(len(local_s)), list[str]()
    steps_s = np.diff(local_s)
    usual_s = float(np.median(steps_s))
    if not 0 < usual_s <= HOUR_S:
        return ClockChanges(shift_s, order, notes)
    # A file that was sorted by its local time holds each stamp of the repeated hour twice.
    twice = (steps_s == 0) & _may_change(local_s[1:])
    for hour in np.unique(local_s[1:][twice] // HOUR_S):
        rows = np.flatnonzero(local_s // HOUR_S == hour)
        in_pairs = np.array_equal(local_s[rows[::2]], local_s[rows[1::2]])
        if in_pairs and len(rows) == round(2 * HOUR_S / usual_s):
            shift_s[rows[1::2]] += HOUR_S
            shift_s[rows[-1] + 1 :] += HOUR_S
            order[rows] = np.append(rows[::2], rows[1::2])
            notes.append(_note("back", hour * HOUR_S))

    next_hour_s = (local_s[:-1] // HOUR_S + 1) * HOUR_S
    skips = (local_s[1:] >= next_hour_s + HOUR_S) & (steps_s < HOUR_S + 1.5 * usual_s)
    repeats = (steps_s < 0) & (local_s[1:] >= next_hour_s - HOUR_S)
    # Rows that are merely swapped go back too, but not by the better part of an hour.
    repeats &= steps_s + HOUR_S < max(1.5 * usual_s, HOUR_S / 3)
    for row in np.flatnonzero((skips | repeats) & _may_change(next_hour_s)):
        shift_s[row + 1 :] += HOUR_S if repeats[row] else -HOUR_S
        notes.append(_note("back" if repeats[row] else "forward", next_hour_s[row]))
    return ClockChanges(shift_s, order, notes)


def _may_change(local_s: Array) -> Flags:
    days, of_day_s = np.divmod(local_s, 24 * HOUR_S)
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    is_sunday = (days + 3) % 7 == SUNDAY  # 1970 began on a Thursday.
    return np.isin(months, MONTHS) & is_sunday & (of_day_s <= LATEST_HOUR * HOUR_S)


def _note(direction: str, local_s: float) -> str:
    return f"Took the clocks to go {direction} an hour on {np.datetime64(int(local_s), 's')!s:.10}."
