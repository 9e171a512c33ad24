"""Whatever a controller asks for, charge and energy are conserved and limits hold."""

import numpy as np
import pytest
from pytest import approx

from battery_sim import simulate
from battery_sim.demand.profile import Profile
from controllers import LAWS, MORE_LAWS

# Sane in the checker's four-cell trials, and wild in any other pack.
NONSENSE = """
import math

def nonsense(cell, pack):
    wild = math.sin(1e7 * cell.soc + cell.position)
    if pack.cells == 4:
        return 1.0, 1.0
    if wild > 0.7:
        return math.nan, math.inf
    if wild < -0.7:
        return -math.inf, math.nan
    return 1e9 * wild, -1e9 * wild
"""


@pytest.fixture(scope="module")
def nonsense(tmp_path_factory):
    path = tmp_path_factory.mktemp("law") / "nonsense.py"
    path.write_text(NONSENSE)
    return {"nonsense": {"file": str(path)}}


CIRCUITS = ["cell-to-pack", "neighbour", "one-pair", "capacitor"]
# Each law meets every circuit and every seed; the nonsense meets every pair of them.
CASES = [
    (name, CIRCUITS[(n + seed) % 4], seed)
    for n, name in enumerate([*LAWS, *MORE_LAWS])
    for seed in range(8)
] + [("nonsense", topology, seed) for topology in CIRCUITS for seed in range(12)]


@pytest.mark.parametrize(("controller", "topology", "seed"), CASES)
def test_conservation_and_limits(plain, nonsense, controller, topology, seed):
    rng, cell = np.random.default_rng(seed), plain["cell"]
    count, level = int(rng.choice([1, 2, 3, 7])), (0.1, 0.5, 0.93)[seed % 3]
    soc = level + rng.uniform(-0.04, 0.04, count)
    size, ohm = rng.uniform(0.8, 1.1, count), 0.03 * rng.uniform(0.8, 1.5, count)
    limit_a, efficiency = rng.choice([0.5, 5.0]), rng.choice([0.8, 1.0])
    standby_w = rng.choice([0.0, 0.3])
    scenario = {
        "cell": cell | {"cooling_w_per_k": 0.0, "min_voltage_v": 2.9},
        "pack": {"series": count, "initial_soc": soc.tolist(), "capacity_factor": size.tolist()}
        | {"resistance_factor": (ohm / 0.03).tolist()},
        "limits": {"min_soc": 0.05, "max_soc": 0.98, "max_temperature_c": 38.0},
        "sensors": {"current_noise_a": 0.1, "voltage_error_v": 0.003, "capacity_error": 0.02},
        "balancer": {"topology": topology, "converter_a": float(limit_a)}
        | {"efficiency": float(efficiency), "standby_w": float(standby_w)},
        "controllers": nonsense,
    }
    quantity, time_s = ("current", "power")[seed % 2], np.arange(0.0, 601.0, 10.0)
    values = rng.normal(8 * (0.5 - level), 7, len(time_s)) * (rng.random(len(time_s)) > 0.3)
    profile = Profile(quantity, time_s, values * (3.7 * count if quantity == "power" else 1))
    result = simulate(scenario, demand=profile, controller=controller)
    pack, final = result.summary["pack"], result.summary["cells"]
    trace = {key: c.to_numpy().reshape(-1, count) for key, c in result.tables["trace"].items()}

    capacity_ah = 5.0 * size
    assert (soc - final["soc"]) * capacity_ah == approx(trace["current_a"].sum(0) / 3600, abs=1e-9)
    string_a = trace["current_a"] - trace["balancing_a"]
    assert np.ptp(string_a, axis=1).max() < 1e-9

    before = np.vstack([soc, trace["soc"][:-1]])
    ocv_v = np.interp(before, cell["ocv_soc"], cell["ocv_v"])
    chemical_wh = (ocv_v * trace["current_a"]).sum() / 3600
    heat_wh = 70.0 * (np.array(final["temperature_c"]) - 25.0).sum() / 3600
    assert chemical_wh == approx(
        pack["delivered_wh"] + pack["balancer_loss_wh"] + heat_wh, abs=1e-8
    )
    assert pack["balancer_loss_wh"] >= -1e-12
    if quantity == "power":
        asked_wh = np.trapezoid(profile.values, time_s) / 3600
        served_wh = pack["delivered_wh"] + pack["unserved_wh"] - pack["refused_wh"]
        assert served_wh == approx(asked_wh, abs=1e-8)

    assert 2.9 - 1e-9 <= trace["voltage_v"].min() <= trace["voltage_v"].max() <= 4.2 + 1e-9
    assert 0.05 - 1e-9 <= trace["soc"].min() <= trace["soc"].max() <= 0.98 + 1e-9
    one_step_k = (trace["current_a"] ** 2 * ohm).max() / 70.0
    assert trace["temperature_c"].max() <= 38.0 + one_step_k
    links, standby_a = 2 if topology == "neighbour" else 1, standby_w / (2.9 * count)
    assert np.abs(trace["balancing_a"]).max() <= links * limit_a + 0.1 + standby_a + 1e-9


