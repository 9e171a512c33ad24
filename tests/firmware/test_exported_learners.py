"""An exported learner counts, judges and chooses as the one in a life does."""

import ctypes
import re
import shutil
import subprocess
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import learner
from battery_sim import InputError, StudyWarning, export, life, load_scenario
from battery_sim.firmware.export.learners import STREAM
from battery_sim.lives.pickers import learner_names
from battery_sim.policies import sparing

CELLS, ARMS, DAY_S = 4, 7, 86400.0
PACK = {
    "pack": {"capacity_loss": [0.02, 0.06, 0.03, 0.08]},
    "balancer": {"converter_a": 1.0},
    "demand": {"step_s": 10},
    "learning": {"range_share": 0.25, "delta": 0.3},
}


def in_python(name):
    return sparing.Sparing(load_scenario(PACK), [name], np.array([STREAM]), [])


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    @cache
    def folder_of(name, double):
        folder = tmp_path_factory.mktemp(name)
        export(PACK, policy=name, out=folder, double=double)
        return folder

    return folder_of


@pytest.fixture(scope="module")
def probe(exported):
    """Makes a learner in its first state, as a function that calls those of learner_probe.c."""

    @cache
    def built(name, double, *flags):
        folder, source = exported(name, double), Path(__file__).with_name("learner_probe.c")
        library = folder / f"probe{len(flags)}.so"
        flags += ("-DBANDIT",) * (name != "adaptive")
        command = ["cc", "-std=c99", "-fPIC", f"-I{folder}", *flags, "-c", source]
        subprocess.run(command, cwd=folder, check=True)
        link = ["cc", "-shared", "learner_probe.o", "-lm", "-o", library]
        subprocess.run(link, cwd=folder, check=True)
        return ctypes.CDLL(str(library))

    def started(*key):
        library = built(*key)
        library.start()
        return lambda function, *given: getattr(library, function)(
            *(value if isinstance(value, int) else value.ctypes for value in given)
        )

    return started


def play_both(name, call, rounds, seed=0):
    """Each round's choices and mixes, where both learn from the arm that Python chose."""
    rng, arm, mix = np.random.default_rng(seed), 0, np.zeros(ARMS)
    bandit = learner.restore_learner(in_python(name).stored(0).learner)
    for number in range(rounds):
        if number % 200 == 0:
            # The last arm is so bad that even the most optimistic learner drops it.
            means = np.vstack([rng.uniform(0.0, 0.4, (ARMS - 1, 2 * CELLS)), np.ones(2 * CELLS)])
        met = rng.normal(means[arm], 0.05).clip(0.0, 1.0)
        bandit.observe(arm, met)
        in_c, arm = call("observe_and_choose", arm, met, mix), bandit.choose()
        yield in_c == arm, abs(mix - bandit.state()["memory"]["mix"]).max(), arm


@pytest.mark.parametrize("name", learner.LEARNERS)
def test_a_bandit_makes_the_same_choices_on_the_same_costs(name, probe):
    same, mix_error, arms = np.transpose([*play_both(name, probe(name, True), 600)])
    assert same.all() and mix_error.max() < 1e-12
    assert len(set(arms[300:])) > 2


@pytest.mark.parametrize("name", ["primal-dual", "mo-ogde", "mo-lp"])
def test_in_single_precision_only_a_near_tie_tips_a_choice(name, probe):
    same, mix_error, _ = np.transpose([*play_both(name, probe(name, False), 600)])
    assert same.mean() > 0.99 and np.median(mix_error) < 1e-5


@pytest.mark.parametrize(("double", "error"), [(True, 1e-12), (False, 1e-4)])
@pytest.mark.parametrize("name", ["adaptive", "primal-dual"])
def test_the_same_sums_give_the_same_costs_safe_arms_and_choice(
    name, double, error, probe, monkeypatch
):
    call, python, rng = probe(name, double), in_python(name), np.random.default_rng(1)
    seen = {"absolute_costs": [], "_safe_arms": []}

    def watch(owner, key):
        function = getattr(owner, key)
        monkeypatch.setattr(owner, key, lambda *a: seen[key].append(function(*a)) or seen[key][-1])

    watch(sparing, "absolute_costs")
    watch(python, "_safe_arms")
    safe, found, played = np.zeros(ARMS), np.zeros((ARMS, 2 * CELLS)), set()
    for number in range(400):
        # The cells drift apart. The duty has its seasons, and now and then the pack runs short.
        capacity_ah = 5.0 * (0.95 + min(number / 40, 1) * rng.uniform(-0.006, 0.006, CELLS))
        lag_soc = rng.uniform(0.0, rng.choice([0.02, 0.2]), CELLS)
        counted_as = rng.uniform(3e4, 5e4, CELLS)
        sums = {
            "discharging_s": rng.uniform(1e3, 2e4),
            "limited_s": rng.choice([0.0, 4.0, 200.0], p=[0.7, 0.28, 0.02]),
            "counted_out_as": rng.uniform(1e4, 3e4),
            "lowest_soc": 0.45 + 0.4 * np.sin(number / 20),
        }
        own = sums | {"days": 4, "counted_as": counted_as, "lag_soc_days": 4 * lag_soc}
        for key, value in own.items():
            python._state[key][0] = value
        seen["absolute_costs"].clear()
        python._end_round(capacity_ah[None])
        pack = np.array([4 * DAY_S, *sums.values(), 1.0])
        cells = np.array([counted_as, 4 * DAY_S * lag_soc, capacity_ah])
        playing = call("end_with_sums", pack, cells, safe, found)
        assert safe.tolist() == seen["_safe_arms"][-1][0].tolist()
        assert abs(found - seen["absolute_costs"][-1][0].clip(0.0, 1.0)).max() < error
        assert playing == python.choose(np.zeros(1))[0]
        played.add(playing)
    assert len(played) >= 5 and len(np.unique(seen["_safe_arms"], axis=0)) >= 8


