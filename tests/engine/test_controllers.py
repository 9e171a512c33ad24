import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import controllers
from battery_sim import InputError, check, estimate, evaluate, load_scenario, simulate
from controllers import LAWS, checker

QUIET = {"demand": {"start_soc": [0.4, 0.8]}, "ageing": {"resistance_growth": 2.5}}
UNEVEN_SOC = {"pack": {"initial_soc": [0.66, 0.6, 0.58, 0.62]}}
UNEVEN_CAPACITY = {"pack": {"capacity_factor": [1.0, 0.9, 1.05, 1.0]}}
UNEVEN_HEAT = {"pack": {"resistance_factor": [1.0, 1.6, 1.0, 1.0]}}
UNEVEN_WEAR = {"pack": {"capacity_loss": [0.03, 0.09, 0.03, 0.03], "ageing_factor": [1, 1.2, 1, 1]}}


@pytest.mark.parametrize(
    ("name", "pack", "aim"),
    [
        *[
            (name, UNEVEN_SOC, "soc_spread_pct")
            for name in ("bleed-voltage", "bleed-soc", "voltage")
        ],
        *[
            (name, UNEVEN_SOC, "soc_spread_pct")
            for name in ("soc", "shuttle", "consensus", "predictive")
        ],
        ("capacity-share", UNEVEN_CAPACITY, "soc_spread_pct"),
        *[
            (name, UNEVEN_HEAT, "temperature_spread_k")
            for name in ("thermal", "consensus", "predictive")
        ],
        *[(name, UNEVEN_WEAR, "worst_ageing_pct") for name in ("wear", "predictive")],
    ],
)
def test_each_controller_improves_what_it_aims_at(name, pack, aim):
    scenario = QUIET | pack | {"learning": {"arms": [name]}}
    changes = evaluate(scenario, policies=name, episodes=128).tables["changes"]
    assert changes.query("against == 'none'")[f"{aim}_high"].iloc[0] < 0


def test_bleeding_has_hysteresis():
    _, (cell, *_), pack = next(checker.trials())
    between = cell._replace(voltage_v=pack.min_voltage_v + 0.018)
    settings = {"threshold_v": 0.02, "hysteresis_v": 0.005}
    assert LAWS["bleed-voltage"](between._replace(bleed_a=0.0), pack, **settings) == (0.0, 0.0)
    assert LAWS["bleed-voltage"](between._replace(bleed_a=0.1), pack, **settings) == (0.0, 0.1)


def test_predictive_minimises_its_stated_cost():
    p = checker.parameters_of(LAWS["predictive"]) | {"band_soc": 10.0}
    for cell, pack in [(cell, t.pack) for t in checker.trials() for cell in t.cells]:
        stress = 1 + p["weight_per_k"] * (cell.temperature_c - pack.mean_temperature_c)
        stress = max(stress + p["weight_per_wear"] * (cell.wear - pack.mean_wear), 0.5)

        def cost(u, cell=cell, pack=pack, stress=stress):
            load, hours = pack.current_a / cell.capacity_ah, p["horizon_s"] / 3600
            mean_soc = pack.mean_soc - pack.current_a * hours / pack.mean_capacity_ah
            gap = 100 * (cell.soc - (load + u) * hours - mean_soc)
            stressed = stress * (load + u) ** 2 - 2 * load * u
            return stressed + p["soc_weight"] * gap**2 + 2 * p["loss_weight"] * abs(u)

        best = minimize_scalar(cost, bounds=(-50, 50), options={"xatol": 1e-9}).x
        assert LAWS["predictive"](cell, pack, **p)[0] == approx(best * cell.capacity_ah, abs=1e-5)


def with_controller(tmp_path, source, **keys):
    (tmp_path / "mine.py").write_text(source)
    return load_scenario(None, {"controllers.mine": {"file": str(tmp_path / "mine.py"), **keys}})


def test_a_users_controller_with_helpers_equals_the_built_in_one(tmp_path):
    source = (
        "GAIN = 100.0\n"
        "def _excess(cell, pack):\n    return cell.soc - pack.mean_soc\n"
        "def my_controller(cell, pack, factor=5):\n"
        "    if factor == 0:\n        return 0, 0\n"
        "    return factor * GAIN * _excess(cell, pack), 0\n"
    )
    scenario = with_controller(tmp_path, source, factor=1)
    twin = {"law": "soc", "deadband_soc": 0, "full_at_soc": 0.01}
    summary = estimate(load_scenario(scenario, {"controllers.twin": twin}), episodes=32).summary
    assert summary["controllers"][10:] == ["mine", "twin"]
    assert summary["means"][10] == approx(summary["means"][11], abs=1e-9)


def test_an_edited_controller_is_compiled_again(tmp_path, steady):
    for amperes in (0.05, 0.08):
        scenario = with_controller(tmp_path, f"def mine(cell, pack):\n    return 0.0, {amperes}\n")
        trace = simulate(scenario, demand=steady(1, 5), controller="mine").tables["trace"]
        assert set(trace["balancing_a"]) == {amperes}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def mine(cell, pack)\n", "line 1: not valid Python"),
        ("import no_such_module\n", "line 1: importing"),
        ("x = 1\n", "no function"),
        ("def mine(cell):\n    return 0, 0\n", r"must take \(cell, pack\)"),
        ("def mine(cell, pack, gain):\n    return 0, 0\n", "gain=1.0"),
        ("def mine(cell, pack):\n    return cell.sok, 0\n", "line 2 .*the readings are soc"),
        ("def mine(cell, pack):\n    return 1 / pack.current_a, 0\n", "ZeroDivision.* at 0.0 A"),
        ("def mine(cell, pack):\n    return cell.soc\n", "two numbers"),
        ("def mine(cell, pack):\n    return float('nan'), 0\n", "finite"),
        ("def mine(cell, pack):\n    return 0, -1\n", "only drains"),
        ("import random\ndef mine(cell, pack):\n    return random.random(), 0\n", "no state"),
        ("def mine(cell, pack):\n    return pack[1], 0\n", "by name"),
        ("import json\ndef mine(cell, pack):\n    return json.loads('1'), 0\n", "line 3 cannot be"),
    ],
)
def test_the_checker_says_what_is_wrong(tmp_path, source, cause):
    with pytest.raises(InputError, match=f"mine.py.*{cause}"):
        check(with_controller(tmp_path, source))


def test_a_parameter_may_have_no_limit(tmp_path):
    source = (
        "import controllers\n@controllers.on_arrays\n"
        "def mine(cell, pack, limit_a=float('inf')):\n    return min(1.0, limit_a), 0.0\n"
    )
    scenario = load_scenario(with_controller(tmp_path, source), {"learning.arms": ["mine"]})
    assert check(scenario).summary["parameters"]["mine"]["limit_a"] > 1e300


def test_the_checker_finds_the_hardware_that_a_controller_uses():
    uses = {name: controllers.check(controller) for name, controller in LAWS.items()}
    assert uses.pop("none") == set()
    assert all(used == {"bleed" if "bleed" in n else "converter"} for n, used in uses.items())


def test_controllers_without_their_hardware_are_left_out():
    scenario = load_scenario(None, {"balancer.topology": "bleed"})
    with pytest.warns(UserWarning, match="Left out.*shuttle"):
        summary = estimate(scenario, episodes=32).summary
    assert summary["controllers"] == ["bleed-voltage", "bleed-soc"]
    assert np.shape(summary["means"]) == (2, 12)
    with pytest.raises(InputError, match="needs converter hardware"):
        simulate(scenario, controller="soc")
