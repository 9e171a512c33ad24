"""The engine against answers that it had no part in."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import simulate
from battery_sim.cells.pybamm_sets import import_pybamm
from battery_sim.demand.profile import Profile

TIME_S = np.array([0, 60, 300, 330, 450, 480, 1100, 1140, 1200.0])
CURRENT_A = np.array([0, 8, 8, -4, -4, 5, 5, 2, 2.0])


def test_plain_pack_ends_where_pybamm_says(plain):
    cells = simulate(plain, demand=Profile("current", TIME_S, CURRENT_A)).summary["cells"]
    assert cells["soc"] == approx([0.61583, 0.56426, 0.62937, 0.56583], abs=1e-5)
    assert cells["temperature_c"] == approx([34.352, 36.223, 33.417, 36.281], abs=2e-3)
    assert cells["voltage_v"] == approx([3.7914, 3.7342, 3.8092, 3.7476], abs=1e-4)


def thevenin(cell, quantity, values, resistance):
    pybamm, rc = import_pybamm(), "rc_resistance_ohm" in cell
    options = {"number of rc elements": int(rc), "operating mode": quantity}
    model = pybamm.equivalent_circuit.Thevenin(options=options)
    parameters = model.default_parameter_values
    table = np.array(cell["ocv_soc"]), np.array(cell["ocv_v"])
    key = "Current function [A]" if quantity == "current" else "Power function [W]"
    parameters.update(
        {
            key: pybamm.Interpolant(TIME_S, values, pybamm.t),
            "Cell capacity [A.h]": cell["capacity_ah"],
            "Initial SoC": 0.9,
            "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(*table, soc),
            "Entropic change [V/K]": cell.get("entropic_v_per_k", [0.0])[0],
            "R0 [Ohm]": lambda celsius, _, soc: resistance(celsius, soc),
            "R1 [Ohm]": cell.get("rc_resistance_ohm", 1.0),
            "C1 [F]": 30.0 / cell.get("rc_resistance_ohm", 1.0),
            "Cell thermal mass [J/K]": cell["heat_capacity_j_per_k"],
            "Cell-jig heat transfer coefficient [W/K]": cell["cooling_w_per_k"],
            "Jig thermal mass [J/K]": 1e12,
            "Lower voltage cut-off [V]": 2.0,
            "Upper voltage cut-off [V]": 5.0,
        }
    )
    solver = pybamm.IDAKLUSolver(rtol=1e-8, atol=1e-7)
    solution = pybamm.Simulation(model, parameter_values=parameters, solver=solver).solve(TIME_S)
    return [
        solution[name].entries[-1] for name in ("SoC", "Cell temperature [degC]", "Voltage [V]")
    ]


@pytest.mark.parametrize("quantity", ["current", "power"])
@pytest.mark.parametrize("kind", ["rint", "varying", "rc"])
def test_one_cell_agrees_with_pybamm(plain, quantity, kind):
    cell, values = plain["cell"], CURRENT_A * (3.8 if quantity == "power" else 1.0)
    cell["max_voltage_v"] = 4.5
    if kind == "varying":
        cell |= {"resistance_soc": [0.0, 1.0], "resistance_temperature_c": [0.0, 50.0]}
        cell["resistance_ohm"] = [[0.06, 0.03], [0.03, 0.015]]
    if kind == "rc":
        cell["rc_resistance_ohm"] = 0.015

    def resistance(celsius, soc):
        return 0.06 * (1 - celsius / 100) * (1 - soc / 2) if kind == "varying" else 0.03 + 0 * soc

    scenario = {"cell": cell, "pack": {"series": 1}}
    ours = simulate(scenario, demand=Profile(quantity, TIME_S, values)).summary["cells"]
    soc, celsius, volts = thevenin(cell, quantity, values, resistance)
    assert ours["soc"][0] == approx(soc, abs=1e-4)
    assert ours["voltage_v"][0] == approx(volts, abs=1e-3)
    # PyBaMM releases the RC pair's heat as I·v, when its capacitor charges; we, as v²/R.
    assert ours["temperature_c"][0] == approx(celsius, abs=0.15 if kind == "rc" else 0.02)


def test_heat_follows_the_exponential_at_any_step(plain, steady):
    for step_s in (0.1, 1.0, 60.0):
        scenario = {"cell": plain["cell"], "demand": {"step_s": step_s}}
        final = simulate(scenario, demand=steady(5, 1234.5)).summary["cells"]
        rise_k = 5**2 * 0.03 / 0.05 * (1 - np.exp(-0.05 * 1234.5 / 70))
        assert final["temperature_c"] == approx([25 + rise_k] * 4, abs=1e-8)


def test_conduction_and_coolant_reach_their_steady_state(plain, steady):
    plain["pack"] = {"series": 2, "conduction_w_per_k": 0.1}
    plain["environment"] = {"coolant_gradient_k": 5.0}
    final = simulate(plain, demand=steady(0, 30000)).summary["cells"]["temperature_c"]
    gap_k = 5.0 * 0.05 / (0.05 + 2 * 0.1)
    assert final == approx([27.5 - gap_k / 2, 27.5 + gap_k / 2], abs=1e-6)


def test_entropic_heat_has_the_textbook_sign(plain, steady):
    plain["cell"] |= {"entropic_v_per_k": [-2e-4] * 5, "cooling_w_per_k": 0.0}
    plain["pack"] = {"series": 1, "entropic_heat": True}
    final = simulate(plain, demand=steady(5, 100)).summary["cells"]["temperature_c"][0]
    assert final - 25 == approx((0.75 + 5 * 299.0 * 2e-4) * 100 / 70, rel=1e-3)


def test_parallel_cells_share_the_current(plain, steady):
    single = simulate(plain, demand=steady(4, 300)).summary["cells"]
    plain["pack"]["parallel"] = 3
    triple = simulate(plain, demand=steady(12, 300)).summary["cells"]
    for key in single:
        assert triple[key] == approx(single[key], rel=1e-9)


def test_final_voltage_is_that_of_the_last_sample(plain):
    ramp = Profile("current", np.array([0.0, 2.0]), np.array([0.0, 10.0]))
    cells = simulate(plain, demand=ramp).summary["cells"]
    ocv_v = np.interp(cells["soc"][0], plain["cell"]["ocv_soc"], plain["cell"]["ocv_v"])
    assert cells["voltage_v"][0] == approx(ocv_v - 10 * 0.03)


def test_spme_in_closed_loop_agrees_with_pybamm_alone(steady):
    pybamm = import_pybamm()
    model = pybamm.lithium_ion.SPMe({"thermal": "lumped"})
    alone = pybamm.Simulation(model, parameter_values=pybamm.ParameterValues("Chen2020"))
    solution = alone.solve([0, 120], initial_soc=0.9)
    summary = simulate({"pack": {"series": 1}}, demand=steady(5, 120), engine="pybamm").summary
    assert summary["cells"]["voltage_v"][0] == approx(solution["Voltage [V]"](120), abs=1e-3)
    celsius = solution["Volume-averaged cell temperature [C]"](120)
    assert summary["cells"]["temperature_c"][0] == approx(celsius, abs=0.02)
    assert 0.005 < summary["engine_gap"]["voltage_v"]["rms"] < 0.1


def test_spme_serves_power_and_is_balanced(steady):
    scenario = {"pack": {"series": 2, "initial_soc": [0.7, 0.6]}}
    demand = steady(20, 90, "power")
    summary = simulate(scenario, demand=demand, controller="soc", engine="pybamm").summary
    assert summary["pack"]["delivered_wh"] == approx(0.5, rel=2e-3)
    assert -np.diff(summary["cells"]["soc"])[0] == approx(0.1 - 2 * 90 / 3600 / 5.153, abs=1e-4)
