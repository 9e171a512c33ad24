import pytest


@pytest.fixture
def cell_cache(tmp_path, monkeypatch):
    """An empty cache of derived cells. Compiled code keeps its usual one."""
    monkeypatch.setattr("battery_sim.cells.cache.cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture
def datasheet():
    return {
        "capacity_ah": 3.0,
        "resistance_ohm": 0.02,
        "heat_capacity_j_per_k": 45.0,
        "cooling_w_per_k": 0.04,
    }
