"""Users' controllers: with memory, on arrays, as files and as functions. Each compiles once."""

import functools

import numpy as np
import pytest
from pytest import approx

import controllers
from battery_sim import InputError, check, evaluate, life, load_scenario, simulate, sweep
from battery_sim.demand.episodes import episode_keys
from battery_sim.engine.batch import Batch
from battery_sim.scenario.packs import draw_packs
from controllers import CellReading, PackReading, on_arrays, remembers

BLEED_A = 0.02
DAY = {
    "demand": {"episode_s": 60, "step_s": 10},
    "life": {"idle_step_s": 300, "episodes_per_trip": 2, "charge_c_rate": 1.0},
}
UNEVEN = {"pack": {"initial_soc": [0.8, 0.82, 0.78, 0.8], "capacity_spread": 0.02}} | DAY


PI = """
from controllers import on_arrays, remembers

@remembers(integral=0.0)
def pi(cell, pack, memory, kp=2.0, ki=0.001):
    error = cell.soc - pack.mean_soc
    memory.integral += error * pack.step_s
    return kp * error + ki * memory.integral, 0.0
"""


def defined(source, name):
    """As in a notebook: in no module that a worker could import."""
    scope = {"__name__": "notebook"}
    exec(source, scope)
    return scope[name]


pi = defined(PI, "pi")
slow_pi = on_arrays(pi)

# A weak converter lets a life rest in longer steps, which keeps the Python path quick.
GENTLE = UNEVEN | {"balancer": {"converter_a": 0.1}}


def with_controllers(**own):
    return load_scenario(GENTLE | {"controllers": own})


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    """One controller as a function and as a file, each compiled and on arrays."""
    folder = tmp_path_factory.mktemp("laws")
    (folder / "fast.py").write_text(PI)
    (folder / "slow.py").write_text(PI.replace("@", "@on_arrays\n@"))
    files = {f"{name}-file": {"file": str(folder / f"{name}.py")} for name in ("fast", "slow")}
    return with_controllers(fast=pi, slow=slow_pi, **files)


FORMS = ["fast", "slow", "fast-file", "slow-file"]
SIZE = {"policies": FORMS, "packs": 2}


@pytest.fixture(scope="module")
def lived(forms):
    return life(forms, days=2, **SIZE)


def packs_of(result):
    return {n: fleet["packs"] for n, fleet in result.documents["life-state"]["policies"].items()}


def started(scenario, names, width):
    arms = [scenario.controller(name) for name in names]
    batch = Batch(scenario, draw_packs(scenario.settings, range(width)), arms, width)
    batch.start(batch.packs.soc, np.array([25.0]), episode_keys(np.uint64(0), range(width)))
    return batch


@pytest.mark.parametrize("form", FORMS)
def test_a_pi_controller_follows_its_equation(forms, steady, form):
    trace = simulate(forms, demand=steady(2, 600), controller=form).tables["trace"]
    soc, asked_a = (trace[key].to_numpy().reshape(-1, 4) for key in ("soc_estimate", "balancing_a"))
    seen = np.vstack([UNEVEN["pack"]["initial_soc"], soc[:-1]])
    error = seen - seen.mean(1, keepdims=True)
    assert asked_a == approx(2.0 * error + 0.001 * 10 * error.cumsum(0), abs=1e-12)


def test_every_form_lives_the_same_life(lived):
    packs = packs_of(lived)
    for name in FORMS[1:]:
        for pack, first in zip(packs[name], packs["fast"], strict=True):
            assert pack["soc"] == approx(first["soc"], abs=1e-9)
            integral = first["memory"]["fast"]["integral"]
            assert pack["memory"][name]["integral"] == approx(integral, abs=1e-6)
            assert np.abs(integral).max() > 1e-3


def test_a_resumed_life_keeps_the_memory(forms, lived, tmp_path):
    life(forms, days=1, out=tmp_path, **SIZE)
    assert packs_of(life(forms, days=1, resume=tmp_path)) == packs_of(lived)


def test_a_function_is_passed_again_to_resume(lived, tmp_path):
    life(GENTLE, policies=pi, packs=2, days=1, out=tmp_path)
    with pytest.raises(InputError, match="pass it again"):
        life(resume=tmp_path, days=1)
    resumed = packs_of(life(resume=tmp_path, policies=pi, days=1))["pi"]
    assert [pack["soc"] for pack in resumed] == [pack["soc"] for pack in packs_of(lived)["fast"]]


def test_a_cluster_lives_the_same_life(forms, lived):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        remote = life(forms, days=2, scheduler=cluster.scheduler_address, **SIZE)
    assert packs_of(remote) == packs_of(lived)


