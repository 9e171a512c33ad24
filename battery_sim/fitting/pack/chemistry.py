"""What a log's voltages say about the kind of cell, and how much of its range the log covers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from battery_sim.cells.cell import Cell
from battery_sim.cells.sources import resolve_cell
from battery_sim.fitting.pack.initial_guess import rough_ocv_v
from battery_sim.fitting.pack.samples import Samples
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

# Beyond these an LFP cell has left its plateau. At rest it settles lower than it charges.
LFP_LOW_KNEE_V, LFP_HIGH_KNEE_V, LFP_RESTED_FULL_V = 3.15, 3.40, 3.36
# The relative error of whatever part of the SOC range is borrowed from a typical cell.
BORROWED_SD = 0.4
# The same where the OCV has another shape, and what the ends then add.
UNLIKE_SD, UNLIKE_ENDS_SD = 0.55, 0.03
# A used cell is short of its rating, and a BMS may hide reserves or count against that rating.
RATING_SD, BMS_SD = 0.15, 0.07
MIN_BMS_SOC_RANGE = 0.1
TYPICAL_WITHIN_V = 0.012


class Chemistry(NamedTuple):
    name: str
    source: str  # the shipped cell that supplies the parts of the OCV that a log does not cover
    limits_v: tuple[float, float]

    def typical_cell(self) -> Cell:
        return resolve_cell({"source": self.source}, Path(), "fit-pack")


NMC = Chemistry("NMC", "chen2020", (3.0, 4.2))
LFP = Chemistry("LFP", "lfp-a123", (2.5, 3.6))


class SocScale(NamedTuple):
    """SOC is `offset + gain · s`, where s is on the fit's own scale."""

    offset: float = 0.0
    gain: float = 1.0
    borrowed: float = 0.0  # the share of the range that was borrowed from a typical cell
    sd: float = 0.0  # of the gain's logarithm, and so of the mean capacity's
    source: str = "cell"  # or "voltage", "rating" or "bms"
    is_typical: bool = True  # whether the OCV has the shape of the cell that it borrows from


def chemistry_of_logs(samples: Samples, cell: Cell | None) -> Chemistry:
    """LFP or NMC, by the given cell's OCV or else by the logged voltages."""
    usual_v, high_v = np.quantile(rough_ocv_v(samples).mean(1), [0.5, 0.85])
    if cell:
        if not cell.ocv_v[0] < usual_v < cell.ocv_v[-1] + 0.05:
            raise InputError(
                f"The log's cells are at about {usual_v:.2f} V, but the OCV of {cell.name} runs "
                f"from {cell.ocv_v[0]:.2f} to {cell.ocv_v[-1]:.2f} V. Give another --cell, or none."
            )
        return LFP if 3.15 < np.interp(0.7, cell.ocv_soc, cell.ocv_v) < 3.4 else NMC
    if not 2.8 < usual_v < 4.45:
        raise InputError(
            f"The log's cells are at about {usual_v:.2f} V, which is neither LFP nor NMC. Give "
            "their OCV with --cell."
        )
    if _is_one_slope(samples):
        raise InputError(
            "The cells' voltage falls evenly from 3.65 to 2.9 V, as a sodium-ion cell's does, but "
            "neither LFP's nor NMC's. Give their OCV with --cell."
        )
    return LFP if usual_v < 3.45 and high_v < 3.55 else NMC


def _is_one_slope(samples: Samples) -> bool:
    """LFP holds most of its charge above 3.2 V, and NMC little of it below 3.4 V."""
    mean_v, moved_ah = rough_ocv_v(samples).mean(1), np.abs(np.diff(samples.charge_ah))
    moved_ah[np.diff(samples.segment) > 0] = 0.0
    low, middle, high = np.histogram(mean_v[1:], [2.9, 3.15, 3.4, 3.65], weights=moved_ah)[0]
    return bool(min(low, middle, high) > 0.6 * max(low, middle, high))


def lfp_knees(samples: Samples, drop_v: Array) -> tuple[bool, bool]:
    """Whether any cell left the plateau at the bottom, and at the top."""
    open_v = samples.voltage_v + drop_v
    resting = np.abs(samples.current_a) < 0.02 * np.abs(samples.current_a).max()
    rested_full = (open_v[resting] > LFP_RESTED_FULL_V).any()
    return bool(open_v.min() < LFP_LOW_KNEE_V), bool(open_v.max() > LFP_HIGH_KNEE_V or rested_full)


