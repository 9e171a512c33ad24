"""Read a file as demand: one of its columns, or the sum of several columns, sensors or files."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.readers.demand_log import flows
from battery_sim.readers.demand_log.demand_file import DemandFile
from battery_sim.readers.demand_log.discharge_sign import DischargeSign
from battery_sim.readers.demand_log.held_values import LONGEST_HOLD_S
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.demand_log.road_grade import read_grade
from battery_sim.readers.formats import TableLike, read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import unit_named
from battery_sim.summaries.inspect import DemandTotals, InspectSummary
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate

_HOW_TO_COMBINE = (
    'Write it as in --combine "Load - Solar" or "load.csv - pv.csv:Yield", with spaces around '
    "each sign. Files are looked for from the first file's folder."
)


@dataclass(frozen=True)
class DemandReading:
    """A demand, with what was assumed in reading it."""

    profile: Profile
    assumptions: list[str]
    guesses: list[str]  # the assumptions that the file could not confirm
    guessed_sign: DischargeSign | None = None

    def summary(self) -> InspectSummary:
        """The demand's length, its net charge, energy or distance, and the assumptions."""
        profile = self.profile
        area = float(np.trapezoid(profile.values, profile.time_s))
        totals: DemandTotals = {"quantity": profile.quantity, "duration_s": profile.duration_s}
        if profile.quantity == "speed":
            totals["distance_km"] = area / 1000
        else:
            totals["net_ah" if profile.quantity == "current" else "net_wh"] = area / 3600
        if profile.grade is not None:
            totals["climb_m"] = float(np.trapezoid(profile.values * profile.grade, profile.time_s))
        if profile.start_s is not None:
            totals["start"] = str(np.datetime64(round(profile.start_s), "s"))
        return {**totals, "assumptions": self.assumptions}


def read_demand(source: TableLike, **given: object) -> DemandReading:
    """Read a current, power or speed against time. `given` holds any of the ReadOptions."""
    options = validate(ReadOptions, given, "demand")
    file = DemandFile(read_table(source, options.sheet, options.decimal), options)
    if options.combine is not None:
        if options.column is not None:
            raise file.table.error("give --column or --combine, but not both.")
        path = Path("log" if isinstance(source, pd.DataFrame) else source)
        return _told_sum(file, path, options)
    if options.column is None and (terms := file.net_terms()):
        return _net_of_flows(file, terms, options)
    return _one_column(file, options)


def _one_column(file: DemandFile, options: ReadOptions) -> DemandReading:
    log = file.read(options, file.metered_demand() if options.column is None else None)
    file.note_left_out([log])
    others = []
    if log.quantity == "speed":
        grade, note, guessed = read_grade(log.table, log.rows, log.time_s, log.values, options)
        others = [] if grade is None else [grade]
        log.note(note, guessed=guessed)
    start_s = log.start_s if log.dates else None
    return _reading(Profile(log.quantity, *log.without_gaps(*others), start_s=start_s), [log])


def _net_of_flows(file: DemandFile, terms: list[flows.Term], options: ReadOptions) -> DemandReading:
    """The headings give each flow's direction, whichever sign the meter writes it with."""
    logs = _read_all([(file, options, term.column) for term in terms])
    signs = [
        t.sign * (np.sign(log.values.sum()) or 1.0) for t, log in zip(terms, logs, strict=True)
    ]
    signed = [term._replace(sign=sign) for term, sign in zip(terms, signs, strict=True)]
    option = flows.as_option(file.listing, signed)
    logs[-1].note(f"The demand is what is drawn less what is offered, as with {option}.")
    for log in logs:
        if abs(log.values.sum()) < 0.8 * np.abs(log.values).sum():
            label = log.table.label(log.column)
            doubt = (
                f"{label} has both signs, so it may be a net flow already. If so, give --column."
            )
            log.note(doubt, guessed=True)
    if options.discharge == "negative":
        logs[-1].note("Did not use --discharge: the headings show each direction.", guessed=True)
    file.note_left_out(logs)
    return _sum(logs, signs)


