"""A known profile, written in random ways, is read right, refused or warned about."""

import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError
from battery_sim.readers.demand_log.reading import read_demand

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
CURRENT_UNITS = {"A": 1.0, "mA": 1e-3}
STYLES = ["{} [{}]", "{} ({})", "{}/{}", "{}_{}", "{} / {}"]
DATES = ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S"]
DECOYS = [
    "Motor current [A]",
    "Current limit [A]",
    "Pressure A(psi)",
    "Sensor A",
    "PV current [A]",
    "Temperature [C]",
    "Step time [s]",
    "Remaining time [min]",
    "Fuel rate [l/h]",
    "Min cell ID",
]


def write_log(rng, path):
    """Returns the duration, the net charge, and the options that would settle the file."""
    count = rng.randint(25, 70)
    time_s = rng.choice([1, 2, 10, 30]) * np.arange(count, dtype=float)
    levels = np.repeat([rng.uniform(-2, 6) for _ in range(count)], rng.randint(3, 6))[:count]
    current_a = levels * rng.choice([0.05, 1, 20])
    moved_ah = np.append(0, np.cumsum(np.diff(time_s) * (current_a[1:] + current_a[:-1]))) / 7200
    time_unit, unit = rng.choice(list(TIME_UNITS)), rng.choice(list(CURRENT_UNITS))
    sign, style = rng.choice([1, -1]), rng.choice(STYLES)
    other_columns = {
        "Date": (pd.Timestamp("2024-03-14 23:50") + pd.to_timedelta(time_s, "s")).strftime(
            rng.choice(DATES)
        ),
        style.format("Charge", "mAh"): 1000 * sign * moved_ah,
        style.format("Voltage", "V"): 3.9 - 0.02 * levels,
    }
    columns = {name: values for name, values in other_columns.items() if rng.random() < 0.5}

    def heading(name, true, units):
        """It may leave the unit out; and if a date can show it up, it may state a wrong one."""
        wrong = units is TIME_UNITS and "Date" in columns and rng.random() < 0.2
        stated = rng.choice(list(units)) if wrong else true
        return style.format(name, stated) if rng.random() < 0.6 else name

    time_name = heading(rng.choice(["Time", "Test time", "t"]), time_unit, TIME_UNITS)
    columns[time_name] = time_s / TIME_UNITS[time_unit]
    name = heading(rng.choice(["Current", "Battery current", "I"]), unit, CURRENT_UNITS)
    columns[name] = sign * current_a / CURRENT_UNITS[unit]
    for decoy in rng.sample(DECOYS, rng.randint(0, 4)):
        columns[decoy] = [rng.randint(1, 9) for _ in range(count)]

    frame = pd.DataFrame(columns)[rng.sample(list(columns), len(columns))]
    frame = frame.rename(columns=rng.choice([str, str, str.lower, str.upper]))
    separator, decimal = rng.choice([",.", ";,", ";.", "\t.", "|."])
    text = frame[:: rng.choice([1, 1, 1, -1])].to_csv(
        sep=separator, decimal=decimal, index=False, float_format="%.9g"
    )
    preamble = rng.choice(["", "Bench 3\n\n", "# Cell 7, 25 °C\n", "Channel 1\nlimits 1 2 3\n"])
    path.write_bytes((preamble + text).encode(rng.choice(["utf-8", "utf-16", "cp1252"])))
    told = {"time_unit": time_unit, "unit": unit, "decimal": "point" if decimal == "." else "comma"}
    return time_s[-1], moved_ah[-1], told | {"discharge": "positive" if sign > 0 else "negative"}


@pytest.mark.parametrize("seed", range(2))
def test_a_log_is_never_misread_in_silence(tmp_path, seed):
    rng, path, outcomes = random.Random(seed), tmp_path / "log.csv", Counter()
    for _ in range(60):
        duration_s, net_ah, told = write_log(rng, path)
        try:
            reading = read_demand(path)
        except InputError as refusal:
            assert any(f"--{key.replace('_', '-')}" in str(refusal) for key in told)
            outcomes["refused"] += 1
            reading, excuses = read_demand(path, **told), ""
        else:
            excuses = " ".join(reading.guesses)
            outcomes["warned" if excuses else "read"] += 1
        # Whatever is wrong must be just what a warning names.
        found = reading.summary()
        stretch = found["duration_s"] / duration_s
        gain = found["net_ah"] / net_ah / stretch
        assert stretch == approx(1) or "--time-unit" in excuses
        assert abs(gain) == approx(1, rel=1e-4) or "--unit" in excuses
        assert gain > 0 or "--discharge" in excuses
    assert outcomes["read"] >= 12 and outcomes["refused"] < 30
