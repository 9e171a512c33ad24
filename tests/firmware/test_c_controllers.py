"""A C file as a controller: in studies, across a resume, on a cluster, and when it is wrong."""

import shutil

import pytest
from pytest import approx

from battery_sim import InputError, check, evaluate, life, load_scenario, simulate
from battery_sim.firmware.user_c import building
from battery_sim.support.files import DATA
from controllers import on_arrays

EXAMPLE = {
    "pack": {"initial_soc": [0.8, 0.84, 0.78, 0.8], "capacity_spread": 0.02},
    "demand": {"episode_s": 600, "step_s": 10},
    "life": {"idle_step_s": 60, "episodes_per_trip": 1},
}
SIZE = {"packs": 3, "workers": 1}
MINIMAL = """\
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include "balancer.h"
#define BALANCER_HARDWARE BALANCER_BLEED
struct balancer_config { int fault; };
struct balancer_state { int steps, few[2], more; const void *address; };
const balancer_config balancer_defaults = {0};
int deeper(volatile int *n) { volatile int next = *n + 1; return deeper(&next) + next; }
void balancer_init(balancer_state *state, const balancer_config *config) { state->steps = 0; }
void balancer_step(balancer_state *state, const balancer_config *config,
                   const balancer_readings *in, balancer_requests *out)
{
    state->steps++;
    STEP
}
"""


def with_file(path, **keys):
    return load_scenario(EXAMPLE | {"controllers": {"own": {"file": str(path), **keys}}})


