"""Particular packs, drawn from a scenario's spreads."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from battery_sim.arrays import Array
from battery_sim.cells.cell import Cell
from battery_sim.errors import InputError
from battery_sim.physics import heat
from battery_sim.physics.ageing import throughput
from battery_sim.scenario.settings import Pack, Settings

MONTH_S = throughput.YEAR_S / 12
# A measured capacity this far from the rated one belongs to another kind of cell.
PLAUSIBLE_HEALTH = (0.4, 1.25)
PLAUSIBLE_RESISTANCE = 30.0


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


def with_measurements(
    settings: Settings, cell: Cell, measured: dict[str, list[float]], where: str
) -> Pack:
    """The pack section with a table's values in it, so that the pack starts as measured."""
    pack, count = settings.pack, len(next(iter(measured.values())))
    if "series" in pack.model_fields_set and pack.series != count:
        raise InputError(f"{where}: has {count} cells, but pack.series is {pack.series}. Drop it.")
    keys: dict[str, Any] = {"series": count}
    if any(isinstance(values, list) and len(values) != count for _, values in pack):
        raise InputError(f"{where}: has {count} cells, so the lists in [pack] need as many values.")
    if "initial_soc" in measured:
        keys["initial_soc"] = measured["initial_soc"]
    loss = np.broadcast_to(pack.capacity_loss, count)
    if "capacity_ah" in measured:
        health = np.array(measured["capacity_ah"]) / cell.capacity_ah
        worst = int(np.abs(np.log(health)).argmax())
        if health.min() < PLAUSIBLE_HEALTH[0] or health.max() > PLAUSIBLE_HEALTH[1]:
            raise InputError(
                f"{where}: cell {worst + 1} has {measured['capacity_ah'][worst]:g} Ah, but the "
                f"scenario's cell is rated {cell.capacity_ah:g} Ah. Describe your cell in [cell]."
            )
        if not isinstance(pack.capacity_loss, list):
            loss = np.maximum(1.0 - health, 0.0)
        keys["capacity_factor"] = (health / (1.0 - loss)).tolist()
    if "resistance_ohm" in measured:
        aged_ohm = cell.resistance_grid_ohm(25.0, 0.5).item() * throughput.resistance_growth(
            loss, settings.ageing.resistance_growth
        )
        factor = np.array(measured["resistance_ohm"]) / aged_ohm
        worst = int(np.abs(np.log(factor)).argmax())
        if not 1 / PLAUSIBLE_RESISTANCE <= factor[worst] <= PLAUSIBLE_RESISTANCE:
            raise InputError(
                f"{where}: cell {worst + 1} has {measured['resistance_ohm'][worst]:g} ohm, which "
                f"is {factor[worst]:.3g} times the scenario's cell. Check the unit, or [cell]."
            )
        keys["resistance_factor"] = factor.tolist()
    if measured.keys() - {"initial_soc"}:
        keys["capacity_loss"] = loss.tolist()
    return pack.model_copy(update=keys)
