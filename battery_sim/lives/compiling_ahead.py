"""On a first run, a second core compiles what the learners and the lives will need."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

import learner
from battery_sim.engine.batch import Batch
from battery_sim.engine.long_steps.day_plans import STRIDE_PRECISION
from battery_sim.engine.long_steps.stride_kernel import stride
from battery_sim.jobs.processes import forked
from battery_sim.jobs.runner import Runner
from battery_sim.lives.duties import calendar_of
from battery_sim.lives.stride_days import stride_days
from battery_sim.policies.picker import Picker
from battery_sim.scenario.days import idle_step_s
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.compiling import waits_for_the_cache


@contextmanager
def compiling_ahead(runner: Runner, scenario: Scenario) -> Iterator[None]:
    """The other core works while the caller does, and leaves its code in the cache."""
    if not (runner.forks and waits_for_the_cache(stride)):
        yield
        return
    # Two processes that cached different forms of one function at once could mix them up.
    scenario.random_demand(np.zeros((1, 1), np.uint64), np.float32)
    scenario.random_demand(np.zeros((1, 1), np.uint64), np.float64)
    with forked(1, scenario) as start:
        # Whatever goes wrong in it, the study itself meets later, and reports in its place.
        start(_compile)
        yield


def _compile(scenario: Scenario) -> None:
    bandit = learner.make_learner(learner.LEARNERS[0], 1, [1.0])
    learner.play(bandit, lambda _: [[0.0]], [1])
    bandit.observe(bandit.choose(), [0.0])
    arms = [scenario.controllers[name] for name in ("top-bleed", "spare")]
    packs, calendar = draw_packs(scenario.settings), calendar_of(scenario, 0, (0,), "")
    batch = Batch(scenario, packs, arms, 1, STRIDE_PRECISION, long_steps=True)
    batch.start(packs.soc, np.zeros(1), calendar.streams)
    model = batch.model(idle_step_s(scenario), False)
    stride_days(batch, model, calendar, range(1), np.zeros(1, np.int64), Picker(arms))
