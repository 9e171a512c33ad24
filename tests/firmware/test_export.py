"""Exported C gives the answers of the Python that it came from."""

import json
import re
import warnings

import numpy as np
import pytest
from pytest import approx

from battery_sim import InputError, StudyWarning, export, life, load_scenario, simulate
from battery_sim.demand.profile import Profile
from controllers import LAWS, MORE_LAWS, CellReading, PackReading, on_arrays

BUILT_IN = [*LAWS, *MORE_LAWS]
# Unequal enough, and with a rest long enough, for every controller to act.
PACK = {
    "pack": {
        "initial_soc": [0.8, 0.86, 0.78, 0.83],
        "capacity_loss": [0.02, 0.06, 0.03, 0.08],
        "resistance_factor": [1.0, 1.4, 0.9, 1.1],
    },
    "balancer": {"converter_a": 0.2, "standby_w": 0.01},
    "demand": {"step_s": 10},
    "controllers": {"rest-bleed": {"wait_s": 300, "no_neighbours": True}},
}
DEMAND = Profile(
    "current", np.array([0, 600, 601, 3000, 3001, 3600.0]), np.array([5, 4, 0, 0, -2, -2.0])
)


def with_file(path, scenario=PACK):
    return load_scenario(scenario, {"controllers.own.file": str(path)})


def from_source(source, folder):
    (folder / "own.py").write_text(source)
    return with_file(folder / "own.py")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_controller_comes_back_the_same(name, tmp_path):
    export(PACK, policy=name, out=tmp_path, double=True)
    scenario = with_file(tmp_path / "balancer.c")
    python, c = (simulate(scenario, demand=DEMAND, controller=key) for key in (name, "own"))
    assert python.tables["trace"]["balancing_a"].any() == (name != "none")
    assert c.tables["trace"].to_numpy() == approx(python.tables["trace"].to_numpy(), abs=1e-9)
    assert c.summary["pack"] == approx(python.summary["pack"], abs=1e-9)
    both = scenario.controllers[name], scenario.controllers["own"]
    assert len({(arm.uses, arm.needs_every_step) for arm in both}) == 1


@pytest.fixture(scope="module")
def singles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("single")
    for name in BUILT_IN:
        export(PACK, policy=name, out=folder / name)
    export(PACK, policy=dict.fromkeys(BUILT_IN, 1 / len(BUILT_IN)), out=folder / "mix")
    return folder


@pytest.mark.parametrize("name", [*BUILT_IN, "mix"])
def test_single_precision_passes_its_self_test(name, singles, self_test):
    assert self_test(singles / name)


def test_it_compiles_for_a_board(singles, for_a_board, tmp_path):
    for_a_board(singles / "mix")
    export(from_source(LANGUAGE, tmp_path), policy="own", out=tmp_path)
    for_a_board(tmp_path)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("soc", "full_at_soc = 0.02f", "full_at_soc = 0.0201f"),
        ("top-bleed", "delta_v = 0.015f", "delta_v = 0.02f"),
        ("planned-bleed", "/ 3600.0f", "/ 360.0f"),
        ("mix", "share_0 = 0.0", "share_0 = 0.3"),
    ],
)
def test_the_self_test_finds_a_change(name, right, wrong, singles, self_test, tmp_path):
    for file in ("balancer.c", "balancer.h", "self_test.c"):
        (tmp_path / file).write_text((singles / name / file).read_text().replace(right, wrong))
    assert not self_test(tmp_path)


def test_the_note_lists_only_the_readings_that_are_needed(singles):
    listed = re.findall(r"^\| `(.*?)`", (singles / "soc" / "readings.md").read_text(), re.MULTILINE)
    assert listed == ["transfer_limit_a", "cell[i].soc"]


def test_a_mix_plays_its_shares(tmp_path, steady):
    slow = {"balancer.bleed_a": 0.001, "demand.episode_s": 20}
    export(load_scenario(PACK, slow), policy={"bleed-soc": 0.3, "none": 0.7}, out=tmp_path)
    scenario = with_file(tmp_path / "balancer.c", load_scenario(PACK, slow))
    trace = simulate(scenario, demand=steady(0.0, 20_000), controller="own").tables["trace"]
    bleeds = (trace["balancing_a"][trace["cell"] == 2] > 0.0).to_numpy().reshape(-1, 2)
    assert bleeds.mean() == approx(0.3, abs=0.04)
    assert (bleeds[:, 0] == bleeds[:, 1]).all()


