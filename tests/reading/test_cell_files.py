import random

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from battery_sim import InputError, fit, load_scenario, simulate
from battery_sim.cells.sources import ocv_from_file
from battery_sim.readers.cell_table import read_pack_table

TABLE = "cell,capacity [mAh],resistance [mΩ],SOC [%]\nA,4900,31.5,80\nB,4750,35,78\n"
OCV = "OCV (mV);SoC\n4200;100\n3700;50\n3000;0\n"


def read_ocv(path):
    return ocv_from_file(path, cautions=[])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE + "Mean,4825,33.25,79\n",
        "Incoming test\n\nNr;Kapazität (Ah);DCIR (Ohm);State of charge\n"
        "1;4,900;0,0315;80 %\n2;4,750;0,035;78 %",
        "capacity_ah\tresistance_ohm\tinitial_soc\n4.9\t0.0315\t0.8\n4.75\t0.035\t0.78\n",
    ],
)  # fmt: skip
def test_pack_tables(saved, text):
    measured, _ = read_pack_table(saved(text))
    assert np.array(list(measured.values())) == approx(
        np.array([[4.9, 4.75], [0.0315, 0.035], [0.8, 0.78]])
    )


def test_missing_units_are_guessed_aloud(saved):
    measured, cautions = read_pack_table(saved("capacity,resistance\n4900,31.5\n"))
    assert "no unit" in cautions[0]
    assert measured == {"capacity_ah": [4.9], "resistance_ohm": [0.0315]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("4750", "n/a"), r"line 3: 'capacity \[mAh\]' is not a number"),
        (TABLE.replace("4750", "-1"), "not above 0"),
        (TABLE.replace("78", "178"), "between empty and full"),
        (TABLE.replace("mΩ", "Ω"), "Check the unit"),
        ("a,b\n1,2\n", "needs a column"),
    ],
)
def test_bad_pack_tables_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"pack": {"table": str(saved(text))}})


def test_ocv_tables(saved):
    curve = read_ocv(saved(OCV))
    assert np.interp([0, 0.25, 1], curve["ocv_soc"], curve["ocv_v"]) == approx([3.0, 3.35, 4.2])
    with pytest.raises(InputError, match="rises with SOC"):
        read_ocv(saved("soc,ocv\n0,4.2\n0.5,3.7\n1,3.0\n"))


@pytest.mark.filterwarnings("ignore::battery_sim.StudyWarning")
@pytest.mark.parametrize(
    ("reader", "text"), [(lambda path: read_pack_table(path)[0], TABLE), (read_ocv, OCV)]
)
def test_damaged_tables_are_read_or_refused(saved, reader, text):
    rng = random.Random(0)
    for _ in range(300):
        letters = list(text)
        for _ in range(rng.randint(1, 4)):
            letters[rng.randrange(len(letters))] = rng.choice(["", "nan", *'\n,;."-e0% '])
        try:
            assert all(
                np.isfinite(values).all() for values in reader(saved("".join(letters))).values()
            )
        except InputError as error:
            assert "table.csv" in str(error)


@pytest.mark.parametrize("rc_ohm", [0.0, 0.02])
def test_fit_recovers_the_cell_that_made_the_data(plain, rc_ohm, tmp_path):
    cell = plain["cell"] | {"rc_resistance_ohm": rc_ohm, "rc_time_constant_s": 40.0}
    cell |= {"resistance_temperature_c": [25, 35], "resistance_ohm": [[0.03], [0.0258]]}
    scenario = load_scenario({"cell": cell, "pack": {"series": 1, "initial_soc": 1.0}})

    def measure(time_s, current_a):
        demand = pd.DataFrame({"time_s": time_s, "current_a": current_a})
        trace = simulate(scenario, demand=demand).tables["trace"]
        return trace[["time_s", "current_a", "voltage_v", "temperature_c"]]

    slow = measure([0, 71_500], [0.25, 0.25])[::60]
    dynamic = measure(np.arange(5000), 3 - 3 * np.cos(np.arange(5000) / 20))
    result = fit(slow, dynamic, rc=bool(rc_ohm), out=tmp_path)
    fitted = load_scenario({"cell": {"source": str(tmp_path / "cell.json")}}).cell
    assert result.summary["resistance_ohm"] == approx(0.03, rel=0.05)
    for key in ("capacity_ah", "rc_resistance_ohm", "heat_capacity_j_per_k", "cooling_w_per_k"):
        assert getattr(fitted, key) == approx(cell[key], rel=0.08), key
