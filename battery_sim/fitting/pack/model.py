"""The string as the fit sees it: the engine's cell, with curves that all cells share.

    V = OCV(soc) − R(soc)·exp(r − β·ΔT)·(I + ρ·lagged I) + offset
    soc = start + d − depth·exp(−c) − leak·months

The letters c, d and r, the offset and the leak (self-discharge) are a cell's own. `depth` is the
charge that has left the string since the first log began, in mean capacities. ΔT is the cell's
temperature above the logs' mean.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from battery_sim.fitting.pack.samples import RC_TIME_CONSTANTS_S, Samples
from battery_sim.support.arrays import Array, Ints

TYPICAL_PER_KELVIN = 0.015
_LOG_TAUS = np.log(RC_TIME_CONSTANTS_S)


@dataclass(frozen=True)
class Unknowns:
    """All that is fitted. The same shape holds priors, and indices into the flat vector."""

    # For each cell, against the mean cell.
    capacity: Array  # c, a logarithm
    resistance: Array  # r, a logarithm
    soc: Array  # d, with a row for each log whose cells start afresh
    warming: Array  # by what share it warms more than the others, where no sensor says
    offset_v: Array
    leak_per_month: Array
    # For the string.
    start: Array
    log_capacity_ah: Array
    depth: Array  # at the start of each segment
    current_offset_a: Array
    mean_leak_per_month: Array
    ocv_v: Array  # at each of Knots.ocv
    log_ohm: Array  # at each of Knots.resistance
    per_kelvin: Array  # β
    rc_ratio: Array  # ρ
    log_tau_s: Array

    def flat(self) -> Array:
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])

    def unflatten(self, flat: Array) -> Self:
        """A vector cut into arrays of the same shapes as these."""
        parts, used = {}, 0
        for field in fields(self):
            own = getattr(self, field.name)
            parts[field.name] = flat[used : used + own.size].reshape(own.shape)
            used += own.size
        return replace(self, **parts)

    def indices(self) -> Self:
        return self.unflatten(np.arange(self.flat().size, dtype=np.float64))

    @property
    def tau_s(self) -> float:
        return float(np.exp(np.clip(self.log_tau_s[0], _LOG_TAUS[0], _LOG_TAUS[-1])))


class Knots(NamedTuple):
    """The SOCs between which the two curves are straight."""

    ocv: Array
    resistance: Array


class CurvePoints(NamedTuple):
    value: Array
    slope: Array
    interval: Ints
    along: Array  # from 0 to 1 within the interval


def interpolate(knots: Array, values: Array, soc: Array) -> CurvePoints:
    """Linear between knots, and straight on beyond the ends."""
    interval = np.clip(np.searchsorted(knots, soc) - 1, 0, len(knots) - 2)
    width, rise = np.diff(knots)[interval], np.diff(values)[interval]
    along = (soc - knots[interval]) / width
    return CurvePoints(values[interval] + along * rise, rise / width, interval, along)


def _start_row(x: Unknowns, samples: Samples) -> Ints:
    return np.minimum(samples.log, len(x.soc) - 1)


def _counted(x: Unknowns, samples: Samples) -> Array:
    """Charge since the start of the segment, in mean capacities."""
    charge_ah = samples.charge_ah - x.current_offset_a * samples.counted_h
    return charge_ah * np.exp(-x.log_capacity_ah)


def soc_of(x: Unknowns, samples: Samples) -> Array:
    depth = x.depth[samples.segment] + _counted(x, samples)
    leak = x.mean_leak_per_month + x.leak_per_month
    used = np.outer(depth, np.exp(-x.capacity)) + np.outer(samples.months, leak)
    return x.start + x.soc[_start_row(x, samples)] - used


class Prediction:
    """Every cell's voltage in every sample."""

    def __init__(self, x: Unknowns, knots: Knots, samples: Samples) -> None:
        self._x, self._samples = x, samples
        self.soc = soc_of(x, samples)
        self._ocv = interpolate(knots.ocv, x.ocv_v, self.soc)
        self._within = np.clip(self.soc, knots.resistance[0], knots.resistance[-1])
        self._log_ohm = interpolate(knots.resistance, x.log_ohm, self._within)
        self._per_warming = TYPICAL_PER_KELVIN * samples.rise_k[:, None]
        thermal = x.per_kelvin * samples.above_mean_k + x.warming * self._per_warming
        self._ohm = np.exp(self._log_ohm.value + x.resistance - thermal)
        lagged = CubicSpline(_LOG_TAUS, samples.lagged_a, axis=1)
        self._lagged_a = lagged(np.log(x.tau_s))[:, None]
        self._lagged_slope_a = lagged(np.log(x.tau_s), 1)[:, None]
        self.drop_v = self._ohm * (samples.current_a[:, None] + x.rc_ratio * self._lagged_a)
        self.voltage_v = self._ocv.value - self.drop_v + x.offset_v
        self.residual_v = self.voltage_v - samples.voltage_v

    def jacobian(self) -> sparse.csr_array:
        """The slope of each voltage, row by row, with each unknown."""
        x, samples, at = self._x, self._samples, self._x.indices()
        ocv, log_ohm, drop_v = self._ocv, self._log_ohm, self.drop_v
        per_soc = ocv.slope - drop_v * log_ohm.slope * (self._within == self.soc)
        per_depth = -per_soc * np.exp(-x.capacity)
        counted = _counted(x, samples)[:, None]
        per_ampere = (samples.counted_h * np.exp(-x.log_capacity_ah))[:, None]
        tau_is_free = _LOG_TAUS[0] <= x.log_tau_s[0] <= _LOG_TAUS[-1]
        slopes = [
            (at.capacity, -per_depth * (x.depth[samples.segment, None] + counted)),
            (at.resistance, -drop_v),
            (at.soc[_start_row(x, samples)], per_soc),
            (at.warming, drop_v * self._per_warming),
            (at.offset_v, np.ones(1)),
            (at.leak_per_month, -per_soc * samples.months[:, None]),
            (at.mean_leak_per_month, -per_soc * samples.months[:, None]),
            (at.start, per_soc),
            (at.log_capacity_ah, -per_depth * counted),
            (at.depth[samples.segment, None], per_depth),
            (at.current_offset_a, -per_depth * per_ampere),
            (at.ocv_v[ocv.interval], 1 - ocv.along),
            (at.ocv_v[ocv.interval + 1], ocv.along),
            (at.log_ohm[log_ohm.interval], -drop_v * (1 - log_ohm.along)),
            (at.log_ohm[log_ohm.interval + 1], -drop_v * log_ohm.along),
            (at.per_kelvin, drop_v * samples.above_mean_k),
            (at.rc_ratio, -self._ohm * self._lagged_a),
            (at.log_tau_s, -self._ohm * x.rc_ratio * self._lagged_slope_a * tau_is_free),
        ]
        slopes = [(indices, slope) for indices, slope in slopes if slope.any()]
        columns, values = (
            np.stack([np.broadcast_to(part, self.soc.shape) for part in parts], -1).ravel()
            for parts in zip(*slopes, strict=True)
        )
        firsts = np.arange(self.soc.size + 1) * len(slopes)
        shape = self.soc.size, x.flat().size
        return sparse.csr_array((values, columns.astype(np.int64), firsts), shape)
