"""Strings and logs on which a fit that starts from equal cells settles on a wrong answer."""

import re

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, fit_pack
from battery_sim.fitting.pack import findings
from battery_sim.fitting.pack import samples as sampling
from battery_sim.fitting.pack.fit import fit_logs
from battery_sim.readers.bms_log.log import PackLogOptions, read_pack_log


@pytest.fixture
def string(known_string, monkeypatch):
    """Five equal cells, of which few rows are fitted."""
    monkeypatch.setattr(sampling, "MAX_ROWS", 100)
    string = known_string(0, series=5, spread=0.0)
    string.soc[:], string.ohm[:] = 0.92, 0.0016
    return string


def fit(log):
    return fit_logs([read_pack_log(log, PackLogOptions())], None, None, None)


def test_a_cell_with_half_the_capacity_is_measured(string):
    string.capacity_ah[4] = 25.0
    pack = fit(string.log(string.drive(0.44)))
    assert findings.weak_cells(pack)["capacity"] == [5]
    assert pack.capacity_ah.value[4] / pack.capacity_ah.value[0] == approx(0.5, abs=0.03)


def test_a_cell_that_is_far_lower_makes_no_other_cell_weak(string):
    string.soc[0] = 0.55
    pack = fit(string.log(string.drive(0.52)))
    weak, capacity = findings.weak_cells(pack), findings.differences(pack)["capacity"]
    assert (weak["soc"], weak["capacity"]) == ([1], [])
    assert abs(capacity.value[0]) < capacity.margin[0]


def test_a_cell_that_is_too_full_is_named(string):
    string.soc[:] = [0.85, 0.85, 0.85, 0.95, 0.85]
    text = " ".join(str(fit_pack(string.log(string.drive(0.7)))).split())
    assert re.search(r"Cell 4 began the logs [78]\.\d ± \S+ points of SOC above the mean", text)


@pytest.mark.parametrize("with_soc", [True, False])
def test_charge_that_moves_while_the_logger_is_off_is_allowed_for(string, with_soc):
    string.capacity_ah[2] = 45.0
    log = string.log(string.drive(0.78))
    if with_soc:
        log["soc_pct"] = (92 - log["current_a"].cumsum() / 360 / 0.49).round()
    pack = fit(log.drop(range(150, 400)))
    capacity = findings.differences(pack)["capacity"]
    assert abs(capacity.value[2] - 100 * (45 / 49 - 1)) < capacity.margin[2] < 4
    assert pack.cell.capacity_ah == approx(49, rel=0.04 if with_soc else 0.25)


def test_a_bad_joint_is_no_imbalance_under_a_load_that_never_changes(string):
    string.soc[:] = 0.25
    log = string.log(np.full(300, -35.0))
    log["v3_v"] += 35 * 0.006
    pack = fit(log)
    assert pack.solution.x.joint_ohm == approx([0, 0, 0.006, 0, 0], abs=5e-4)
    assert np.ptp(pack.latest_soc) < 0.02


def test_a_sense_wire_that_two_cells_share_is_named_at_both(string):
    log = string.log(string.drive(0.7))
    log["v2_v"] -= 0.003 * log["current_a"]
    log["v3_v"] += 0.003 * log["current_a"]
    assert fit(log).solution.x.joint_ohm == approx([0, 0.003, -0.003, 0, 0], abs=3e-4)


def test_sodium_ion_cells_are_not_sized_as_lithium_cells(string):
    string.cell = string.cell.model_copy(update={"ocv_soc": [0.0, 1.0], "ocv_v": [2.2, 3.95]})
    with pytest.raises(InputError, match=r"sodium-ion.*--cell"):
        fit(string.log(string.drive(0.8)))
