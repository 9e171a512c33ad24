"""The SOC that the BMS itself gives, on whatever scale it counts."""

import numpy as np
from scipy.ndimage import median_filter

from battery_sim.readers import vocabulary as words
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.tables.table import Table
from battery_sim.support.arrays import Array, Ints

# What a full pack reads. LeafSpy counts millionths.
FULL_SCALES = (1, 100, 1000, 10_000, 1_000_000)
# A CAN bus sends SOC in one byte, of which 200, 250 or 255 may be full.
BYTE = 255
LEAST_LEAP = 0.04


def soc_columns(table: Table) -> list[int]:
    """The columns of the BMS's own SOC for the whole string, the most plainly named first."""
    glued, other_names = [], []
    for column, heading in enumerate(table.headings):
        if heading.mentions(words.BMS_SOC) and not heading.mentions(words.STATISTIC):
            glued.append(column)
        name = " ".join(heading.other_words(words.SOC_OWNER))
        is_level = name in words.LEVEL and heading.has(words.BATTERY)
        # Without its unit, what remains may be in Ah.
        remains = heading.measures("share") and heading.has(words.REMAINING)
        if remains or is_level or name in words.DEPTH_OF_DISCHARGE:
            other_names.append(column)
    found = dict.fromkeys(table.candidates("soc") + glued + other_names)
    return [n for n in found if not table.headings[n].has(words.NOT_THE_PACKS_SOC)]


def read_bms_soc(
    log: DemandLog, charge_ah: Array, segment: Ints, notes: list[str], cautions: list[str]
) -> Array:
    """The BMS's own SOC from 0 to 1, with NaN where the log has none."""
    table, unclear = log.table, []
    for column in soc_columns(table):
        values = table.numbers(column)[0][log.rows]
        if len(np.unique(known := values[values >= 0])) < 2:
            continue
        high, label = np.quantile(known, 0.9), table.label(column)
        full = next((full for full in FULL_SCALES if high <= 1.05 * full), None)
        if full is None or 105 < high <= BYTE:
            unclear.append(label)
            continue
        soc = np.where((values >= 0) & (values <= full), values / full, np.nan)
        is_depth = table.headings[column].has(words.DEPTH_OF_DISCHARGE)
        notes.append(
            f"The BMS's SOC is from {label}, on which full is {0 if is_depth else full:,}."
        )
        return _without_leaps(1 - soc if is_depth else soc, charge_ah, segment, notes)
    if unclear:
        cautions.append(
            f"Did not use {unclear[0]}, since it is unclear what it reads at full. To guide the "
            "cells' size, give --capacity-ah."
        )
    return np.full(len(log.rows), np.nan)


def _without_leaps(soc: Array, charge_ah: Array, segment: Ints, notes: list[str]) -> Array:
    """A BMS corrects its count now and then. The longest run between corrections is kept."""
    # At either end, the count may have been set by a voltage.
    rows = np.flatnonzero((soc > 0) & (soc < 1))
    if len(rows) < 3 or not np.ptp(soc[rows]) or not np.ptp(charge_ah[rows]):
        return soc
    smooth = median_filter(soc[rows], 3, mode="nearest")
    steps = np.abs(np.diff(smooth))
    counted = np.abs(np.diff(charge_ah[rows])) * np.ptp(smooth) / np.ptp(charge_ah[rows])
    # Some count in steps of 5 or 10 points.
    least = max(LEAST_LEAP, 3 * np.median(steps[steps > 0])) if steps.any() else LEAST_LEAP
    leaps = (steps > least + 3 * counted) & (np.diff(segment[rows]) == 0)
    if not leaps.any():
        return soc
    notes.append(f"It leaps {leaps.sum()} time(s): used its widest run between leaps.")
    runs = np.split(np.arange(len(rows)), np.flatnonzero(leaps) + 1)
    kept = rows[max(runs, key=lambda run: float(np.ptp(smooth[run])))]
    return np.where(np.isin(np.arange(len(soc)), kept), soc, np.nan)
