"""The Rint cell: V = OCV(soc) − I·R(soc, T), with ampere-hour counting."""

import math

import numpy as np

from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline
from battery_sim.support.lanes import Lanes

# Even grids make a look-up one multiplication. Each entry holds its segment's coefficients.
OCV_SEGMENTS = 1000
RESISTANCE_SEGMENTS = 20
VOLTAGE_SEGMENTS = 8000
COLDEST_C, HOTTEST_C, GRID_STEP_K = -60.0, 120.0, 5.0
TEMPERATURE_SEGMENTS = round((HOTTEST_C - COLDEST_C) / GRID_STEP_K)

OCV_GRID = np.linspace(0.0, 1.0, OCV_SEGMENTS + 1)
RESISTANCE_GRID = np.linspace(0.0, 1.0, RESISTANCE_SEGMENTS + 1)
TEMPERATURE_GRID_C = np.linspace(COLDEST_C, HOTTEST_C, TEMPERATURE_SEGMENTS + 1)


def segment_lines(grid: Array, values: Array) -> Array:
    """Intercept and slope of each segment along the first axis, stacked on a new last axis."""
    slope = np.diff(values.T) / np.diff(grid)
    return np.stack([(values.T[..., :-1] - slope * grid[:-1]).T, slope.T], axis=-1)


def bends_by_voltage(ocv_v: Array) -> Array:
    """For each of an even grid of voltages, the next point at which the OCV bends.

    The columns are its voltage, its SOC, and the slopes below and above it. The grid is so fine
    that two bends share one of its steps only where the OCV is too flat to tell the SOC.
    """
    grid_v = np.linspace(ocv_v[0], ocv_v[-1], VOLTAGE_SEGMENTS, endpoint=False)
    bends = np.searchsorted(ocv_v[1:-1], grid_v, side="right") + 1
    slopes_v = np.diff(ocv_v) * OCV_SEGMENTS
    below, above = slopes_v[bends - 1], slopes_v.take(bends, mode="clip")
    return np.stack([ocv_v[bends], OCV_GRID[bends], below, above], axis=1)


def resistance_patches(resistance_ohm: Array) -> Array:
    """Bilinear coefficients (1, T, soc, soc·T) from values on the temperature and SOC grids."""
    by_soc = segment_lines(RESISTANCE_GRID, resistance_ohm.T).transpose(1, 0, 2)
    return segment_lines(TEMPERATURE_GRID_C, by_soc).reshape(-1, 4)


@inline
def segment(position: Lanes, segments: int) -> Lanes:
    return math.floor(min(max(position, 0.0), segments - 1.0))


@inline
def ocv_row(soc: Lanes) -> Lanes:
    return segment(soc * OCV_SEGMENTS, OCV_SEGMENTS)


@inline
def resistance_row(soc: Lanes, temperature_c: Lanes) -> Lanes:
    band = segment((temperature_c - COLDEST_C) / GRID_STEP_K, TEMPERATURE_SEGMENTS)
    column = segment(soc * RESISTANCE_SEGMENTS, RESISTANCE_SEGMENTS)
    return band * RESISTANCE_SEGMENTS + column


@inline
def on_line(intercept: Lanes, slope: Lanes, soc: Lanes) -> Lanes:
    return intercept + slope * soc


@inline
def on_patch(patch: tuple[Lanes, Lanes, Lanes, Lanes], soc: Lanes, temperature_c: Lanes) -> Lanes:
    return patch[0] + patch[1] * temperature_c + (patch[2] + patch[3] * temperature_c) * soc
