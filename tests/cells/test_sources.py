import random
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from battery_sim.cells.sources import KEYS, resolve_cell, write_cell
from battery_sim.support.errors import InputError, StudyWarning

OCV = {"ocv_soc": [0.0, 0.5, 1.0], "ocv_v": [3.0, 3.7, 4.1]}


def resolve(folder=Path(), **section):
    return resolve_cell(section, folder, "pack.toml")


def test_keys_without_a_source_override_the_default_cell():
    default, changed = resolve(), resolve(cooling_w_per_k=0.2)
    assert default == resolve(source="chen2020")
    assert (changed.cooling_w_per_k, changed.ocv_v) == (0.2, default.ocv_v)
    assert changed.origin.endswith("Set by the scenario: cooling_w_per_k.")


def test_a_cell_with_its_own_ocv_borrows_nothing(datasheet):
    assert resolve(**OCV, **datasheet).voltage_limits_v == (3.0, 4.1)
    with pytest.raises(InputError, match=r"pack.toml: cell.resistance_ohm: missing.*DC resistance"):
        resolve(**OCV, capacity_ah=3.0)


def test_a_new_table_drops_what_went_with_the_old_one(tmp_path, datasheet):
    extras = {"entropic_v_per_k": [1e-4, 0.0, -1e-4], "min_voltage_v": 3.2}
    write_cell(tmp_path / "mine.json", resolve(**OCV, **datasheet, **extras))
    assert resolve(tmp_path, source="mine.json").entropic_v_per_k == extras["entropic_v_per_k"]
    cell = resolve(tmp_path, source="mine.json", ocv_soc=[0, 0.2, 1], ocv_v=[2.0, 3.2, 3.6])
    assert (cell.entropic_v_per_k, cell.voltage_limits_v) == (None, (2.0, 3.6))

    table = resolve(resistance_soc=[0.0, 1.0], resistance_ohm=[[0.04, 0.02]])
    assert table.resistance_grid_ohm([0, 40], 0.5) == pytest.approx(0.03)


def test_a_much_larger_capacity_alone_is_warned_of():
    with pytest.warns(StudyWarning, match="resistance_ohm, heat_capacity_j_per_k"):
        resolve(capacity_ah=100.0)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"sorce": "lfp"}, "cell.sorce: unknown key. Did you mean 'source'"),
        ({"ocvfile": "a.csv"}, "Did you mean 'ocv_file'"),
        ({"capacity": 3.0}, "Did you mean 'capacity_ah'"),
        ({"source": "Chen2020"}, "cell.source: .*Did you mean 'chen2020'"),
        ({"source": 3}, "cell.source: is 3"),
        ({"source": "absent.json"}, "absent.json: cannot read"),
        ({"ocv_file": "a.csv", **OCV}, "Remove one"),
        ({"source": "lfp", "ocv_v": [3.0, 3.5]}, "cell.ocv_soc: missing, and the rest of its"),
        ({"resistance_soc": [0.1, 0.9]}, "cell.resistance_ohm: missing"),
        ({"capacity_ah": -1.0}, "cell.capacity_ah: is -1.0"),
        ({"capacity_ah": float("nan")}, "cell.capacity_ah: is nan"),
    ],
)
def test_refusals_name_the_key_and_the_fix(section, message):
    with pytest.raises(InputError, match=f"^pack.toml: .*{message}"):
        resolve(**section)


@pytest.mark.filterwarnings("ignore::battery_sim.support.errors.StudyWarning")
def test_shipped_and_cached_cells_load_without_pybamm_or_pandas(cell_cache, monkeypatch):
    resolve(source="pybamm:NCA_Kim2011")
    monkeypatch.setenv("BATTERY_SIM_CACHE", str(cell_cache))
    script = """
import pathlib, sys
from battery_sim.cells.sources import resolve_cell
for source in "chen2020", "lfp", "pybamm:NCA_Kim2011":
    resolve_cell({"source": source}, pathlib.Path(), "pack.toml")
assert not {"pybamm", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("ignore::battery_sim.support.errors.StudyWarning")
def test_random_sections_are_resolved_or_refused(tmp_path):
    random_ = random.Random(0)
    values = [0, -1, 2.5, 10**400, float("inf"), True, None, "", "lfp", ".", "\0", "~nobody/a"]
    values += ["a" * 5000, [], [0, 1], [3.0, 4.0], [[0.1], []], [[0.1]], ["a"], {"a": 1}]
    resolved = 0
    for _ in range(1000):
        keys = random_.sample(KEYS, random_.randint(1, 3))
        with suppress(InputError):
            resolve(tmp_path, **{key: random_.choice(values) for key in keys})
            resolved += 1
    assert 0 < resolved < 1000
