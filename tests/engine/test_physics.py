import platform
import re

import numba
import numpy as np
import pytest
from pytest import approx

from battery_sim import estimate, load_scenario, simulate
from battery_sim.demand.episodes import episode_keys
from battery_sim.engine import batch, controller_calls, step
from battery_sim.episodes import segments as episodes
from battery_sim.episodes.segments import Segments
from battery_sim.physics import sensors
from battery_sim.physics.ageing import throughput
from battery_sim.support.compiling import OPTIONS
from controllers import LAWS, MORE_LAWS

LAW = throughput.cycle_law(500, 31500.0, 152.5, 0.57)


def test_fast_exp_keeps_its_bound():
    x = np.linspace(-10, 10, 2001)
    assert np.abs(throughput.fast_exp(x) / np.exp(x) - 1).max() < 6e-5


def test_ageing_has_the_ratios_of_suri_and_onori():
    points = ((1, 25), (2, 25), (2, 40))
    loss = np.array([throughput.damage_per_capacity(LAW, *point) ** 0.57 for point in points])
    assert 1.807 * loss / loss[0] == approx([1.807, 1.921, 3.511], abs=2e-3)


def test_hotter_or_harder_always_ages_more():
    c_rate, celsius = np.meshgrid(np.linspace(0.01, 20, 200), np.linspace(-60, 120, 200))
    damage = throughput.damage_per_capacity(LAW, c_rate, celsius)
    assert (np.diff(damage, axis=0) > 0).all() and (np.diff(damage, axis=1) > 0).all()


def test_ageing_does_not_depend_on_how_a_history_is_cut(plain, steady):
    plain["cell"]["cooling_w_per_k"] = 1e6
    plain["pack"] = {"series": 1}
    whole = simulate(plain, demand=steady(5, 1200)).summary["cells"]["capacity_loss"]
    plain["pack"]["capacity_loss"] = simulate(plain, demand=steady(5, 500)).summary["cells"][
        "capacity_loss"
    ]
    plain["demand"] = {"step_s": 20.0}
    assert simulate(plain, demand=steady(5, 700)).summary["cells"]["capacity_loss"] == approx(whole)


def test_the_count_drifts_by_its_sensor_errors_and_a_rest_corrects_it(plain, steady):
    plain["sensors"] = {"current_gain_error": 0.02, "current_offset_a": 0.1}
    cells = simulate(plain, demand=steady(5, 900)).summary["cells"]
    assert cells["soc"][0] - cells["soc_estimate"][0] == approx(0.2 * 900 / 3600 / 5)
    trace = simulate(plain, demand=steady(0, 1802)).tables["trace"].query("cell == 1")
    error = (trace["soc"] - trace["soc_estimate"]).to_numpy()
    assert error[1799] == approx(0.1 * 1800 / 3600 / 5)
    assert error[1800] == approx(0.1 / 3600 / 5)


def test_a_flat_ocv_is_not_trusted(plain, steady):
    plain["cell"]["ocv_v"] = [2.5, 3.25, 3.3, 3.33, 3.6]
    plain |= {"pack": {"initial_soc": 0.6}, "sensors": {"voltage_error_v": 0.003}}
    assert simulate(plain, demand=steady(0, 10)).summary["cells"]["soc_estimate"] == [0.6] * 4


def test_sensor_noise_is_white_with_the_stated_deviation():
    noise, readings = sensors.first_noise(np.random.default_rng(0).random(50)), []
    for _ in range(2000):
        noise = np.array([sensors.next_noise(value) for value in noise])
        readings.append(sensors.measured_current_a(0.0, 0.0, 0.0, 0.02, noise))
    readings = np.array(readings)
    assert readings.std() == approx(0.02, rel=0.01)
    assert abs(readings.mean()) < 2e-4
    assert abs(np.corrcoef(readings[1:].ravel(), readings[:-1].ravel())[0, 1]) < 0.02