@pytest.mark.parametrize("standby_w", [0.0, 0.5])
@pytest.mark.parametrize("topology", CIRCUITS)
def test_an_idle_port_never_feeds_the_balancer(plain, nonsense, steady, topology, standby_w):
    plain["pack"] = {"series": 3, "initial_soc": [0.0005, 0.001, 0.999]}
    plain |= {"controllers": nonsense, "balancer": {"topology": topology, "standby_w": standby_w}}
    pack = simulate(plain, demand=steady(0, 600), controller="nonsense").summary["pack"]
    assert pack["delivered_wh"] == approx(0.0, abs=1e-10)
    assert pack["balancer_loss_wh"] > 0


def test_converter_loss_is_as_rated(plain, steady):
    plain["pack"] = {"series": 2, "initial_soc": [0.8, 0.4]}
    result = simulate(plain, demand=steady(0, 100), controller="shuttle")
    donor_v, receiver_v = result.tables["trace"].groupby("cell")["voltage_v"].mean()
    expected_wh = (donor_v * 0.08 + receiver_v * (1 / 0.92 - 1)) * 100 / 3600
    assert result.summary["pack"]["balancer_loss_wh"] == approx(expected_wh)


def first_currents(plain, steady, controller, **balancer):
    plain |= {"pack": {"initial_soc": [0.6, 0.8, 0.5, 0.7]}, "balancer": balancer}
    result = simulate(plain, demand=steady(0, 1), controller=controller)
    return result.tables["trace"], 3600 * result.summary["pack"]["balancer_loss_wh"]


def test_one_pair_serves_only_the_two_ends(plain, steady):
    plain["controllers"] = {"soc": {"full_at_soc": 0.3, "deadband_soc": 0.0}}
    trace, loss_w = first_currents(plain, steady, "soc", topology="one-pair", efficiency=0.8)
    assert trace["balancing_a"].tolist() == approx([0.0, 0.5, -0.4, 0.0])
    assert loss_w == approx(0.5 * trace["voltage_v"][1] - 0.4 * trace["voltage_v"][2])


@pytest.mark.parametrize("limit_a", [5.0, 0.1])
def test_a_capacitor_acts_as_a_resistor_to_a_common_point(plain, steady, limit_a):
    trace, loss_w = first_currents(plain, steady, "soc", topology="capacitor", converter_a=limit_a)
    free_a = 0.875 * np.array([-0.05, 0.15, -0.15, 0.05]) / (0.2 + 0.03)
    assert trace["current_a"].tolist() == approx(free_a * min(limit_a / free_a.max(), 1.0))
    assert limit_a < 1.0 or loss_w == approx(0.2 * free_a @ free_a)
    trace, _ = first_currents(plain, steady, "none", topology="capacitor")
    assert not trace["current_a"].any()


@pytest.mark.parametrize(
    ("topology", "controller", "drawn_w"),
    [
        ("one-pair", "top-shuttle", 0.4),
        ("one-pair", "top-bleed", 0.0),
        ("one-pair", "none", 0.0),
        ("bleed", "top-bleed", 0.4),
        ("bleed", "none", 0.0),
    ],
)
def test_standby_is_drawn_by_idle_hardware_that_the_law_needs(
    plain, steady, topology, controller, drawn_w
):
    plain |= {"pack": {"initial_soc": 0.5}, "balancer": {"topology": topology, "standby_w": 0.4}}
    summary = simulate(plain, demand=steady(0, 3600), controller=controller).summary
    assert summary["pack"]["balancer_loss_wh"] == approx(drawn_w, rel=1e-3)
    assert summary["cells"]["soc"] == approx([0.5 - drawn_w / (4 * 3.75 * 5.0)] * 4, abs=1e-5)


def test_standby_stops_at_the_lowest_soc(plain, steady):
    plain |= {"pack": {"initial_soc": 0.101}, "limits": {"min_soc": 0.1}}
    plain["balancer"] = {"standby_w": 1.0}
    summary = simulate(plain, demand=steady(0, 600), controller="soc").summary
    assert 0.1 <= min(summary["cells"]["soc"]) < 0.10001


@pytest.mark.parametrize(
    ("section", "key", "value", "column", "extreme"),
    [
        ("limits", "min_soc", 0.8, "soc", np.min),
        ("cell", "min_voltage_v", 3.5, "voltage_v", np.min),
        ("limits", "max_temperature_c", 30.0, "temperature_c", np.max),
    ],
)
def test_each_limit_is_reached_and_curtails(plain, steady, section, key, value, column, extreme):
    plain.setdefault(section, {})[key] = value
    with pytest.warns(UserWarning, match="could not serve"):
        result = simulate(plain, demand=steady(150, 900, "power"))
    assert extreme(result.tables["trace"][column]) == approx(value, rel=2e-3)
    pack = result.summary["pack"]
    assert pack["delivered_wh"] + pack["unserved_wh"] == approx(150 / 4)


def test_impossible_power_gives_the_greatest_there_is(plain, steady):
    plain |= {"pack": {"series": 1, "initial_soc": 0.5}}
    plain["cell"]["min_voltage_v"] = 0.1
    pack = simulate(plain, demand=steady(1e6, 1, "power")).summary["pack"]
    assert pack["delivered_wh"] * 3600 == approx(3.75**2 / (4 * 0.03))


@pytest.mark.parametrize(
    ("topology", "key"), [("capacitor", "efficiency"), ("one-pair", "capacitor_ohm")]
)
def test_a_rating_that_the_circuit_lacks_is_warned_of(plain, topology, key):
    with pytest.warns(UserWarning, match=f"balancer.{key} has no effect"):
        simulate(plain | {"balancer": {"topology": topology, key: 0.5}})
