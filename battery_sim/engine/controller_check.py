"""Hold a controller's compiled form against the Python function that the user wrote."""

import numpy as np

from battery_sim.demand.episodes import episode_keys
from battery_sim.engine.batch import Batch
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError

PACKS, STEPS = 4, 12
# Of a cell's capacity an hour, in turn.
C_RATES = (0.0, 1.0, -0.5, 0.1)
# How long each pack has run and rested, so that a controller's timers run out in some.
CLOCKS_S = np.array([0.0, 600.0, 86_400.0, 3e8])


def compare_forms(scenario: Scenario, arm: Arm) -> None:
    """On unequal packs under a changing load. Raises InputError where the two forms differ.

    A controller on arrays has one form, and is only run.
    """
    rng, shape = np.random.default_rng(0), (PACKS, scenario.series)
    batch = Batch(scenario, draw_packs(scenario.settings, range(PACKS)), [arm], PACKS)
    soc = np.linspace(0.15, 0.95, PACKS)[:, None] + rng.uniform(-0.04, 0.04, shape)
    batch.start(soc, np.array([25.0]), episode_keys(np.uint64(0), range(PACKS)))
    batch.cells.temperature_c += rng.uniform(-3.0, 3.0, shape)
    batch.set_health(rng.uniform(0.0, 0.1, shape), rng.uniform(1.0, 1.2, shape))
    model, control = batch.model(scenario.settings.demand.step_s, False), batch.control
    batch.set_step(model.step_s)
    batch.pack.time_s = batch.pack.idle_s = CLOCKS_S
    for step in range(STEPS):
        before, answers = control.memory(0), []
        # Python goes first, since its errors name their line.
        for in_python in (True, False):
            requests = control.ask(0, in_python)
            answers.append(np.concatenate([requests.ravel(), control.memory(0).ravel()]))
            control.remember(0, before)
        agree = np.isclose(answers[0], answers[1], rtol=1e-6, atol=1e-9, equal_nan=True)
        if not agree.all():
            slow, fast = (values[~agree][0] for values in answers)
            raise InputError(
                f"{arm.place}: gives {fast:g} when compiled, but {slow:g} as Python. Compiled "
                "whole numbers wrap around at 64 bits, and compiled arithmetic may round "
                "otherwise. Rewrite it, or mark it with @controllers.on_arrays."
            )
        current_a = C_RATES[step % len(C_RATES)] * scenario.cell.capacity_ah
        batch.advance(model, np.full((1, 1, 1), current_a), 0)
