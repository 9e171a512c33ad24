import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import battery_sim
from battery_sim.cli.commands import app

SMALL = ["--episodes", "64"]
BRIEF = ["--rounds", "50", "--repeats", "2", "--learner", "mo-ogde", "--learner", "primal-dual"]


def answer(cli, *arguments):
    done = cli(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_from_own_files_to_a_report(cli, tmp_path):
    (tmp_path / "log.csv").write_text("t;I\n0;0\n300;-2,5\n900;-1\n")
    (tmp_path / "cells.csv").write_text("capacity [Ah]\n3.0\n2.9\n2.95\n")
    reading = ["--time-column", "t", "--column", "I", "--unit", "A", "--discharge", "negative"]
    assert answer(cli, "inspect", "log.csv", *reading)["net_ah"] == pytest.approx(1425 / 3600)
    answer(cli, "init", "--demand", "log.csv", "--cells", "cells.csv", *reading)
    ran = answer(cli, "run", "scenario.toml", "--no-life", *SMALL, *BRIEF)
    assert len(ran["objectives"]) == 9 and len(ran["learners"]["mo-ogde"]["policy"]) == 10
    assert {"stderr", "weights", "optimal_ggi", "single_regret"} <= ran.keys()
    judged = answer(cli, "evaluate", "scenario.toml", "--policy", "results/policy.json", *SMALL)
    assert judged["policies"]["policy"]["ggi_interval"] == pytest.approx(
        ran["policies"]["learned"]["ggi_interval"]
    )
    report = tmp_path / "results" / "report.html"
    drawn = report.read_text()
    report.unlink()
    assert cli("report", "results").returncode == 0
    assert report.read_text() == drawn


def test_the_other_commands_print_their_json(cli):
    simulated = answer(cli, "simulate", "--demand", "us06", "--set", "pack.series=3")
    assert len(simulated["cells"]["capacity_loss"]) == 3
    assert {"delivered_wh", "unserved_wh", "balancer_loss_wh"} <= simulated["pack"].keys()
    lived = answer(cli, "life", "--policy", "soc", "--days", "2")["policies"]["soc"]
    assert lived["delivered_kwh"] > 0 and len(lived["capacity_loss"]) == 4
    played = answer(cli, "synthetic", "--arms", "3", "--objectives", "2", *BRIEF)["learners"]
    assert played["mo-ogde"].keys() >= {"regret", "pseudo_regret", "policy"}
    vary = ["--vary", "balancer.topology=bleed,neighbour", "--policy", "none", "--policy", "soc"]
    assert len(answer(cli, "sweep", "life", *vary, "--days", "1")["rows"]) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run missing.toml", "missing.toml: cannot read"),
        ("estimate --episodes 0", "episodes is 0"),
        ("estimate --seed -1", "seed is -1"),
        ("estimate --set pack.series", "write it as in"),
        ("learn --learner mo-ogd", "Did you mean 'mo-ogde'"),
        ("simulate --engine pybam", "Did you mean 'pybamm'"),
        ("report .", "holds no result"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(cli, line, message):
    done = cli(*line.split(), "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import battery_sim.cli", {"numba", "pandas", "numpy"}),
        (
            "import battery_sim; str(battery_sim.simulate())",
            {"pybamm", "matplotlib", "distributed"},
        ),
    ],
)
def test_slow_imports_wait_until_they_are_needed(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not unwanted & set(subprocess.check_output(command, text=True).split())


def test_check_takes_set():
    done = CliRunner().invoke(app, ["check", "--set", "pack.series=3", "--json"])
    assert json.loads(done.stdout)["series"] == 3


def test_a_console_without_a_letter_shows_an_escape(cli):
    done = cli(
        "init", "Łódź.toml", env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="cp1252"
    )
    assert done.returncode == 0 and "\\u0141ód\\u017a.toml" in done.stdout


def test_a_file_that_hides_a_package_is_named(cli, tmp_path):
    (tmp_path / "controllers.py").write_text("raise SystemExit('was run')")
    done = cli("check")
    assert done.returncode == 2 and "controllers.py: hides" in done.stderr
    assert "Rename it" in done.stderr and "Traceback" not in done.stderr


def test_an_imported_file_that_hides_a_package_is_named(monkeypatch, tmp_path):
    mine = type(sys)("learner")
    mine.__file__ = str(tmp_path / "learner.py")
    monkeypatch.setitem(sys.modules, "learner", mine)
    with pytest.raises(battery_sim.InputError, match=r"learner\.py: hides .* my_learner\.py"):
        battery_sim.run()
