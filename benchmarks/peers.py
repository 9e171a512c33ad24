"""Other ways to simulate the same cells, each set up as fast as we know how.

Each builder returns a function that runs the profile and gives the final (SOC, °C) of a cell.
"""

import math

import numba
import numpy as np

from battery_sim.cells.pybamm_sets import import_pybamm

START_SOC, AMBIENT_C = 0.9, 25.0


def _pybamm_resistance(pybamm, cell):
    if not isinstance(cell.resistance_ohm, list):
        return cell.resistance_ohm
    axes = np.array(cell.resistance_temperature_c), np.array(cell.resistance_soc)
    table = np.array(cell.resistance_ohm)
    return lambda celsius, _, soc: pybamm.Interpolant(axes, table, [celsius, soc])


def _pybamm_thevenin(cell, current):
    """No RC element, no events, and default tolerances."""
    pybamm = import_pybamm()
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 0})
    model.events = []
    values = model.default_parameter_values
    table = np.array(cell.ocv_soc), np.array(cell.ocv_v)
    values.update(
        {
            "Current function [A]": current,
            "Cell capacity [A.h]": cell.capacity_ah,
            "Initial SoC": START_SOC,
            "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(*table, soc),
            "Entropic change [V/K]": 0.0,
            "R0 [Ohm]": _pybamm_resistance(pybamm, cell),
            "Cell thermal mass [J/K]": cell.heat_capacity_j_per_k,
            "Cell-jig heat transfer coefficient [W/K]": cell.cooling_w_per_k,
            "Jig thermal mass [J/K]": 1e12,
        }
    )
    simulation = pybamm.Simulation(model, parameter_values=values, solver=pybamm.IDAKLUSolver())
    simulation.build()
    return simulation.solver, simulation.built_model


def _final(solution):
    return solution["SoC"].entries[-1], solution["Cell temperature [degC]"].entries[-1]


def pybamm_whole(cell, time_s, current_a):
    """Built once, with no stops at the samples and no output but the end state."""
    pybamm = import_pybamm()
    solver, model = _pybamm_thevenin(cell, pybamm.Interpolant(time_s, current_a, pybamm.t))
    ends = time_s[[0, -1]]
    return lambda: _final(solver.solve(model, ends, t_interp=ends))


def pybamm_stepped(cell, means_a):
    """As a closed loop must: a new current each second."""
    solver, model = _pybamm_thevenin(cell, "[input]")

    def run():
        solution = None
        for amperes in means_a:
            inputs = {"Current function [A]": amperes}
            solution = solver.step(solution, model, 1.0, inputs=inputs, save=False)
        return _final(solution)

    return run


def thevenin_stepped(cell, means_a):
    """NREL's package, through the interface that it offers for stepping."""
    import thevenin

    soc_table, ocv_table = np.array(cell.ocv_soc), np.array(cell.ocv_v)
    predictor = thevenin.Prediction(
        {
            "num_RC_pairs": 0,
            "soc0": START_SOC,
            "capacity": cell.capacity_ah,
            "ce": 1.0,
            "gamma": 0.0,
            "mass": 1.0,
            "Cp": cell.heat_capacity_j_per_k,
            "isothermal": False,
            "T_inf": AMBIENT_C + 273.15,
            "h_therm": cell.cooling_w_per_k,
            "A_therm": 1.0,
            "ocv": lambda soc: np.interp(soc, soc_table, ocv_table),
            "M_hyst": lambda soc: 0.0,
            "R0": lambda soc, kelvin: cell.resistance_ohm,
        }
    )

    def run():
        state = thevenin.TransientState(START_SOC, AMBIENT_C + 273.15, 0.0, None)
        for amperes in means_a:
            state = predictor.take_step(state, float(amperes), 1.0)
        return state.soc, state.T_cell - 273.15

    return run


@numba.njit(error_model="numpy", fastmath=True)
def scalar_loop(pack, model, cell, ocv_v, ohm, full_at_soc, deadband_soc, demand_w):
    """The engine's equations for one pack at a time under `soc`, as one would first write them.

    It leaves out sensor errors, and the second solve when the balancer would break a limit.
    """
    capacity_ah, resistance_factor, cooling, coolant_c, ageing_rate, soc_0 = pack
    heat_capacity, count, law = cell, len(soc_0), model.ageing
    limit_a, efficiency = model.parts.transfer_limit_a, model.parts.efficiency
    max_v = model.port.max_voltage_v
    final = np.empty((len(demand_w), 3, count))
    transfer_a, source_v, r = np.empty(count), np.empty(count), np.empty(count)
    k_per_w = -np.expm1(-cooling / heat_capacity) / cooling
    for episode in range(len(demand_w)):
        soc, celsius, damage = final[episode, 0], final[episode, 1], final[episode, 2]
        soc[:], celsius[:], damage[:] = soc_0, AMBIENT_C, 0.0
        for power_w in demand_w[episode]:
            mean_soc = soc.mean()
            open_v = total_ohm = sag_v = returned_w = 0.0
            lowest_a, highest_a = -1e300, 1e300
            for i in range(count):
                n = min(int(soc[i] * 1000), 999)
                source_v[i] = ocv_v[n] + (soc[i] * 1000 - n) * (ocv_v[n + 1] - ocv_v[n])
                x, y = soc[i] * 20, (celsius[i] + 60) / 5
                n, m = min(int(x), 19), int(y)
                cold = ohm[m, n] + (x - n) * (ohm[m, n + 1] - ohm[m, n])
                warm = ohm[m + 1, n] + (x - n) * (ohm[m + 1, n + 1] - ohm[m + 1, n])
                r[i] = (cold + (y - m) * (warm - cold)) * resistance_factor[i]
                excess = soc[i] - mean_soc
                excess -= min(max(excess, -deadband_soc), deadband_soc)
                u = transfer_a[i] = limit_a * min(max(excess / full_at_soc, -1), 1)
                returned_a = u * efficiency if u > 0 else u / efficiency
                open_v += source_v[i] - r[i] * u
                total_ohm += r[i]
                sag_v += r[i] * returned_a
                returned_w += (source_v[i] - r[i] * u) * returned_a
                charge_as = 3600 * capacity_ah[i]
                out_a = min((source_v[i] - model.min_voltage_v) / r[i], soc[i] * charge_as)
                in_a = min((max_v - source_v[i]) / r[i], (1 - soc[i]) * charge_as)
                if celsius[i] >= model.max_temperature_c:
                    out_a = in_a = 0.0
                highest_a, lowest_a = min(highest_a, out_a - u), max(lowest_a, -in_a - u)
            linear = open_v - sag_v
            root = math.sqrt(max(linear**2 - 4 * total_ohm * (power_w - returned_w), 0.0))
            string_a = min(max((linear - root) / (2 * total_ohm), lowest_a), highest_a)
            for i in range(count):
                current_a = string_a + transfer_a[i]
                soc[i] -= current_a / (3600 * capacity_ah[i])
                heat_w = current_a**2 * r[i] - cooling[i] * (celsius[i] - coolant_c[i])
                celsius[i] += k_per_w[i] * heat_w
                c_rate = abs(current_a) / model.rated_ah
                here = (law.c_rate_k * c_rate - law.activation_k) / (celsius[i] + 273.15)
                stress = math.exp(here - (law.c_rate_k - law.activation_k) / 298.15)
                damage[i] += ageing_rate[i] * law.datasheet_damage * stress * c_rate / 3600
    return final
