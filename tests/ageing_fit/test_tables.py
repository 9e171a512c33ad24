import numpy as np
import pandas as pd
import pytest

from battery_sim import InputError, fit_ageing
from battery_sim.readers.ageing_tests.checkups import read_checkups
from battery_sim.readers.formats import read_table

NUMBERS = ["days", "full_cycles", "temperature_c", "soc_low", "soc_high", "capacity"]
NUMBERS += ["charge_c_rate", "discharge_c_rate"]


@pytest.fixture(scope="module")
def tests(make_tests):
    return make_tests(cells=2)


def read(source):
    checkups, notes = read_checkups([read_table(source)], None)
    return checkups, " ".join(notes)


def swap(table, old, **new):
    return table.drop(columns=old).assign(**new)


ENDS = ["soc_low", "soc_high"]
SAME = {
    "hours": lambda t: swap(t, "days", **{"Time [h]": 24 * t.days}),
    "weeks": lambda t: swap(t, "days", **{"Age (weeks)": t.days / 7}),
    "kelvin": lambda t: swap(t, "temperature_c", **{"T / K": t.temperature_c + 273.15}),
    "health": lambda t: swap(t, "capacity", **{"SoH (%)": 100 * t.capacity}),
    "mAh": lambda t: swap(t, "capacity", **{"Discharge Capacity (mAh)": 4800 * t.capacity}),
    "loss": lambda t: swap(t, "capacity", capacity_loss_pct=100 * (1 - t.capacity)),
    "EFC": lambda t: swap(t, "full_cycles", EFC=t.full_cycles.replace(0, np.nan)),
    "cycles": lambda t: swap(
        t, "full_cycles", Cycle=(t.full_cycles / (t.soc_high - t.soc_low)).fillna(0)
    ),
    "throughput": lambda t: swap(
        t, ["full_cycles", "capacity"], throughput_ah=6 * t.full_cycles, cap_ah=3 * t.capacity
    ),
    "per cent": lambda t: swap(t, ENDS, SOCmin=100 * t.soc_low, SoCMax=100 * t.soc_high),
    "depth": lambda t: swap(
        t, ENDS, **{"Mean SOC": (t.soc_low + t.soc_high) / 2, "DoD": t.soc_high - t.soc_low}
    ),
    "window": lambda t: swap(
        t, ENDS, soc_window=[f"{100 * a:.0f}-{100 * b:.0f}%" for a, b in t[ENDS].to_numpy()]
    ),
    "rates": lambda t: swap(
        t,
        ["charge_c_rate", "discharge_c_rate"],
        Charge=t.charge_c_rate.map("{:g}C".format).replace("0.5C", "C/2"),
        **{"Discharge rate (C)": -t.discharge_c_rate},
    ),
    "no names": lambda t: t.drop(columns=["cell", "condition"]),
    "numbered cells": lambda t: t.assign(cell=t.cell.str[-1]),
    "numbered cells alone": lambda t: swap(t, "condition", cell=t.cell.str[-1]),
    "merged cells": lambda t: t.assign(cell=t.cell.where(t.days == 0)),
    "first check-up at 25 °C": lambda t: t.assign(
        temperature_c=t.temperature_c.where(t.days > 0, 25)
    ),
}


@pytest.mark.parametrize("change", SAME)
def test_other_headings_and_units_give_the_same_checkups(tests, change):
    checkups = read(SAME[change](tests))[0]
    np.testing.assert_allclose(checkups[NUMBERS].fillna(0), tests[NUMBERS], atol=1e-6)
    assert checkups.condition.nunique() == 14


def test_a_spreadsheets_dialect_and_any_order_of_rows(tests, tmp_path):
    shuffled = tests.sample(frac=1, random_state=0)
    text = "Ageing tests\n" + shuffled.to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "tests.csv").write_text(text, "utf-16")
    checkups, notes = read(tmp_path / "tests.csv")
    np.testing.assert_allclose(checkups[NUMBERS].fillna(0), shuffled[NUMBERS], atol=1e-9)
    assert not notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(pressure=3), "does not use 'pressure'"),
        (lambda t: t.drop(columns="charge_c_rate"), "No table gives charge_c_rate"),
        (lambda t: t.drop(columns=ENDS), "from empty to full.*at half charge"),
        (lambda t: t[t.days > 0], "no check-up when new, so 1 is"),
        (lambda t: t.assign(capacity=t.capacity.mask(t.index == 3)), "without a capacity"),
        (lambda t: t.assign(temperature_c=t.days / 10), "temperature_c changes"),
        (lambda t: t.assign(days=t.days / 24), "more full cycles than its rates allow"),
        (lambda t: t[t.charge_c_rate > 0].drop(columns="days"), "worked out from cycles"),
        (lambda t: t.replace({"discharge_c_rate": {2.0: "WLTP"}}), "given the median"),
        (lambda t: t.assign(full_cycles=t.full_cycles + t.days / 20), "count as stored"),
    ],
)
def test_what_is_assumed_is_said(tests, change, message):
    checkups, notes = read(change(tests))
    assert pd.Series([notes]).str.contains(message).item()
    assert checkups[NUMBERS[:6]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="capacity"), "no column for capacity"),
        (lambda t: t.drop(columns="temperature_c"), "no column for temperature_c"),
        (lambda t: t.drop(columns="days"), "no column for days"),
        (lambda t: t.drop(columns="full_cycles"), "but no cycles"),
        (lambda t: t.rename(columns={"days": "time"}), "no unit of time"),
        (lambda t: t.assign(days=t.days - 1), "not from 0 to 100 years"),
        (lambda t: t.assign(temperature_c=298), "outside −60 to 120"),
        (lambda t: t.assign(soc_low=t.soc_high, soc_high=t.soc_low), "soc_low above soc_high"),
        (lambda t: t.assign(soc_low=t.soc_high), "no SOC window"),
        (lambda t: t.assign(capacity=t.capacity.mask(t.index == 3, 97)), "line 4.*over 115 %"),
        (lambda t: t.replace({"capacity": {1.0: "new"}}), "is not a number"),
        (lambda t: t.assign(capacity_ah=3), "could each be the column capacity"),
        (lambda t: t.rename(columns={"charge_c_rate": "charge (A)"}), "as a C-rate"),
        (lambda t: t.assign(capacity=1.0), "no ageing to fit"),
        (lambda t: t.head(3), "at least 3 check-ups"),
        (lambda t: t.head(0), "has 0 rows"),
        (lambda t: [], "at least one table"),
        (lambda t: 5, "neither a file nor a table"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(tests, change, message):
    with pytest.raises(InputError, match=message):
        fit_ageing(change(tests))
