"""The pack fit's model of each cell's voltage. Cells share their curves, but differ in size.

    V = OCV(surface) − R(surface)·exp(r − β·ΔT)·(I + ρ·I₁ + σ·I₂) − joint·I + offset
    soc = start + d − depth·exp(−c) − leak·months
    surface = soc − D·(1 + s)·I₂/capacity

The letters c, d, r and s, the joint, the offset and the leak (self-discharge) are a cell's own.
`depth` is the charge that has left the string since the first log began, in mean capacities. ΔT is
the cell's temperature above the logs' mean. I₁ and I₂ lag the current by about one and five
minutes. The slow one stands for diffusion: in the electrolyte it costs voltage, and in the
particles it lets their surface run ahead of their mean SOC, by the charge of D hours.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from battery_sim.fitting.pack.samples import RC_TIME_CONSTANTS_S, Samples
from battery_sim.support.arrays import Array, Flags, Ints

TYPICAL_PER_KELVIN = 0.015
_LOG_TAUS = np.log(RC_TIME_CONSTANTS_S)


@dataclass(frozen=True)
class Unknowns:
    """All that is fitted. The same shape holds priors, and indices into the flat vector."""

    # For each cell, against the mean cell.
    capacity: Array  # c, a logarithm
    resistance: Array  # r, a logarithm
    soc: Array  # d, with a row for each of the samples' periods
    warming: Array  # by what share it warms more than the others, where no sensor says
    slowness: Array  # s
    joint_ohm: Array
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
    diffusion_h: Array  # D
    diffusion_ratio: Array  # σ
    log_diffusion_tau_s: Array

    def flat(self) -> Array:
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])

    def of_cells(self) -> Array:
        """The first part of the flat vector, which holds the cells' own unknowns."""
        return self.flat()[: int(self.indices().start[0])]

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
        return _time_constant_s(self.log_tau_s)

    @property
    def diffusion_tau_s(self) -> float:
        return _time_constant_s(self.log_diffusion_tau_s)


def _time_constant_s(log_tau_s: Array) -> float:
    return float(np.exp(np.clip(log_tau_s[0], _LOG_TAUS[0], _LOG_TAUS[-1])))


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


def _counted(x: Unknowns, samples: Samples) -> Array:
    """Charge since the start of the segment, in mean capacities."""
    charge_ah = samples.charge_ah - x.current_offset_a * samples.counted_h
    return charge_ah * np.exp(-x.log_capacity_ah)


def _soc(x: Unknowns, samples: Samples) -> Array:
    depth = x.depth[samples.segment] + _counted(x, samples)
    leak = x.mean_leak_per_month + x.leak_per_month
    used = np.outer(depth, np.exp(-x.capacity)) + np.outer(samples.months, leak)
    return x.start + x.soc[samples.period] - used


def lagged_a(samples: Samples, log_tau_s: Array) -> tuple[Array, Array]:
    """The lagged current, and its slope with the time constant's logarithm."""
    within = np.clip(log_tau_s[0], _LOG_TAUS[0], _LOG_TAUS[-1])
    lagged = CubicSpline(_LOG_TAUS, samples.lagged_a, axis=1)
    return lagged(within)[:, None], lagged(within, 1)[:, None] * (within == log_tau_s[0])


