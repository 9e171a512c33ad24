"""What the BMS makes of the pack: a current sensor with errors, and SOC from a rest voltage."""

import math

import numpy as np

from battery_sim.arrays import Array
from battery_sim.compiling import inline
from battery_sim.lanes import Lanes
from battery_sim.physics.cell import OCV_SEGMENTS, on_line

# On a flatter OCV, a millivolt of error would cost more than the count has drifted.
TRUSTED_SLOPE_V = 0.3
REST_C_RATE = 0.01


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
def soc_after_rest(counted_soc: float, voltage_v: float, ocv_lines: Array, near_row: int) -> float:
    """The SOC at which the OCV is `voltage_v`, or the count where the OCV is too flat to tell."""
    row = near_row
    while row > 0 and _start_v(ocv_lines, row) > voltage_v:
        row -= 1
    while row + 1 < OCV_SEGMENTS and _start_v(ocv_lines, row + 1) <= voltage_v:
        row += 1
    intercept_v, slope_v = ocv_lines[row, 0], ocv_lines[row, 1]
    if slope_v < TRUSTED_SLOPE_V:
        return counted_soc
    return min(max((voltage_v - intercept_v) / slope_v, 0.0), 1.0)


@inline
def _start_v(ocv_lines: Array, row: int) -> float:
    return on_line(ocv_lines[row, 0], ocv_lines[row, 1], row / OCV_SEGMENTS)
