"""Lives in forked workers, and what shares a block."""

import multiprocessing
import os
import signal

import pytest

from battery_sim import InputError, life, load_scenario
from battery_sim.advice.trials import Trial, Trials, single
from battery_sim.jobs import processes
from battery_sim.jobs.runner import running
from battery_sim.lives import fleets, group
from battery_sim.lives.fleets import StudySize
from battery_sim.policies.policy import Policy

pytestmark = pytest.mark.usefixtures("always_long")
needs_forks = pytest.mark.skipif(not processes.can_fork(), reason="this system cannot fork")
SHORT_TRIPS = load_scenario("worn", {"life.episodes_per_trip": 1})


@needs_forks
def test_forked_workers_give_the_result_of_one_thread(monkeypatch):
    used, forked = [], processes.forked
    monkeypatch.setattr(processes, "forked", lambda *given: used.append(1) or forked(*given))
    study = {"policies": ["soc", "primal-dual"], "packs": 2, "days": 400}
    alone = life(SHORT_TRIPS, workers=1, **study).summary
    assert not used
    assert life(SHORT_TRIPS, workers=2, **study).summary == alone and used
    assert not multiprocessing.active_children()


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


@needs_forks
def test_a_killed_worker_is_an_error_that_says_what_to_do():
    with pytest.raises(InputError, match=r"killed.*resume"), processes.forked(1, None) as start:
        start(die).result()


def test_packs_drawn_otherwise_and_mixes_share_a_block_and_live_as_they_would_alone(monkeypatch):
    mix = Policy("mix", {"wear": 0.6, "soc": 0.4})
    wanted = [
        Trial({}, single("soc")),
        Trial({"pack.loss_spread": 0.05}, single("wear")),
        Trial({"pack.equal_cells": True}, mix),
    ]
    blocks, task = [], fleets.live_a_slice
    monkeypatch.setattr(
        fleets, "live_a_slice", lambda *given: blocks.append(given[1]) or task(*given)
    )
    with running(1, None, None) as runner:
        size = StudySize(2, days=64, shares_lanes=True)
        trials = Trials(runner, SHORT_TRIPS, [SHORT_TRIPS.law], size)
        trials.run(wanted, 2)
    assert {len(block.members) for block in blocks} == {6}
    for trial in wanted:
        scenario = load_scenario(SHORT_TRIPS, trial.changes)
        (alone,) = (
            life(scenario, policies=trial.policy.shares, packs=2, days=64)
            .summary["policies"]
            .values()
        )
        shared = trials.fleet(trial).capacity_loss.mean(0)
        assert shared == pytest.approx(alone["capacity_loss"], rel=1e-4)


def test_only_the_pack_that_runs_short_takes_every_step(monkeypatch):
    widths, step_day = [], group.step_day
    monkeypatch.setattr(
        group, "step_day", lambda *given: widths.append(given[0].width) or step_day(*given)
    )
    deep = {"life.episodes_per_trip": 13, "life.parked_h": 4, "pack.loss_spread": 0.04}
    study = {"policies": "none", "packs": 6, "days": 150, "workers": 1}
    whole = life(load_scenario("worn", deep), **study)
    assert widths and max(widths) < 6
    monkeypatch.setattr("battery_sim.lives.checkpoints.SLICE_S", 0.0)
    assert life(load_scenario("worn", deep), **study).summary == whole.summary
