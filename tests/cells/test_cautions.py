import re
from pathlib import Path

import pytest

from battery_sim.cells.electrochemistry import for_pybamm_engine
from battery_sim.cells.plausibility import derived_cell_cautions
from battery_sim.cells.sources import load_cell
from battery_sim.support.errors import InputError


def load(**section):
    return load_cell(section, Path(), "pack.toml")


@pytest.mark.parametrize(
    ("name", "doubt", "cure"),
    [
        ("ORegan2022", "full at 4.40 V", {"max_voltage_v": 4.2}),
        ("NCA_Kim2011", "cools in 7 s", {"cooling_w_per_k": 0.02}),
        ("Ramadass2004", "hold 1.78 Ah .* rated 1 Ah", {"capacity_ah": 1.0}),
    ],
)
def test_an_implausible_set_is_doubted_until_the_key_is_set(cell_cache, name, doubt, cure):
    section = {"source": f"pybamm:{name}"}
    if name == "Ramadass2004":
        section |= {"heat_capacity_j_per_k": 40.0, "cooling_w_per_k": 0.05}
    fresh, from_cache = load(**section), load(**section)
    assert len(fresh.cautions) == 1
    assert re.search(doubt, fresh.cautions[0])
    assert from_cache.cautions == fresh.cautions
    assert load(**section, **cure).cautions == []


@pytest.mark.parametrize(("source", "rated_ah"), [("chen2020", 5.0), ("lfp", 2.3)])
def test_ordinary_cells_raise_no_doubt(source, rated_ah):
    assert derived_cell_cautions(load(source=source).cell, rated_ah, ()) == []


def test_a_short_ocv_table_is_a_caution(tmp_path):
    (tmp_path / "ocv.csv").write_text("soc,ocv\n0.05,3.2\n0.5,3.7\n1,4.2\n")
    assert "held flat" in load(source="lfp", ocv_file=str(tmp_path / "ocv.csv")).cautions[0]


@pytest.mark.parametrize(
    "section",
    [
        {"resistance_ohm": 0.1},
        {"resistance_soc": [0.0, 1.0], "resistance_ohm": [[0.04, 0.02]]},
        {"rc_resistance_ohm": 0.01},
        {"entropic_v_per_k": [1e-4] * len(load().cell.ocv_v)},
        {"source": "chen2020", "ocv_soc": [0.0, 1.0], "ocv_v": [3.0, 4.2]},
    ],
    ids=lambda section: list(section)[-1],
)
def test_a_key_that_pybamm_would_ignore_is_refused(section):
    with pytest.raises(InputError, match=f"cell.{list(section)[-1]}: .*use the rint engine"):
        for_pybamm_engine(load(**section).electrochemistry, section, "pack.toml")


def test_a_cell_without_electrochemistry_is_refused(plain):
    with pytest.raises(InputError, match="needs electrochemical parameters"):
        for_pybamm_engine(load(**plain["cell"]).electrochemistry, {}, "pack.toml")
