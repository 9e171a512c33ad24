"""Five years of the example `home`, beside NREL's PySAM, in processor time for each cell and year.

PySAM's `BatteryStateful` treats a pack as one cell, so following each cell takes one model apiece.
It gets the same hourly log, and steps an hour at a time, which is its longest step. Its cell and
its ageing law are its own, so the energies delivered agree only roughly.
"""

import warnings

import numpy as np
from PySAM import BatteryStateful
from timing import fastest_s

import battery_sim
from battery_sim.support.files import DATA

YEARS, PACKS = 5, 8
MOST_DIFFERENCE = 0.1


def pysam_kwh(scenario, power_kw):
    battery = BatteryStateful.default("LFPGraphite")
    battery.ParamsPack.nominal_voltage = scenario.mean_pack_v
    battery.ParamsPack.nominal_energy = scenario.mean_pack_v * scenario.cell.capacity_ah / 1000
    battery.ParamsCell.assign({"initial_SOC": 50, "minimum_SOC": 5, "maximum_SOC": 100})
    controls, state = battery.Controls, battery.StatePack
    controls.assign({"control_mode": 1, "dt_hr": 1.0, "input_power": 0.0})
    battery.setup()
    delivered_kwh = 0.0
    for hour_kw in power_kw * YEARS:
        controls.input_power = hour_kw
        battery.execute(0)
        delivered_kwh += max(state.P, 0.0)
    return delivered_kwh


def own_kwh(scenario):
    result = battery_sim.life(
        scenario, policies="top-bleed", packs=PACKS, days=365 * YEARS, workers=1
    )
    return result.summary["policies"]["top-bleed"]["delivered_kwh"]


def main():
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    scenario = battery_sim.load_scenario("home")
    log = np.loadtxt(DATA / "cycles" / "household.csv", delimiter=",", skiprows=1)
    power_kw = log[:-1, 1].tolist()
    own, theirs = own_kwh(scenario), pysam_kwh(scenario, power_kw)
    print(f"Delivered: {own:.0f} kWh here, and {theirs:.0f} kWh in PySAM")
    assert abs(own / theirs - 1) < MOST_DIFFERENCE, "The two are not doing the same job."
    own_ms = 1000 * fastest_s(lambda: own_kwh(scenario), 3) / (YEARS * PACKS * scenario.series)
    their_ms = 1000 * fastest_s(lambda: pysam_kwh(scenario, power_kw), 3) / YEARS
    print(f"A cell-year: {own_ms:.2f} ms here, and {their_ms:.1f} ms in PySAM")
    print(f"PySAM takes {their_ms / own_ms:.0f} times as long")


if __name__ == "__main__":
    main()
