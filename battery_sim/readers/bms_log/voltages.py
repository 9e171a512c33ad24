"""Read the cells' voltages, and leave out dead channels, frozen rows and spikes."""

import numpy as np
from scipy.ndimage import median_filter

from battery_sim.readers import vocabulary as words
from battery_sim.readers.bms_log import columns
from battery_sim.readers.bms_log.columns import read_volts
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.timeline import find_gaps, interpolate_missing
from battery_sim.support.arrays import Array, Flags
from battery_sim.support.errors import InputError

MIN_ROWS = 20
SPIKE_V = 0.03
# A reading is stuck if it stays the same while the other cells move this far.
STUCK_V = 0.05


def drop_frozen_rows(log: DemandLog, cells: list[int], cautions: list[str]) -> None:
    """Drop the rows that a logger repeats after it has lost its link to the BMS."""
    volts = [read_volts(log.table, n)[log.rows] for n in cells]
    moves = np.diff(np.nan_to_num(volts), axis=1) != 0
    fresh = np.flatnonzero(np.append(True, moves.any(0) | (np.diff(log.values) != 0)))
    frozen = np.zeros(len(log.rows), bool)
    for gap in find_gaps(log.time_s[fresh]):
        first, after = fresh[gap : gap + 2]
        # At rest, cells may well stay the same. Under load they leap when the link is back.
        is_loaded = abs(log.values[first]) > 0.05 * np.abs(log.values).max()
        frozen[first + 1 : after] = is_loaded and moves[:, after - 1].sum() >= moves.any(1).sum()
    if frozen.any():
        line = log.table.lines[log.rows[frozen][0]]
        cautions.append(
            f"From line {line}, {frozen.sum():,} rows only repeat the row before, under load. Took "
            "them as a gap in the log."
        )
        kept = ~frozen
        log.rows, log.time_s, log.values = log.rows[kept], log.time_s[kept], log.values[kept]


def read_voltages(
    log: DemandLog, cells: list[int], is_told: bool, cautions: list[str]
) -> tuple[list[int], Array, Flags]:
    """The columns that hold a cell, their voltages, and the rows in which all were logged."""
    table = log.table
    volts = {n: read_volts(table, n)[log.rows] for n in cells}
    live = [column for column in cells if np.sum(~np.isnan(volts[column])) >= MIN_ROWS / 2]
    if unused := [column for column in cells if column not in live]:
        cautions.append(f"Left out {table.listing(unused)}: no cell's voltage is there.")
    ranges_v = {column: np.nanmax(volts[column]) - np.nanmin(volts[column]) for column in live}
    stuck = [column for column in live if not ranges_v[column]]
    if stuck and np.median(list(ranges_v.values())) > 0.02:
        cautions.append(f"Left out {table.listing(stuck)}: the reading never changes.")
        live = [column for column in live if column not in stuck]
    summaries = [n for n in live if table.headings[n].mentions(words.STATISTIC)]
    if 0 < len(summaries) < len(live) / 2:
        cautions.append(
            f"--cell-columns takes in {table.listing(summaries)}, which may be no cells."
        )
    if len(live) < 2:
        raise table.error(
            f"fewer than two of {table.listing(cells)} hold one cell's voltage, in V or mV. Name "
            "the cells with --cell-columns."
        )
    if skipped := columns.skipped_numbers(table, cells):
        cautions.append(
            f"No column is numbered {', '.join(map(str, skipped[:10]))}, so the string is taken "
            "to have no such cell."
        )
    usual_v = np.median([interpolate_missing(log.time_s, volts[n]) for n in live], 0)
    for column in live:
        if (rows := _stuck_rows(volts[column], usual_v, log.values)).any():
            line = table.lines[log.rows[rows][0]]
            cautions.append(
                f"{table.label(column)} is stuck for {rows.sum():,} rows, from line {line}."
            )
            volts[column][rows] = np.nan
    if not is_told and (beside := _cells_beside(log, cells, usual_v)):
        cautions.append(
            f"{table.listing(beside)} reads like a cell too, but was not taken for one. If it is "
            "one, give --cell-columns."
        )
    complete = ~np.isnan(np.sum([volts[column] for column in live], 0))
    voltage_v = np.column_stack([interpolate_missing(log.time_s, volts[n]) for n in live])
    return live, voltage_v, complete


def _stuck_rows(volts: Array, usual_v: Array, load: Array) -> Flags:
    """On the LFP plateau a cell may stay as it is while others move, unless the load changes."""
    firsts = np.flatnonzero(np.diff(volts, prepend=np.nan) != 0)
    lengths = np.diff(firsts, append=len(volts))

    def ranges(values: Array) -> Array:
        return np.maximum.reduceat(values, firsts) - np.minimum.reduceat(values, firsts)

    stuck = (ranges(usual_v) > STUCK_V) & (ranges(load) > 0.3 * np.abs(load).max())
    rows = np.repeat(stuck & (lengths >= MIN_ROWS), lengths)
    rows[firsts] = False
    return rows


def _cells_beside(log: DemandLog, cells: list[int], usual_v: Array) -> list[int]:
    """Columns next to the cells' that follow them, but whose headings are unlike theirs."""
    table, found = log.table, []
    near = {n + step for n in cells for step in (-1, 1)} - {*cells, log.column, log.clock}
    for column in sorted(near & set(table.columns)):
        if columns.could_be_cells(table.headings[column]):
            apart_v = read_volts(table, column)[log.rows] - usual_v
            found += [column] * bool(np.mean(np.abs(apart_v) < STUCK_V) > 0.8)
    return found


def valid_rows(
    name: str, current_a: Array, voltage_v: Array, complete: Flags, notes: list[str]
) -> Flags:
    """The rows that are fit to use: no voltage spikes, and none is missing if enough remain."""
    deviation_v = voltage_v - np.median(voltage_v, 1, keepdims=True)
    jumps_v = np.abs(deviation_v - median_filter(deviation_v, (3, 1), mode="mirror"))
    # A loose joint makes one cell leap about all the time, and the fit allows for that.
    erratic = np.mean(jumps_v > SPIKE_V, 0) > 0.1
    jump_v = jumps_v[:, ~erratic if erratic.sum() == 1 else slice(None)].max(1)
    # A pulse of current moves the deviations too.
    pulse = np.abs(current_a - median_filter(current_a, 3, mode="mirror"))
    spiked = jump_v > SPIKE_V + 0.3 * pulse / np.abs(current_a).max()
    spiked[[0, -1]] &= jump_v[[0, -1]] > 10 * SPIKE_V  # The ends may be steep.
    if spiked.mean() > 0.3:
        raise InputError(
            f"{name}: the cells' voltages leap about from row to row, as if the rows were of "
            "several batteries. Choose one with --select COLUMN=VALUE."
        )
    valid = ~spiked
    if not complete.all():
        enough = np.sum(valid & complete) >= max(MIN_ROWS, 0.3 * len(valid))
        valid &= complete | (not enough)
        fate = "left them out" if enough else "interpolated it"
        notes.append(f"{np.sum(~complete):,} rows lack a cell's voltage: {fate}.")
    if spiked.any():
        notes.append(f"Left out {spiked.sum():,} rows in which a voltage spikes.")
    return valid
