"""The published laws, through `age`."""

import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

from battery_sim import age
from battery_sim.physics.ageing.anode import anode_potential_v
from battery_sim.physics.ageing.published import FITTED_LAWS

ROOT = Path(__file__).parents[2]
CHECKS = tomllib.loads(Path(__file__).with_name("check_values.toml").read_text())


@pytest.mark.parametrize(
    ("law", "case"), [(law, case) for law in FITTED_LAWS for case in CHECKS if law in CHECKS[case]]
)
def test_a_law_gives_the_values_of_blast_lite(cycling, law, case):
    cycles, capacity, *rest = CHECKS[case][law]
    losses, resistance = rest[:3], rest[3:]
    summary = age(law, cycling(*CHECKS[case]["phases"])).summary
    # BLAST-Lite's Euler steps are furthest from the exact curve under a square root.
    rel = 0.015 if law == "denso-nmc" else 0.01
    assert 1.0 - summary["capacity"] == pytest.approx(1.0 - capacity, rel=rel)
    assert summary["full_cycles"] == pytest.approx(cycles, rel=0.01)
    terms = [summary[f"{term}_loss"] for term in ("calendar", "cycle", "other")]
    assert terms[:2] == pytest.approx(losses[:2], rel=rel, abs=1e-6)
    # BLAST-Lite's Euler steps lag behind the exact curve early in the break-in.
    assert terms[2] == pytest.approx(losses[2], rel=0.07, abs=1e-6)
    if resistance:
        assert summary["resistance"] - 1.0 == pytest.approx(resistance[0] - 1.0, rel=0.01)
    else:
        assert summary["resistance"] is None


def test_every_law_has_check_values():
    assert all(sum(law in case for case in CHECKS.values()) >= 7 for law in FITTED_LAWS)


def test_fast_and_cold_charging_hurt_under_denso(cycling):
    usual, fast, cold = (
        age("denso-nmc", cycling((5, celsius, 0.2, 0.8, 0.5, c_rate, 1))).summary["cycle_loss"]
        for celsius, c_rate in ((25, 0.25), (25, 1.0), (10, 0.25))
    )
    assert fast > 1.8 * usual and cold > 1.4 * usual


def test_the_anode_has_the_potentials_of_graphite():
    assert anode_potential_v(np.array([0.5, 1.0])) == pytest.approx([0.123, 0.087], abs=0.002)


@pytest.mark.parametrize(
    ("law", "inside", "edge", "beyond"),
    [("lg-m50", 5, 0, -20), ("lfp-250ah", 15, 10, 0), ("lfp-250ah", 40, 45, 60)]
    + [(law, 55, 60, 80) for law in ("lg-m50", "sanyo-nmc", "sony-lfp")],
)
def test_temperature_is_held_at_the_edge_of_the_tests(cycling, law, inside, edge, beyond):
    left = [
        age(law, cycling((2, celsius, 0.1, 0.9, 0.5, 0.5, 1))).summary["capacity"]
        for celsius in (inside, edge, beyond)
    ]
    assert left[0] != left[1] == pytest.approx(left[2], abs=1e-12)


def test_a_fast_discharge_does_not_look_kind(cycling):
    gentle, edge, fast = (
        age("lg-m50", cycling((1, 25, 0.0, 1.0, c_rate, 0.3, 1))).summary["cycle_loss"]
        for c_rate in (0.5, 1.2, 3.0)
    )
    assert gentle < edge == pytest.approx(fast, rel=1e-3)


@pytest.mark.parametrize(("law", "edge"), [("sony-lfp", 1.0), ("lfp-250ah", 0.8)])
def test_the_mean_rate_is_held_at_the_edge_of_the_tests(law, edge):
    def cycle_loss(c_rate):
        times_s = np.arange(9) * 3600.0 / c_rate
        history = {"time_s": times_s, "soc": np.arange(9) % 2, "temperature_c": 25.0}
        return age(law, history).summary["cycle_loss"]

    assert cycle_loss(0.9 * edge) < cycle_loss(edge) == pytest.approx(cycle_loss(3.0))


@pytest.mark.parametrize("law", ["throughput", *FITTED_LAWS])
def test_no_history_gives_capacity_back(law):
    rng = np.random.default_rng(1)
    for step_s in (200.0, 3600.0, 50_000.0):
        rows = min(int(1e6 / step_s), 500)
        socs = rng.choice([0.0, 0.02, 0.5, 0.52, 1.0], rows)
        history = {"time_s": rng.exponential(step_s, rows).cumsum(), "soc": socs}
        table = age(law, history | {"temperature_c": rng.uniform(-40, 90, rows)}).tables["history"]
        assert np.isfinite(table.to_numpy()).all()
        assert (table["capacity"].diff()[1:] <= 1e-15).all()
        assert 0.0 < table["capacity"].iloc[-1] < 1.0


def test_the_manual_has_the_errors_against_measured_cells(samples):
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "ageing.py"))
    table = benchmark["table"](samples)
    assert table in (ROOT / "docs" / "reference" / "ageing.md").read_text()
    # A separate implementation of the laws gave these, for throughput and the cell's own law.
    cycled, stored = (
        [float(text) for text in line.split("|")[3:-1]] for line in table.splitlines()[2:4]
    )
    assert [cycled[0], cycled[1]] == pytest.approx([20.8, 6.8], rel=0.03)
    assert [stored[0], stored[3]] == [1.3, 0.3]