@pytest.mark.parametrize("form", ["fast", "slow"])
def test_memory_stands_still_while_another_arm_plays(forms, form):
    batch = started(forms, [form, "soc"], 19)
    model, load = batch.model(1.0, False), np.ones((2, 3, 16))
    batch.advance(model, load, 0)
    before, arms = batch.control.memory(0), np.arange(19) % 2
    batch.advance(model, load, arms)
    moved = (batch.control.memory(0) != before).any((1, 2))
    assert before.any() and list(moved) == list(arms == 0)


def test_every_reading_is_the_same_on_both_paths():
    names = [f"cell.{n}" for n in CellReading._fields] + [f"pack.{n}" for n in PackReading._fields]
    lines = [f"    memory.m{n} = {name}\n" for n, name in enumerate(names)]
    request = "    return 0.1 * cell.position, 0.05 * (cell.position % 2)\n"
    note = defined(f"def note(cell, pack, memory):\n{''.join(lines)}{request}", "note")
    note = remembers(**{f"m{n}": 0.0 for n in range(len(names))})(note)
    keys = {"controllers": {"fast": note, "slow": on_arrays(note)}, "pack.series": 5}
    noted = []
    for name in ("fast", "slow"):
        batch = started(load_scenario("worn", keys), [name], 19)
        for current_a in (3.0, 0.0):
            batch.advance(batch.model(2.0, False), np.full((2, 3, 16), current_a), 0)
        noted.append(batch.control.memory(0))
    assert noted[0] == approx(noted[1], rel=1e-11, abs=1e-13)
    assert noted[0].any((0, 1)).all()
    seen = dict(zip(names, noted[0][0].T, strict=True))
    assert [seen[f"pack.{key}"][0] for key in ("time_s", "rest_s", "bleeding_cells")] == [10, 4, 2]
    assert (np.diff(seen["cell.voltage_v"][seen["cell.voltage_rank"].argsort()]) < 0).all()


def test_memories_on_arrays_do_not_share_their_numbers(steady):
    @on_arrays
    @remembers(now=0.0, before=0.0, earlier=0.0)
    def delayed(cell, pack, memory):
        memory.earlier, memory.before, memory.now = memory.before, memory.now, pack.time_s
        return 0.0, memory.earlier[0] / 1e3

    trace = simulate(UNEVEN, demand=steady(1, 50), controller=delayed).tables["trace"]
    assert trace.query("cell == 1")["balancing_a"].tolist() == approx([0, 0, 0, 0.01, 0.02])


def test_a_controller_on_arrays_may_fit_one_string_and_work_in_place(steady):
    centring = np.eye(6) - 1 / 6

    @on_arrays
    def matrix(cell, pack):
        scaled = cell.soc
        scaled *= 10.0
        return centring @ scaled, 0.0

    pack = {"pack": {"series": 6, "initial_soc": [0.56, 0.5, 0.5, 0.5, 0.5, 0.5]}}
    trace = simulate(pack, demand=steady(0, 1), controller=matrix).tables["trace"]
    assert trace["balancing_a"].tolist() == approx([0.5, *[-0.1] * 5])
    assert check(pack | {"learning": {"arms": [matrix]}}).summary["controllers"] == ["matrix"]


def test_a_changed_global_or_closure_is_noticed_and_nothing_else_compiles(steady, monkeypatch):
    factor = 1.0
    controller = lambda cell, pack: (0.0, factor * BLEED_A)  # noqa: E731

    def run():
        result = simulate(UNEVEN, demand=steady(1, 10), controller=controller)
        assert result.summary["controller"] == "lambda"
        return result.tables["trace"]["balancing_a"][0], result.provenance["fingerprint"]

    first = run()
    assert first[0] == 0.02 and run() == first
    monkeypatch.setitem(globals(), "BLEED_A", 0.03)
    assert run()[0] == 0.03
    factor = 2.0
    assert with_controllers(mine=controller).controller("mine").function(None, None) == (0.0, 0.06)


def test_an_inner_function_sees_every_reading():
    def nested(cell, pack):
        def gap():
            return cell.soc - pack.mean_soc

        return 50.0 * gap(), 0.0

    scenario = {"pack": {"initial_soc": [0.8, 0.82, 0.78, 0.8]}}
    scenario["controllers"] = {"flat": {"law": "soc", "deadband_soc": 0}}
    inner, flat = (
        simulate(scenario, demand="us06", controller=controller).summary["cells"]["soc"]
        for controller in (nested, "flat")
    )
    assert inner == approx(flat, abs=1e-12)
    assert 100 * np.ptp(inner) == approx(0.79, abs=0.005)


