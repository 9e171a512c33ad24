"""Age fleets of packs side by side, each under a policy and a law, and gather where they end."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from battery_sim.engines.batch_controllers import compiled
from battery_sim.engines.state import LANES
from battery_sim.jobs.runner import UNFINISHED, Chunk, Runner
from battery_sim.long_steps.spans import is_short
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.duties import duty_of
from battery_sim.simulation.life import adaptive
from battery_sim.simulation.life.checkpoints import PackBlock, Progress, live_a_slice
from battery_sim.simulation.life.expected_life import expected_days
from battery_sim.simulation.life.group import LifeSetup, life_precision
from battery_sim.simulation.life.saved_state import FleetState, Sample
from battery_sim.simulation.policies import Policy
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAYS_A_YEAR

MAX_DAYS = 36_525
# Where neither the scenario nor the study sets a limit.
USUAL_MAX_YEARS = 30


class FleetSpec(NamedTuple):
    policy: Policy
    law: NamedLaw
    saved: FleetState | None = None


class StudySize(NamedTuple):
    packs: int
    days: int = MAX_DAYS  # at most this many more
    seed: int = 0
    exact: bool = False


class Fleet(NamedTuple):
    state: FleetState
    last_sample: Sample
    capacity_loss: Array
    capacity_ah: Array
    end: list[str]  # "capacity", "duty", "years" or "running"
    exact: bool


def arms_for(scenario: Scenario, policy: Policy) -> list[Arm]:
    if not policy.shares and policy.name == adaptive.ADAPTIVE:
        return adaptive.arms_of(scenario)
    return [scenario.controller(name) for name in policy.shares or scenario.arms]


def age_fleets(
    runner: Runner, scenario: Scenario, specs: Sequence[FleetSpec], size: StudySize
) -> list[Fleet]:
    duty, max_years = duty_of(scenario), scenario.settings.life.max_years
    usual_years = USUAL_MAX_YEARS if size.days == MAX_DAYS else np.inf
    limit = (max_years or usual_years) * DAYS_A_YEAR
    horizon = max(round(min(limit, 10 * MAX_DAYS)), 1)
    lengths = {
        law: expected_days(scenario, duty, law, min(horizon, MAX_DAYS))
        for law in {spec.law for spec in specs}
    }
    jobs, owners = [], []
    # Learners take longest, so they go first, and no core waits for them at the end.
    for number, spec in sorted(enumerate(specs), key=lambda pair: bool(pair[1].policy.shares)):
        arms = arms_for(scenario, spec.policy)
        exact = size.exact or is_short(scenario.series, min(lengths[spec.law], size.days))
        exact |= any(arm.needs_every_step for arm in arms)
        for arm in arms:
            compiled(arm, life_precision(exact))
        setup = LifeSetup(spec.policy.name, spec.policy.shares, spec.law, exact)
        for indices, first_day, saved in _blocks(spec.saved, size.packs):
            last_day = min(first_day + size.days, horizon)
            block = PackBlock(setup, indices, size.seed, last_day, lengths[spec.law])
            jobs.append({"block": block, "saved": saved.model_dump_json()})
            owners.append((number, block))

    parts: list[list[tuple[PackBlock, Progress]]] = [[] for _ in specs]
    for (number, block), chunk in zip(
        owners, runner.map("Ageing", _task, scenario, jobs), strict=True
    ):
        parts[number].append((block, Progress.model_validate_json(chunk["progress"].tobytes())))
    return [_fleet(own, horizon if max_years else None) for own in parts]


def _blocks(
    saved: FleetState | None, count: int
) -> Iterator[tuple[tuple[int, ...], int, Progress]]:
    """Packs share a block only if they are on the same day."""
    days = [pack.days for pack in saved.packs] if saved else [0] * count
    for day in sorted(set(days)):
        alike = [n for n in range(count) if days[n] == day]
        for first in range(0, len(alike), LANES):
            indices = tuple(alike[first : first + LANES])
            packs = [saved.packs[n] for n in indices] if saved else []
            history = saved.history if saved and indices[0] == 0 else []
            yield indices, day, Progress(packs=packs, history=history)


def _task(scenario: Scenario, block: PackBlock, saved: str, before: Chunk | None = None) -> Chunk:
    text = saved if before is None else before["progress"].tobytes()
    after = live_a_slice(scenario, block, Progress.model_validate_json(text))
    chunk: Chunk = {"progress": np.frombuffer(after.model_dump_json().encode(), np.uint8)}
    if after.endings is None:
        # A pack may outlive the guess, so the share nears 1 without reaching it.
        day = max(pack.days for pack in after.packs)
        likely_end = min(max(1.1 * block.expected_days, 1.1 * day), block.last_day)
        chunk[UNFINISHED] = np.array(day / likely_end)
    return chunk


def _fleet(parts: Sequence[tuple[PackBlock, Progress]], horizon: int | None) -> Fleet:
    by_index = {
        index: pair
        for block, progress in parts
        for index, *pair in zip(block.indices, progress.packs, progress.endings or (), strict=True)
    }
    packs, endings = zip(*(by_index[index] for index in sorted(by_index)), strict=True)
    setup, first = next((block.setup, own) for block, own in parts if block.indices[0] == 0)
    assert first.last_sample
    reasons = [
        "years" if end.reason == "running" and horizon and pack.days >= horizon else end.reason
        for pack, end in zip(packs, endings, strict=True)
    ]
    return Fleet(
        FleetState(shares=setup.shares, packs=list(packs), history=first.history),
        first.last_sample,
        np.array([end.capacity_loss for end in endings]),
        np.array([end.capacity_ah for end in endings]),
        reasons,
        setup.exact,
    )
