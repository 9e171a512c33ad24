import sys
import tomllib

import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, init, inspect, load_scenario, simulate
from battery_sim.scenario.editing import with_key, without_key
from battery_sim.scenario.loading import EXAMPLES

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))
TEXT = """\
# series = 1 is no key
[pack]
series = 3  # gone
capacity_factor = [
    1.0,  # ]
    [0.9],
]
# table = "cells.csv"

[demand]
series = 7
"""


def test_keys_are_changed_by_section_and_name():
    text = without_key(with_key(TEXT, "pack", "series", 5), "pack", "capacity_factor")
    for section, key in [("pack", "table"), ("demand", "x"), ("life", "y"), ("", "name")]:
        text = with_key(text, section, key, 'a\\"b')
    assert tomllib.loads(text) == {
        "name": 'a\\"b',
        "pack": {"series": 5, "table": 'a\\"b'},
        "demand": {"series": 7, "x": 'a\\"b'},
        "life": {"y": 'a\\"b'},
    }
    assert "# series = 1 is no key" in text


@pytest.mark.parametrize("example", NAMES)
def test_every_example_takes_a_users_log_and_cells(tmp_path, example):
    (tmp_path / "log.csv").write_text("time [s],load current [A]\n0,1\n900,2\n")
    (tmp_path / "cells.csv").write_text("capacity [Ah]\n3.0\n2.9\n2.95\n")
    files = {"demand": tmp_path / "log.csv", "cells": tmp_path / "cells.csv"}
    scenario = load_scenario(init(tmp_path / "own" / "mine.toml", example=example, **files))
    assert (scenario.name, scenario.series, scenario.cell.capacity_ah) == ("mine", 3, approx(3.0))
    assert {profile.duration_s for phase in scenario.profiles for profile in phase} == {900}


def test_an_examples_own_files_are_copied(tmp_path, monkeypatch):
    (tmp_path / "load.csv").write_text("time [s],load current [A]\n0,1\n700,2\n")
    (tmp_path / "shed.toml").write_text(
        '[pack]\nseries = 2\ninitial_soc = [0.5, 0.6]\n[demand]\nsources = [{ file = "load.csv" }]'
    )
    monkeypatch.setattr(sys.modules[init.__module__], "EXAMPLES", tmp_path)
    path = init(tmp_path / "own" / "mine.toml", example="shed", series=5, parallel=2)
    (tmp_path / "load.csv").unlink()
    scenario = load_scenario(path)
    assert (scenario.series, scenario.settings.pack.parallel) == (5, 2)
    assert scenario.profiles[0][0].duration_s == 700


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"example": "lpf"}, "Did you mean 'lfp'"),
        ({"kwh": float("nan")}, "kwh is nan"),
        ({"kwh": 9000}, "would need"),
        ({"arrange": True}, "which table"),
        ({"series": 0}, "series is 0"),
    ],
)
def test_bad_arguments_leave_no_file(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        init(tmp_path / "mine.toml", **arguments)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("mAh\n2000\n2500\n2200\n2400\n2300\n2100", {"series": 3}),
        ("2000\n2500\n2200\n2400\n2300\n2100", {"parallel": 2}),
        ("Group,mAh\n1,2000\n2,2200\n3,2300\n1,2500\n2,2400\n3,2100", {}),
        ("2;1\n2.5;1\n2.2;2\n2.4;2\n2.3;3\n2.1;3", {"table_columns": "capacity Ah,group"}),
    ],
)
def test_a_pack_of_salvaged_cells_in_parallel(tmp_path, text, arguments):
    (tmp_path / "cells.csv").write_text(text)
    path = init(tmp_path / "bike.toml", cells=tmp_path / "cells.csv", **arguments)
    scenario = load_scenario(path)
    health = [1 - loss for loss in scenario.settings.pack.capacity_loss]
    assert [scenario.cell.capacity_ah * share for share in health] == approx([4.5, 4.6, 4.4])
    assert scenario.settings.life.end_relative_to == "start"


def test_matched_cells_end_their_life_by_their_rating(tmp_path):
    (tmp_path / "cells.csv").write_text("mAh\n4880\n4795\n4910")
    path = init(tmp_path / "new.toml", cells=tmp_path / "cells.csv")
    assert load_scenario(path).settings.life.end_relative_to == "rating"


@pytest.mark.parametrize("shape", [{}, {"series": 2, "parallel": 2}])
def test_the_shape_is_asked_for_only_if_it_was_not_given(tmp_path, caplog, shape):
    (tmp_path / "cells.csv").write_text("capacity [Ah]\n3.0\n2.9\n2.95\n2.97\n")
    init(tmp_path / "mine.toml", cells=tmp_path / "cells.csv", **shape)
    assert "Took the table as" in caplog.text
    assert ("give --series and --parallel" in " ".join(caplog.text.split())) == (not shape)


def test_a_tables_warning_comes_once_however_often_it_is_read(tmp_path):
    (tmp_path / "cells.csv").write_text("Cell,mAh,Brand\n1,2000,LG\n2,2100,LG\n")
    with pytest.warns(StudyWarning) as at_init:
        path = init(tmp_path / "own" / "mine.toml", cells=tmp_path / "cells.csv")
    with pytest.warns(StudyWarning) as at_study:
        scenario = load_scenario(load_scenario(path), {"pack.seed": 1})
        simulate(scenario, demand="us06", controller="none")
    for caught in (at_init, at_study):
        (message,) = [str(each.message) for each in caught if "Brand" in str(each.message)]
        assert message.startswith(f"{tmp_path.resolve() / 'cells.csv'}: ")


def test_a_guessed_sign_is_warned_of_once_and_written_down(tmp_path):
    (tmp_path / "log.csv").write_text("time [s],current [A]\n0,1\n900,2\n")
    with pytest.warns(StudyWarning, match="Nothing shows the sign.*inspect") as caught:
        path = init(tmp_path / "own" / "mine.toml", demand=tmp_path / "log.csv")
    assert len(caught) == 1
    assert '"../log.csv", discharge = "positive" }]  # discharge is a guess' in path.read_text()
    assert not load_scenario(path).guesses


def test_inspect_totals_load_and_solar(tmp_path):
    (tmp_path / "meter.csv").write_text(
        "Time,Load (kWh),Solar (kWh)\n"
        "2025-03-21 10:00,2,1\n2025-03-21 11:00,1,4\n2025-03-21 12:00,1.5,2\n"
    )
    totals = "'Load (kWh)' comes to 4.5 kWh and 'Solar (kWh)' comes to 7 kWh"
    assert totals in str(inspect(tmp_path / "meter.csv"))


@pytest.mark.parametrize(
    ("example", "shape", "vehicle_kwh"),
    [("ev", {"series": 96, "parallel": 2}, 30.0), ("ev", {}, 30.0), ("home", {}, None)],
)
def test_kwh_sizes_the_pack_and_any_vehicle(tmp_path, example, shape, vehicle_kwh):
    scenario = load_scenario(init(tmp_path / "mine.toml", example=example, kwh=30, **shape))
    assert scenario.mean_pack_v * scenario.cell.capacity_ah == approx(30_000, rel=1e-4)
    assert scenario.values.get("vehicle", {}).get("battery_kwh") == vehicle_kwh


def test_a_pack_that_is_not_the_vehicles_size_is_pointed_out(tmp_path, caplog):
    init(tmp_path / "car.toml", example="ev", parallel=2)
    assert "3.68 kWh" in caplog.text
    assert "--kwh" in caplog.text