def test_functions_stand_wherever_names_do():
    @on_arrays
    def soc(cell, pack, gain=0.0):
        return gain * (cell.soc - pack.mean_soc), 0.0

    scenario = load_scenario(
        GENTLE | {"learning": {"arms": ["soc", slow_pi]}, "controllers": {"pi": {"kp": 30}}}
    )
    assert scenario.arms == ["soc", "pi"] and scenario.controller("pi").parameters["kp"] == 30
    policies = [soc, {soc: 0.5, slow_pi: 0.5}]
    ggi = evaluate(scenario, policies=policies, episodes=4).tables["policies"].set_index("policy")
    ggi = ggi["ggi"]
    # A function never takes the place of a controller that has its name.
    assert ggi["soc-2"] == approx(ggi["none"]) and abs(ggi["soc"] - ggi["none"]) > 1e-3
    assert len({ggi[name] for name in ("pi", "policy", "none")}) == 3
    picks = packs_of(life(scenario, policies=policies[1:], packs=1, days=1))["policy"][0]["picks"]
    assert set(picks) == {"soc-2", "pi"}


def test_a_functions_parameters_can_be_swept(steady):
    vary = {"controllers.pi.kp": [0.0, 20.0]}
    options = {"controller": "pi", "demand": steady(1, 3000)}
    table = sweep("simulate", with_controllers(pi=pi), vary=vary, **options).tables["sweep"]
    assert table["soc_spread_pct"][1] < table["soc_spread_pct"][0]


def test_an_override_replaces_a_function():
    scenario = load_scenario(with_controllers(mine=pi), {"controllers.mine": {"law": "shuttle"}})
    assert scenario.controller("mine").function is controllers.LAWS["shuttle"]


def test_a_users_own_top_bleed_wins(forms, steady):
    scenario = with_controllers(**{"top-bleed": forms.values["controllers"]["slow-file"]})
    own = simulate(scenario, demand=steady(1, 50), controller="top-bleed").summary["cells"]
    same = simulate(forms, demand=steady(1, 50), controller="slow").summary["cells"]
    assert own == same and scenario.arms[-1] == "top-bleed"


def test_check_fails_where_the_compiled_form_differs(forms):
    def wraps(cell, pack):
        return 0.0, 0.1 if (cell.position + 1) * 2**62 > 0 else 0.0

    check(load_scenario(forms, {"learning.arms": ["soc"]}))
    with pytest.raises(InputError, match=r"wraps: gives 0 when compiled, but 0\.1 as Python"):
        check(UNEVEN | {"controllers": {"wraps": wraps}, "learning": {"arms": ["soc"]}})


def fails(cell, pack):
    if pack.time_s == 30.0:
        raise RuntimeError("too late")
    return 0.1, 0.0


def test_a_controller_on_arrays_that_raises_stops_the_run(steady):
    with pytest.raises(InputError, match=r"line \d+: fails raised RuntimeError\('too late'\)"):
        simulate(UNEVEN, demand=steady(1, 60), controller=on_arrays(fails))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_compiled_controller_that_raises_stops_the_run(steady):
    with pytest.raises(InputError, match="fails: raised an error in the run"):
        simulate(UNEVEN, demand=steady(1, 60), controller=fails)


def test_memory_that_is_no_number_stops_the_run(steady):
    @on_arrays
    @remembers(total=0.0)
    def spoilt(cell, pack, memory):
        memory.total += np.nan if pack.time_s == 30.0 else 0.0
        return memory.total, 0.0

    with pytest.raises(InputError, match="spoilt: its memory is no longer a finite number"):
        simulate(UNEVEN, demand=steady(1, 60), controller=spoilt)


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        (functools.partial(pi, kp=1.0), "Give a plain function"),
        (lambda cell, pack, memory: (0.0, 0.0), "declare its memory"),
        (remembers(a=0)(lambda cell, pack: (0.0, 0.0)), r"take \(cell, pack, memory\)"),
        (remembers(a=0)(lambda cell, pack, memory: (memory.b, 0.0)), "memory has no 'b'"),
        (on_arrays(lambda cell, pack: (cell.soc[1:], 0.0)), "a value for each cell"),
        ({"law": pi, "file": "pi.py"}, "both a function and a file"),
    ],
)
def test_a_faulty_function_is_refused(controller, cause):
    with pytest.raises(InputError, match=cause):
        with_controllers(mine=controller)


def test_remembers_needs_names_and_numbers():
    for declare in (lambda: remembers(pi), remembers, lambda: remembers(integral=[0.0])):
        with pytest.raises(ValueError, match=r"integral=0\.0"):
            declare()
