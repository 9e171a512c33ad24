"""Read a BMS log: the string's current, and each cell's voltage and temperature."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.readers import vocabulary as words
from battery_sim.readers.bms_log import columns, reshaping, voltages
from battery_sim.readers.bms_log.bms_soc import read_bms_soc, soc_columns
from battery_sim.readers.bms_log.start_times import LogStart, read_log_start
from battery_sim.readers.bms_log.temperatures import read_temperatures, temperature_columns
from battery_sim.readers.bms_log.voltages import MIN_ROWS
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.formats import TableLike, read_table
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import find_gaps
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError

# A gap is bridged if the peak current could have moved only this share of the log's charge in it.
HARMLESS_GAP = 0.005
REGISTER = 2**16
_OFF = {"", "-", "false", "off", "n", "no", "none", "nan", "idle", "inactive", "aus"}


class PackLogOptions(ReadOptions):
    cell_columns: str | None = None


@dataclass(frozen=True)
class PackLog:
    """A BMS log, with discharge positive. Voltages are shaped (time, cell)."""

    name: str
    headings: list[str]
    time_s: Array
    current_a: Array
    voltage_v: Array
    temperature_c: Array | None  # a column for each cell, or one for all
    bms_soc: Array  # from 0 to 1; NaN where the log has none
    valid: Flags  # rows in which no voltage is filled in or a spike
    segment: Ints  # numbers the parts between gaps, in which any charge may have moved
    charge_ah: Array  # discharged since the start of the row's segment
    clock: LogStart
    assumptions: list[str]
    cautions: list[str]


def read_pack_log(source: TableLike, options: PackLogOptions) -> PackLog:
    """Read a log in any layout, and check its sign and its cells against its other columns."""
    table = read_table(source, options.sheet, options.decimal)
    if options.values is not None:
        raise table.error("--values is not for a BMS log. Leave it out.")
    if wide := reshaping.as_columns(table, options):
        # Before its first row, and while it is unavailable, a sensor has no value.
        changes = {"select": "all", "time_column": "1", "bad_rows": "drop"}
        table, options = wide, options.model_copy(update=changes)
    reshaping.spread_lists(table)
    reshaping.subtract_taps(table)
    if (net := reshaping.net_current(table, options)) is not None:
        options = options.model_copy(update={"column": table.headings[net].text})
    log = _read_current(table, options)
    if log.quantity == "speed" or len(log.rows) < MIN_ROWS:
        raise table.error(f"a BMS log needs a current or power, in at least {MIN_ROWS} rows.")
    if options.select != "all":
        _check_one_battery(table)
    cells = columns.cell_columns(table, options.cell_columns)
    probes, extremes = temperature_columns(table)
    table.fetch([*cells, *probes, *extremes, *soc_columns(table), *_balancer_columns(table)])
    notes = [note for note in log.assumptions if not _is_about_sign(note)]
    cautions = [note for note in log.guesses if not _is_about_sign(note)]
    voltages.drop_frozen_rows(log, cells, cautions)
    is_told = options.cell_columns is not None
    cells, voltage_v, complete = voltages.read_voltages(log, cells, is_told, cautions)
    first, last = table.label(cells[0]), table.label(cells[-1])
    notes.append(f"Cells 1 to {len(cells)} are {first} to {last}.")

    load = _unwrapped(log.values, voltage_v.mean(1), cautions)
    current_a = load / voltage_v.sum(1) if log.quantity == "power" else load
    if not current_a.any():
        raise table.error("the current is always 0. Give a charge or a discharge.")
    segment, charge_ah = _count_charge(log.time_s, current_a, options.gaps, notes)
    valid = voltages.valid_rows(table.name, current_a, voltage_v, complete, notes)
    evidence = _sign_evidence(current_a[valid], charge_ah[valid], voltage_v[valid], segment[valid])
    sign = _sign(table.name, evidence, options.discharge, notes)
    cautions += _against_pack_voltage(log, cells) + _balancing(log, cells, notes)
    temperature_c = read_temperatures(log, len(cells), notes, cautions)
    bms_soc = read_bms_soc(log, charge_ah, segment, notes, cautions)
    return PackLog(
        name=table.name,
        headings=[table.headings[column].text for column in cells],
        time_s=log.time_s,
        current_a=sign * current_a + 0.0,
        voltage_v=voltage_v,
        temperature_c=temperature_c,
        bms_soc=bms_soc,
        valid=valid,
        segment=segment,
        charge_ah=sign * charge_ah + 0.0,
        clock=read_log_start(table, log.rows[0], log.rows[-1], options),
        assumptions=notes,
        cautions=[f"{Path(table.name).name}: {caution}" for caution in cautions],
    )


def _read_current(table: Table, options: PackLogOptions) -> DemandLog:
    # The cells' own voltages settle the sign later, which no other column can do as well.
    unsigned = options.model_copy(update={"discharge": "positive", "values": "samples"})
    try:
        return DemandLog(table, unsigned)
    except InputError as error:
        try:  # One refusal names every option that is needed.
            columns.cell_columns(table, options.cell_columns)
        except InputError as other:
            raise InputError("\n".join(dict.fromkeys([str(error), str(other)]))) from None
        raise


def _check_one_battery(table: Table) -> None:
    """One battery's rows after another's would pass as a demand, but their cells differ."""
    for column, heading in enumerate(table.headings):
        if not heading.unit and words.BATTERY_NAME.fullmatch("".join(heading.words)):
            names = pd.Series(table[column]).str.strip()
            reshaping.refuse_several_batteries(table, column, names[names != ""], 10)


def _is_about_sign(note: str) -> bool:
    return "discharge is" in note.lower() or "took discharge" in note.lower()


def _unwrapped(load: Array, mean_v: Array, cautions: list[str]) -> Array:
    """A signed register that is read as unsigned shows −1 as 65535."""
    if load.min() < 0 or not load.any():
        return load
    whole = REGISTER * 10.0 ** np.ceil(np.log10(load.max() / REGISTER))
    signed = np.where(load > whole / 2, load - whole, load)

    def misfit(values: Array) -> float:
        terms = np.column_stack([np.diff(values), values[1:]])
        return float(np.std(np.diff(mean_v) - terms @ np.linalg.lstsq(terms, np.diff(mean_v))[0]))

    if (signed < 0).any() and misfit(signed) < 0.7 * misfit(load):
        cautions.append(f"Took values near {whole:g} as negative ones that have wrapped around.")
        return signed
    # A steady load fits both readings alike. One of 60 A is too common to doubt.
    if whole > 100 and (signed < 0).any() and np.abs(signed).max() < 0.2 * whole:
        cautions.append(
            f"The load is just below {whole:g}, as a negative value is once it has wrapped around. "
            "Took it as it stands. If it has wrapped, the cells' size and resistance are wrong."
        )
    return load


def _count_charge(
    time_s: Array, current_a: Array, how: str | None, notes: list[str]
) -> tuple[Ints, Array]:
    steps_s = np.diff(time_s)
    moved_ah = steps_s * (current_a[1:] + current_a[:-1]) / 7200
    gap = np.zeros(len(steps_s), bool)
    gap[find_gaps(time_s)] = True
    at_stake_ah = steps_s * np.abs(current_a).max() / 3600
    if how is None:
        gap &= at_stake_ah > HARMLESS_GAP * np.abs(moved_ah[~gap]).sum()
    if gap.any():
        fate = {None: "the voltages show what charge moved", "interpolate": "interpolated"}
        notes.append(f"The log stops {gap.sum()} time(s): {fate.get(how, 'no charge moved')}.")
    if how != "interpolate":
        moved_ah[gap] = 0.0
    segment = np.append(0, np.cumsum(gap & (how is None)))
    total_ah = np.append(0.0, moved_ah.cumsum())
    return segment, total_ah - total_ah[np.searchsorted(segment, segment)]


def _sign_evidence(current_a: Array, charge_ah: Array, voltage_v: Array, segment: Ints) -> float:
    """Near 1 if positive current lowers the voltage, both at once and as it lasts."""
    mean_v = voltage_v.mean(1)

    def fall(cause: Array, lag: int) -> float:
        within = segment[lag:] == segment[:-lag]
        change, rise = (cause[lag:] - cause[:-lag])[within], (mean_v[lag:] - mean_v[:-lag])[within]
        size = np.linalg.norm(change) * np.linalg.norm(rise)
        return float(-change @ rise / size) if size else 0.0

    stepped = np.ptp(current_a) > 0.2 * np.abs(current_a).max()
    longest = int(np.bincount(segment).max())
    return fall(current_a, 2) * stepped + fall(charge_ah, max(longest // 4, 1))


def _sign(name: str, evidence: float, told: str | None, notes: list[str]) -> float:
    shown = None if abs(evidence) < 0.3 else "positive" if evidence > 0 else "negative"
    if told and shown and told != shown:
        raise InputError(
            f"{name}: the cells' voltages show that discharge is {shown}. Leave --discharge out."
        )
    if not (told or shown):
        raise InputError(
            f"{name}: the voltages do not show which sign is discharge. Check that the current "
            "has a sign, and give --discharge positive or --discharge negative."
        )
    notes.append(f"Discharge is {told or shown}, as {'told' if told else 'the voltages show'}.")
    return 1.0 if (told or shown) == "positive" else -1.0


def _against_pack_voltage(log: DemandLog, cells: list[int]) -> list[str]:
    """The pack's voltage shows whether every cell was found."""
    counted = columns.count_in_series(log.table, cells)
    if counted is None or columns.same_count(counted[1], len(cells)):
        return []
    label = log.table.label(counted[0])
    return [f"{label} is that of {round(counted[1])} cells, but {len(cells)} were found."]


def _balancer_columns(table: Table) -> list[int]:
    """Those that show whether a balancer is at work, which its settings and counters do not."""
    return [
        column
        for column, heading in enumerate(table.headings)
        if heading.mentions(words.BALANCER)
        and not heading.mentions(words.BMS_TEMPERATURE, words.BALANCER_SETTING)
        and not heading.measures("voltage")
    ]


def _balancing(log: DemandLog, cells: list[int], notes: list[str]) -> list[str]:
    table, rows = log.table, log.rows
    shunted = np.array([columns.signed_volts(table, n)[rows] < 0 for n in cells])
    # A logger that has every sign the other way round marks nothing by it.
    active = shunted.any(0) & ~shunted.all()
    notes += ["A minus sign on a cell's voltage marks its shunt as on."] * bool(active.any())
    for column in _balancer_columns(table):
        states = pd.Series(table[column]).iloc[rows].str.strip().str.lower()
        active |= ~(states.isin(_OFF) | states.str.fullmatch(r"(0x)?[0.,]+")).to_numpy()
    if active.mean() < 0.05:
        return []
    return [
        f"The balancer is on in {100 * active.mean():.0f} % of the rows. Its current is not "
        "counted, so the charge that it moved is put down to the cells."
    ]
