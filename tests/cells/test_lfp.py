from pathlib import Path

import numpy as np
import pytest

from battery_sim.cells import shipped
from battery_sim.cells.chemistry import chemistry_of
from battery_sim.cells.sources import resolve_cell


def resolve(**section):
    return resolve_cell(section, Path(), "pack.toml")


def test_the_a123_cell_is_what_the_code_makes():
    saved, made = resolve(source="lfp-a123"), shipped.lfp_a123(resolve(source="lfp"))
    assert saved.ocv_v == pytest.approx(made.ocv_v, abs=2e-5)
    assert saved.model_dump(exclude={"ocv_v"}) == made.model_dump(exclude={"ocv_v"})
    assert (saved.ocv_v[0], saved.ocv_v[-1]) == saved.voltage_limits_v == (2.0, 3.6)
    assert np.diff(saved.ocv_v).min() > 0


def test_the_a123_ocv_lies_between_the_measured_branches(samples):
    path = samples / "cells" / "a123_ocv_branches_25C.csv"
    soc, discharge_v, charge_v = np.loadtxt(path, delimiter=",", skiprows=1).T
    cell = resolve(source="lfp-a123")
    ocv_v = np.interp(soc, cell.ocv_soc, cell.ocv_v)
    assert np.all((discharge_v <= ocv_v) & (ocv_v <= charge_v))
    assert (ocv_v - (discharge_v + charge_v) / 2)[1:-1].std() < 0.002


@pytest.mark.parametrize(
    ("source", "chemistry"), [("chen2020", "nmc"), ("lfp", "lfp"), ("lfp-a123", "lfp")]
)
def test_chemistry_of_the_shipped_cells(source, chemistry):
    assert chemistry_of(resolve(source=source)) == chemistry


@pytest.mark.parametrize(
    ("ocv_v", "chemistry"),
    [
        ([2.5, 3.2, 3.28, 3.33, 3.65], "lfp"),
        ([2.5, 3.45, 3.67, 3.95, 4.2], "nmc"),
        ([1.5, 2.15, 2.25, 2.4, 2.7], "other"),  # titanate
        ([1.5, 2.6, 3.2, 3.7, 4.0], "other"),  # sodium
        ([3.0, 3.85, 4.0, 4.08, 4.2], "other"),  # manganese spinel
    ],
)
def test_chemistry_is_read_off_the_ocv(datasheet, ocv_v, chemistry):
    cell = resolve(name="lfp", ocv_soc=[0, 0.2, 0.5, 0.8, 1], ocv_v=ocv_v, **datasheet)
    assert chemistry_of(cell) == chemistry
