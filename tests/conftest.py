import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from battery_sim.demand.profile import Profile

# Compiling makes many small objects, and searching them for cycles takes much of its time.
gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def samples():
    """The folder of real, public files, which are not part of the project."""
    folder = os.environ.get("BATTERY_SIM_SAMPLES")
    if not folder:
        pytest.skip("BATTERY_SIM_SAMPLES is not set")
    return Path(folder)


@pytest.fixture
def plain():
    """A pack with no effect but Rint, charge counting and convection."""
    return {
        "cell": {
            "capacity_ah": 5.0,
            "resistance_ohm": 0.03,
            "ocv_soc": [0.0, 0.1, 0.5, 0.9, 1.0],
            "ocv_v": [2.5, 3.3, 3.75, 4.1, 4.2],
            "heat_capacity_j_per_k": 70.0,
            "cooling_w_per_k": 0.05,
        },
        "pack": {
            "capacity_factor": [1.0, 0.9, 1.05, 1.0],
            "resistance_factor": [1.0, 1.2, 0.9, 1.0],
            "cooling_factor": [1.0, 1.0, 1.0, 0.6],
            "initial_soc": [0.9, 0.88, 0.9, 0.85],
        },
    }


@pytest.fixture(scope="session")
def steady():
    """Makes a constant demand."""

    def profile(value, seconds, quantity="current"):
        return Profile(quantity, np.array([0.0, seconds]), np.full(2, float(value)))

    return profile


@pytest.fixture
def cli(tmp_path):
    """Runs the command in an empty folder."""

    def run(*arguments, **keywords):
        command = [sys.executable, "-m", "battery_sim", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **keywords)

    return run


@pytest.fixture
def always_long(monkeypatch):
    """Even a short life takes long steps."""
    monkeypatch.setattr("battery_sim.lives.fleets.is_short", lambda *_: False)
