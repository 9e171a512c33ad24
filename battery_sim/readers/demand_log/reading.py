"""Read a file as demand: choose its columns, and add them up if there are several."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.demand.profile import Profile
from battery_sim.readers.demand_log import combining, flows
from battery_sim.readers.demand_log.demand_file import DemandFile
from battery_sim.readers.demand_log.discharge_sign import DischargeSign
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.demand_log.road_grade import read_grade
from battery_sim.readers.formats import TableLike, read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import unit_named
from battery_sim.summaries.inspect import DemandTotals, InspectSummary
from battery_sim.support.errors import InputError
from battery_sim.support.validation import validate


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
            raise InputError(f"{file.table.name}: give --column or --combine, but not both.")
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
    terms = combining.parse_terms(str(options.combine), headings, path)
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
            raise InputError(f"{file.table.name}: has {columns}. {combining.HOW_TO_COMBINE}")
        return file, options, file.metered_demand()
    bare, _, unit = name.rpartition(" [")
    try:
        return file, options, file.listing.find(name)
    except InputError as error:
        if not (bare and unit_named(unit)):
            raise InputError(f"{error} {combining.HOW_TO_COMBINE}") from None
    return file, options.model_copy(update={"unit": unit.rstrip("]")}), file.listing.find(bare)


def _read_all(terms: list[tuple[DemandFile, ReadOptions, int | None]]) -> list[DemandLog]:
    """One refusal names what every term needs."""
    logs, questions = [], []
    for file, options, column in terms:
        if options.gaps == "skip":
            raise InputError(
                f"{file.table.name}: --gaps skip would put the terms of a sum out of step. "
                "Give --gaps rest or --gaps interpolate."
            )
        try:
            logs.append(file.read(options, column, is_term=True))
        except InputError as error:
            questions += str(error).splitlines()
    if questions:
        raise InputError("\n".join(dict.fromkeys(questions)))
    return logs


def _sum(logs: list[DemandLog], signs: list[float]) -> DemandReading:
    profile, cautions = combining.add_up(logs, signs)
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
