"""The same controllers, balancer and limits in closed loop on PyBaMM's SPMe with lumped heat.

The compiled step picks each step's currents, from a Rint cell that is shifted to pass through
PyBaMM's last voltage. PyBaMM then runs those currents, and its voltages and temperatures replace
the Rint cell's. Charge counting and the ageing law stay ours.
"""

import threading
from functools import lru_cache

import numpy as np

from battery_sim.cells.electrochemistry import Electrochemistry, for_pybamm_engine
from battery_sim.cells.pybamm_sets import import_pybamm, quietly
from battery_sim.engine.batch import NO_TRACE, Batch
from battery_sim.engine.state import Model
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.units import ZERO_C_IN_K

SHORTEST_STEP_S = 1e-6
_FAILURE = "PyBaMM cannot follow this demand", "Lower the demand, or narrow [limits]."
# One PyBaMM model serves every cell, and its solver is not safe to share between threads.
_lock = threading.Lock()


class _Spme:
    """One cell's model, built once. All that differs between cells is an input."""

    def __init__(self, source: Electrochemistry) -> None:
        pybamm, values = import_pybamm(), source.parameters()
        self.internal_ohm = source.internal_ohm
        x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(values)
        self.empty, self.full = np.array([x_0, y_0]), np.array([x_100, y_100])
        self.capacity_ah = values.evaluate(pybamm.LithiumIonParameters().n.Q_init) * (x_100 - x_0)
        given = pybamm.InputParameter
        changes = {
            "Current function [A]": given("current_a"),
            "Contact resistance [Ohm]": given("extra_ohm"),
            "Ambient temperature [K]": given("coolant_k"),
            "Initial temperature [K]": given("start_k"),
            # With unit volume and area, the lumped model takes J/K and W/K.
            "Cell volume [m3]": 1.0,
            "Cell cooling surface area [m2]": 1.0,
            "Cell heat capacity [J.K-1.m-3]": given("j_per_k"),
            "Total heat transfer coefficient [W.m-2.K-1]": given("w_per_k"),
        }
        for side in ("negative", "positive"):
            most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
            changes[f"Initial concentration in {side} electrode [mol.m-3]"] = given(side) * most
        values.update(changes)
        switches = dict.fromkeys(("contact resistance", "use lumped thermal capacity"), "true")
        model = pybamm.lithium_ion.SPMe({"thermal": "lumped", **switches})
        model.events = []  # The pack's limits act first.
        self.outputs = "Voltage [V]", "Volume-averaged cell temperature [K]"
        self.solver = pybamm.IDAKLUSolver(output_variables=list(self.outputs))
        simulation = pybamm.Simulation(model, parameter_values=values, solver=self.solver)
        simulation.build()
        self.model = simulation.built_model

    def step(
        self, before: object, step_s: float, inputs: dict[str, float]
    ) -> tuple[object, float, float]:
        after = self.solver.step(before, self.model, step_s, inputs=inputs, save=False)
        voltage_v, kelvin = (after[name].entries[-1] for name in self.outputs)
        if not np.isfinite(voltage_v + kelvin):
            raise ValueError("its voltage is no longer finite")
        return after, voltage_v, kelvin - ZERO_C_IN_K


@lru_cache(maxsize=1)
def _spme(source: Electrochemistry) -> _Spme:
    with quietly(f"{source.name}: PyBaMM cannot build this cell", "Choose another cell.source."):
        return _Spme(source)


class PybammEngine:
    """For a batch of one pack, which has just been started."""

    def __init__(self, batch: Batch) -> None:
        self.batch, scenario = batch, batch.scenario
        source = for_pybamm_engine(scenario.electrochemistry, scenario.settings.cell, scenario.name)
        with _lock:
            self._spme = _spme(source)
        self._solutions: list[object] = [None] * batch.series

    def advance(
        self, model: Model, demand: Array, arms: Ints | int, trace: np.ndarray = NO_TRACE
    ) -> None:
        cells = self.batch.cells
        for step in range(demand.shape[1]):
            before, now = (cells.soc[0], cells.temperature_c[0]), slice(step, step + 1)
            self.batch.advance(model, demand[:, now], arms, trace[now])
            if model.step_s >= SHORTEST_STEP_S:
                with _lock, quietly(*_FAILURE):
                    answers = self._step_cells(model, *before)
                self._adopt(model.step_s, *answers)
            if len(trace):
                trace["voltage_v"][step] = cells.voltage_v[0]
                trace["temperature_c"][step] = cells.temperature_c[0]

    def _step_cells(self, model: Model, soc: Array, temperature_c: Array) -> tuple[Array, Array]:
        batch, spme = self.batch, self._spme
        cells, cell = batch.cells, batch.scenario.cell
        # A cell of another capacity is PyBaMM's with more electrode area.
        size = cells.capacity_ah[0] / spme.capacity_ah
        wanted_ohm = cells.resistance_factor[0] * size
        columns = {
            "current_a": cells.current_a[0] / size,
            "extra_ohm": batch.rated_ohm * wanted_ohm - spme.internal_ohm,
            "start_k": temperature_c + ZERO_C_IN_K,
            "j_per_k": cell.heat_capacity_j_per_k / size,
        }
        # Neighbours and coolant together act as one surrounding.
        padded = np.pad(temperature_c, 1, mode="edge")
        cooling, conduction = cells.cooling_w_per_k[0] + 1e-12, model.conduction_w_per_k
        pull_w = cooling * cells.coolant_c[0] + conduction * (padded[:-2] + padded[2:])
        columns["w_per_k"] = (cooling + 2.0 * conduction) / size
        columns["coolant_k"] = pull_w / (cooling + 2.0 * conduction) + ZERO_C_IN_K
        stoichiometry = spme.empty + soc[:, None] * (spme.full - spme.empty)
        columns["negative"], columns["positive"] = stoichiometry.T
        answers = np.empty((2, batch.series))
        for i, before in enumerate(self._solutions):
            inputs = {name: values[i] for name, values in columns.items()}
            self._solutions[i], *answers[:, i] = spme.step(before, model.step_s, inputs)
        return answers[0], answers[1]

    def _adopt(self, step_s: float, voltage_v: Array, temperature_c: Array) -> None:
        cells = self.batch.cells
        surprise_v = voltage_v - cells.voltage_v
        cells.ocv_shift_v += surprise_v
        cells.ocv_0 += surprise_v
        cells.measured_v += surprise_v
        cells.voltage_v, cells.temperature_c = voltage_v, temperature_c
        cells.measured_c = temperature_c + self.batch.packs.temperature_error_k
        self.batch.pack.delivered_j += (surprise_v * cells.current_a).sum() * step_s
