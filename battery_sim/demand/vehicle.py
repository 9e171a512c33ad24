"""The road-load model: from speed and grade to the power that the pack must give."""

from typing import NamedTuple, TypeVar

import numpy as np

from battery_sim.demand.profile import Profile
from battery_sim.support.arrays import Array
from battery_sim.support.compiling import inline

Value = TypeVar("Value", float, Array)
GRAVITY_M_PER_S2 = 9.81
AIR_KG_PER_M3 = 1.2


class RoadLoad(NamedTuple):
    """The share of a vehicle that the simulated pack has to move."""

    mass_kg: float
    drag_kg_per_m: float
    rolling_resistance: float
    driving_factor: float
    braking_factor: float
    auxiliary_w: float


def road_load(
    pack_wh: float,
    *,
    battery_kwh: float,
    mass_kg: float,
    drag_area_m2: float,
    rolling_resistance: float,
    drivetrain_efficiency: float,
    regeneration_share: float,
    auxiliary_w: float,
) -> RoadLoad:
    """Scale a vehicle so that the pack sees the C-rates of the vehicle's own battery."""
    share = pack_wh / (1000.0 * battery_kwh)
    return RoadLoad(
        share * mass_kg,
        share * 0.5 * AIR_KG_PER_M3 * drag_area_m2,
        rolling_resistance,
        1.0 / drivetrain_efficiency,
        drivetrain_efficiency * regeneration_share,
        share * auxiliary_w,
    )


@inline
def pack_power_w(road: RoadLoad, speed_mps: Value, acceleration_mps2: Value, grade: Value) -> Value:
    resisting_mps2 = acceleration_mps2 + GRAVITY_M_PER_S2 * (road.rolling_resistance + grade)
    wheel_w = (road.mass_kg * resisting_mps2 + road.drag_kg_per_m * speed_mps**2) * speed_mps
    battery_w = np.maximum(wheel_w * road.driving_factor, wheel_w * road.braking_factor)
    return battery_w + road.auxiliary_w


def motion(profile: Profile, edges_s: Array) -> tuple[Array, Array, Array]:
    """Mean speed, acceleration and grade between each pair of edges."""
    acceleration = np.diff(np.interp(edges_s, profile.time_s, profile.values)) / np.diff(edges_s)
    grade = np.zeros_like(acceleration)
    if profile.grade is not None:
        grade = Profile("speed", profile.time_s, profile.grade).step_means(edges_s)
    return profile.step_means(edges_s), acceleration, grade


def step_demand(profile: Profile, road: RoadLoad, edges_s: Array) -> Array:
    """The pack's mean current or power between each pair of edges. A speed becomes a power."""
    if profile.quantity == "speed":
        return pack_power_w(road, *motion(profile, edges_s))
    return profile.step_means(edges_s)
