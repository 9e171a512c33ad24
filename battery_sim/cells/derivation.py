"""Reduce PyBaMM's electrochemical parameters to the values of a Rint cell."""

from typing import TYPE_CHECKING

import numpy as np

from battery_sim.cells.bpx_contents import CONTACT_KEY
from battery_sim.cells.pybamm_sets import import_pybamm, quietly
from battery_sim.cells.tabulation import OCV_SOC, Numbers, rounded
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.units import ZERO_C_IN_K

if TYPE_CHECKING:
    from pybamm import BaseModel, ParameterValues

ROOM_K = ZERO_C_IN_K + 25
PULSE_S = 10.0
# These lie on the engine's grid, so resampling loses nothing.
RESISTANCE_SOC = [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
RESISTANCE_TEMPERATURE_C = [-20.0, -10.0, 0.0, 10.0, 20.0, 25.0, 30.0, 40.0, 50.0, 60.0]


def derive(parameters: "ParameterValues", where: object) -> dict[str, Numbers]:
    """The keys of a Cell that a pybamm.ParameterValues determines. Thermal ones may be absent."""
    fix = "Check its values, or describe the cell with ocv_file and datasheet keys."
    with quietly(f"{where}: PyBaMM cannot simulate this cell", fix):
        pybamm = import_pybamm()
        symbols = pybamm.LithiumIonParameters()
        x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(parameters)
        window = np.array([[x_0, y_0], [x_100, y_100]], dtype=float)
        ocv_v = _ocv_v(parameters, window, ROOM_K)
        entropic_v_per_k = _ocv_v(parameters, window, ROOM_K + 1) - ocv_v
        values = {
            "capacity_ah": parameters.evaluate(symbols.n.Q_init) * (x_100 - x_0),
            "ocv_soc": OCV_SOC,
            # Fitted electrode potentials can dip a little, and a Cell's OCV may not.
            "ocv_v": np.maximum.accumulate(ocv_v),
            "resistance_soc": RESISTANCE_SOC,
            "resistance_temperature_c": RESISTANCE_TEMPERATURE_C,
            "resistance_ohm": _pulse_resistance_ohm(parameters, window) + contact_ohm(parameters),
            "min_voltage_v": parameters["Lower voltage cut-off [V]"],
            "max_voltage_v": parameters["Upper voltage cut-off [V]"],
            **thermal_values(parameters),
        }
        if entropic_v_per_k.any():
            values["entropic_v_per_k"] = entropic_v_per_k
    for key, value in values.items():
        if not np.isfinite(value).all():
            raise InputError(f"{where}: PyBaMM finds no finite {key}. {fix}")
    return {key: rounded(value) for key, value in values.items()}


def contact_ohm(parameters: "ParameterValues") -> float:
    """The resistance of tabs and welds, which PyBaMM's models leave out unless asked."""
    ohm = parameters.get(CONTACT_KEY, 0.0)
    if not isinstance(ohm, int | float):
        return 0.0
    if ohm < 0:
        raise ValueError(f"'{CONTACT_KEY}' is negative")
    return float(ohm)


def _ocv_v(parameters: "ParameterValues", window: Array, temperature_k: float) -> Array:
    pybamm = import_pybamm()
    symbols = pybamm.LithiumIonParameters()
    x, y = (pybamm.Vector(np.interp(OCV_SOC, [0, 1], ends)) for ends in window.T)
    kelvin = pybamm.Scalar(temperature_k)
    ocv = symbols.p.prim.U(y, kelvin) - symbols.n.prim.U(x, kelvin)
    return parameters.process_symbol(ocv).evaluate().ravel()


def _pulse_resistance_ohm(parameters: "ParameterValues", window: Array) -> Array:
    """The voltage drop of a 1C discharge pulse from rest, divided by its current."""
    pybamm = import_pybamm()
    current_a = parameters["Nominal cell capacity [A.h]"]
    pulsed = parameters.copy()
    pulsed["Current function [A]"] = current_a
    for key in ("Ambient temperature [K]", "Initial temperature [K]"):
        pulsed[key] = pybamm.InputParameter("kelvin")
    for side in ("negative", "positive"):
        most = parameters[f"Maximum concentration in {side} electrode [mol.m-3]"]
        key = f"Initial concentration in {side} electrode [mol.m-3]"
        pulsed[key] = pybamm.InputParameter(side) * most
    model = pybamm.lithium_ion.SPMe()
    model.events = []  # A cold, nearly empty cell passes its cut-off voltage within the pulse.
    simulation = pybamm.Simulation(model, parameter_values=pulsed, **particle_mesh(model))

    def pulse_ohm(temperature_c: float, soc: float) -> float:
        x, y = window[0] + soc * (window[1] - window[0])
        inputs = {"kelvin": ZERO_C_IN_K + temperature_c, "negative": x, "positive": y}
        solution = simulation.solve([0, PULSE_S], inputs=inputs)
        # Measured from the OCV after the pulse, because the engine follows the fall in OCV itself.
        ocv_v = solution["Bulk open-circuit voltage [V]"].entries[-1]
        return (ocv_v - solution["Voltage [V]"].entries[-1]) / current_a

    return np.array(
        [
            [pulse_ohm(celsius, soc) for soc in RESISTANCE_SOC]
            for celsius in RESISTANCE_TEMPERATURE_C
        ]
    )


def particle_mesh(model: "BaseModel") -> dict[str, dict[str, object]]:
    """A fixed mesh, since changes in PyBaMM's default move the resistance by several per cent."""
    pybamm, particles = import_pybamm(), ("negative particle", "positive particle")
    return {
        "var_pts": model.default_var_pts | {"r_n": 20, "r_p": 20},
        "submesh_types": model.default_submesh_types
        | dict.fromkeys(particles, pybamm.Uniform1DSubMesh),
        "spatial_methods": model.default_spatial_methods
        | {name: pybamm.FiniteVolume() for name in particles},
    }


def thermal_values(parameters: "ParameterValues") -> dict[str, float]:
    """Heat capacity and cooling, each if the parameters determine it."""
    pybamm = import_pybamm()
    symbols = pybamm.LithiumIonParameters()
    formulas = {
        "heat_capacity_j_per_k": symbols.rho_c_p_eff(pybamm.Scalar(ROOM_K)) * symbols.V_cell,
        "cooling_w_per_k": symbols.h_total * symbols.A_cooling,
    }
    found = {}
    for key, formula in formulas.items():
        try:
            value = parameters.evaluate(formula)
        except KeyError:
            continue
        # PyBaMM fills in zero cooling for a BPX file that says nothing about it.
        if value != 0:
            found[key] = value
    return found
