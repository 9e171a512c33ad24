"""The settings of the controller `meet`, from the cell's OCV curve and the hardware."""

import math

import numpy as np

from battery_sim.cells.cell import Cell
from battery_sim.physics.sensors import TRUSTED_SLOPE_V
from battery_sim.scenario.settings import Settings

# A little over 1, so that a cell catches up on what it has let wait.
GAIN = 1.25
# The share of its converters' reach that a cell's need may take before they start.
SLACK = 0.3
# Voltages take over from the count within so much SOC of empty, and of full.
LOW_SOC, LOWEST_SOC, TOP_SOC = 0.35, 0.05, 0.1
# Levelling at the top takes at least this long, so that it is stable in a life's steps.
LEVELLING_S = 60.0
# A worn cell's resistance, over its rating.
WORN_RESISTANCE = 1.25
# These keep the gains finite on a flat OCV, and with perfect sensors.
LEAST_SPAN_V, LEAST_V_PER_LEAD, LEAST_NOISE_V = 0.001, 0.02, 0.001
# The OCV's slope where a rest usually corrects the count.
USUAL_SLOPE_V = 1.0


def meet_settings(settings: Settings, cell: Cell) -> dict[str, float]:
    """To four digits or to 0.1 mV, since people read them in results and in exported C."""
    low_limit_v, high_limit_v = cell.voltage_limits_v
    empty_soc = max(_soc_at(cell, low_limit_v), settings.limits.min_soc)
    full_soc = min(_soc_at(cell, high_limit_v), settings.limits.max_soc)
    sensors = settings.sensors
    noise_v = max(2.0 * math.hypot(sensors.voltage_error_v, sensors.ocv_error_v), LEAST_NOISE_V)
    found = {
        "empty_soc": empty_soc,
        "full_soc": full_soc,
        "noise_soc": noise_v / USUAL_SLOPE_V,
        "noise_v": noise_v,
        **_for_circuit(settings),
        **_near_empty(cell, empty_soc),
        **_near_full(settings, cell, full_soc, noise_v),
    }
    return {
        key: round(value, 4) if key.endswith("_v") else float(f"{value:.4g}")
        for key, value in found.items()
    }


def _for_circuit(settings: Settings) -> dict[str, float]:
    """The reach is the current that the circuit can give to a cell while it serves the others."""
    balancer, cells = settings.balancer, settings.pack.series
    gain, reach_a = GAIN, balancer.transfer_limit_a
    if balancer.topology == "neighbour":
        # A link carries the needs of all cells before it, which add up as in a random walk.
        reach_a /= math.sqrt(cells)
    if balancer.topology == "one-pair":
        # The pairs take turns, so each must get more while its turn lasts.
        gain, reach_a = max(cells / 4.0, GAIN), reach_a * min(2.0 / cells, 1.0)
    return {"gain": gain, "slack_a": SLACK * reach_a}


def _near_empty(cell: Cell, empty_soc: float) -> dict[str, float]:
    low_v, lowest_v = _ocv_v(cell, empty_soc + LOW_SOC), _ocv_v(cell, empty_soc + LOWEST_SOC)
    # Between these two, the charge left differs by a factor of five.
    fall_v = lowest_v - _ocv_v(cell, empty_soc + LOWEST_SOC / 5.0)
    is_steep = low_v - _ocv_v(cell, empty_soc) >= TRUSTED_SLOPE_V * LOW_SOC
    return {
        "low_v": low_v if is_steep else 0.0,
        "low_span_v": max(low_v - lowest_v, LEAST_SPAN_V),
        "v_per_lead": max(fall_v / math.log(5.0), LEAST_V_PER_LEAD),
    }


def _near_full(settings: Settings, cell: Cell, full_soc: float, noise_v: float) -> dict[str, float]:
    full_v = _ocv_v(cell, full_soc)
    rise_v = full_v - _ocv_v(cell, full_soc - TOP_SOC)
    # A quarter of the way up that rise, an LFP cell has left its plateau.
    top_v = full_v - 0.75 * rise_v if rise_v >= TRUSTED_SLOPE_V * TOP_SOC else 2.0 * full_v
    v_per_ah = (full_v - _ocv_v(cell, full_soc - 0.01)) / (0.01 * cell.capacity_ah)
    worn_ohm = WORN_RESISTANCE * cell.rated_ohm * (1.0 + cell.rc_ratio)
    top_ohm = max(worn_ohm, v_per_ah * LEVELLING_S / 3600.0)
    return {
        "top_v": top_v,
        "top_span_v": max(rise_v / 16.0, LEAST_SPAN_V),
        "top_ohm": top_ohm,
        "bleed_above_v": noise_v + 2.0 * settings.balancer.transfer_limit_a * top_ohm,
    }


def _ocv_v(cell: Cell, soc: float) -> float:
    return float(np.interp(soc, cell.ocv_soc, cell.ocv_v))


def _soc_at(cell: Cell, voltage_v: float) -> float:
    return float(np.interp(voltage_v, cell.ocv_v, cell.ocv_soc))
