"""Random episodes, stitched from the micro-trips of drive cycles or from users' logs.

Every random number is a hash of the episode's key, so an episode is the same in any batch.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from battery_sim.demand.profile import Profile
from battery_sim.demand.vehicle import RoadLoad, motion, pack_power_w
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline, kernel
from battery_sim.support.errors import InputError

Keys = NDArray[np.uint64]
Key = TypeVar("Key", np.uint64, Keys)
STANDSTILL_MPS = 0.1
LONGEST_STOP_S = 120.0
MAX_STEPS = 50_000_000
MAX_LOG_VALUES = 2_000_000
# The numbered draws of an episode. Its micro-trips use those from TRIPS on.
SOC, AMBIENT, NOISE, POLICY, STYLE, TRIPS = range(6)


class Stream(IntEnum):
    """Each use has episodes of its own, so a policy is never judged on those it learnt from."""

    ESTIMATE, LEARN, EVALUATE, LIFE, SIMULATE = range(5)


class Library(NamedTuple):
    """Pieces of demand, end to end, with a value for each step."""

    is_road: bool
    is_power: bool
    values: Array  # speed, power or current
    acceleration_mps2: Array
    grade: Array
    starts: NDArray[np.int64]  # of each piece, and then the end of the last
    hold: int  # steps for which each value holds


def step_edges_s(duration_s: float, step_s: float) -> Array:
    """Whole steps, then a shorter one if needed."""
    steps = max(math.ceil(duration_s / step_s - 1e-6), 1)
    if steps > MAX_STEPS:
        raise InputError(f"The demand is over {MAX_STEPS:,} steps long. Raise demand.step_s.")
    return np.append(np.arange(steps) * step_s, duration_s)


def build_library(profiles: Sequence[Profile], step_s: float) -> Library:
    """Cut speeds into micro-trips, from one stop to the next. A log stays one piece."""
    pieces, hold = [], _hold(profiles, step_s)
    for profile in profiles:
        edges_s = step_edges_s(profile.duration_s, step_s * hold)
        if profile.quantity != "speed":
            values = profile.step_means(edges_s)
            pieces.append(np.array([values, 0 * values, 0 * values]))
            continue
        columns = np.array(motion(profile, edges_s))
        still = columns[0] < STANDSTILL_MPS
        for trip in np.split(columns, np.flatnonzero(still[1:] & ~still[:-1]) + 1, axis=1):
            # Hours in a car park are not driving.
            waiting = int(np.sum(trip[0] < STANDSTILL_MPS))
            pieces.append(trip[:, max(waiting - math.ceil(LONGEST_STOP_S / step_s), 0) :])
    values, acceleration, grade = np.ascontiguousarray(np.concatenate(pieces, axis=1))
    starts = hold * np.cumsum([0] + [piece.shape[1] for piece in pieces])
    quantity = profiles[0].quantity
    is_road, is_power = quantity == "speed", quantity != "current"
    return Library(is_road, is_power, values, acceleration, grade, starts, hold)


def _hold(profiles: Sequence[Profile], step_s: float) -> int:
    """A year of half-hourly samples would fill the memory with a value for every second."""
    if profiles[0].quantity == "speed":
        return 1
    wanted = sum(profile.duration_s for profile in profiles) / step_s / MAX_LOG_VALUES
    harmless = min(profile.sample_s for profile in profiles) / step_s / 10.0
    return max(min(math.ceil(wanted), int(harmless)), 1)


@inline
def _hash(key: Key | np.uint64, index: Key | np.uint64) -> Key:
    """Output number `index` of the SplitMix64 generator seeded with `key`."""
    z = key + (index + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))  # type: ignore[return-value]


@inline
def _uniform(key: np.uint64, draw: int) -> float:
    return (_hash(key, np.uint64(draw)) >> np.uint64(11)) / 2.0**53


@inline
def _centred(key: np.uint64, draw: int, deviation: float) -> float:
    return deviation * math.sqrt(12.0) * (_uniform(key, draw) - 0.5)


def uniform(keys: Keys, draw: ArrayLike) -> Array:
    with np.errstate(over="ignore"):
        return (episode_keys(keys, draw) >> np.uint64(11)) / 2.0**53


def stream_key(seed: int, stream: Stream, *path: int) -> np.uint64:
    return np.random.SeedSequence(seed, spawn_key=(stream, *path)).generate_state(1, np.uint64)[0]


def episode_keys(stream: Keys | np.uint64, indices: ArrayLike) -> Keys:
    return np.asarray(_hash(np.asarray(stream), np.asarray(indices, np.uint64)))


@kernel
def fill_demand(
    library: Library,
    road: RoadLoad,
    style_spread: float,
    grade_spread: float,
    keys: Keys,
    out: Array,
) -> None:
    """Write the episode of `keys[b, j]` into `out[b, :, j]`."""
    starts, steps = library.starts, out.shape[1]
    for b in range(keys.shape[0]):
        for j in range(keys.shape[1]):
            key, done, draw = keys[b, j], 0, TRIPS
            style = 1.0 + _centred(key, STYLE, style_spread)
            # Begin at any moment, so that the end of a long piece is as likely as its start.
            first = int(_uniform(key, draw) * starts[-1])
            piece = _piece_at(starts, first)
            while done < steps:
                count = min(starts[piece + 1] - first, steps - done)
                hill = _centred(key, draw + 1, grade_spread)
                _play(library, road, first, style, hill, out[b, done : done + count, j])
                done, draw = done + count, draw + 2
                piece = int(_uniform(key, draw) * (len(starts) - 1))
                first = starts[piece]


@inline
def _piece_at(starts: NDArray[np.int64], step: int) -> int:
    low, high = 0, len(starts) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if starts[middle] <= step else (low, middle)
    return low


@inline
def _play(
    library: Library, road: RoadLoad, first: int, style: float, hill: float, out: Array
) -> None:
    if library.hold > 1:
        for n in range(len(out)):
            out[n] = style * library.values[(first + n) // library.hold]
        return
    values, grade = library.values[first:], library.grade[first:]
    acceleration = library.acceleration_mps2[first:]
    for n in range(len(out)):
        value = style * values[n]
        power_w = pack_power_w(road, value, style * acceleration[n], grade[n] + hill)
        out[n] = power_w if library.is_road else value
