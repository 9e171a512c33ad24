"""Particular packs, drawn from a scenario's spreads."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from battery_sim.physics import heat
from battery_sim.scenario.settings import Settings
from battery_sim.support.arrays import Array
from battery_sim.support.units import MONTH_S


@dataclass(frozen=True)
class Packs:
    """Each array has a row for each pack and a column for each cell."""

    capacity_factor: Array
    resistance_factor: Array
    cooling_factor: Array
    ageing_factor: Array
    capacity_loss: Array
    soc: Array
    leak_per_s: Array
    coolant_rise_k: Array
    voltage_error_v: Array
    temperature_error_k: Array
    capacity_estimate_factor: Array

    def average_cell(self) -> Self:
        return type(self)(*(getattr(self, f.name).mean(1, keepdims=True) for f in fields(self)))


def draw_packs(settings: Settings, indices: Iterable[int] = (0,)) -> Packs:
    """Pack 0 is the scenario's own. Each depends on the pack seed and its index alone."""
    drawn = [_draw(settings, index) for index in indices]
    return Packs(**{f.name: np.array([pack[f.name] for pack in drawn]) for f in fields(Packs)})


def _draw(settings: Settings, index: int) -> dict[str, Array]:
    pack, sensors = settings.pack, settings.sensors
    rng = np.random.default_rng([pack.seed, index])
    normals = rng.standard_normal((10, pack.series))
    capacity, resistance, cooling, pace, soc, leak, voltage, temperature, estimate, luck = normals
    correlation = pack.loss_rate_correlation
    past = correlation * pace + np.sqrt(1.0 - correlation**2) * luck

    def factor(listed: list[float] | None, spread: float, normal: Array) -> Array:
        return np.exp(spread * normal) if listed is None else np.array(listed)

    def level(given: float | list[float], spread: float, normal: Array, top: float) -> Array:
        if isinstance(given, list):
            return np.array(given)
        return np.clip(given + spread * normal, 0.0, top)

    leak_per_month = np.array(pack.self_discharge_per_month)
    if not leak_per_month.ndim:
        leak_per_month = leak_per_month * factor(None, pack.self_discharge_spread, leak)
    return {
        "capacity_factor": factor(pack.capacity_factor, pack.capacity_spread, capacity),
        "resistance_factor": factor(pack.resistance_factor, pack.resistance_spread, resistance),
        "cooling_factor": factor(pack.cooling_factor, pack.cooling_spread, cooling),
        "ageing_factor": factor(pack.ageing_factor, pack.ageing_spread, pace),
        "capacity_loss": level(pack.capacity_loss, pack.loss_spread, past, 0.6),
        "soc": level(pack.initial_soc, pack.soc_spread, soc, 1.0),
        "leak_per_s": leak_per_month / MONTH_S,
        "coolant_rise_k": heat.coolant_rise_k(pack.series, settings.environment.coolant_gradient_k),
        "voltage_error_v": sensors.voltage_error_v * voltage,
        "temperature_error_k": sensors.temperature_error_k * temperature,
        "capacity_estimate_factor": factor(None, sensors.capacity_error, estimate),
    }
