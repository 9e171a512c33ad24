"""Run each policy on the same fleet to the end of its life, and compare the energy delivered."""

from collections.abc import Sequence
from dataclasses import replace

from battery_sim.advice import life_tables
from battery_sim.jobs.runner import running
from battery_sim.lives import cautions
from battery_sim.lives.fleets import MAX_DAYS, FleetSpec, StudySize, age_fleets
from battery_sim.lives.observed_pace import at_observed_pace
from battery_sim.lives.pickers import (
    BANDIT,
    adopt_policies,
    learner_names,
    learners_for,
    with_start,
)
from battery_sim.lives.resuming import Resumable, check_state, read_state, saved_scenario
from battery_sim.lives.saved_state import LifeState
from battery_sim.policies.learners import LearnerLike, unused_settings
from battery_sim.policies.policy import Policy, PolicyLike, resolve_policies
from battery_sim.policies.sparing import ADAPTIVE
from battery_sim.result import Result
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.own_learners import is_own_learner
from battery_sim.scenario.scenario import Scenario, left_out
from battery_sim.studies.common import Scheduler, as_list, deliver, finish
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder
from battery_sim.support.validation import check_counts

PACKS, MAX_PACKS = 8, 10_000


def life(
    scenario: ScenarioLike = None,
    *,
    policies: PolicyLike | LearnerLike | Sequence[PolicyLike | LearnerLike] | None = None,
    packs: int | None = None,
    days: int = MAX_DAYS,
    resume: Resumable | None = None,
    exact: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Age `packs` packs (8 by default) under each policy, for at most `days` days.

    A policy is a controller's name or function, a learner's name or class, or a saved mix. By
    default: none, every arm, and the learners adaptive and primal-dual. `resume` continues an
    earlier result or its folder, with that study's policies, packs and seed, and its scenario
    unless one is given. Your own functions and learners are then given again.
    A long life takes long steps, unless `exact`.
    """
    scenario, given = load_scenario(scenario), as_list(policies)
    check_counts(seed, days=(days, 1, MAX_DAYS))
    if resume is None:
        packs = PACKS if packs is None else packs
        check_counts(seed, packs=(packs, 1, MAX_PACKS))
        scenario, named = adopt_policies(scenario, given)
        chosen, notes = _choose(scenario, named)
        chosen, about_start = with_start(scenario, chosen)
        notes = notes + about_start + cautions.of_scenario(scenario)
        law = at_observed_pace(scenario, scenario.law)
        specs = [FleetSpec(scenario, policy, law) for policy in chosen]
    else:
        saved, scenario = read_state(resume, scenario)
        scenario, _ = adopt_policies(scenario, given)
        _check_own_learners(saved, scenario)
        check_state(saved, scenario, "resume" if isinstance(resume, Result) else resume)
        fleet_size = len(next(iter(saved.policies.values())).packs)
        named_again = not all(callable(item) or is_own_learner(item) for item in given)
        if named_again or packs not in (None, fleet_size) or seed not in (0, saved.seed):
            raise InputError("A resumed life keeps its policies, packs and seed. Leave them out.")
        law = replace(scenario.law, scale=saved.ageing_scale)
        specs = [
            FleetSpec(scenario, Policy(name, fleet.shares), law, fleet)
            for name, fleet in saved.policies.items()
        ]
        packs, seed, notes = (
            fleet_size,
            saved.seed,
            scenario.guesses + cautions.of_scenario(scenario),
        )

    with running(workers, scheduler, out) as runner:
        aged = age_fleets(runner, specs, StudySize(packs, days, seed, exact))
        fleets = {spec.policy.name: fleet for spec, fleet in zip(specs, aged, strict=True)}
        summary, frames = life_tables.describe(scenario, law, fleets)
        notes += unused_settings(scenario.settings.learning, scenario.learners)
        notes += cautions.of_fleets(scenario, {law: aged}, days)
        state = LifeState(
            seed=int(seed),
            pack=scenario.settings.pack.model_dump(exclude={"table"}),
            scenario=saved_scenario(scenario),
            ageing_scale=law.scale,
            policies={name: fleet.state for name, fleet in fleets.items()},
        )
        arguments = {"policies": list(fleets), "packs": packs, "days": days, "seed": seed}
        arguments["exact"] = exact
        documents = life_tables.service_policy(scenario, fleets)
        result = finish("life", scenario, arguments, summary, frames, documents, notes)
        # It is large, and needs no converting.
        result.documents["life-state"] = state.model_dump(mode="json")
        return deliver(result, out)


def _check_own_learners(saved: LifeState, scenario: Scenario) -> None:
    """A saved life holds what a user's learner was told, but not its code."""
    lived = {name for name, fleet in saved.policies.items() if not fleet.shares}
    if missing := lived - {*learner_names(), *scenario.learners}:
        name = min(missing)
        raise InputError(
            f"The saved life needs your learner {name}. Pass it again under policies, or as "
            f"--policy FILE.py:{name}."
        )
    if new := scenario.learners.keys() - lived:
        raise InputError(
            f"The saved life has no learner {min(new)}, and keeps its policies. Leave it out."
        )


def _choose(scenario: Scenario, given: list[object]) -> tuple[list[Policy], list[str]]:
    if not given:
        names = ["none", *scenario.arms, BANDIT, *learners_for(scenario)]
        return resolve_policies(scenario, names, learner_names()), scenario.cautions
    balancer = scenario.settings.balancer
    unfit = [
        n for n, arm in scenario.controllers.items() if n in given and not arm.runs_on(balancer)
    ]
    if ADAPTIVE in given and ADAPTIVE not in scenario.controllers and not learners_for(scenario):
        unfit.append(ADAPTIVE)
    # With nothing else to run, the controller's own error says what is wrong.
    kept = [item for item in given if item not in unfit] or given
    chosen = resolve_policies(scenario, kept, [*learner_names(), *scenario.learners])
    notes = [message for policy in chosen for message in policy.cautions] + left_out(unfit)
    picks_arms = scenario.settings.learning.arms and not all(policy.shares for policy in chosen)
    return chosen, notes + (scenario.cautions if picks_arms else scenario.guesses)
