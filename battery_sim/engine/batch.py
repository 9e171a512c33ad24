"""Many packs in step: their state, and the Python face of the compiled engine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.demand import episodes
from battery_sim.engine.batch_controllers import BatchControllers
from battery_sim.engine.blocks import Blocks, in_blocks
from battery_sim.engine.circuit_calls import compile_circuit
from battery_sim.engine.circuits import CIRCUITS
from battery_sim.engine.effect_calls import BatchEffects
from battery_sim.engine.state import TRACE_ROW, Model, Parts, Port, Tables
from battery_sim.engine.step import advance
from battery_sim.physics import cell as rint
from battery_sim.physics import heat, sensors
from battery_sim.physics.ageing import throughput
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.days import Segment
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError
from battery_sim.support.interrupts import stop_if_interrupted

# Between look-ups, OCV and resistance follow the slopes of the last one.
LOOK_UP_S = 8.0
NO_TRACE = np.empty((0, 0), TRACE_ROW)
ZERO = np.array(0.0)


class Snapshot(NamedTuple):
    """The whole state of a batch."""

    cell_numbers: Array
    pack_numbers: Array
    effects: dict[str, Array]
    step_s: float
    memories: list[np.ndarray]  # of each controller


def port_for(segment: Segment, max_voltage_v: float) -> Port:
    limit_v = min(segment.max_cell_v or max_voltage_v, max_voltage_v)
    stages = segment.float_v, segment.absorption_s
    return Port(segment.is_power, limit_v, segment.max_pack_v, segment.cutoff_a, *stages)


class Batch:
    """`width` packs, all alike if `packs` has one row.

    The fields of `cells` go in and out as (pack, cell), and those of `pack` as (pack,).
    """

    def __init__(
        self,
        scenario: Scenario,
        packs: Packs,
        arms: Sequence[Arm],
        width: int,
        precision: type = np.float64,
        long_steps: bool = False,
    ) -> None:
        self.scenario, self.packs, self.width = scenario, packs, width
        self.series, self.precision = packs.soc.shape[1], precision
        self.blocks = blocks = Blocks(width, self.series, precision)
        self.cells, self.pack, self.lanes = blocks.cells, blocks.pack, blocks.lanes

        cell, balancer = scenario.cell, scenario.settings.balancer
        fixed = balancer.transfer_limit_a, balancer.bleed_a, cell.capacity_ah
        self.control = BatchControllers(arms, blocks, fixed)
        self.effects = BatchEffects(scenario, blocks, long_steps)
        self.standby_w = np.array([arm.standby_w(balancer) for arm in arms])
        self.ocv_v = np.interp(rint.OCV_GRID, cell.ocv_soc, cell.ocv_v)
        v_per_k = cell.entropic_v_per_k or np.zeros(len(cell.ocv_soc))
        ohm = cell.resistance_grid_ohm(rint.TEMPERATURE_GRID_C, rint.RESISTANCE_GRID)
        tables = (
            rint.segment_lines(rint.OCV_GRID, self.ocv_v),
            rint.segment_lines(rint.OCV_GRID, np.interp(rint.OCV_GRID, cell.ocv_soc, v_per_k)),
            rint.resistance_patches(ohm),
            rint.bends_by_voltage(self.ocv_v),
        )
        self.tables = Tables._make(np.ascontiguousarray(table, precision) for table in tables)
        self.rated_ohm = cell.rated_ohm
        self._step_s = 0.0

    def start(self, soc: Array, ambient_c: Array, keys: episodes.Keys) -> None:
        """Fresh from a long rest: at the ambient temperature, with the SOC read off the OCV."""
        cells, packs, settings = self.cells, self.packs, self.scenario.settings
        self.blocks.cell_numbers[:] = self.blocks.pack_numbers[:] = 0.0
        self.control.forget()
        self.effects.set_state({})
        cells.soc = cells.soc_estimate = soc
        cells.temperature_c = ambient_c[:, None]
        cells.ageing_rate = packs.ageing_factor ** (1.0 / settings.ageing.exponent)
        cells.cooling_w_per_k = self.scenario.cell.cooling_w_per_k * packs.cooling_factor
        cells.leak_per_s, cells.coolant_rise_k = packs.leak_per_s, packs.coolant_rise_k
        cells.voltage_offset_v = cells.voltage_error_v = packs.voltage_error_v
        cells.ocv_error_v, cells.ocv_error_waves = packs.ocv_error_v, packs.ocv_error_waves
        cells.ocv_error_phase = packs.ocv_error_phase
        cells.balancer_gain_error = packs.balancer_gain_error
        cells.temperature_error_k = packs.temperature_error_k
        self.pack.idle_s = np.array(settings.sensors.rest_s)
        loss = packs.capacity_loss
        self.set_health(loss, throughput.resistance_growth(loss, settings.ageing.resistance_growth))
        self.set_ambient(ambient_c)
        self.wake(keys)
        if settings.sensors.measures_all:
            cells.soc_estimate = sensors.first_soc(cells.measured_v, rint.OCV_GRID, self.ocv_v)

    def wake(self, keys: episodes.Keys) -> None:
        """Switch the BMS on after a rest. It keeps its clocks, counts and controllers' memory."""
        cells, pack = self.cells, self.pack
        ocv_v = np.interp(cells.soc, rint.OCV_GRID, self.ocv_v)
        packs = self.packs
        if self.scenario.settings.sensors.ocv_error_v:
            shape = packs.ocv_error_v, packs.ocv_error_waves, packs.ocv_error_phase
            ocv_v += sensors.ocv_error_v(cells.soc, *shape)  # type: ignore[arg-type]
        if self.scenario.cell.hysteresis_v:  # It outlasts any rest.
            ocv_v += self.effects.state()["hysteresis_v"]
        cells.measured_v = ocv_v + packs.voltage_error_v
        cells.measured_c = cells.temperature_c + self.packs.temperature_error_k
        cells.transfer_a = cells.bleed_a = pack.measured_a = ZERO
        pack.rested_s = np.array(self.scenario.settings.sensors.rest_s)
        pack.noise = sensors.first_noise(episodes.uniform(keys, episodes.NOISE))

    def set_health(self, loss: Array, growth: Array) -> None:
        """Set capacity, resistance and the BMS's estimates of them. Both are relative to new."""
        cells, packs = self.cells, self.packs
        capacity_ah = self.scenario.cell.capacity_ah * packs.capacity_factor * (1.0 - loss)
        cells.capacity_ah = capacity_ah
        cells.resistance_factor = factor = packs.resistance_factor * growth
        if self.scenario.settings.sensors.measures_all:
            self.take_estimates()
        else:
            self._tell_bms(capacity_ah * packs.capacity_estimate_factor, factor)

    def take_estimates(self) -> None:
        """From the estimator's state. It knows no resistance but the rated one."""
        own_ah = self.effects.state()["estimated_ah"]
        self._tell_bms(np.where(own_ah, own_ah, self.scenario.cell.capacity_ah), np.ones((1, 1)))

    def _tell_bms(self, capacity_ah: Array, resistance_factor: Array) -> None:
        self.cells.capacity_estimate_ah = capacity_ah
        self.cells.resistance_estimate_ohm = self.rated_ohm * resistance_factor
        self.pack.mean_capacity_ah = capacity_ah.mean(1)
        self.pack.mean_resistance_ohm = self.rated_ohm * resistance_factor.mean(1)
        self._step_s = 0.0

    def set_ambient(self, ambient_c: Array, coolant_flows: Array | float = 1.0) -> None:
        self.cells.coolant_c = ambient_c[:, None] + coolant_flows * self.packs.coolant_rise_k

    def snapshot(self) -> Snapshot:
        numbers = self.blocks.cell_numbers.copy(), self.blocks.pack_numbers.copy()
        return Snapshot(*numbers, self.effects.state(), self._step_s, self.control.snapshot())

    def restore(self, snapshot: Snapshot) -> None:
        self.blocks.cell_numbers[:] = snapshot.cell_numbers
        self.blocks.pack_numbers[:] = snapshot.pack_numbers
        self._step_s = snapshot.step_s
        self.effects.set_state(snapshot.effects)
        self.effects.set_step(self._step_s)
        self.control.restore(snapshot.memories)

    def model(self, step_s: float, is_power: bool) -> Model:
        """The constants for steps of this length."""
        cell, settings = self.scenario.cell, self.scenario.settings
        balancer, sensor = settings.balancer, settings.sensors
        ratings = balancer.transfer_limit_a, balancer.bleed_a
        model = Model(
            step_s=1.0,
            max_step_s=np.inf,
            look_up_steps=1,
            gathers=False,
            asks_twice=False,
            port=Port(is_power, cell.voltage_limits_v[1], 0.0, 0.0),
            most_unserved_j=0.0,
            rated_ah=cell.capacity_ah,
            heat_capacity_j_per_k=cell.heat_capacity_j_per_k,
            entropic=settings.pack.entropic_heat,
            conduction_w_per_k=settings.pack.conduction_w_per_k,
            ageing=settings.ageing.cycle_law,
            min_voltage_v=cell.voltage_limits_v[0],
            **settings.limits.model_dump(),
            circuit=compile_circuit(CIRCUITS[balancer.topology], self.precision).address,
            parts=Parts(*ratings, balancer.efficiency, balancer.capacitor_ohm),
            stands_by=bool(self.standby_w.any()),
            gain_error=sensor.current_gain_error,
            offset_a=sensor.current_offset_a,
            noise_a=sensor.current_noise_a,
            rest_s=sensor.rest_s,
            knows_no_load=sensor.measures_all,
            ocv_errors=bool(sensor.ocv_error_v),
        )
        return self.model_like(model, step_s, model.port)

    def model_like(self, model: Model, step_s: float, port: Port) -> Model:
        if 4.0 * model.conduction_w_per_k * step_s > model.heat_capacity_j_per_k:
            longest_s = model.heat_capacity_j_per_k / (4.0 * model.conduction_w_per_k)
            raise InputError(
                f"{self.scenario.name}: pack.conduction_w_per_k is too high for {step_s:g} s "
                f"steps. Lower it, or keep demand.step_s and life.idle_step_s to {longest_s:.2g}."
            )
        look_up_steps = max(int(LOOK_UP_S / step_s), 1)
        return model._replace(step_s=float(step_s), look_up_steps=look_up_steps, port=port)

    def advance(
        self, model: Model, demand: Array, arms: Ints | int, trace: np.ndarray = NO_TRACE
    ) -> None:
        """Serve `demand`, shaped (block, step, lane), with one arm, or an arm for each pack."""
        stop_if_interrupted()
        self.set_step(model.step_s)
        self.pack.arm = np.asarray(arms, float)
        if model.stands_by:
            self.pack.standby_w = self.standby_w[arms]
        records = self.blocks.cell_records, self.blocks.pack_records
        if len(demand) < len(self.blocks.pack_records):
            # The compiled loop checks no index.
            raise ValueError("The demand has fewer blocks than the batch.")
        calls = self.control.table(arms), self.effects.calls
        advance(*records, self.lanes, model, self.tables, *calls, self.in_lanes(demand), trace)  # type: ignore[arg-type]
        self.control.raise_failure()

    def in_lanes(self, values: Array) -> Array:
        """Spare lanes repeat the last pack."""
        if spare := self.lanes - values.shape[-1]:
            values = np.concatenate([values, values[..., -1:].repeat(spare, -1)], axis=-1)
        return np.ascontiguousarray(values, self.precision)

    def set_step(self, step_s: float) -> None:
        """Work out once what would take a division at every step."""
        if step_s == self._step_s:
            return
        cells, cell, self._step_s = self.cells, self.scenario.cell, step_s
        self.pack.step_s = self.pack.held_s = np.array(step_s)
        self.effects.set_step(step_s)
        cells.k_per_w = heat.step_k_per_w(cell.heat_capacity_j_per_k, cells.cooling_w_per_k, step_s)
        soc_per_a = step_s / 3600.0 / cells.capacity_ah
        cells.soc_per_a, cells.a_per_soc = soc_per_a, 1.0 / soc_per_a
        cells.counted_soc_per_a = step_s / 3600.0 / cells.capacity_estimate_ah

    def random_demand(self, keys: episodes.Keys) -> Array:
        """An episode for each pack's key, shaped for `advance`."""
        return self.scenario.random_demand(in_blocks(keys, self.lanes), self.precision)
