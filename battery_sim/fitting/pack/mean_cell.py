"""The mean cell of a fitted string, as the engine takes it."""

import numpy as np
from scipy.optimize import least_squares

from battery_sim.cells.cell import Cell
from battery_sim.fitting.pack.chemistry import Chemistry, SocScale, extend_ocv
from battery_sim.fitting.pack.model import Prediction
from battery_sim.fitting.pack.samples import Samples, warming_k
from battery_sim.fitting.pack.solver import Solution
from battery_sim.support.arrays import Array

# A cell weighs about 20 g for each Ah, and its surface grows as its volume to the power 2/3.
TYPICAL_J_PER_K_AH, TYPICAL_W_PER_K_AT_5_AH = 20.0, 0.05
BEYOND_V = 0.5
TABLE_C = np.arange(-20.0, 61.0, 10.0)
_TABLE_SOC = np.linspace(0.0, 1.0, 21)


def mean_cell(
    samples: Samples, solution: Solution, scale: SocScale, chemistry: Chemistry, typical: Cell
) -> Cell:
    """Make a Cell of the string's mean. `typical` supplies what the logs do not cover."""
    x, knots = solution.x, solution.knots
    capacity_ah = float(np.exp(x.log_capacity_ah + x.capacity).mean() / scale.gain)
    if not scale.borrowed:
        ocv_soc, ocv_v = np.array(typical.ocv_soc), np.array(typical.ocv_v)
        low_v, high_v = typical.voltage_limits_v
        size = capacity_ah / typical.capacity_ah
        thermal = np.array([typical.heat_capacity_j_per_k, typical.cooling_w_per_k]) * size
    else:
        fitted_soc = scale.offset + scale.gain * knots.ocv
        # A BMS's 0 % is where it stops the discharge, which is above a typical cell's empty.
        empty_v = chemistry.limits_v[0] if scale.source == "bms" else typical.ocv_v[0]
        # Without diffusion no cell reaches the outermost knots, which may then take any value.
        measured_v = samples.voltage_v
        fitted_v = x.ocv_v.clip(measured_v.min() - BEYOND_V, measured_v.max() + BEYOND_V)
        ocv_soc, ocv_v = extend_ocv(fitted_soc, fitted_v, typical, empty_v)
        ocv_soc, distinct = np.unique(ocv_soc.round(5), return_index=True)
        ocv_v = ocv_v[distinct].round(4)
        low_v = min(max(chemistry.limits_v[0], ocv_v[0]), samples.voltage_v.min())
        high_v = max(min(chemistry.limits_v[1], ocv_v[-1]), samples.voltage_v.max())
        cooling_w_per_k = TYPICAL_W_PER_K_AT_5_AH * (capacity_ah / 5) ** (2 / 3)
        thermal = np.array([TYPICAL_J_PER_K_AH * capacity_ah, cooling_w_per_k])

    log_ohm = np.interp(_TABLE_SOC, scale.offset + scale.gain * knots.resistance, x.log_ohm)
    ohm = np.exp(log_ohm)[None] * np.exp(x.resistance).mean()
    table_c = np.array([25.0])
    if samples.reference_c is not None:
        table_c, per_kelvin = TABLE_C, np.clip(x.per_kelvin[0], 0.0, 0.05)
        ohm = ohm * np.exp(-per_kelvin * (table_c - samples.reference_c))[:, None]
        thermal = _fitted_thermal(samples, Prediction(x, knots, samples).drop_v, thermal)
    half_charge_ohm = np.interp(25.0, table_c, ohm[:, len(_TABLE_SOC) // 2])
    ocv_from = "the log" if scale.borrowed else typical.name
    return Cell(
        name="fitted",
        origin=f"Fitted to a BMS log, with the OCV of {ocv_from}.",
        capacity_ah=_five_digits(capacity_ah),
        ocv_soc=ocv_soc.tolist(),
        ocv_v=ocv_v.tolist(),
        resistance_ohm=[[_five_digits(value) for value in row] for row in ohm.clip(1e-6, 1e3)],
        resistance_soc=_TABLE_SOC.round(2).tolist(),
        resistance_temperature_c=table_c.tolist(),
        rc_resistance_ohm=_five_digits(max(x.rc_ratio[0], 0.0) * half_charge_ohm),
        rc_time_constant_s=_five_digits(x.tau_s),
        heat_capacity_j_per_k=_five_digits(thermal[0]),
        cooling_w_per_k=_five_digits(thermal[1]),
        min_voltage_v=_five_digits(low_v),
        max_voltage_v=_five_digits(high_v),
    )


def _five_digits(value: float) -> float:
    return float(f"{value:.5g}")


def _fitted_thermal(samples: Samples, drop_v: Array, typical: Array) -> Array:
    """Heat capacity and cooling, with each segment taken to begin at the ambient temperature."""
    heat_w, rise_k = samples.current_a * drop_v.mean(1), samples.logged_rise_k
    typical = np.maximum(typical, 1e-6)

    def errors(log_factors: Array) -> Array:
        j_per_k, w_per_k = typical * np.exp(log_factors)
        model_k = warming_k(samples, heat_w / w_per_k, j_per_k / w_per_k)
        # The whole log counts as ten readings within 1 K, and the typical values within e-fold.
        return np.append((model_k - rise_k) * np.sqrt(10 / len(rise_k)), log_factors)

    return typical * np.exp(least_squares(errors, np.zeros(2), bounds=(-2, 2)).x)
