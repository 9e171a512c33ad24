"""The changes to a home's inverter that are worth a try, as scenario keys."""

import math

import numpy as np

from battery_sim.cells.chemistry import chemistry_of
from battery_sim.lives.duties.charging import exceeds_cell_limit
from battery_sim.scenario.days import charge_voltage_v
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.verdict import Changes, InverterSettings

EVERY, ABSORPTION, FLOAT = "life.full_charge_every_days", "life.absorption_s", "life.float_v"
# For an LFP cell, what owners usually choose between. Below the lower, few bleed rules start.
LFP_LOW_V, LFP_HIGH_V, LFP_FLOAT_V = 3.45, 3.55, 3.375
# A smaller change of a cell's charge voltage is not worth a try.
LEAST_CHANGE_V = 0.02
# Other cells age by their SOC, so they are tried this much less full.
LOWER_SOC = 0.1
ABSORPTION_H, LONG_ABSORPTION_H = 2, 6
# Days between full charges and hours of absorption, in the order of their time on the grid.
FULL_CHARGES = ((30, 2), (30, 8), (14, 6), (7, 6), (7, 12), (3, 12))


def inverter_settings(scenario: Scenario) -> InverterSettings:
    life, limit_v = scenario.settings.life, scenario.cell.voltage_limits_v[1]
    every = life.full_charge_every_days
    return {
        "inverter_v": charge_voltage_v(scenario),
        "max_cell_v": life.max_cell_v and min(life.max_cell_v, limit_v),
        "float_v": life.float_v,
        "absorption_s": life.absorption_s if life.float_v or every else None,
        "full_charge_every_days": every,
        "full_charge_s": life.full_charge_s if every else None,
        "full_charge_a": life.charge_c_rate * scenario.cell.capacity_ah if every else None,
    }


def within_cell_limit(scenario: Scenario) -> Changes:
    """Lower a home's voltages to the cells' limit, at which the simulated BMS stops them anyway."""
    life = scenario.settings.life
    if life.duty != "replay" or not exceeds_cell_limit(scenario, charge_voltage_v(scenario)):
        return {}
    # An inverter is set in tenths of a volt.
    most_v = math.floor(10.0 * scenario.series * scenario.cell.voltage_limits_v[1] + 1e-6) / 10.0
    changes: Changes = {"life.inverter_v": most_v}
    if life.float_v and life.float_v >= most_v:
        changes[FLOAT] = None
    return changes


def everyday_options(scenario: Scenario) -> list[Changes]:
    """Other voltages, more or less time at the top, and less charging from the grid."""
    life, cell, own_v = scenario.settings.life, scenario.cell, _cell_v(scenario)
    is_lfp = chemistry_of(cell) == "lfp"
    lower_soc = max(np.interp(own_v, cell.ocv_v, cell.ocv_soc) - LOWER_SOC, 0.2)
    lower_v = float(np.interp(lower_soc, cell.ocv_soc, cell.ocv_v))
    options = [
        _at_voltage(scenario, volts)
        for volts in ((LFP_LOW_V, LFP_HIGH_V) if is_lfp else (lower_v,))
        if abs(volts - own_v) > LEAST_CHANGE_V
        if volts - LEAST_CHANGE_V > (life.float_v or 0.0) / scenario.series
    ]
    if life.float_v and life.absorption_s < 3600.0 * LONG_ABSORPTION_H:
        options.append({ABSORPTION: 3600.0 * LONG_ABSORPTION_H})
    if is_lfp and not life.float_v and own_v > LFP_FLOAT_V + LEAST_CHANGE_V:
        float_v = round(scenario.series * LFP_FLOAT_V, 2)
        options.append({FLOAT: float_v, ABSORPTION: max(3600.0 * ABSORPTION_H, life.absorption_s)})
    if every := life.full_charge_every_days:
        options += [{EVERY: days} for days in (None, 2 * every) if (days or 0) <= 365]
    return options


def full_charge_options(scenario: Scenario) -> list[Changes]:
    """Schedules that give the resistors more time than they have now, the mildest first."""
    life, options = scenario.settings.life, []
    too_low = chemistry_of(scenario.cell) == "lfp" and _cell_v(scenario) < LFP_LOW_V - 1e-3
    voltage = _at_voltage(scenario, LFP_HIGH_V) if too_low else {}
    own_share = life.full_charge_s / (life.full_charge_every_days or np.inf)
    for days, hours in FULL_CHARGES:
        # With a float voltage, the same setting is the absorption of every sunny day.
        absorption_s = max(3600.0 * hours, life.absorption_s if life.float_v else 0.0)
        if too_low or (life.full_charge_s - life.absorption_s + absorption_s) / days > own_share:
            options.append(voltage | {EVERY: days, ABSORPTION: absorption_s})
    return options


def _cell_v(scenario: Scenario) -> float:
    return charge_voltage_v(scenario) / scenario.series


def _at_voltage(scenario: Scenario, cell_v: float) -> Changes:
    """By the key that the scenario itself uses."""
    cell = scenario.cell
    if scenario.settings.life.inverter_v:
        return {"life.inverter_v": round(scenario.series * cell_v, 2)}
    soc = round(float(np.interp(cell_v, cell.ocv_v, cell.ocv_soc)), 5)
    return {"life.charge_to_soc": max(soc, 0.2)}
