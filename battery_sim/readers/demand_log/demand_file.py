"""Choose which of a file's columns or sensors hold the demand, and say which were left out."""

import numpy as np

from battery_sim.readers import timeline
from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log import flows, row_selection
from battery_sim.readers.demand_log.discharge_sign import sign_columns
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import to_base_unit, unit_named
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Flags

MAINS_V = ((100.0, 130.0), (205.0, 255.0))
# A spike lasts a row or two, and is this many times as large as anything that is not a spike.
SPIKE_FACTOR, MOST_SPIKE_SHARE = 5.0, 0.02
# What a register of 16 or 32 bits holds when it overflows or is not read, at any decimal scale.
_FULL_REGISTERS = np.array([2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1])


class DemandFile:
    """A table from which one or more columns are read as demand."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self._options = table, options
        self._selected = table.view()
        row_selection.select_rows(self._selected, options.select)
        sensors = row_selection.find_sensors(self._selected)
        # Its headings are those of the columns, or else the names of the sensors.
        self.listing = sensors.listing if sensors else self._selected
        unit = unit_named(options.unit or "")
        self._named = [
            column
            for name in row_selection.DEMANDS
            if not (unit and unit.kind in (*row_selection.DEMANDS, "energy") and unit.kind != name)
            for column in self.listing.candidates(name)
            if not self.listing.is_empty(column)
        ]
        self._mains = [n for n in self._named if not sensors and self._is_mains_current(n)]
        self._named = [column for column in self._named if column not in self._mains]

    def net_terms(self) -> list[flows.Term]:
        """The meter's flows whose sum is the demand, if no one column holds it."""
        return flows.net_terms(self.listing, self._named)

    def metered_demand(self) -> int | None:
        """A meter's column, unless one is named as the demand, which the log finds by itself."""
        listing = self.listing
        if self._named and not self._mains:
            return None
        metered = [n for n in flows.metered_columns(listing) if n not in self._mains]
        net = [n for n in metered if flows.flow_of(listing.headings[n]) == "net"]
        powers = [n for n in net or metered if flows.kind_of(listing.headings[n]) == "power"]
        found = powers or net or metered
        if len(found) > 1:
            raise listing.error(
                f"{listing.listing(found)} could each be the demand. Choose with --column, or add "
                "some up with --combine. Unless the file states them, give --unit and --discharge "
                "too."
            )
        return found[0] if found else None

    def read(self, options: ReadOptions, column: int | None, is_term: bool = False) -> DemandLog:
        """Read one column, or the one named as the demand. `is_term` is for a part of a sum."""
        log = DemandLog(self.table.view(), options, column, is_term)
        heading, label = log.table.headings[log.column], log.table.label(log.column)
        is_found = column is not None and column not in self._named and not is_term
        if is_found and flows.flow_of(heading) not in ("net", *flows.DRAWN):
            log.note(
                f"Took {label} for the pack's power, as there is no other. To confirm it, give "
                "--column; to take it from a load in another file, --combine.",
                guessed=True,
            )
        may_be_mains = log.quantity == "current" and log.dates and options.column is None
        if may_be_mains and log.values.min() >= 0 and not flows.is_of_battery(heading):
            doubt = f"{label} may be a mains current, not the pack's. To confirm it, give --column."
            log.note(doubt if self._shows_mains() else "", guessed=True)
        _report_or_drop_spikes(log)
        return log

    def note_left_out(self, logs: list[DemandLog]) -> None:
        """Name the unused columns, with a warning if they may belong in the demand."""
        listing, log, chose = self.listing, logs[-1], self._options.column is not None
        used = [each.table.headings[each.column] for each in logs]
        read = {flows.flow_of(heading) for heading in used}
        left = {
            n: flows.flow_of(listing.headings[n])
            for n in flows.metered_columns(listing)
            if listing.headings[n] not in used
        }
        if len(logs) > 1:
            doubtful = [n for n, flow in left.items() if not flow]
        else:
            opposite = [n for n in left if listing.headings[n].has(words.OUT)]
            # A tester's counters of each direction only repeat its current.
            repeats = ("", *flows.BATTERY_PAIR) if log.quantity == "current" else ("",)
            left = {n: flow for n, flow in left.items() if flow not in repeats or n in opposite}
            is_whole = flows.is_of_battery(used[0]) or read == {"net"} or chose
            is_metered = flows.kind_of(used[0]) in ("power", "energy")
            others = [n for n, flow in left.items() if flow not in read or n in opposite]
            doubtful = others if is_metered and not is_whole else []
        if columns := doubtful or list(left):
            note = f"Left out {listing.listing(columns)}. To count any of that, give --combine."
            log.note(note, guessed=bool(doubtful))
        if self._mains and not chose:
            mains = listing.listing(self._mains)
            log.note(f"Left out {mains}, which has no sign. To use it, give --column.")

    def _is_mains_current(self, column: int) -> bool:
        """A current with no sign, beside a power that has one, or beside a power and the mains."""
        table = self.listing
        metered = flows.metered_columns(table)
        powers = [n for n in metered if flows.kind_of(table.headings[n]) == "power"]
        if not (powers and self._is_unsigned_current(column)):
            return False
        signed = (self._values(n) for n in powers if n in self._named)
        both_ways = any((watts < 0).any() and (watts > 0).any() for watts in signed)
        return self._shows_mains() or (both_ways and not sign_columns(table)["state"])

    def _is_unsigned_current(self, column: int) -> bool:
        heading = self.listing.headings[column]
        is_current = flows.kind_of(heading) == "current" and not flows.is_of_battery(heading)
        return is_current and not (self._values(column) < 0).any()

    def _shows_mains(self) -> bool:
        return any(
            np.mean((volts > low) & (volts < high)) > 0.95
            for volts in map(self._values, self.listing.candidates("voltage")[:1])
            for low, high in MAINS_V
        )

    def _values(self, column: int) -> Array:
        return to_base_unit(*self.listing.numbers(column))


def _report_or_drop_spikes(log: DemandLog) -> None:
    spikes = _find_spikes(log.values)
    if not spikes.any():
        return
    lines = log.table.lines[log.rows[spikes]]
    listed = ", ".join(map(str, lines[:10])) + ", ..." * (len(lines) > 10)
    found = f"{log.table.label(log.column)} spikes at line {listed}, far beyond its other values"
    if log.options.bad_rows == "drop":
        log.values = timeline.interpolate_missing(log.time_s, np.where(spikes, np.nan, log.values))
        log.note(f"{found}: dropped.", guessed=True)
    else:
        log.note(f"{found}. If that is a fault, give --bad-rows drop.", guessed=True)


def _find_spikes(values: Array) -> Flags:
    """Values that come from a fault of the logger, and not from a load."""
    size = np.abs(values)
    largest = np.sort(size)[::-1][: int(MOST_SPIKE_SHARE * len(size)) + 2]
    leaps = np.flatnonzero((largest[:-1] > SPIKE_FACTOR * largest[1:]) & (largest[1:] > 0))
    if len(leaps) and len(size) >= 20:
        spikes = size >= largest[leaps[-1]]
        if not (spikes[:-2] & spikes[1:-1] & spikes[2:]).any():
            return spikes
    at_top = size == largest[0]
    full = np.outer(_FULL_REGISTERS, 10.0 ** np.arange(-3, 4))
    overflowed = np.isclose(full, largest[0], rtol=1e-9).any() and not at_top.all()
    return at_top & (overflowed and largest[0] > 1.5 * size[~at_top].max())
