from pathlib import Path

import numpy as np
import pytest

from battery_sim.cells import cache, shipped
from battery_sim.cells.pybamm_sets import import_pybamm, named_set
from battery_sim.cells.sources import load_cell, resolve_cell, write_cell
from battery_sim.support.errors import InputError

pytestmark = pytest.mark.usefixtures("cell_cache")


def resolve(source, **keys):
    return resolve_cell({"source": source, **keys}, Path(), "pack.toml")


@pytest.mark.parametrize("name", ["chen2020", "lfp"])
def test_shipped_cells_are_what_the_code_derives(name):
    saved = resolve(name)
    for key, value in getattr(shipped, name)():
        if value is None or isinstance(value, str):
            assert getattr(saved, key) == value
        else:
            np.testing.assert_allclose(getattr(saved, key), value, rtol=1e-3, err_msg=key)


def test_chen2020_matches_figures_computed_separately_with_pybamm():
    cell = resolve("chen2020")
    assert cell.capacity_ah == pytest.approx(5.153, abs=1e-3)
    assert cell.heat_capacity_j_per_k == pytest.approx(42.8, abs=0.05)
    assert cell.cooling_w_per_k == pytest.approx(10 * 0.00531)
    ocv_v = np.interp([0, 0.1, 0.5, 0.9, 1], cell.ocv_soc, cell.ocv_v)
    assert ocv_v == pytest.approx([2.500, 3.296, 3.751, 4.097, 4.200], abs=1e-3)
    milliohms = [[49.5, 40.7, 40.6], [37.0, 28.5, 28.3], [30.5, 22.7, 22.1]]
    grid_ohm = cell.resistance_grid_ohm([0, 25, 40], [0.1, 0.5, 0.9])
    np.testing.assert_allclose(1000 * grid_ohm, milliohms, atol=0.06)


def test_entropic_coefficient_is_that_of_the_two_electrodes():
    pybamm, parameters = import_pybamm(), named_set("Ai2020")
    x_0, x_100, y_100, y_0 = pybamm.lithium_ion.get_min_max_stoichiometries(parameters)

    def slope(side, stoichiometry):
        function = parameters[f"{side} electrode OCP entropic change [V.K-1]"]
        return function(pybamm.Scalar(stoichiometry)).evaluate()

    expected = slope("Positive", (y_0 + y_100) / 2) - slope("Negative", (x_0 + x_100) / 2)
    cell = resolve("pybamm:Ai2020")
    assert np.interp(0.5, cell.ocv_soc, cell.entropic_v_per_k) == pytest.approx(expected, rel=1e-4)


def test_a_set_without_thermal_data_says_which_keys_to_supply():
    with pytest.raises(InputError, match=r"(?s)cell.heat_capacity_j_per_k.*cell.cooling_w_per_k"):
        resolve("pybamm:Prada2013")
    cell = resolve("pybamm:Prada2013", heat_capacity_j_per_k=70.0, cooling_w_per_k=0.06)
    assert cell.capacity_ah == pytest.approx(2.3, rel=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Chen2020_composite", "blend"),
        ("Xu2019", "half cell"),
        ("MSMR_Example", "MSMR"),
        ("Sulzer2019", "not lithium-ion"),
        ("ECM_Example", "not lithium-ion"),
        ("Chayambuka2022", "not lithium-ion"),
        ("chen2020", "Did you mean 'Chen2020'"),
    ],
)
def test_unsuitable_sets_are_refused(name, cause):
    with pytest.raises(InputError, match=f"cell.source: pybamm:{name}: .*{cause}"):
        resolve(f"pybamm:{name}")


def test_parameters_behind_a_source(tmp_path):
    loaded = load_cell({"source": "lfp"}, tmp_path, "pack.toml")
    assert loaded.electrochemistry.parameters()["Nominal cell capacity [A.h]"] == 2.3
    write_cell(tmp_path / "cell.json", loaded.cell)
    assert load_cell({"source": "cell.json"}, tmp_path, "pack.toml").electrochemistry is None


def test_cache_is_keyed_by_content_and_pybamm_version(monkeypatch):
    assert cache.cached("a", lambda: {"run": 1}) == {"run": 1}
    assert cache.cached("a", lambda: {"run": 2}) == {"run": 1}
    assert cache.cached("b", lambda: {"run": 3}) == {"run": 3}
    monkeypatch.setattr(cache, "version", lambda _: "0.0")
    assert cache.cached("a", lambda: {"run": 4}) == {"run": 4}


@pytest.mark.parametrize(
    "damage", [lambda text: text[:20], lambda text: text.replace("1.5", "7.5"), lambda _: "[]"]
)
def test_a_damaged_cache_is_derived_again(cell_cache, damage):
    cache.cached("a", lambda: {"value": 1.5})
    (path,) = cell_cache.rglob("*.json")
    path.write_text(damage(path.read_text()))
    assert cache.cached("a", lambda: {"value": 2.5}) == {"value": 2.5}


def test_an_unwritable_cache_is_done_without(cell_cache):
    cell_cache.write_text("a file where the folder should be")
    assert cache.cached("a", lambda: {"value": 1.5}) == {"value": 1.5}