def minimal(folder, step, **keys):
    (folder / "own.c").write_text(MINIMAL.replace("STEP", step))
    return with_file(folder / "own.c", **keys)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The example firmware, whose files are then gone, as they are on a worker."""
    folder = shutil.copytree(DATA / "firmware", tmp_path_factory.mktemp("c") / "firmware")
    scenario = with_file(folder / "adapter.c", start_mv=3900)
    shutil.rmtree(folder)
    return scenario


@pytest.fixture(scope="module")
def lived(example):
    return life(example, policies="own", days=4, **SIZE)


def packs_of(result):
    return result.documents["life-state"]["policies"]["own"]["packs"]


def test_the_example_settles_and_then_bleeds_the_high_cells(example, steady):
    trace = simulate(example, demand=steady(0.0, 300), controller="own").tables["trace"]
    bleeding = trace[trace["balancing_a"] > 0.0]
    assert set(bleeding["cell"]) == {1, 2, 4} and bleeding["time_s"].min() == 70
    assert check(example).summary["parameters"]["own"] == {"start_mv": 3900}


def test_it_reads_when_the_load_is_held_back(tmp_path, steady):
    scenario = minimal(tmp_path, "out->bleed_a[0] = in->load_limited;")
    trace = simulate(scenario, demand=steady(5.0, 3600), controller="own").tables["trace"]
    first = trace[trace["cell"] == 1]
    told, held_back = (first["balancing_a"] > 0.0).to_numpy(), (first["current_a"] < 4.9).to_numpy()
    assert held_back[-1] and told[-1] and not told[~held_back].any()


def test_a_key_sets_a_field_of_the_config(steady):
    scenario = with_file(DATA / "firmware" / "adapter.c", start_mv=4200)
    trace = simulate(scenario, demand=steady(0.0, 300), controller="own").tables["trace"]
    assert not trace["balancing_a"].any()


def test_each_episode_has_a_fresh_state_of_its_own(tmp_path):
    """Twenty episodes take two blocks, of which one has spare lanes."""
    scenario = minimal(tmp_path, "out->bleed_a[0] = state->steps <= 30 ? 0.0625f : 0;")

    def twin(cell, pack):
        return 0.0, 0.0625 * (cell.position == 0) * (pack.time_s < 300.0)

    few = load_scenario(scenario, {"learning.arms": ["own"]})
    found = evaluate(few, policies=["own", on_arrays(twin)], episodes=20, workers=1).summary
    assert found["policies"]["own"]["ggi"] == approx(found["policies"]["twin"]["ggi"], rel=1e-9)
    assert found["policies"]["own"]["ggi"] != approx(found["policies"]["none"]["ggi"], rel=1e-4)


def test_a_resumed_life_equals_an_unbroken_one(tmp_path):
    folder = shutil.copytree(DATA / "firmware", tmp_path / "firmware")
    scenario = with_file(folder / "adapter.c", start_mv=3900)
    whole = life(scenario, policies="own", days=4, **SIZE)
    life(scenario, policies="own", days=2, out=tmp_path / "young", **SIZE)
    assert packs_of(life(resume=tmp_path / "young", days=2, workers=1)) == packs_of(whole)
    assert all(pack["balancer_loss_j"] > 0 for pack in packs_of(whole))

    young = life(scenario, policies="own", days=1, **SIZE)
    next(iter(packs_of(young)[0]["memory"]["own"].values()))[0] = -1.5
    with pytest.raises(InputError, match="saved state is damaged"):
        life(resume=young, days=1, workers=1)
    with (folder / "cell_balance.h").open("a") as header:
        header.write("/* Another layout of the state, for all we know. */")
    with pytest.raises(InputError, match=r"source of adapter\.c has changed"):
        life(resume=tmp_path / "young", days=1, workers=1)


def test_a_worker_builds_it_from_the_text_that_it_is_sent(example, lived, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        remote = life(example, policies="own", days=4, packs=3, scheduler=cluster.scheduler_address)
    assert packs_of(remote) == packs_of(lived)


def test_it_is_built_once_until_an_included_file_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "cache_folder", lambda: tmp_path / "cache")
    (tmp_path / "step.h").write_text("out->bleed_a[0] = 1;")
    first = minimal(tmp_path, '\n#include "step.h"\n')
    monkeypatch.setattr(building, "_run", lambda *_: pytest.fail("was built again"))
    assert with_file(tmp_path / "own.c").fingerprint == first.fingerprint
    (tmp_path / "step.h").write_text("out->bleed_a[0] = 2;")
    with pytest.raises(pytest.fail.Exception, match="built again"):
        with_file(tmp_path / "own.c")


@pytest.mark.parametrize(
    ("step", "keys", "message"),
    [
        ("oops;", {}, r"does not compile.\nown.c:15:\d+: error: .*oops"),
        ("void read_adc(void); read_adc();", {}, "(?s)cannot be linked.*read_adc"),
        ("\n#undef BALANCER_HARDWARE\n", {}, "compile.\nadd the line #define BALANCER_HARDWARE"),
        ("static int calls; out->bleed_a[0] = calls++;", {}, "calls' is a global or static"),
        ("state->address = malloc(4);", {}, "calls malloc"),
        ('printf("%d", state->steps);', {}, "calls printf"),
        ("state->address = config;", {}, "its state holds a pointer"),
        ("\n#define BALANCER_STATELESS 1\n", {}, "a step changed its state"),
        ("out->transfer_a[1] = 1;", {}, "add BALANCER_CONVERTER to BALANCER_HARDWARE"),
        ("out->bleed_a[1] = -1;", {}, "negative bleed_a"),
        ("out->bleed_a[1] = 0 / in->current_a;", {}, "not finite for equal cells at 0.0 A"),
        ("assert(state->steps < 9);", {}, r"(?s)in a trial, it crashed on a failed assert.*< 9"),
        ("", {"faults": 1}, "unknown parameter 'faults'.*Did you mean 'fault'"),
        ("", {"fault=1;x": 1}, "no name in C"),
        ("", {"fault": 0.5}, "fault is 0.5, which its type in C would turn into 0"),
        ("", {"law": "soc"}, "remove the key law"),
        ('\n#include "/dev/null"\n', {}, "by its full path"),
    ],
)
def test_a_fault_is_named_on_loading(step, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        minimal(tmp_path, step, **keys)


@pytest.mark.parametrize(
    ("step", "caution"),
    [
        ("out->bleed_a[0] = in->cell[0].voltage_v > 3900;", "asked for no current in its trial"),
        ("out->bleed_a[0] = 100;", "asked for 100 A"),
        ("out->bleed_a[0] = in->bleed_limit_a;", ""),
    ],
)
def test_a_wrong_unit_is_warned_of(step, caution, tmp_path):
    scenario = minimal(tmp_path, step)
    checked = check(scenario)
    own = [warning for warning in checked.summary["warnings"] if "own.c" in warning]
    assert [caution in warning for warning in own] == [True] * bool(caution)
    assert checked.tables["controllers"]["parameters"].iloc[-1] == "fault"
    lived = life(scenario, policies="own", days=1, **SIZE)
    assert ("'own' never drew any current" in str(lived.summary["warnings"])) == ("no" in caution)


def test_a_c_file_in_a_scenarios_place_is_explained():
    with pytest.raises(InputError, match=r'\[controllers.mine\] and file = "adapter.c"'):
        check(DATA / "firmware" / "adapter.c")


def test_an_endless_loop_is_stopped(tmp_path):
    with pytest.raises(InputError, match="did not return"):
        minimal(tmp_path, "while (*(volatile int *)&state->steps) {}")


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(InputError, match="needs a C compiler, and 'no-such-cc' was not found"):
        minimal(tmp_path, "")


LATE_FAULTS = """
    if (in->time_s < 2.5f * 86400) return;
    if (config->fault == 1) *(volatile int *)state->address = 1;
    if (config->fault == 2) state->few[state->steps] = 1;
    if (config->fault == 3) abort();
    if (config->fault == 4) out->bleed_a[0] = 0.0f / state->more;
    if (config->fault == 5) deeper(&state->steps);
"""


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (1, "a bad address"),
        (2, "beyond the end"),
        (3, "abort"),
        (4, "not a number"),
        (5, "recursion"),
    ],
)
def test_a_crash_in_a_run_is_an_error_that_keeps_saved_work(fault, cause, tmp_path, monkeypatch):
    monkeypatch.setattr("battery_sim.lives.checkpoints.SLICE_S", 0.0)
    scenario = minimal(tmp_path, LATE_FAULTS, fault=fault)
    with pytest.raises(InputError, match=f"own.c: in the run, it .*{cause}"):
        life(scenario, policies="own", days=4, out=tmp_path / "out", **SIZE)
    assert any((tmp_path / "out" / ".resume").iterdir())