def test_it_takes_long_steps_like_its_python_form(singles, always_long):
    scenario = with_file(singles / "planned-bleed" / "balancer.c")
    lived = life(scenario, policies=["planned-bleed", "own"], packs=2, days=8, workers=1)
    python, c = (fleet["packs"][1] for fleet in lived.documents["life-state"]["policies"].values())
    assert c["balancer_loss_j"] == approx(python["balancer_loss_j"], rel=1e-3)
    assert c["soc"] == approx(python["soc"], abs=1e-4)


EVERY_READING = " + ".join(
    f"{n + 1} * {owner}.{name}" + " / 1e4" * name.endswith("_s")
    for owner, kind in {"cell": CellReading, "pack": PackReading}.items()
    for n, name in enumerate(kind._fields)
)
LANGUAGE = f"""
import math
from math import tanh

import numpy as np

from controllers import remembers, within_band

TABLE = ((0.2, 1), (0.6, -2), (1.0, 3.5))
GAINS = np.array([0.5, 1.5, 2.5])
ODD = 1

def ordered(a, b=0):
    if a > b:
        a, b = b, a
    return a, b

def count(memory):
    memory.calls += 1
    if memory.calls > 7:
        memory.calls = 0
        return

def halvings(x):
    n = 0
    while True:
        if x < 1:
            return n
        x, n = x / 2, n + 1

@remembers(calls=0.0, low=9.0)
def own(cell, pack, memory, gain=2, unused=1e300):
    count(memory)
    total = 0
    for n, (edge, weight) in enumerate(TABLE):
        if cell.soc > edge:
            continue
        elif n == 1 and not cell.position & ODD:
            total += weight
        else:
            total -= weight * GAINS[n - 1]
            break
    for k in range(pack.cells, -3, -2):
        k = k * 3
        total += k % 4 + k // 4 - (-k) % -3 + (k << 2 >> 1 ^ ~k) / 8
    for a, b in zip(GAINS, (1, 2)):
        total += a**b + 2**-b
    low, high = ordered(cell.soc - 0.5)
    memory.low = least = min(memory.low, low, 3)
    total += high - least + memory.calls + sum(ordered(b=1, a=cell.position)) + len(TABLE)
    total += pack.current_a % 0.7 + pack.current_a // -0.7 + int(pack.current_a) + round(high * 9)
    total += (pack.current_a or 2) + (cell.position and 0.5) + (0.3 < cell.soc <= 0.8) - -k
    total += (cell.position in (0, 3)) + ((cell.soc > 0.5) ^ (k > 0)) + max(TABLE[-1]) + abs(k)
    total += tanh(low) + math.hypot(low, math.pi) + np.sqrt(high) + np.minimum(low, -0.1)
    total += halvings(cell.temperature_c) + math.floor(low) + math.isfinite(low) - (1 - (2 - low))
    total += {EVERY_READING}
    return within_band(gain * total, cell, pack, band_soc=1e3), cell.position > 1
"""


@pytest.mark.parametrize("double", [False, True])
def test_the_language_and_every_reading_keep_their_meaning(double, tmp_path, self_test):
    export(from_source(LANGUAGE, tmp_path), policy="own", out=tmp_path, double=double)
    assert self_test(tmp_path)


def test_the_engine_gives_c_every_reading(tmp_path):
    source = f"def own(cell, pack): return 1e-4 * ({EVERY_READING}), 0.01 * cell.position"
    export(from_source(source, tmp_path), policy="own", out=tmp_path, double=True)
    scope = {}
    exec(source, scope)
    scenario = with_file(tmp_path / "balancer.c")
    python, c = (
        simulate(scenario, demand=DEMAND, controller=form).tables["trace"]["balancing_a"]
        for form in (on_arrays(scope["own"]), "own")
    )
    assert python.nunique() > 1000 and c.to_numpy() == approx(python.to_numpy(), abs=1e-12)


def test_a_lambda_takes_its_closure_along(tmp_path, self_test):
    gain = 7.5
    export(PACK, policy=lambda cell, pack: (gain * (cell.soc - pack.mean_soc), 0), out=tmp_path)
    assert "k_gain = 7.5f;" in (tmp_path / "balancer.c").read_text() and self_test(tmp_path)


