"""Compare policies on episodes that none of them has seen."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

import learner
from battery_sim.demand.episodes import Stream
from battery_sim.engine.engine_names import engine_named
from battery_sim.episodes.driver import FIGURES
from battery_sim.episodes.log_writing import check_log_path, write_episode_log
from battery_sim.episodes.source import usual_sizes
from battery_sim.episodes.totals import MAX_EPISODES, Totals, total
from battery_sim.jobs.runner import Runner, running
from battery_sim.policies.policy import Policy, PolicyLike, resolve_policies
from battery_sim.readers.formats import TableLike
from battery_sim.result import Result, summary_of
from battery_sim.scenario.controller_functions import adopt
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import Scheduler, as_list, deliver, finish, last_phase
from battery_sim.studies.estimate import arm_totals
from battery_sim.studies.log_results import evaluate_result
from battery_sim.studies.log_study import refuse_beside_log, refuse_without_log, study_log
from battery_sim.summaries.evaluate import Change, EvaluateArguments, EvaluateSummary, PolicyScore
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.validation import check_counts

PYBAMM_EPISODES = 4


def evaluate(
    scenario: ScenarioLike = None,
    *,
    policies: PolicyLike | Sequence[PolicyLike] | None = None,
    episodes: int | None = None,
    engine: str = "rint",
    log: TableLike | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    write_log: str | Path | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Compare policies with each controller, the uniform mix, the optimal mix and no balancing.

    A policy is a controller's name, a policy file, a dict of shares, or a result that holds one.
    `episodes` defaults to 20,000 segments or 256 cycles, or to 4 segments on the much slower engine
    "pybamm". With phases, they are those of the last.

    With a `log` of episodes, a file or a DataFrame, the scores come from that and nothing is
    played. `write_log` saves such a log, of episodes under the given policy or the uniform mix.
    """
    scenario, named = adopt(load_scenario(scenario), as_list(policies))
    if log is not None:
        other_engine = None if engine == "rint" else engine
        refuse_beside_log(
            episodes=episodes, engine=other_engine, write_log=write_log, scheduler=scheduler
        )
        check_folder(out)
        study = study_log(scenario, log, sheet, decimal, seed, workers)
        return deliver(evaluate_result(study, named, scenario.controllers, seed), out)
    refuse_without_log(sheet=sheet, decimal=decimal)
    engine_named(engine)
    notes = []
    if engine != "rint" and scenario.settings.demand.in_cycles:
        scenario = load_scenario(scenario, {"demand.episode": "segment"})
        notes = [f"A cycle would take hours on the engine {engine}, so these are segments."]
    scenario, cautions = last_phase(scenario)
    cautions, usual = cautions + notes, usual_sizes(scenario).episodes
    if episodes is None:
        episodes = usual if engine == "rint" else PYBAMM_EPISODES
    check_counts(seed, episodes=(episodes, 2, MAX_EPISODES))
    given = resolve_policies(scenario, named, ("optimal", "uniform"))
    if write_log is not None and len(given) > 1:
        raise InputError(
            "A log is written under one policy. Give one, or none for the uniform mix."
        )
    path = None if write_log is None else check_log_path(write_log, scenario, episodes)
    with running(workers, scheduler, out) as runner:
        estimated = arm_totals(runner, scenario, episodes if engine == "rint" else usual, seed)
        result = compare(runner, scenario, given, estimated, episodes, seed, engine, cautions)
        if path:
            scores = summary_of(result, EvaluateSummary)["policies"]
            mix = scores[given[0].name if given else "uniform"]["shares"]
            write_episode_log(runner, scenario, mix, path, episodes, seed, engine)
        return deliver(result, out)


