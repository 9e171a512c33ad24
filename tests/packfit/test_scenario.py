"""The written scenario, the report and the command."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import battery_sim
from battery_sim.cli.commands import app
from battery_sim.fitting.pack.duty import choose_duty
from battery_sim.readers.bms_log.log import PackLogOptions, read_pack_log

STORED = Path(__file__).parents[1] / "product" / "samples" / "fit-pack.json"


@pytest.fixture(scope="module")
def fitted(known_string, tmp_path_factory):
    folder, string = tmp_path_factory.mktemp("fit-pack"), known_string(0, series=4)
    string.capacity_ah[2], string.ohm[1] = 44.0, 0.0025
    string.log(string.drive(0.7, 1.0)).to_csv(folder / "a.csv", index=False)
    charge = string.log(string.drive(-0.55, 0.2, varied=False), taken_ah=29)
    charge.to_csv(folder / "b.csv", index=False)
    (folder / "scenario.toml").write_text("# edited")
    (folder / "advised.toml").write_text("# for the earlier scenario")
    arguments = ["fit-pack", folder / "a.csv", "--check", folder / "b.csv", "--out", folder]
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return string, folder, json.loads(done.stdout)


def test_the_scenario_holds_the_fitted_cells(fitted):
    string, folder, summary = fitted
    scenario = battery_sim.load_scenario(folder / "scenario.toml")
    pack, cells = scenario.settings.pack, summary["cells"]
    capacity_ah = scenario.cell.capacity_ah * np.array(pack.capacity_factor)
    ohm = scenario.cell.resistance_grid_ohm(25, 0.5).item() * np.array(pack.resistance_factor)
    np.testing.assert_allclose(capacity_ah, cells["capacity_ah"], rtol=1e-4)
    np.testing.assert_allclose(ohm, cells["resistance_ohm"], rtol=1e-4)
    np.testing.assert_allclose(pack.initial_soc, string.soc, atol=0.01)
    assert not scenario.cautions
    assert (folder / "earlier" / "1" / "scenario.toml").read_text() == "# edited"
    assert not (folder / "advised.toml").exists()


def test_the_engine_predicts_a_charge_from_a_fitted_discharge(fitted):
    check = fitted[2]["check"]
    assert check["deviation_rmse_mv"] < 2.5 < 15 < check["equal_cells_rmse_mv"]
    assert check["end"]["model_cell"] == check["end"]["measured_cell"]
    assert check["end"]["model_ah"] == pytest.approx(check["end"]["measured_ah"], rel=0.03)


def test_the_words_name_weak_cells_and_assumptions(fitted):
    words = " ".join(str(battery_sim.load_result(fitted[1])).split())
    assert re.match(r"Cell 3 has \S+ ± \S+ % less capacity", words)
    assert re.search(r"Cell 2 has \S+ ± \S+ % more resistance", words)
    assert re.search(r"assumes a use of \d+ Wh a day", words)
    assert f"scenario.toml --out {fitted[1]}" in words
    assert all(f"[{section}]" in words for section in ("life", "balancer", "ageing"))
    assert (fitted[1] / "report.html").read_text().count("data:image/png") == 6


def test_the_duty_follows_the_log(known_string):
    string = known_string(0)
    logs = {
        "replayed": np.concatenate([string.drive(0.6, 0.05), string.drive(-0.6, 0.05)]),
        "eased to a mean of 1C": string.drive(0.8, 2.0),
        "one cycle a day": string.drive(-0.05),
    }
    for words, current_a in logs.items():
        duty = choose_duty([read_pack_log(string.log(current_a), PackLogOptions())], 50.0)
        assert words in duty.description
        assert duty.daily_ah == pytest.approx(30, rel=0.15)


def test_a_stored_result_still_opens():
    """The sample stands for what users have stored. Never write it again: add a migration."""
    result = battery_sim.load_result(STORED)
    assert "the lowest in charge is cell 3" in str(result)
    assert set(result.plot()) >= {"capacity", "deviations: check"}


def test_a_packs_age_and_rating_set_its_pace(known_string, tmp_path):
    string = known_string(0, series=4)
    log = string.log(string.drive(0.7, 1.0))
    fit = battery_sim.fit_pack(log, cell="chen2020", capacity_ah=60.0, age_years=6, out=tmp_path)
    scenario = battery_sim.load_scenario(tmp_path / "scenario.toml")
    ageing, pack = scenario.settings.ageing, scenario.settings.pack
    assert ageing.observed_years == 6
    assert ageing.observed_capacity == pytest.approx(string.capacity_ah.mean() / 60.0, rel=0.02)
    now_ah = scenario.cell.capacity_ah * (1.0 - pack.capacity_loss) * np.array(pack.capacity_factor)
    assert now_ah == pytest.approx(fit.summary["cells"]["capacity_ah"], rel=1e-4)

    with pytest.warns(battery_sim.StudyWarning, match="--age-years was not used"):
        battery_sim.fit_pack(log, capacity_ah=45.0, age_years=6)
    with pytest.raises(battery_sim.InputError, match="needs --capacity-ah"):
        battery_sim.fit_pack(log, age_years=6)