class Prediction:
    """Every cell's voltage in every sample."""

    def __init__(self, x: Unknowns, knots: Knots, samples: Samples) -> None:
        self._x, self._samples = x, samples
        self._diffusing_a, self._diffusing_slope_a = lagged_a(samples, x.log_diffusion_tau_s)
        self._per_ah = np.exp(-x.log_capacity_ah - x.capacity)
        self._ahead = x.diffusion_h * (1 + x.slowness) * self._per_ah * self._diffusing_a
        self.bulk_soc = _soc(x, samples)
        self.soc = self.bulk_soc - self._ahead  # at the surface
        self._ocv = interpolate(knots.ocv, x.ocv_v, self.soc)
        self._within = np.clip(self.soc, knots.resistance[0], knots.resistance[-1])
        self._log_ohm = interpolate(knots.resistance, x.log_ohm, self._within)
        self._per_warming = TYPICAL_PER_KELVIN * samples.rise_k[:, None]
        thermal = x.per_kelvin * samples.above_mean_k + x.warming * self._per_warming
        self._ohm = np.exp(self._log_ohm.value + x.resistance - thermal)
        self._lagged_a, self._lagged_slope_a = lagged_a(samples, x.log_tau_s)
        lagging_a = x.rc_ratio * self._lagged_a + x.diffusion_ratio * self._diffusing_a
        self.drop_v = self._ohm * (samples.current_a[:, None] + lagging_a)
        self.joint_v = np.outer(samples.current_a, x.joint_ohm)
        self.ocv_v = self._ocv.value
        self.voltage_v = self.ocv_v - self.drop_v - self.joint_v + x.offset_v
        self.residual_v = self.voltage_v - samples.voltage_v

    def jacobian(self, free: Flags) -> sparse.csr_array:
        """The slope of each voltage, row by row, with each unknown that is free."""
        x, samples, at = self._x, self._samples, self._x.indices()
        ocv, log_ohm, drop_v = self._ocv, self._log_ohm, self.drop_v
        per_soc = ocv.slope - drop_v * log_ohm.slope * (self._within == self.soc)
        per_depth = -per_soc * np.exp(-x.capacity)
        counted = _counted(x, samples)[:, None]
        per_ampere = (samples.counted_h * np.exp(-x.log_capacity_ah))[:, None]
        per_ahead_ah, ahead = -per_soc * self._per_ah, per_soc * self._ahead
        per_slow_a = per_ahead_ah * x.diffusion_h * (1 + x.slowness) - self._ohm * x.diffusion_ratio
        slopes = [
            (at.capacity, ahead - per_depth * (x.depth[samples.segment, None] + counted)),
            (at.resistance, -drop_v),
            (at.soc[samples.period], per_soc),
            (at.warming, drop_v * self._per_warming),
            (at.slowness, per_ahead_ah * x.diffusion_h * self._diffusing_a),
            (at.joint_ohm, -samples.current_a[:, None]),
            (at.offset_v, np.ones(1)),
            (at.leak_per_month, -per_soc * samples.months[:, None]),
            (at.mean_leak_per_month, -per_soc * samples.months[:, None]),
            (at.start, per_soc),
            (at.log_capacity_ah, ahead - per_depth * counted),
            (at.depth[samples.segment, None], per_depth),
            (at.current_offset_a, -per_depth * per_ampere),
            (at.ocv_v[ocv.interval], 1 - ocv.along),
            (at.ocv_v[ocv.interval + 1], ocv.along),
            (at.log_ohm[log_ohm.interval], -drop_v * (1 - log_ohm.along)),
            (at.log_ohm[log_ohm.interval + 1], -drop_v * log_ohm.along),
            (at.per_kelvin, drop_v * samples.above_mean_k),
            (at.rc_ratio, -self._ohm * self._lagged_a),
            (at.log_tau_s, -self._ohm * x.rc_ratio * self._lagged_slope_a),
            (at.diffusion_h, per_ahead_ah * (1 + x.slowness) * self._diffusing_a),
            (at.diffusion_ratio, -self._ohm * self._diffusing_a),
            (at.log_diffusion_tau_s, per_slow_a * self._diffusing_slope_a),
        ]
        slopes = [(indices, slope) for indices, slope in slopes if free[indices.astype(int)].any()]
        columns, values = (
            np.stack([np.broadcast_to(part, self.soc.shape) for part in parts], -1).ravel()
            for parts in zip(*slopes, strict=True)
        )
        firsts = np.arange(self.soc.size + 1) * len(slopes)
        shape = self.soc.size, x.flat().size
        every = sparse.csr_array((values, columns.astype(np.int64), firsts), shape)
        return every[:, np.flatnonzero(free)]