def compare(
    runner: Runner,
    scenario: Scenario,
    given: list[Policy],
    estimated: Totals,
    episodes: int,
    seed: int,
    engine: str = "rint",
    cautions: Sequence[str] = (),
) -> Result:
    """Score the policies on fresh episodes.

    The optimal mix and the rivals are chosen on `estimated`, so that the test is not biased.
    """
    arms, weights = scenario.arms, scenario.weights
    optimal = learner.optimal_policy(estimated.means, weights)
    shares = {policy.name: policy.shares for policy in given if policy.shares}
    shares |= {"optimal": dict(zip(arms, optimal, strict=True))}
    shares |= {"uniform": dict.fromkeys(arms, 1.0 / len(arms))}
    shares |= {name: {name: 1.0} for name in (*arms, "none")}
    names = list(dict.fromkeys(name for mix in shares.values() for name in mix))
    mixes = {key: np.array([mix.get(name, 0.0) for name in names]) for key, mix in shares.items()}

    totals = total(runner, scenario, names, Stream.EVALUATE, episodes, seed, engine)
    draws = _measures(totals, mixes, weights)
    table = pd.DataFrame([{"policy": key} | _with_intervals(totals, draws[key]) for key in mixes])
    ranked = [arms[k] for k in np.argsort(learner.ggi(estimated.means, weights), kind="stable")]
    bleeding = [name for name in ranked if scenario.controllers[name].uses == ("bleed",)]
    rivals = {"none": "none"} | ({"bleed": bleeding[0]} if bleeding else {}) | {"single": ranked[0]}
    judged = list(dict.fromkeys([*(policy.name for policy in given), "optimal"]))
    changes = [
        {"policy": key, "against": role, "rival": rival}
        | _with_intervals(totals, {m: draws[key][m] - draws[rival][m] for m in draws[key]})
        for key in judged
        for role, rival in rivals.items()
    ]
    scores = {
        key: {"ggi_interval": totals.interval(draws[key]["ggi"]), "shares": shares[key]}
        | {measure: values[0] for measure, values in draws[key].items()}
        for key in mixes
    }
    # The measures' keys come from FIGURES, which a type checker cannot follow.
    summary: EvaluateSummary = {
        "engine": engine,
        "subject": judged[0],
        "best_single": ranked[0],
        "policies": cast(dict[str, PolicyScore], scores),
        "changes": cast(list[Change], changes),
        "clipped_share": totals.clipped_share,
    }
    if engine != "rint":
        rint = _measures(
            total(runner, scenario, names, Stream.EVALUATE, episodes, seed), mixes, weights
        )
        table["rint_ggi"] = [rint[key]["ggi"][0] for key in mixes]
        singles = table[table["policy"].isin(names)]
        summary["engine_gap"] = {
            "ggi": {key: draws[key]["ggi"][0] - rint[key]["ggi"][0] for key in mixes},
            "ranking": list(singles.sort_values("ggi")["policy"]),
            "rint_ranking": list(singles.sort_values("rint_ggi")["policy"]),
        }
    cell_costs = {
        "policy": np.repeat(list(mixes), len(weights)),
        "objective": scenario.objectives * len(mixes),
        "mean": np.concatenate([mix @ totals.means for mix in mixes.values()]),
    }
    return finish(
        "evaluate",
        scenario,
        EvaluateArguments(policies=judged[:-1], episodes=episodes, engine=engine, seed=seed),
        summary,
        {"policies": table, "changes": pd.DataFrame(changes), "costs": pd.DataFrame(cell_costs)},
        cautions=[
            *cautions,
            *scenario.cautions,
            *(c for p in given for c in p.cautions),
            *totals.cautions(),
        ],
    )


def _measures(
    totals: Totals, mixes: dict[str, Array], weights: Array
) -> dict[str, dict[str, Array]]:
    """Bootstrap draws of each mix's GGI and physical figures."""
    measures = {}
    for key, mix in mixes.items():
        costs, figures = totals.resampled(mix)
        measures[key] = {"ggi": learner.ggi(costs, weights)}
        measures[key] |= dict(zip(FIGURES, figures.T, strict=True))
    return measures


def _with_intervals(totals: Totals, draws: dict[str, Array]) -> dict[str, float]:
    row: dict[str, float] = {}
    for measure, values in draws.items():
        low, high = totals.interval(values)
        row |= {measure: float(values[0]), f"{measure}_low": low, f"{measure}_high": high}
    return row
