"""What the BMS makes of the pack: a current sensor with errors, and SOC from a rest voltage."""

import math

import numpy as np

from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes, where

# On a flatter OCV, a millivolt of error would cost more than the count has drifted.
TRUSTED_SLOPE_V = 0.3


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
def soc_after_rest(
    counted_soc: Lanes, voltage_v: Lanes, intercept_v: Lanes, slope_v: Lanes
) -> Lanes:
    """The SOC at which the OCV's line gives `voltage_v`, or the count if it is too flat to tell."""
    soc = (voltage_v - intercept_v) / max(slope_v, TRUSTED_SLOPE_V)
    return where(slope_v < TRUSTED_SLOPE_V, counted_soc, min(max(soc, 0.0), 1.0))