@pytest.mark.parametrize("name", ["worn", "lfp"])
def test_sparse_look_ups_keep_their_error_bound(name):
    scenario, ends = load_scenario(name), []
    for exact in (False, True):
        player = Segments(scenario, ["wear"], 256)
        player.model = player.model._replace(look_up_steps=1) if exact else player.model
        next(player.play(episode_keys(np.uint64(1), np.arange(256)), [0]))
        ends.append(
            {
                key: getattr(player.batch.cells, key)
                for key in ("soc", "temperature_c", "voltage_v", "damage")
            }
        )
    fast, exact = ends
    assert fast["soc"] == approx(exact["soc"], abs=2e-5)
    assert fast["temperature_c"] == approx(exact["temperature_c"], abs=2e-3)
    assert fast["voltage_v"] == approx(exact["voltage_v"], abs=1e-3)
    assert fast["damage"] == approx(exact["damage"], rel=3e-3)
    assert not np.array_equal(fast["damage"], exact["damage"])


def test_lanes_with_different_controllers_do_not_disturb_each_other():
    scenario = load_scenario("worn")
    player, keys = Segments(scenario, scenario.arms, 32), episode_keys(np.uint64(1), np.arange(32))
    batch, arms = player.batch, np.arange(32) % 10

    def final_soc(chosen):
        batch.start(batch.packs.soc, np.full(32, 25.0), keys)
        batch.advance(player.model, batch.random_demand(keys), chosen)
        return batch.cells.soc

    alone = np.array([final_soc(arm) for arm in range(10)])
    assert np.array_equal(final_soc(arms), alone[arms, np.arange(32)])


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="checked on x86-64")
def test_the_step_and_the_laws_compile_to_vector_instructions(monkeypatch):
    fresh = numba.njit(**OPTIONS)(step.advance.__wrapped__)
    monkeypatch.setattr(batch, "advance", fresh)
    next(
        Segments(load_scenario("worn"), ["none"], 16).play(
            episode_keys(np.uint64(1), range(16)), [0]
        )
    )
    code = fresh.inspect_asm(fresh.signatures[0])
    packed, single = (len(re.findall(rf"(mul|add|sub)\d*{kind}[sd]\b", code)) for kind in "ps")
    assert packed > 2 * single and "sqrtps" in code
    for name in ("bleed-voltage", "predictive", "top-bleed", "spare", "meet"):
        code = instructions({**LAWS, **MORE_LAWS}[name])
        assert re.search(r"select.* <\d+ x i1>.* x float>", code) and "x double>" not in code
    assert re.search(r"select.* <\d+ x i1>.* x double>", instructions(MORE_LAWS["top-shuttle"]))


def instructions(law):
    return controller_calls._compile(law, np.float32, cached=False).inspect_llvm()


def reads_nothing(cell, pack):
    return 0.5, 0.0


def reads_the_mean(cell, pack):
    return pack.mean_soc, 0.0


def reads_the_rank(cell, pack):
    return 0.5 * cell.voltage_rank, 0.0


def test_readings_that_a_law_does_not_use_cost_no_instructions():
    def arithmetic(law):
        """A reading that must be worked out needs a sum or an ordering."""
        code = instructions(law)
        found = set(re.findall(r"= (fadd) ", code))
        return found | ({"ordering"} if re.search(r"= fcmp[a-z ]* o[lg][te] ", code) else set())

    assert arithmetic(reads_nothing) == set()
    assert arithmetic(reads_the_mean) == {"fadd"}
    assert arithmetic(reads_the_rank) == {"fadd", "ordering"}
    # On vectors, one difference and one ordering find the lanes that play another arm.
    assert "fadd" not in arithmetic(LAWS["none"]) and "fadd" in arithmetic(LAWS["soc"])


@pytest.mark.parametrize("changes", [{}, {"pack.parallel": 500}, {"demand.episode_s": 2000}])
def test_single_precision_keeps_its_error_bound(changes, monkeypatch):
    scenario = load_scenario("worn", changes)
    single = estimate(scenario, episodes=256).summary["means"]
    monkeypatch.setattr(episodes, "SINGLE_PRECISION_STEPS", 0)
    error = np.abs(np.subtract(estimate(scenario, episodes=256).summary["means"], single))
    assert 0 < error.max() < 1e-4
