import json
import random
import tempfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from battery_sim import load_scenario, simulate
from battery_sim.cells.derivation import particle_mesh
from battery_sim.cells.pybamm_sets import bpx_set, import_pybamm
from battery_sim.cells.sources import load_cell, resolve_cell
from battery_sim.support.errors import InputError, StudyWarning

pytestmark = pytest.mark.usefixtures("cell_cache")


def electrode(ocp):
    return {
        "Thickness [m]": 6e-5,
        "Porosity": 0.3,
        "Transport efficiency": 0.16,
        "Conductivity [S.m-1]": 1.0,
        "Particle radius [m]": 5e-6,
        "Surface area per unit volume [m-1]": 360_000,
        "Diffusivity [m2.s-1]": 3e-14,
        "Reaction rate constant [mol.m-2.s-1]": 2e-5,
        "Minimum stoichiometry": 0.1,
        "Maximum stoichiometry": 0.9,
        "Maximum concentration [mol.m-3]": 30_000,
        "OCP [V]": ocp,
        "Entropic change coefficient [V.K-1]": 0,
    }


def toy():
    """A made-up cell in BPX 0.x whose OCV is a straight line from 3.2 to 4.2 V."""
    cell = {
        "Ambient temperature [K]": 298.15,
        "Reference temperature [K]": 298.15,
        "Lower voltage cut-off [V]": 3.2,
        "Upper voltage cut-off [V]": 4.2,
        "Nominal cell capacity [A.h]": 2.0,
        "Specific heat capacity [J.K-1.kg-1]": 1000,
        "Density [kg.m-3]": 2000,
        "Electrode area [m2]": 0.1,
        "Number of electrode pairs connected in parallel to make a cell": 1,
        "External surface area [m2]": 0.005,
        "Volume [m3]": 2e-5,
    }
    electrolyte = {
        "Initial concentration [mol.m-3]": 1000,
        "Cation transference number": 0.3,
        "Conductivity [S.m-1]": "tanh(x / 500)",
        "Diffusivity [m2.s-1]": 3e-10,
    }
    return {
        "Header": {"BPX": "0.4.0", "Title": "A toy (not a formula)", "Model": "SPMe"},
        "Parameterisation": {
            "Cell": cell,
            "Electrolyte": electrolyte,
            "Negative electrode": electrode("0.325 - x / 4"),
            "Positive electrode": electrode("-x + 4.4"),
            "Separator": {"Thickness [m]": 2e-5, "Porosity": 0.4, "Transport efficiency": 0.25},
        },
    }


def resolve(folder, document, **keys):
    (folder / "toy.json").write_text(json.dumps(document))
    return resolve_cell({"source": "toy.json", **keys}, folder, "pack.toml")


def test_an_older_file_gives_the_values_worked_out_by_hand(tmp_path):
    with pytest.raises(InputError, match=r"cell.cooling_w_per_k: missing, and toy has no data"):
        resolve(tmp_path, toy())
    cell = resolve(tmp_path, toy(), cooling_w_per_k=0.05)
    active_m3 = 0.1 * 6e-5 * (360_000 * 5e-6 / 3)
    assert cell.capacity_ah == pytest.approx(active_m3 * 30_000 * 0.8 * 96485 / 3600, rel=1e-4)
    assert cell.ocv_v == pytest.approx([3.2 + soc for soc in cell.ocv_soc], abs=1e-4)
    assert cell.heat_capacity_j_per_k == pytest.approx(40)


def test_a_current_file_brings_its_cooling_and_an_edit_is_noticed(tmp_path):
    from bpx._migrations import convert_v0_to_v1

    document = convert_v0_to_v1(toy())
    for transfer in (10, 30):
        document["State"]["Thermal environment"]["Heat transfer coefficient [W.m-2.K-1]"] = transfer
        assert resolve(tmp_path, document).cooling_w_per_k == pytest.approx(transfer * 0.005)


@pytest.mark.parametrize(
    "formula",
    [
        "print(7)",
        "exit(x)",
        "x.real",
        "y",
        "exp(x, x)",
        "'x'",
        "x if x else x",
        "1e999",
        "x +",
        "-" * 9000 + "x",
        "x+" * 9000 + "x",
    ],
    ids=lambda formula: formula[:12],
)
def test_only_arithmetic_reaches_the_bpx_package(tmp_path, capsys, formula):
    document = toy()
    document["Parameterisation"]["Negative electrode"]["OCP [V]"] = formula
    with pytest.raises(InputError, match=r"Negative electrode > OCP \[V\]: .* not a BPX formula"):
        resolve(tmp_path, document)
    assert capsys.readouterr().out == ""


def test_a_huge_power_overflows_instead_of_being_worked_out(tmp_path):
    document = toy()
    document["Parameterisation"]["Negative electrode"]["OCP [V]"] = "9**9**9**9"
    with pytest.raises(InputError, match="not a usable BPX file"):
        resolve(tmp_path, document)


def test_a_missing_value_is_named(tmp_path):
    document = toy()
    del document["Parameterisation"]["Separator"]["Porosity"]
    with pytest.raises(InputError, match=r"toy.json: .*Separator > Porosity"):
        resolve(tmp_path, document)


