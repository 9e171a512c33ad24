"""Many packs in step: the Python face of the compiled engine."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from battery_sim.arrays import Array
from battery_sim.demand import episodes
from battery_sim.engines.laws import compile_law
from battery_sim.engines.layout import CELL, LANES, PACK, Model, record
from battery_sim.engines.step import advance
from battery_sim.errors import InputError
from battery_sim.interrupts import stop_if_interrupted
from battery_sim.physics import cell as rint
from battery_sim.physics import heat, sensors
from battery_sim.physics.ageing import throughput
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.vectors import WIDTH

# Between look-ups, OCV and resistance follow the slopes of the last one.
LOOK_UP_S = 8.0
NO_TRACE = np.empty((0, 0, 0))


def compiled(arm: Arm, precision: type = np.float64) -> Any:
    try:
        return compile_law(arm.law, precision)
    except ValueError as error:
        raise InputError(f"{arm.file}: {arm.law_name}: {error}.") from None


class Batch:
    """`width` packs, all alike if `packs` has one row. Values go in and out as (pack, cell)."""

    def __init__(
        self,
        scenario: Scenario,
        packs: Packs,
        arms: Sequence[Arm],
        width: int,
        precision: type = np.float64,
    ) -> None:
        self.scenario, self.packs, self.width = scenario, packs, width
        self.lanes = min(WIDTH * math.ceil(width / WIDTH), LANES)
        self.blocks = math.ceil(width / LANES)
        self.series = packs.soc.shape[1]
        self._cells = _aligned_zeros((self.blocks, self.series), record(CELL, precision))
        self._pack = _aligned_zeros((self.blocks,), record(PACK, precision))
        self._laws = np.array([compiled(arm, precision).address for arm in arms], np.int64)
        self._parameters = np.zeros((len(arms), 1 + max(len(arm.parameters) for arm in arms)))
        for row, arm in zip(self._parameters, arms, strict=True):
            row[: len(arm.parameters)] = list(arm.parameters.values())

        cell = scenario.cell
        self.ocv_v = np.interp(rint.OCV_GRID, cell.ocv_soc, cell.ocv_v)
        v_per_k = cell.entropic_v_per_k or np.zeros(len(cell.ocv_soc))
        ohm = cell.resistance_grid_ohm(rint.TEMPERATURE_GRID_C, rint.RESISTANCE_GRID)
        tables = (
            rint.segment_lines(rint.OCV_GRID, self.ocv_v),
            rint.segment_lines(rint.OCV_GRID, np.interp(rint.OCV_GRID, cell.ocv_soc, v_per_k)),
            rint.resistance_patches(ohm),
        )
        self._tables: Any = [np.ascontiguousarray(table, precision) for table in tables]
        self._precision = precision
        self._rated_ohm = cell.resistance_grid_ohm(25.0, 0.5).item()
        self._step_s = 0.0

    def __getitem__(self, field: str) -> Array:
        return (
            self._cells[field]
            .transpose(0, 2, 1)
            .reshape(-1, self.series)[: self.width]
            .astype(float)
        )

    def __setitem__(self, field: str, values: Any) -> None:
        if np.ndim(values) < 2 or len(values) == 1:
            self._cells[field] = np.reshape(values, (-1, 1))
        else:
            self._cells[field][..., : self.lanes] = self.in_blocks(values).transpose(0, 2, 1)

    def total(self, field: str) -> Array:
        """A value that belongs to each whole pack."""
        return self._pack[field].reshape(-1)[: self.width].astype(float)

    def in_blocks(self, values: Any) -> Any:
        """One row for each pack, as (block, lane, ...). Spare lanes repeat the last pack."""
        if spare := self.blocks * self.lanes - self.width:
            values = np.concatenate([values, np.repeat(values[-1:], spare, axis=0)])
        return values.reshape(self.blocks, self.lanes, *values.shape[1:])

    def start(self, soc: Array, ambient_c: Array, keys: episodes.Keys) -> None:
        """Fresh from a long rest: at the ambient temperature, with the SOC read off the OCV."""
        packs, exponent = self.packs, self.scenario.settings.ageing.exponent
        self._cells.view(np.uint8)[:] = self._pack.view(np.uint8)[:] = 0
        self["soc"] = self["soc_estimate"] = soc
        self["temperature_c"] = ambient_c[:, None]
        self["damage"] = packs.capacity_loss ** (1.0 / exponent)
        self["ageing_rate"] = packs.ageing_factor ** (1.0 / exponent)
        self["cooling_w_per_k"] = self.scenario.cell.cooling_w_per_k * packs.cooling_factor
        self["leak_per_s"] = packs.leak_per_s
        self["voltage_error_v"] = packs.voltage_error_v
        self["temperature_error_k"] = packs.temperature_error_k
        self.set_loss(packs.capacity_loss)
        self.set_ambient(ambient_c)
        self.wake(keys)

    def wake(self, keys: episodes.Keys) -> None:
        """Switch the BMS on after a rest. It remembers only its SOC estimates."""
        ocv_v = np.interp(self["soc"], rint.OCV_GRID, self.ocv_v)
        self["measured_v"] = ocv_v + self.packs.voltage_error_v
        self["measured_c"] = self["temperature_c"] + self.packs.temperature_error_k
        self["transfer_a"] = self["bleed_a"] = self._pack["measured_a"] = 0.0
        self._pack["rested_s"] = self.scenario.settings.sensors.rest_s
        noise = sensors.first_noise(episodes.uniform(keys, episodes.NOISE))
        self._pack["noise"][:, : self.lanes] = self.in_blocks(noise)

    def set_loss(self, loss: Array) -> None:
        """Let capacity, resistance and the BMS's estimates of them follow the cells' age."""
        growth = throughput.resistance_growth(loss, self.scenario.settings.ageing.resistance_growth)
        capacity_ah = self.scenario.cell.capacity_ah * self.packs.capacity_factor * (1.0 - loss)
        self["capacity_ah"] = capacity_ah
        self["capacity_estimate_ah"] = capacity_ah * self.packs.capacity_estimate_factor
        self["resistance_factor"] = self.packs.resistance_factor * growth
        self["resistance_estimate_ohm"] = self._rated_ohm * self.packs.resistance_factor * growth
        self._pack["mean_capacity_ah"] = self._cells["capacity_estimate_ah"].mean(1)
        self._pack["mean_resistance_ohm"] = self._cells["resistance_estimate_ohm"].mean(1)
        self._step_s = 0.0

    def set_ambient(self, ambient_c: Array, coolant_flows: bool = True) -> None:
        self["coolant_c"] = ambient_c[:, None] + coolant_flows * self.packs.coolant_rise_k

    def clear_totals(self) -> None:
        self._cells["degree_seconds"] = self._cells["counted_as"] = 0.0
        for field in ("delivered_j", "unserved_j", "refused_j", "balancer_loss_j", "counted_as"):
            self._pack[field] = 0.0

    def snapshot(self) -> tuple[Any, Any, float]:
        return self._cells.view(np.uint8).copy(), self._pack.view(np.uint8).copy(), self._step_s

    def restore(self, snapshot: tuple[Any, Any, float]) -> None:
        self._cells.view(np.uint8)[:], self._pack.view(np.uint8)[:], self._step_s = snapshot

    def model(self, step_s: float, is_power: bool) -> Model:
        """The constants for steps of this length."""
        cell, settings = self.scenario.cell, self.scenario.settings
        law, balancer, sensor = settings.ageing, settings.balancer, settings.sensors
        conduction_w_per_k = settings.pack.conduction_w_per_k
        if 4.0 * conduction_w_per_k * step_s > cell.heat_capacity_j_per_k:
            longest_s = cell.heat_capacity_j_per_k / (4.0 * conduction_w_per_k)
            raise InputError(
                f"{self.scenario.name}: pack.conduction_w_per_k is too high for {step_s:g} s "
                f"steps. Lower it, or keep demand.step_s and life.idle_step_s to {longest_s:.2g}."
            )
        return Model(
            step_s=float(step_s),
            look_up_steps=max(int(LOOK_UP_S / step_s), 1),
            demand_is_power=is_power,
            rated_ah=cell.capacity_ah,
            rc_ratio=cell.rc_resistance_ohm / self._rated_ohm,
            rc_decay=math.exp(-step_s / cell.rc_time_constant_s),
            entropic=settings.pack.entropic_heat,
            conduction_w_per_k=conduction_w_per_k,
            ageing=throughput.cycle_law(
                law.cycles_to_80, law.activation_j_per_mol, law.c_rate_j_per_mol, law.exponent
            ),
            min_voltage_v=cell.voltage_limits_v[0],
            max_voltage_v=cell.voltage_limits_v[1],
            **settings.limits.model_dump(),
            cutoff_a=0.0,
            neighbour_links=balancer.topology == "neighbour",
            transfer_limit_a=balancer.transfer_limit_a,
            bleed_limit_a=balancer.bleed_a,
            efficiency=balancer.efficiency,
            gain_error=sensor.current_gain_error,
            offset_a=sensor.current_offset_a,
            noise_a=sensor.current_noise_a,
            rest_s=sensor.rest_s,
        )

    def advance(self, model: Model, demand: Array, arms: Any, trace: Array = NO_TRACE) -> None:
        """Serve `demand`, shaped (block, step, lane), with one arm, or an arm for each pack."""
        stop_if_interrupted()
        cells, pack = self._cells, self._pack
        self.set_step(model.step_s)
        pack["arm"][:, : self.lanes] = self.in_blocks(arms) if np.ndim(arms) else arms
        pack["charged"] = 0.0
        if spare := self.lanes - demand.shape[2]:
            demand = np.concatenate([demand, demand[..., -1:].repeat(spare, 2)], axis=2)
        laws = np.zeros_like(self._laws)
        laws[arms] = self._laws[arms]
        ocv, entropic, ohm = self._tables
        lanes, parameters = self.lanes, self._parameters
        advance(cells, pack, lanes, model, ocv, entropic, ohm, laws, parameters, demand, trace)

    def set_step(self, step_s: float) -> None:
        """Work out once what would take a division at every step."""
        if step_s == self._step_s:
            return
        self._step_s, heat_capacity = step_s, self.scenario.cell.heat_capacity_j_per_k
        self["k_per_w"] = heat.step_k_per_w(heat_capacity, self["cooling_w_per_k"], step_s)
        soc_per_a = step_s / 3600.0 / self["capacity_ah"]
        self["soc_per_a"], self["a_per_soc"] = soc_per_a, 1.0 / soc_per_a
        self["counted_soc_per_a"] = step_s / 3600.0 / self["capacity_estimate_ah"]

    def random_demand(self, keys: episodes.Keys) -> Array:
        """The episodes of `keys`, which are shaped (block, lane)."""
        scenario, section = self.scenario, self.scenario.settings.demand
        demand: Array = np.empty((len(keys), section.steps, keys.shape[1]), self._precision)
        spreads = section.style_spread, section.grade_spread
        episodes.fill_demand(scenario.library, scenario.road_load, *spreads, keys, demand)
        return demand


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Any:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * dtype.itemsize
    raw = np.zeros(size + 64, np.uint8)
    offset = -raw.ctypes.data % 64
    return raw[offset : offset + size].view(dtype).reshape(shape)