def fit_soc_scale(
    knots: Array,
    ocv_v: Array,
    typical: Cell,
    known_ends: tuple[bool, bool],
    span: float | None,
    lowest_v: float,
) -> SocScale:
    """Map the fit's own scale to SOC, by where a typical cell has the fitted OCV's end voltages.

    An end on the plateau is not known so. `span` is the range of SOC that a rating implies.
    """
    low, high = np.interp([ocv_v.min(), ocv_v.max()], typical.ocv_v, typical.ocv_soc)
    low = max(low, 0.005 if known_ends[0] else 0.15)
    high = min(high, 0.995) if known_ends[1] else 0.9
    soc = np.interp(knots, knots[[0, -1]], [low, high])
    apart_v = np.sqrt(np.mean((ocv_v - np.interp(soc, typical.ocv_soc, typical.ocv_v)) ** 2))
    # Over a short range, any two curves look alike.
    is_typical = bool(apart_v < TYPICAL_WITHIN_V and high - low > 2 / 3)
    if known_ends[0] and not is_typical:
        low = max(min(low, high * _left_below(knots, ocv_v, lowest_v)), 0.005)
    by_rating = bool(span and high - low < 0.9)
    if span and by_rating:
        span = min(span, 0.99)
        # The end that lies on the steeper part of the curve stays where it is.
        stay = 0.5 if known_ends[0] == known_ends[1] else float(known_ends[1])
        stay = 0.0 if known_ends[0] and low < 0.1 else stay
        low = float(np.clip(low + stay * (high - low - span), 0.005, 0.995 - span))
        high = low + span
    elif high - low < 0.05:
        low = min(low, 0.94)
        high = low + 0.05
    gain = (high - low) / (knots[-1] - knots[0])
    borrowed = 1 - (high - low) if all(known_ends) else max(1 - (high - low), 0.5)
    sd = BORROWED_SD * borrowed
    if not is_typical:
        # Over a short range, another cell's curve may be several times as steep.
        sd = np.hypot(UNLIKE_SD * max(borrowed, -0.75 * np.log(1 - borrowed)), UNLIKE_ENDS_SD)
    if by_rating:
        return SocScale(low - gain * knots[0], gain, borrowed, min(sd, RATING_SD), "rating", False)
    return SocScale(low - gain * knots[0], gain, borrowed, sd, "voltage", is_typical)


def _left_below(knots: Array, ocv_v: Array, lowest_v: float) -> float:
    """About the most charge that lies below a curve, as a share of all up to its top.

    Towards empty an OCV falls ever faster, so it gets there well before a straight line would.
    """
    tail = 0.04 * np.ptp(knots)
    slope_v = max(np.interp(knots[0] + tail, knots, ocv_v) - ocv_v[0], 1e-6) / tail
    left = 0.6 * max(ocv_v[0] - lowest_v, 0.0) / slope_v
    return float(left / (left + np.ptp(knots)))


def bms_soc_scale(knots: Array, own_soc: Array, bms_soc: Array) -> SocScale | None:
    """The line through the BMS's SOC against the fit's own, if they move together."""
    inside = (bms_soc > 0) & (bms_soc < 1)  # At either end, a BMS's count may have stopped.
    if inside.sum() < 10 or (soc_range := np.ptp(bms_soc[inside])) < MIN_BMS_SOC_RANGE:
        return None
    if not np.ptp(own_soc[inside]) or np.corrcoef(own_soc[inside], bms_soc[inside])[0, 1] < 0.95:
        return None
    line = np.polyfit(own_soc[inside], bms_soc[inside], 1)
    low, high = np.polyval(line, knots[[0, -1]])
    # The cells were never beyond empty or full.
    span = min(high - low, 0.99)
    low = float(np.clip(low, 0.005, 0.995 - span))
    gain, sd = span / np.ptp(knots), np.hypot(BMS_SD, 0.005 / soc_range)
    return SocScale(low - gain * knots[0], gain, 1 - span, float(sd), "bms", False)


def extend_ocv(soc: Array, ocv_v: Array, typical: Cell, empty_v: float) -> tuple[Array, Array]:
    """The fitted part of the OCV, continued to empty and full in a typical cell's shape."""
    ocv_v = isotonic_regression(ocv_v).x

    def continued(seam: int, end: int) -> tuple[Array, Array]:
        away = 1 if end else -1
        socs = soc[seam] + (end - soc[seam]) * (1 - np.linspace(1, 0, 13) ** 2)
        shape = np.interp(socs, typical.ocv_soc, typical.ocv_v)
        reach_v = away * max(away * ((shape[-1] if end else empty_v) - ocv_v[seam]), 0.01)
        along = (shape - shape[0]) / (shape[-1] - shape[0] or 1.0)
        return socs[1:][::away], (ocv_v[seam] + reach_v * along)[1:][::away]

    below, above = continued(0, 0), continued(-1, 1)
    return np.concatenate([below[0], soc, above[0]]), np.concatenate([below[1], ocv_v, above[1]])
