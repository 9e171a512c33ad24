"""How much a pack is used and how it is charged, from logs that span a week or more."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.fitting.pack.chemistry import LFP
from battery_sim.fitting.pack.fit import FittedPack
from battery_sim.readers.bms_log.log import PackLog
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAY_S

LEAST_DAYS = 7.0
# Logs that miss more of the days, or of the discharge, are samples of the use and no record of it.
LEAST_SHARE_OF_DAYS, MOST_UNLOGGED_SHARE = 1 / 3, 0.5
# A smaller rise of the SOC may be braking, or an error in reading it.
LEAST_CHARGE_SOC = 0.08
# Discharge is counted net of braking over this time, and only above a current sensor's offset.
NETTING_S, LEAST_C_RATE = 600.0, 0.005


class DailyUse(NamedTuple):
    drawn_ah: float  # on a mean day
    unlogged_share: float  # of that, which only the SOC across gaps shows
    charge_every_days: float
    charge_to_soc: float  # the highest cell's, after a usual charge
    window_ah: float  # from there until the first cell is empty


def measure_use(
    logs: Sequence[PackLog], starts_s: Array | None, pack: FittedPack
) -> DailyUse | None:
    """None unless the logs, which are in order of time, hold most of a week's use or more."""
    if starts_s is None:
        return None
    time_s = np.concatenate([start + log.time_s for start, log in zip(starts_s, logs, strict=True)])
    days = float(np.ptp(time_s)) / DAY_S
    logged_days = len(np.unique(time_s // DAY_S))
    if days < LEAST_DAYS or logged_days < LEAST_SHARE_OF_DAYS * days:
        return None
    if (soc := _highest_soc(logs, pack)) is None:
        return None
    fallen, tops = _falls_and_tops(soc)
    counted_ah = sum(_counted_ah(log, pack.cell.capacity_ah) for log in logs)
    drawn_ah = max(counted_ah, fallen * pack.cell.capacity_ah)
    if counted_ah <= (1 - MOST_UNLOGGED_SHARE) * drawn_ah:
        return None

    # With no charge to be seen, the pack was either topped up often or never charged.
    every_days = days / len(tops) if tops else days if fallen > LEAST_CHARGE_SOC else 1.0
    # The upper quartile, since a log often resumes only after some discharge.
    usual = np.quantile(tops, 0.75) if tops else soc.max()
    top = round(float(np.clip(usual, 0.3, 1.0)), 2)
    window_ah = float(np.min(soc_after_charge(pack, top) * pack.capacity_ah.value))
    if not window_ah:  # One cell is empty while another is full.
        return None
    return DailyUse(drawn_ah / days, 1 - counted_ah / drawn_ah, every_days, top, window_ah)


def soc_after_charge(pack: FittedPack, top: float) -> Array:
    """Each cell's, when the highest is at `top`."""
    soc, capacity_ah = pack.latest_soc, pack.capacity_ah.value
    charged: Array = soc + np.min((top - soc) * capacity_ah) / capacity_ah
    return charged.clip(0.0, 1.0)


def _highest_soc(logs: Sequence[PackLog], pack: FittedPack) -> Array | None:
    """In each row, that of the highest cell, which is the one that ends a charge."""
    has_gaps = len(logs) > 1 or logs[0].segment.any()
    if pack.chemistry is not LFP or not has_gaps:
        return np.concatenate([_soc_by_voltage(log, pack) for log in logs])
    # On LFP's plateau, only the BMS can tell what moved in a gap.
    soc = np.concatenate([log.bms_soc for log in logs])
    known = np.isfinite(soc)
    return soc[known] if known.mean() > 0.5 and np.ptp(soc[known]) else None


def _soc_by_voltage(log: PackLog, pack: FittedPack) -> Array:
    """Between two gaps, the count gives the changes and the voltages give the level."""
    cell, rows = pack.cell, log.valid
    ohm = pack.resistance_ohm.value.mean() + cell.rc_resistance_ohm
    # One cell's readings are noisy and may be a bad joint's, so the median cell stands in for it.
    ocv_v = np.median(log.voltage_v[rows], 1) + log.current_a[rows] * ohm
    lead = pack.latest_soc.max() - np.median(pack.latest_soc)
    taken = log.charge_ah[rows] / cell.capacity_ah
    start = pd.Series(np.interp(ocv_v, cell.ocv_v, cell.ocv_soc) + taken)
    soc: Array = start.groupby(log.segment[rows]).transform("median").to_numpy() - taken + lead
    return soc


def _falls_and_tops(soc: Array) -> tuple[float, list[float]]:
    """The sum of the falls from each charge to the next, and the SOC that each charge reached."""
    turns, charging = [float(soc[0])] * 2, False  # tops and bottoms, by turns
    for now in soc.tolist():
        onward = now - turns[-1] if charging else turns[-1] - now
        if onward > 0:
            turns[-1] = now
        elif onward < -LEAST_CHARGE_SOC:
            turns.append(now)
            charging = not charging
    tops, bottoms = turns[::2], turns[1::2]
    return sum(top - bottom for top, bottom in zip(tops, bottoms, strict=False)), tops[1:]


def _counted_ah(log: PackLog, capacity_ah: float) -> float:
    steps_ah = np.diff(log.charge_ah) * (np.diff(log.segment) == 0)
    net_ah = np.bincount((log.time_s[1:] // NETTING_S).astype(int), steps_ah)
    return float(net_ah[net_ah > LEAST_C_RATE * capacity_ah * NETTING_S / 3600].sum())
