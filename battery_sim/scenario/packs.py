"""Particular packs, drawn from a scenario's spreads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from battery_sim.physics import heat
from battery_sim.physics.sensors import MOST_OCV_WAVES
from battery_sim.scenario.settings import Pack, Settings
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.units import MONTH_S

# The fields that belong to the cells, and not to their sensors.
CELL_FIELDS = (
    *("capacity_factor", "resistance_factor", "cooling_factor", "ageing_factor"),
    *("capacity_loss", "soc", "leak_per_s", "coolant_rise_k"),
)
# The keys of [pack] that matter only when its cells are drawn.
DRAWING_KEYS = (
    *("capacity_spread", "resistance_spread", "cooling_spread", "ageing_spread", "soc_spread"),
    *("loss_spread", "self_discharge_spread", "parallel_correlation", "equal_cells"),
)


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
    balancer_gain_error: Array
    # How each cell's OCV differs from the BMS's table. See `sensors.ocv_error_v`.
    ocv_error_v: Array
    ocv_error_waves: Array
    ocv_error_phase: Array

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def rows(self, packs: slice | Ints) -> Self:
        return type(self)(*(getattr(self, f.name)[packs] for f in fields(self)))

    def average_cell(self) -> Self:
        return type(self)(*(getattr(self, f.name).mean(1, keepdims=True) for f in fields(self)))


def draw_packs(settings: Settings, indices: Iterable[int] = (0,)) -> Packs:
    """Pack 0 is the scenario's own. Each depends on the pack seed and its index alone."""
    packs = unequal_packs(settings, indices)
    if not settings.pack.equal_cells:
        return packs
    mean, ones = packs.average_cell(), np.ones_like(packs.soc)
    return replace(packs, **{name: getattr(mean, name) * ones for name in CELL_FIELDS})


def unequal_packs(settings: Settings, indices: Iterable[int]) -> Packs:
    """The packs as drawn, ignoring `pack.equal_cells`."""
    drawn = [_draw(settings, index) for index in indices]
    return Packs(**{f.name: np.array([pack[f.name] for pack in drawn]) for f in fields(Packs)})


def _draw(settings: Settings, index: int) -> dict[str, Array]:
    pack, sensors = settings.pack, settings.sensors
    rng = np.random.default_rng([pack.seed, index])
    normals = rng.standard_normal((10, pack.series))
    capacity, resistance, cooling, pace, soc, leak, voltage, temperature, estimate, loss = normals
    gain, waves, phase = rng.standard_normal(pack.series), *rng.random((2, pack.series))
    # From here on, these have a row for each cell of a group.
    capacity, resistance, cooling, pace, leak, loss = (
        _within_groups(normal, pack, rng)
        for normal in (capacity, resistance, cooling, pace, leak, loss)
    )
    correlation = pack.loss_rate_correlation
    past = correlation * pace + np.sqrt(1.0 - correlation**2) * loss

    def factor(listed: list[float] | None, spread: float, normal: Array) -> Array:
        return np.exp(spread * normal) if listed is None else np.array([listed])

    def level(given: float | list[float], spread: float, normal: Array, top: float) -> Array:
        if isinstance(given, list):
            return np.array([given])
        return np.clip(given + spread * normal, 0.0, top)

    leak_per_month = np.array([pack.self_discharge_per_month])
    if leak_per_month.ndim == 1:
        leak_per_month = leak_per_month * factor(None, pack.self_discharge_spread, leak)
    ohm = factor(pack.resistance_factor, pack.resistance_spread, resistance)
    return {
        "capacity_factor": factor(pack.capacity_factor, pack.capacity_spread, capacity).mean(0),
        "resistance_factor": ohm[0] if len(ohm) == 1 else 1.0 / (1.0 / ohm).mean(0),
        "cooling_factor": factor(pack.cooling_factor, pack.cooling_spread, cooling).mean(0),
        "ageing_factor": factor(pack.ageing_factor, pack.ageing_spread, pace).mean(0),
        "capacity_loss": level(pack.capacity_loss, pack.loss_spread, past, 0.6).mean(0),
        # Cells in parallel share one voltage, and so one SOC.
        "soc": level(pack.initial_soc, pack.soc_spread, soc[None], 1.0)[0],
        "leak_per_s": leak_per_month.mean(0) / MONTH_S,
        "coolant_rise_k": heat.coolant_rise_k(pack.series, settings.environment.coolant_gradient_k),
        "voltage_error_v": sensors.voltage_error_v * voltage,
        "temperature_error_k": sensors.temperature_error_k * temperature,
        "capacity_estimate_factor": np.exp(sensors.capacity_error * estimate),
        "balancer_gain_error": sensors.balancer_gain_error * gain,
        "ocv_error_v": np.full(pack.series, sensors.ocv_error_v),
        "ocv_error_waves": MOST_OCV_WAVES * waves * bool(sensors.ocv_error_v),
        "ocv_error_phase": phase * bool(sensors.ocv_error_v),
    }


def _within_groups(shared: Array, pack: Pack, rng: np.random.Generator) -> Array:
    """Standard normal numbers for each cell of each group, shaped (cell, group)."""
    correlation = pack.parallel_correlation
    if pack.parallel == 1 or correlation == 1.0:
        return shared[None]
    own = rng.standard_normal((pack.parallel, pack.series))
    return np.sqrt(correlation) * shared + np.sqrt(1.0 - correlation) * own