@pytest.mark.parametrize("flags", [(), ("-O2", "-ffast-math")])
def test_single_precision_sums_four_days_of_seconds(flags, probe):
    call, totals, seconds = probe("adaptive", False, *flags), np.zeros(5), int(4 * DAY_S)
    held = np.array([1.0, 0.7, 0.013])
    call("hold", seconds, held, totals)
    assert totals / (seconds - 1) == approx([1.0, 0.7, 0.7, 0.013, 0.0], rel=1e-5)
    call("hold", 1, held, totals)
    assert totals.tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("broken", range(3))
def test_a_round_with_a_reading_that_is_no_number_is_dropped(broken, probe):
    held, totals, played = np.array([4 * DAY_S, 0.05, 0.01]), np.zeros(5), []
    for spoilt in (False, True):
        call = probe("primal-dual", False)
        call("hold", 9, held, totals)
        if spoilt:
            call("hold", 1, np.where(np.arange(3) == broken, np.nan, held), totals)
        played.append([call("hold", 1, held, totals) for _ in range(30)])
    assert played[0] == played[1] and len(set(played[0])) > 2


@pytest.mark.parametrize("name", learner_names())
def test_the_self_test_passes_through_several_arms(name, exported, self_test):
    folder = exported(name, False)
    assert self_test(folder)
    arms = re.findall(r"^    \{\d+, (\d),", (folder / "self_test.c").read_text(), re.MULTILINE)
    assert len(set(arms)) >= 4


@pytest.mark.parametrize("name", learner_names())
def test_it_compiles_for_a_board(name, exported, for_a_board):
    for_a_board(exported(name, False))


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("adaptive", "RESERVE_SOC 0.05f", "RESERVE_SOC 0.1f"),
        ("adaptive", "readings->load_limited", "0"),
        ("primal-dual", "OPTIMISM 1.0f", "OPTIMISM 3.0f"),
        ("mo-ogde", "-= eta *", "+= eta *"),
        ("mo-lp", "+ rest * bandit", "- rest * bandit"),
    ],
)
def test_the_self_test_finds_a_change(name, right, wrong, exported, self_test, tmp_path):
    shutil.copytree(exported(name, False), tmp_path, dirs_exist_ok=True)
    source = tmp_path / "balancer.c"
    source.write_text(source.read_text().replace(right, wrong))
    assert not self_test(tmp_path)


def test_the_note_has_the_readings_of_the_learner_and_of_its_arms(exported):
    note = (exported("adaptive", False) / "readings.md").read_text()
    assert {"step_s", "load_limited", "cell[i].wear"} < set(re.findall(r"\| `(.*?)`", note))
    assert "spare 0.15" in note and "temperature_c" not in note


def test_a_user_s_arms_and_names_leave_the_learner_whole(tmp_path, self_test):
    (tmp_path / "own.py").write_text(
        "def own(cell, pack, s=2.0):\n    rank = CELLS = draw = s\n"
        "    return 0.0, (cell.soc > pack.mean_soc) * rank * CELLS / draw"
    )
    own = {"file": str(tmp_path / "own.py")}
    scenario = PACK | {"balancer": {"topology": "bleed"}, "controllers": {"round": own}}
    scenario["controllers"]["*/ BROKEN"] = {"law": "rest-bleed"}
    scenario["learning"] = {"arms": ["round", "*/ BROKEN"]}
    export(scenario, policy="mo-lp", out=tmp_path)
    assert self_test(tmp_path)


def test_a_learner_that_may_not_spare_is_warned_of(tmp_path):
    with pytest.warns(StudyWarning, match="never spare"):
        export(load_scenario(PACK, {"learning.range_share": 0}), policy="adaptive", out=tmp_path)
    with warnings.catch_warnings(action="error"):
        export(PACK, policy="adaptive", out=tmp_path)


def test_it_is_refused_for_another_number_of_cells(exported):
    own = {"own": {"file": str(exported("adaptive", False) / "balancer.c")}}
    with pytest.raises(InputError, match="exported for 4 cells"):
        load_scenario({"pack": {"series": 5}, "controllers": own})


def test_loaded_back_it_lives_as_its_python_form_does(exported):
    names = ["adaptive", "primal-dual"]
    files = {f"controllers.c-{n}.file": str(exported(n, False) / "balancer.c") for n in names}
    policies = [*names, *(f"c-{name}" for name in names)]
    lived = life(load_scenario(PACK, files), policies=policies, packs=1, days=60, workers=1)
    packs = {k: fleet["packs"][0] for k, fleet in lived.documents["life-state"]["policies"].items()}
    for name in names:
        python, c = packs[name], packs[f"c-{name}"]
        assert sum(map(bool, python["picks"].values())) >= 3
        assert c["damage"] == approx(python["damage"], rel=0.01)
        assert c["balancer_loss_j"] == approx(python["balancer_loss_j"], rel=0.03)
