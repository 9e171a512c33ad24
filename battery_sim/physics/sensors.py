"""What the BMS makes of the pack: a current sensor with errors, and SOC from a rest voltage."""

import math

import numpy as np

from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, floor, where

# On a flatter OCV, a millivolt of error would cost more than the count has drifted.
TRUSTED_SLOPE_V = 0.3
UNKNOWN_SOC = -1.0
# With up to five waves from empty to full, the errors at SOCs ten points apart are uncorrelated.
MOST_OCV_WAVES = 5.0


@inline
def next_noise(noise: Lanes) -> Lanes:
    """The next number, uniform on (0, 1), of a Lehmer generator. Any float holds it exactly."""
    scaled = noise * 109.0
    return scaled - math.floor(scaled)


def first_noise(uniform: Array) -> Array:
    """An odd multiple of 2^-17, so that the generator never rounds and never reaches zero."""
    return (2.0 * np.floor(uniform * 2.0**16) + 1.0) / 2.0**17


@inline
def measured_current_a(
    current_a: Lanes, gain_error: float, offset_a: float, noise_a: float, noise: Lanes
) -> Lanes:
    return current_a * (1.0 + gain_error) + offset_a + noise_a * math.sqrt(12.0) * (noise - 0.5)


@inline
def ocv_error_v(soc: Lanes, spread_v: Lanes, waves: Lanes, phase: Lanes) -> Lanes:
    """A cell's OCV less the BMS's table: a zigzag over SOC, whose RMS size is `spread_v`."""
    turns = waves * soc + phase
    return spread_v * math.sqrt(3.0) * (4.0 * abs(turns - floor(turns) - 0.5) - 1.0)


@inline
def soc_at_rest(voltage_v: Lanes, intercept_v: Lanes, slope_v: Lanes) -> Lanes:
    """The SOC at which the OCV's line gives `voltage_v`, unless it is too flat to tell."""
    soc = (voltage_v - intercept_v) / max(slope_v, TRUSTED_SLOPE_V)
    return where(slope_v < TRUSTED_SLOPE_V, UNKNOWN_SOC, min(max(soc, 0.0), 1.0))


def first_soc(voltage_v: Array, soc_grid: Array, ocv_v: Array) -> Array:
    """What a BMS makes of its first readings. On a flat OCV it goes by the cells' mean voltage."""
    own = np.interp(voltage_v, ocv_v, soc_grid)
    common = np.interp(voltage_v.mean(-1, keepdims=True), ocv_v, soc_grid)
    slope_v = np.interp(own, soc_grid, np.gradient(ocv_v, soc_grid))
    return np.where(slope_v < TRUSTED_SLOPE_V, common, own)
