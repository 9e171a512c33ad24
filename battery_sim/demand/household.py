"""The year of a home with solar panels that ships as `household`. Run this to write it again.

Each hour's value is the load less the solar power, from 21 March on, at 40° north:

    solar = 5 kW · 0.85 · sin(elevation)^1.15 · clearness
    load  = (base + a morning and an evening peak) · season · noise, scaled to 4,000 kWh a year

Clearness runs from 0.1 to 1. It is drawn for each day, resembles the day before, and is lower in
winter. The load is a fifth higher in midwinter, and a fifth lower in midsummer.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from battery_sim.support.files import DATA, write_atomically

PEAK_KW, PERFORMANCE, LATITUDE = 5.0, 0.85, np.radians(40.0)
YEARLY_KWH = 4000.0
WEATHER_MEMORY = 0.5


def household_csv() -> str:
    rng, hours = np.random.default_rng(0), np.arange(365 * 24)
    summer, hour = np.sin(2.0 * np.pi * hours / len(hours)), hours % 24
    tilt, angle = np.radians(23.44) * summer, np.radians(15.0 * (hour - 12))
    sine = np.sin(LATITUDE) * np.sin(tilt) + np.cos(LATITUDE) * np.cos(tilt) * np.cos(angle)
    gain = np.sqrt(1.0 - WEATHER_MEMORY**2)
    weather = lfilter([gain], [1.0, -WEATHER_MEMORY], rng.standard_normal(365)).repeat(24)
    clearness = 0.1 + 0.9 * ndtr(weather + 0.4 + 0.4 * summer)
    solar_kw = PEAK_KW * PERFORMANCE * sine.clip(0.0) ** 1.15 * clearness

    peaks = 1.5 * np.exp(-(((hour - 7.5) / 1.5) ** 2)) + 3.5 * np.exp(-(((hour - 19) / 2.5) ** 2))
    load = (1.0 + peaks) * (1.0 - 0.2 * summer) * rng.lognormal(0.0, 0.3, len(hours))
    power_kw = load * YEARLY_KWH / load.sum() - solar_kw
    # The last row closes the year where it began.
    rows = [f"{n},{value:.2f}\n" for n, value in enumerate([*power_kw, power_kw[0]])]
    return "time [h],discharge power [kW]\n" + "".join(rows)


if __name__ == "__main__":
    write_atomically(DATA / "cycles" / "household.csv", household_csv())
