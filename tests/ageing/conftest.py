import numpy as np
import pytest

import battery_sim

# So little resistance and so much cooling that the cell is at the ambient temperature.
IDEAL_CELL = {
    "capacity_ah": 5.0,
    "resistance_ohm": 0.001,
    "ocv_soc": [0.0, 0.1, 0.5, 0.9, 1.0],
    "ocv_v": [3.0, 3.4, 3.75, 4.1, 4.2],
    "heat_capacity_j_per_k": 1000.0,
    "cooling_w_per_k": 10.0,
}


@pytest.fixture(scope="session")
def cycling():
    """Makes a history whose days start at `high`, do their cycles, and rest there."""

    def history(*phases):
        rows, day = [], 0
        for days, celsius, low, high, down_c_rate, up_c_rate, cycles in phases:
            down_h, up_h = [(high - low) / c if cycles else 0.0 for c in (down_c_rate, up_c_rate)]
            corners = [(0.0, high)]
            for start_h in (down_h + up_h) * np.arange(cycles):
                corners += [(start_h + down_h, low), (start_h + down_h + up_h, high)]
            corners.append((24.0, high))
            for number in range(day, day + days):
                rows += [(round(3600 * (24 * number + h)), soc, celsius) for h, soc in corners]
            day += days
        return dict(zip(("time_s", "soc", "temperature_c"), np.transpose(rows), strict=True))

    return history


@pytest.fixture
def bench(tmp_path):
    """Makes a scenario in which one ideal cell replays steps of (hours, C-rate of discharge)."""

    def scenario(law, steps=((1, 0.6), (2, 0.0), (2, -0.3), (7, 0.0)), **keys):
        lines, time_s = ["time_s,current_a"], 0.0
        for hours, c_rate in steps:
            lines += [f"{at_s},{5.0 * c_rate}" for at_s in (time_s, time_s + 3600.0 * hours)]
            time_s += 3600.0 * hours
        (tmp_path / "log.csv").write_text("\n".join(lines))
        log = {"file": str(tmp_path / "log.csv"), "discharge": "positive"}
        values = {
            "cell": IDEAL_CELL,
            "pack": {"series": 1, "initial_soc": 0.9},
            "ageing": {"law": str(law)},
            "balancer": {"converter_a": 0.0},
            "demand": {"sources": [log], "step_s": 60.0},
            "life": {"duty": "replay", "end_capacity": 0.5},
        }
        overrides = {key.replace("__", "."): value for key, value in keys.items()}
        return battery_sim.load_scenario(values, overrides)

    return scenario


@pytest.fixture(scope="session")
def live():
    """Runs one pack without balancing."""

    def run(scenario, days, exact=True):
        return battery_sim.life(
            scenario, policies="none", packs=1, days=days, exact=exact, workers=1
        )

    return run
