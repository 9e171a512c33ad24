"""Add up several columns, sensors or files into one demand, as --combine asks."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from battery_sim.demand.profile import Profile
from battery_sim.readers.demand_log.held_values import LONGEST_HOLD_S
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

HOW_TO_COMBINE = (
    'Write it as in --combine "Load - Solar" or "load.csv - pv.csv:Yield", with spaces around '
    "each sign. Files are looked for from the first file's folder."
)


class NamedTerm(NamedTuple):
    sign: float
    file: Path | None  # None for the log itself
    name: str  # of a column or sensor; empty where the file's own demand is meant


def parse_terms(text: str, headings: Sequence[str], path: Path) -> list[NamedTerm]:
    """The terms of `--combine`, for the log at `path`. Names may hold a sign themselves."""
    signed = text.strip() if re.match(r"\s*[-+−] ", text) else f"+ {text.strip()}"
    parts, terms = re.split(r"(?:^| )([-+−]) ", signed)[1:], []
    while parts:
        # The longest run of parts that is a file or begins a heading; else one part.
        for end in range(len(parts), 0, -2):
            name = " ".join(parts[1:end]).strip()
            file = _find_file(name, path)
            if file or any(heading.lower().startswith(name.lower()) for heading in headings):
                break
        if file:
            name = ""
        elif ":" in name and (file := _find_file(name.rpartition(":")[0], path)):
            name = name.rpartition(":")[2].strip()
        if not (file or name):
            raise InputError(f"--combine is '{text}', which lacks a name. {HOW_TO_COMBINE}")
        terms.append(NamedTerm(1.0 if parts[0] == "+" else -1.0, file, name))
        parts = parts[end:]
    return terms


def _find_file(name: str, first: Path) -> Path | None:
    """Beside the first file. A name may repeat the folders that lead to that one."""
    folder, within = first.absolute().parent, Path(name).parent.parts
    repeats = folder.parts[-len(within) :] == within
    path = first.parent / (Path(name).name if repeats else name)
    with suppress(OSError):  # A heading may be too long for a file's name.
        return path if path.is_file() else None
    return None


def add_up(logs: Sequence[DemandLog], signs: Sequence[float]) -> tuple[Profile, list[str]]:
    """The sum over the time that all the logs cover, and any cautions."""
    name, quantity = logs[0].table.name, logs[0].quantity
    labels = " and ".join(log.table.label(log.column) for log in logs)
    if quantity == "speed" or any(log.quantity != quantity for log in logs):
        raise InputError(f"{name}: {labels} must all be currents, or all be powers or energies.")
    if len({log.dates is None for log in logs}) > 1:
        raise InputError(f"{name}: only some of {labels} have dates, so they cannot be lined up.")
    # Logs that begin on either side of a change of the clocks agree again at the later start.
    start_s = max(log.stamps_s[0] for log in logs)
    terms = [_counted_from(start_s, log) for log in logs]
    first_s = max(time_s[0] for time_s, _ in terms)
    latest_s = max(time_s[-1] for time_s, _ in terms)
    terms = [_held_on(log, *term, latest_s) for log, term in zip(logs, terms, strict=True)]
    last_s = min(time_s[-1] for time_s, _ in terms)
    if last_s <= first_s:
        raise InputError(f"{name}: {labels} have no time in common. Export the same dates.")

    grid_s = np.unique(np.concatenate([time_s for time_s, _ in terms]).clip(first_s, last_s))
    before, after = np.zeros((2, len(grid_s)))  # They differ where a term steps.
    for sign, (time_s, values) in zip(signs, terms, strict=True):
        before += sign * np.interp(-grid_s, -time_s[::-1], values[::-1])
        after += sign * np.interp(grid_s, time_s, values)
    before[0], after[-1] = after[0], before[-1]
    kept = np.column_stack([before != after, np.ones(len(grid_s), bool)]).ravel()
    time_s, values = np.repeat(grid_s - first_s, 2), np.column_stack([before, after]).ravel()
    dated_s = start_s + first_s if logs[0].dates else None

    cautions = []
    shared = (last_s - first_s) / (latest_s - min(time_s[0] for time_s, _ in terms))
    if shared < 0.98:
        cautions.append(f"{labels} share only {100 * shared:.0f} % of their time: used that part.")
    if len({log.dates for log in logs}) > 1:
        cautions.append(
            f"Of {labels}, some state their time zone and some do not: took those as UTC. "
            "If they are not, export all in the same way."
        )
    return Profile(quantity, time_s[kept], values[kept], start_s=dated_s), cautions


def _counted_from(start_s: float, log: DemandLog) -> tuple[Array, Array]:
    """Time and values, with the time 0 where the log's own clock shows `start_s`."""
    time_s, values = log.without_gaps()
    row = int(np.argmax(log.stamps_s >= start_s))
    zero_s = log.time_s[row] + (start_s - log.stamps_s[row])
    # Rounded, so that equal stamps stay equal.
    return (time_s + (log.start_s - log.stamps_s[0] - zero_s)).round(4), values


def _held_on(log: DemandLog, time_s: Array, values: Array, until_s: float) -> tuple[Array, Array]:
    """A sensor that writes only its changes may fall silent before the others do."""
    if not (log.held and log.marks_changes):
        return time_s, values
    end_s = min(until_s, time_s[-1] + LONGEST_HOLD_S)
    return np.append(time_s, [time_s[-1], end_s]), np.append(values, [log.held.afterwards] * 2)