ATTACK = "x */ BROKEN /* ??/\\\n#error BROKEN\n// é <script> {{ 1 }} \\"
NAMES = f"""
from controllers import remembers

NAN = 0.5

def printf(double, fn_printf, x_, x):
    {ATTACK!r}
    return double + fn_printf + x_ - x  # */ BROKEN

@remembers(int=1.0, größe=2.0, gr_e=3.0)
def main(state, config, i, static=1.0, INFINITY=2.0, größe=3.0, round_s=4.0):
    {ATTACK!r}
    real = sqrtf = n = 温度 = linux = _Bool = NAN
    for whole in range(2):
        n += printf(real, sqrtf + linux, 温度, _Bool * whole)
    i.int = i.größe + i.gr_e * state.soc
    return n * (static + INFINITY + größe + round_s + i.int) / config.cells, 0.0
"""


@pytest.mark.parametrize("shares", [{ATTACK: 1.0}, {ATTACK: 0.5, "soc": 0.5}])
def test_names_and_comments_cannot_break_out(shares, tmp_path, self_test):
    (tmp_path / "own.py").write_text(NAMES, encoding="utf-8")
    own = {"file": str(tmp_path / "own.py"), "law": "main"}
    scenario = PACK | {"name": ATTACK, "controllers": {ATTACK: own}}
    written = export(scenario, policy=shares, out=tmp_path)
    assert self_test(tmp_path)
    for path in written:
        assert path.read_text().isascii() and not re.search(r"<script|\?\?", path.read_text())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("x = [v for v in (1, 2)][0]", r"line 3: `\[v for v"),
        ("x = 1\n    assert x", "line 4: `assert x`"),
        ("x = sorted((1, 2))[0]", "line 3: this call of sorted"),
        ("x = {1: 2}[1]", r"line 3: `\{1: 2\}`"),
        ("x = 1\n    x = (1, 2)\n    x = x[0]", "line 4: a mix of numbers and tuples"),
        ("x = 0\n    if x: pass\n    elif 'a' in 'b': pass", "line 5: the value 'a'"),
        ("x = 0 if cell.soc < 9 else own(cell, pack)[0]", "line 3: a function that calls itself"),
        ("x = 0\n    for _ in (1,): pass\n    else: pass", "line 4: a loop with an `else`"),
    ],
)
def test_python_that_cannot_be_translated_is_refused_with_its_line(lines, message, tmp_path):
    scenario = from_source(f"\ndef own(cell, pack):\n    {lines}\n    return x, 0.0", tmp_path)
    with pytest.raises(InputError, match=f"own.py, {message}"):
        export(scenario, policy="own", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_has_no_translation_is_refused(singles, tmp_path):
    scope = {}
    exec("def typed(cell, pack): return 0.0, 0.0", scope)
    refused = {
        "own": "is in C already",
        "sox": "Did you mean 'soc'",
        on_arrays(scope["typed"]): "a controller on arrays",
        scope["typed"]: "the source of typed cannot be found",
    }
    scenario = with_file(singles / "planned-bleed" / "balancer.c")
    for policy, message in refused.items():
        with pytest.raises(InputError, match=message):
            export(scenario, policy=policy, out=tmp_path)


def test_a_self_test_in_which_nothing_happens_is_warned_of(tmp_path):
    with pytest.warns(StudyWarning, match="proves little"):
        export({"controllers": {"top-bleed": {"start_v": 9}}}, policy="top-bleed", out=tmp_path)
    with warnings.catch_warnings(action="error"):
        export("home", policy="top-bleed", out=tmp_path)


def test_the_command_keeps_earlier_files(cli, tmp_path):
    (tmp_path / "firmware").mkdir()
    (tmp_path / "firmware" / "balancer.c").write_text("mine")
    done = cli("export", "--policy", "soc", "--set", "controllers.soc.full_at_soc=0.5", "--json")
    assert "firmware/balancer.h" in json.loads(done.stdout)["files"]
    assert ".full_at_soc = 0.5f" in (tmp_path / "firmware" / "balancer.c").read_text()
    assert (tmp_path / "firmware" / "earlier" / "1" / "balancer.c").read_text() == "mine"


def test_a_start_voltage_that_was_meant_for_lfp_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="starts at 3.4 V, its default for LFP"):
        export("default", policy="top-bleed", out=tmp_path)
