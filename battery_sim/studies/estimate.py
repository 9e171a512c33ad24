"""Each controller's mean costs, estimated offline, and the best mix of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import learner
from battery_sim.demand.episodes import Stream
from battery_sim.episodes.driver import FIGURES
from battery_sim.episodes.source import usual_sizes
from battery_sim.episodes.totals import MAX_EPISODES, Totals, total
from battery_sim.jobs.runner import Runner, running
from battery_sim.policies.policy import policy_document
from battery_sim.readers.formats import TableLike
from battery_sim.result import Result
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import Scheduler, deliver, finish, last_phase
from battery_sim.studies.log_results import estimate_result
from battery_sim.studies.log_study import refuse_beside_log, refuse_without_log, study_log
from battery_sim.summaries.estimate import EstimateArguments, EstimateSummary
from battery_sim.support.files import Folder, check_folder
from battery_sim.support.validation import check_counts


def estimate(
    scenario: ScenarioLike = None,
    *,
    episodes: int | None = None,
    log: TableLike | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Play `episodes` random episodes under each controller, the same ones for all.

    By default there are 20,000 segments or 256 cycles. With phases, they are those of the last.
    With a `log` of episodes, a file or a DataFrame, the means come from that and nothing is played.
    """
    if log is not None:
        refuse_beside_log(episodes=episodes, scheduler=scheduler)
        check_folder(out)
        study = study_log(load_scenario(scenario), log, sheet, decimal, seed, workers)
        return deliver(estimate_result(study, seed), out)
    refuse_without_log(sheet=sheet, decimal=decimal)
    scenario, cautions = last_phase(load_scenario(scenario))
    episodes = usual_sizes(scenario).episodes if episodes is None else episodes
    with running(workers, scheduler, out) as runner:
        totals = arm_totals(runner, scenario, episodes, seed)
        return deliver(describe_estimate(scenario, totals, seed, cautions), out)


def arm_totals(runner: Runner, scenario: Scenario, episodes: int, seed: int) -> Totals:
    check_counts(seed, episodes=(episodes, 2, MAX_EPISODES))
    return total(runner, scenario, scenario.arms, Stream.ESTIMATE, episodes, seed)


def describe_estimate(
    scenario: Scenario, totals: Totals, seed: int, cautions: Sequence[str] = ()
) -> Result:
    names, means, weights = totals.names, totals.means, scenario.weights
    optimal = learner.optimal_policy(means, weights)
    rows, single_ggi = [], {}
    for name, share, mix in zip(names, optimal, np.eye(len(names)), strict=True):
        costs, figures = totals.resampled(mix)
        ggi = np.asarray(learner.ggi(costs, weights))
        low, high = totals.interval(ggi)
        single_ggi[name] = float(ggi[0])
        row = {"controller": name, "ggi": ggi[0], "ggi_low": low, "ggi_high": high}
        rows.append(row | {"optimal_share": share} | dict(zip(FIGURES, figures[0], strict=True)))
    summary: EstimateSummary = {
        "controllers": names,
        "objectives": scenario.objectives,
        "weights": weights.tolist(),
        "means": means.tolist(),
        "stderr": totals.stderr.tolist(),
        "optimal_policy": optimal.tolist(),
        "optimal_ggi": learner.ggi(optimal @ means, weights),
        "single_ggi": single_ggi,
        "clipped_share": totals.clipped_share,
    }
    cell_costs = {
        "controller": np.repeat(names, means.shape[1]),
        "objective": scenario.objectives * len(names),
        "mean": means.ravel(),
        "stderr": totals.stderr.ravel(),
    }
    return finish(
        "estimate",
        scenario,
        EstimateArguments(episodes=totals.episodes, seed=seed),
        summary,
        {"controllers": pd.DataFrame(rows), "costs": pd.DataFrame(cell_costs)},
        {"policy": policy_document(scenario, optimal, "optimal")},
        [*cautions, *scenario.cautions, *totals.cautions()],
    )