def test_no_temporary_files_are_left(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert bpx_set(toy(), "toy.json")["Nominal cell capacity [A.h]"] == 2.0
    assert not list(scratch.iterdir())


def test_damaged_files_are_read_or_refused(tmp_path):
    random_ = random.Random(0)
    values = [0, -1, 1e300, 10**400, float("nan"), None, True, "", "1/0", "x", [], {}, {"x": [1]}]
    for _ in range(25):
        document = toy()
        parts = document["Parameterisation"]
        part = random_.choice([document, document["Header"], parts, *parts.values()])
        part[random_.choice(list(part))] = random_.choice(values)
        with suppress(InputError):
            assert resolve(tmp_path, document, cooling_w_per_k=0.05).capacity_ah > 0


def load(folder, document):
    (folder / "toy.json").write_text(json.dumps(document))
    return load_cell({"source": "toy.json", "cooling_w_per_k": 0.05}, folder, "pack.toml")


def test_contact_resistance_counts_and_what_does_not_is_named(tmp_path):
    from bpx._migrations import convert_v0_to_v1

    document = convert_v0_to_v1(toy())
    plain = load(tmp_path, document)
    assert plain.cautions == []
    parts = document["Parameterisation"]
    parts["User-defined"] = {"Contact resistance [Ohm]": 0.01, "Swelling": 2.0}
    parts["Negative electrode"]["OCP (lithiation) [V]"] = "0.3 - x / 4"
    losses = "LLI", "LAM: Positive electrode", "LAM: Negative electrode"
    document["State"]["Degradation"] = dict.fromkeys(losses, 0.1)
    loaded = load(tmp_path, document)
    added_ohm = np.subtract(loaded.cell.resistance_ohm, plain.cell.resistance_ohm)
    assert added_ohm == pytest.approx(0.01, abs=1e-5)
    internal_ohm = plain.cell.resistance_grid_ohm(25, 0.5).item()
    assert loaded.electrochemistry.internal_ohm == pytest.approx(internal_ohm, rel=1e-4)
    for word, caution in zip(
        ("Degradation", "hysteresis", "Swelling"), loaded.cautions, strict=True
    ):
        assert word in caution
    assert load(tmp_path, document) == loaded  # from the cache


def test_a_file_for_the_spm_gives_the_resistance_of_pybamms_spm(tmp_path):
    from bpx._migrations import convert_v0_to_v1

    document = toy()
    parameters = bpx_set(document, "toy.json")
    parameters.set_initial_state(0.5)
    pybamm = import_pybamm()
    spm = pybamm.lithium_ion.SPM()
    pulse = pybamm.Simulation(spm, parameter_values=parameters, **particle_mesh(spm)).solve([0, 10])
    drop_v = pulse["Bulk open-circuit voltage [V]"].entries[-1] - pulse["Voltage [V]"].entries[-1]

    parts = document["Parameterisation"]
    document["Header"]["Model"] = "SPM"
    del parts["Electrolyte"], parts["Separator"]
    for key in ("Porosity", "Transport efficiency", "Conductivity [S.m-1]"):
        del parts["Negative electrode"][key], parts["Positive electrode"][key]
    loaded = load(tmp_path, document)
    assert loaded.cell.resistance_grid_ohm(25, 0.5) == pytest.approx(drop_v / 2.0, rel=1e-3)
    assert loaded.cell.heat_capacity_j_per_k == pytest.approx(40)
    assert "no electrolyte" in loaded.cautions[0]
    newer = convert_v0_to_v1(document)
    assert bpx_set(newer, "toy.json")["Nominal cell capacity [A.h]"] == 2.0


def test_a_partial_file_is_not_told_that_it_breaks_the_standard(tmp_path):
    document = toy()
    document["Header"]["Model"] = "Partial"
    del document["Parameterisation"]["Positive electrode"]
    with pytest.raises(InputError, match="a partial file, and a whole cell is needed"):
        load(tmp_path, document)


def test_the_pybamm_engine_needs_no_file_and_follows_the_scenario(tmp_path):
    document = toy()
    document["Parameterisation"]["User-defined"] = {"Contact resistance [Ohm]": 0.05, "Swelling": 2}
    (path := tmp_path / "toy.json").write_text(json.dumps(document))
    cell = {"source": str(path), "cooling_w_per_k": 0.05, "capacity_ah": 2.8}
    scenario = load_scenario({"cell": cell, "pack": {"series": 1, "initial_soc": 0.5}})
    path.unlink()
    pulse = pd.DataFrame({"time_s": [0, 10], "current_a": [2.8, 2.8]})
    with pytest.warns(StudyWarning, match="Swelling"):
        summary = simulate(scenario, demand=pulse, engine="pybamm").summary
    assert "Swelling" in summary["warnings"][0]
    # After the pulse that defines the resistance, both engines must show the same drop.
    ohm = scenario.cell.resistance_grid_ohm(25, 0.5).item()
    assert summary["cells"]["voltage_v"][0] == pytest.approx(3.7 - 1 / 360 - 2.8 * ohm, abs=0.002)
    with pytest.raises(InputError, match=r"cell\.resistance_ohm: the PyBaMM engine"):
        simulate({"cell": {"resistance_ohm": 0.1}}, demand=pulse, engine="pybamm")


def test_branches_beside_a_placeholder_give_their_mean(tmp_path):
    document = toy()
    parts = document["Parameterisation"]
    parts["Negative electrode"]["OCP [V]"] = 0
    parts["User-defined"] = {
        "Negative electrode lithiation OCP [V]": "0.305 - x / 4",
        "Negative electrode delithiation OCP [V]": {"x": [1, 0], "y": [0.095, 0.345]},
    }
    loaded = load(tmp_path, document)
    assert loaded.cell.ocv_v == pytest.approx(3.2 + np.array(loaded.cell.ocv_soc), abs=1e-4)
    assert loaded.cell.capacity_ah == pytest.approx(
        load(tmp_path, toy()).cell.capacity_ah, rel=1e-4
    )
    assert len(loaded.cautions) == 1 and "mean of its branches" in loaded.cautions[0]
    del parts["User-defined"]["Negative electrode lithiation OCP [V]"]
    with pytest.raises(InputError, match=r"lacks .*Negative electrode lithiation OCP"):
        load(tmp_path, document)
