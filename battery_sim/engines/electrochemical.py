"""The same controllers, balancer and limits in closed loop on PyBaMM's SPMe with lumped heat.

The compiled step picks each step's currents, from a Rint cell that is shifted to pass through
PyBaMM's last voltage. PyBaMM then runs those currents, and its voltages and temperatures replace
the Rint cell's. Charge counting and the ageing law stay ours.
"""

import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from battery_sim.arrays import Array
from battery_sim.cells.locating import DEFAULT_SOURCE
from battery_sim.cells.pybamm_sets import import_pybamm, parameter_values, quietly
from battery_sim.engines.batch import NO_TRACE, Batch
from battery_sim.engines.layout import TRACED, Model
from battery_sim.errors import InputError
from battery_sim.physics.heat import ZERO_C_IN_K
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import Packs
from battery_sim.scenario.scenario import Scenario

SHORTEST_STEP_S = 1e-6
_FAILURE = "PyBaMM cannot follow this demand", "Lower the demand, or narrow [limits]."
# One PyBaMM model serves every cell, and its solver is not safe to share between threads.
_lock = threading.Lock()


class _Spme:
    """One cell's model, built once. All that differs between cells is an input."""

    def __init__(self, source: str, folder: Path) -> None:
        pybamm, values = import_pybamm(), parameter_values(source, folder)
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
        self, before: Any, step_s: float, inputs: dict[str, float]
    ) -> tuple[Any, float, float]:
        after = self.solver.step(before, self.model, step_s, inputs=inputs, save=False)
        voltage_v, kelvin = (after[name].entries[-1] for name in self.outputs)
        if not np.isfinite(voltage_v + kelvin):
            raise ValueError("its voltage is no longer finite")
        return after, voltage_v, kelvin - ZERO_C_IN_K


@lru_cache(maxsize=1)
def _spme(source: str, folder: Path, _cell: str) -> _Spme:
    """`_cell` tells versions of one file apart."""
    with quietly(f"{source}: PyBaMM cannot build this cell", "Choose another cell.source."):
        return _Spme(source, folder)


class PybammBatch(Batch):
    """A batch of one pack."""

    def __init__(
        self,
        scenario: Scenario,
        packs: Packs,
        arms: Sequence[Arm],
        width: int,
        precision: type = np.float64,
    ) -> None:
        super().__init__(scenario, packs, arms, width, precision)
        section = scenario.settings.cell
        if section.keys() & {"ocv_v", "ocv_file"}:
            raise InputError(
                f"{scenario.name}: the PyBaMM engine needs electrochemical parameters, which an "
                'OCV table lacks. Set cell.source to "chen2020", "pybamm:SET" or a BPX file.'
            )
        with _lock:
            source = section.get("source", DEFAULT_SOURCE)
            self._spme = _spme(source, scenario.folder, scenario.cell.model_dump_json())
        self._solutions: list[Any] = []

    def start(self, *arguments: Any) -> None:
        super().start(*arguments)
        self._solutions = [None] * self.series

    def restore(self, snapshot: tuple[Any, Any, float]) -> None:
        """Only a snapshot that was taken straight after `start` can be restored."""
        super().restore(snapshot)
        self._solutions = [None] * self.series

    def advance(self, model: Model, demand: Array, arms: Any, trace: Array = NO_TRACE) -> None:
        model = model._replace(rc_ratio=0.0)
        for step in range(demand.shape[1]):
            before = self["soc"][0], self["temperature_c"][0]
            super().advance(model, demand[:, step : step + 1].copy(), arms, trace[step : step + 1])
            if model.step_s >= SHORTEST_STEP_S:
                with _lock, quietly(*_FAILURE):
                    answers = self._step_cells(model, *before)
                self._adopt(model.step_s, *answers)
            for field in ("voltage_v", "temperature_c") if len(trace) else ():
                trace[step, :, TRACED.index(field)] = self[field][0]

    def _step_cells(self, model: Model, soc: Array, temperature_c: Array) -> tuple[Array, Array]:
        spme, cell = self._spme, self.scenario.cell
        # A cell of another capacity is PyBaMM's with more electrode area.
        size = self["capacity_ah"][0] / spme.capacity_ah
        wanted_ohm = self["resistance_factor"][0] * size
        columns = {
            "current_a": self["current_a"][0] / size,
            "extra_ohm": self._rated_ohm * (wanted_ohm - cell.capacity_ah / spme.capacity_ah),
            "start_k": temperature_c + ZERO_C_IN_K,
            "j_per_k": cell.heat_capacity_j_per_k / size,
        }
        # Neighbours and coolant together act as one surrounding.
        padded = np.pad(temperature_c, 1, mode="edge")
        cooling, conduction = self["cooling_w_per_k"][0] + 1e-12, model.conduction_w_per_k
        pull_w = cooling * self["coolant_c"][0] + conduction * (padded[:-2] + padded[2:])
        columns["w_per_k"] = (cooling + 2.0 * conduction) / size
        columns["coolant_k"] = pull_w / (cooling + 2.0 * conduction) + ZERO_C_IN_K
        stoichiometry = spme.empty + soc[:, None] * (spme.full - spme.empty)
        columns["negative"], columns["positive"] = stoichiometry.T
        answers = np.empty((2, self.series))
        for i, before in enumerate(self._solutions):
            inputs = {name: values[i] for name, values in columns.items()}
            self._solutions[i], *answers[:, i] = spme.step(before, model.step_s, inputs)
        return answers[0], answers[1]

    def _adopt(self, step_s: float, voltage_v: Array, temperature_c: Array) -> None:
        surprise_v = voltage_v - self["voltage_v"]
        self["rc_v"] -= surprise_v
        self["measured_v"] += surprise_v
        self["voltage_v"], self["temperature_c"] = voltage_v, temperature_c
        self["measured_c"] = temperature_c + self.packs.temperature_error_k
        self._pack["delivered_j"] += (surprise_v * self["current_a"]).sum() * step_s
