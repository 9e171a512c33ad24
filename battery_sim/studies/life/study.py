"""Run each policy on the same fleet to the end of its life, and compare the energy delivered."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import learner
from battery_sim.engines.batch import compiled
from battery_sim.engines.layout import LANES
from battery_sim.errors import InputError
from battery_sim.files import Folder, read_document
from battery_sim.jobs.runner import running
from battery_sim.result import Result
from battery_sim.scenario.scenario import Scenario, ScenarioLike, left_out, load_scenario
from battery_sim.studies.common import as_list, deliver, finish
from battery_sim.studies.life import tables
from battery_sim.studies.life.days import live, schedule_s
from battery_sim.studies.life.state import CARRIED, FleetState, LifeState
from battery_sim.studies.policies import Policy, PolicyLike, resolve_policies
from battery_sim.studies.regret import DEFAULT_LEARNERS
from battery_sim.validation import check_counts, validate

PACKS, MAX_PACKS = 8, 10_000
MAX_DAYS = 36_525


def life(
    scenario: ScenarioLike = None,
    *,
    policies: PolicyLike | Sequence[PolicyLike] | None = None,
    packs: int | None = None,
    days: int = MAX_DAYS,
    resume: str | Path | Result | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    out: Folder = None,
) -> Result:
    """Age `packs` packs (8 by default) under each policy, for at most `days` days.

    A policy is a controller's name, a learner's name or a saved mix. By default: none, every
    controller and the default learner. `resume` continues an earlier result or its folder, with
    that study's policies, packs and seed.
    """
    scenario = load_scenario(scenario)
    schedule_s(scenario)
    check_counts(seed, days=(days, 1, MAX_DAYS))
    saved = None
    cautions: list[str] = []
    if resume is None:
        packs = PACKS if packs is None else packs
        check_counts(seed, packs=(packs, 1, MAX_PACKS))
        chosen, cautions = _choose(scenario, as_list(policies))
    else:
        saved = _read_state(resume, scenario)
        fleet_size = len(next(iter(saved.policies.values())).packs)
        if policies or packs not in (None, fleet_size) or seed not in (0, saved.seed):
            raise InputError("A resumed life keeps its policies, packs and seed. Leave them out.")
        chosen = [Policy(name, fleet.shares) for name, fleet in saved.policies.items()]
        packs, seed = fleet_size, saved.seed
    for policy in chosen:
        for name in policy.shares or scenario.arms:
            compiled(scenario.controller(name))

    # Mixes and learners take longest, so they start first.
    jobs: list[dict[str, Any]] = [
        {"policy": policy.name, "shares": policy.shares, "seed": seed, "days": days}
        | {"first": first, "count": min(LANES, packs - first)}
        | {"saved": saved and _part(saved.policies[policy.name], first)}
        for policy in sorted(chosen, key=lambda policy: len(policy.shares) == 1)
        for first in range(0, packs, LANES)
    ]
    with running(workers, scheduler, out) as runner:
        groups: dict[str, list[Any]] = {policy.name: [] for policy in chosen}
        for chunk, job in zip(runner.map("Ageing", live, scenario, jobs), jobs, strict=True):
            groups[job["policy"]].append(chunk)
        fleets = {policy.name: _fleet(policy, groups[policy.name]) for policy in chosen}
        summary, frames = tables.describe(fleets)
        if days == MAX_DAYS and (frames["packs"]["end"] == "running").any():
            cautions.append("Some packs outlived the limit of 100 years: their energy is too low.")
        if (frames["packs"]["days"] == 0).any():
            cautions.append("Some packs start at or below life.end_capacity, and deliver nothing.")
        if ((frames["packs"]["end"] == "duty") & (frames["packs"]["days"] < 60)).any():
            cautions.append("Some packs could never serve their duty. Shorten the day in [life].")
        state = {
            "seed": seed,
            "pack": scenario.settings.pack.model_dump(exclude={"table"}),
            "policies": {name: fleet.state for name, fleet in fleets.items()},
        }
        arguments = {"policies": list(fleets), "packs": packs, "days": days, "seed": seed}
        result = finish(
            "life", scenario, arguments, summary, frames, {"life-state": state}, cautions
        )
        return deliver(result, out)


def _choose(scenario: Scenario, given: list[PolicyLike]) -> tuple[list[Policy], list[str]]:
    if not given:
        names = ["none", *scenario.arms, DEFAULT_LEARNERS[0]]
        return resolve_policies(scenario, names, learner.LEARNERS), scenario.cautions
    balancer = scenario.settings.balancer
    unfit = [
        n for n, arm in scenario.controllers.items() if n in given and not arm.runs_on(balancer)
    ]
    # With nothing else to run, the controller's own error says what is wrong.
    kept = [item for item in given if item not in unfit] or given
    chosen = resolve_policies(scenario, kept, learner.LEARNERS)
    cautions = [message for policy in chosen for message in policy.cautions]
    if any(not policy.shares for policy in chosen):
        return chosen, cautions + scenario.cautions
    return chosen, cautions + left_out(unfit)


def _fleet(policy: Policy, chunks: list[Any]) -> tables.Fleet:
    states = [json.loads(chunk["state"].item()) for chunk in chunks]
    packs = [pack for state in states for pack in state["packs"]]
    return tables.Fleet(
        {"shares": policy.shares, "packs": packs, "history": states[0]["history"]},
        json.loads(chunks[0]["last_sample"].item()),
        *(
            np.concatenate([c[key] for c in chunks])
            for key in ("capacity_loss", "capacity_ah", "end")
        ),
    )


def _part(fleet: FleetState, first: int) -> dict[str, Any]:
    part: dict[str, Any] = {
        "packs": fleet.packs[first : first + LANES],
        "history": [] if first else fleet.history,
    }
    return {key: [item.model_dump() for item in items] for key, items in part.items()}


def _read_state(resume: str | Path | Result, scenario: Scenario) -> LifeState:
    where: str | Path = "resume"
    if isinstance(resume, Result):
        if resume.kind != "life":
            raise InputError(f"resume: a result of {resume.kind} holds no packs. Give one of life.")
        body = resume.documents["life-state"]
    else:
        where = Path(resume) / "life-state.json" if Path(resume).is_dir() else Path(resume)
        body = read_document(where, "life-state")
    state = validate(LifeState, body, where)
    now = scenario.settings.pack.model_dump()
    if changed := [key for key, value in state.pack.items() if now.get(key) != value]:
        raise InputError(
            f"{where}: these packs were made with another pack.{changed[0]}. "
            "Resume them with the scenario that started them."
        )
    if len({len(fleet.packs) for fleet in state.policies.values()}) > 1:
        raise InputError(f"{where}: is damaged: the policies' fleets differ in size.")
    for name, fleet in state.policies.items():
        for pack in fleet.packs:
            if list(pack.picks) != list(fleet.shares or scenario.arms):
                raise InputError(f"{where}: {name} chose from other controllers. Restore them.")
            try:
                if {len(getattr(pack, key)) for key in (*CARRIED, "calendar_damage")} != {
                    scenario.series
                }:
                    raise ValueError("a list lacks a value for each cell")
                if not fleet.shares:
                    bandit = learner.restore_learner(pack.learner or {})
                    bandit.observe(len(pack.picks) - 1, np.zeros(2 * scenario.series))
                    if len(bandit.policy) != len(pack.picks):
                        raise ValueError("its learner has other arms")
            except ValueError as error:
                raise InputError(f"{where}: the state of {name} is damaged: {error}.") from None
    return state