def _told_sum(file: DemandFile, path: Path, options: ReadOptions) -> DemandReading:
    headings = [heading.text for heading in file.listing.headings]
    terms = parse_terms(str(options.combine), headings, path)
    options = options.model_copy(update={"combine": None})
    files = {None: file, path: file}
    for term in terms:
        if term.file and term.file not in files:
            table = read_table(term.file, options.sheet, options.decimal)
            files[term.file] = DemandFile(table, options)
    if all(files[term.file] is not file for term in terms):
        raise InputError(f"{path}: --combine names neither this file nor any of its columns.")
    logs = _read_all([_named(files[term.file], term.name, options) for term in terms])
    for term, log in zip(terms, logs, strict=True):
        if term.sign < 0 and log.values.max() <= 0.02 * -log.values.min() > 0:
            label = log.table.label(log.column)
            log.note(f"{label} is negative already, and was subtracted as told.", guessed=True)
    word = options.discharge or "positive"
    logs[-1].note(f"Added them up as told, with discharge {word}.")
    return _sum(logs, [term.sign * (1.0 if word == "positive" else -1.0) for term in terms])


def _named(
    file: DemandFile, name: str, options: ReadOptions
) -> tuple[DemandFile, ReadOptions, int | None]:
    """A term's file, options and column. A unit after its name serves where the file has none."""
    if not name:
        if terms := file.net_terms():
            columns = file.listing.listing(term.column for term in terms)
            raise file.table.error(f"has {columns}. {_HOW_TO_COMBINE}")
        return file, options, file.metered_demand()
    bare, _, unit = name.rpartition(" [")
    try:
        return file, options, file.listing.find(name)
    except InputError as error:
        if not (bare and unit_named(unit)):
            raise InputError(f"{error} {_HOW_TO_COMBINE}") from None
    return file, options.model_copy(update={"unit": unit.rstrip("]")}), file.listing.find(bare)


def _read_all(terms: list[tuple[DemandFile, ReadOptions, int | None]]) -> list[DemandLog]:
    """One refusal names what every term needs."""
    logs, questions = [], []
    for file, options, column in terms:
        if options.gaps == "skip":
            raise file.table.error(
                "--gaps skip would put the terms of a sum out of step. Give --gaps rest or --gaps "
                "interpolate."
            )
        try:
            logs.append(file.read(options, column, is_term=True))
        except InputError as error:
            questions += str(error).splitlines()
    if questions:
        raise InputError("\n".join(dict.fromkeys(questions)))
    return logs


def _sum(logs: list[DemandLog], signs: list[float]) -> DemandReading:
    profile, cautions = _add_up(logs, signs)
    logs[0].note(*cautions, guessed=True)
    logs[-1].note(f"In all, {' and '.join(map(_total, logs))}.")
    return _reading(profile, logs)


def _total(log: DemandLog) -> str:
    """To compare with a bill, or with what the inverter's app shows."""
    time_s, values = log.without_gaps()
    size, unit = (3600.0, "Ah") if log.quantity == "current" else (3.6e6, "kWh")
    total = float(np.trapezoid(values, time_s)) / size
    amount = f"{total:,.0f}" if abs(total) >= 100 else f"{total:.3g}"
    return f"{log.table.label(log.column)} comes to {amount} {unit}"


def _reading(profile: Profile, logs: list[DemandLog]) -> DemandReading:
    assumptions = [note for log in logs for note in log.assumptions]
    guesses = [f"{log.table.name}: {guess}" for log in logs for guess in log.guesses]
    sign = logs[0].guessed_sign
    return DemandReading(profile, [*dict.fromkeys(assumptions)], [*dict.fromkeys(guesses)], sign)


class NamedTerm(NamedTuple):
    """One term of --combine."""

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
            raise InputError(f"--combine is '{text}', which lacks a name. {_HOW_TO_COMBINE}")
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


def _add_up(logs: Sequence[DemandLog], signs: Sequence[float]) -> tuple[Profile, list[str]]:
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
