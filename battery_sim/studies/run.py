"""The whole job in one go: estimate, learn, evaluate, and age the pack for a verdict."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from battery_sim.advice import advised_scenario
from battery_sim.advice.trials import MANY_CELLS
from battery_sim.advice.verdict import Judgement, judge
from battery_sim.episodes.segments import SINGLE_PRECISION_STEPS, episode_precision
from battery_sim.episodes.single_run import follow
from battery_sim.episodes.source import CHUNK_SEGMENTS, usual_sizes
from battery_sim.episodes.totals import ranking_is_settled
from battery_sim.jobs.progress import part
from battery_sim.jobs.runner import Runner, running
from battery_sim.lives.compiling_ahead import compiling_ahead
from battery_sim.lives.fleets import StudySize
from battery_sim.lives.pickers import BANDIT, levels
from battery_sim.policies.learners import LearnerLike
from battery_sim.policies.policy import resolve_policies
from battery_sim.policies.start import read_start, start_of
from battery_sim.result import ADVISED, Result, summary_of
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import Scheduler, deliver, finish, phases_of
from battery_sim.studies.estimate import arm_totals, describe_estimate
from battery_sim.studies.evaluate import compare
from battery_sim.studies.learn import LEAST_CYCLES, REPEATS, train
from battery_sim.studies.life import MAX_PACKS, PACKS
from battery_sim.summaries.verdict import Judged
from battery_sim.support.files import Folder, write_atomically
from battery_sim.support.validation import check_counts

# Short strings differ more from pack to pack, and cost little, so they get more packs.
FEW_CELLS = 8
# Beside a verdict, the learners' study is kept to about this many rounds times cells.
CELL_ROUNDS, LEAST_ROUNDS, FEW_REPEATS = 40_000, 1000, 4
TRACE_ROWS = 20_000


def run(
    scenario: ScenarioLike = None,
    *,
    learners: LearnerLike | Sequence[LearnerLike] | None = None,
    episodes: int | None = None,
    rounds: int | None = None,
    repeats: int | None = None,
    life: bool = True,
    packs: int | None = None,
    exact: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Learn a mix, and judge it on unseen episodes: those of the last phase, if there are phases.

    The summary and the tables are those of `estimate`, `learn` and `evaluate` together. Unless
    `life` is False, it also ages packs for a verdict, in long steps unless `exact`, and adds "life"
    and "verdict" to the summary. Sizes that are left out are then only as large as they need to be.
    """
    scenario = load_scenario(scenario)
    first_packs = 5 if scenario.series <= FEW_CELLS else 4 if scenario.series < MANY_CELLS else 3
    if packs is None:
        packs = 2 * PACKS if scenario.series <= FEW_CELLS else PACKS
    else:
        first_packs = packs
    check_counts(seed, packs=(packs, 1, MAX_PACKS))
    usual, in_cycles = usual_sizes(scenario), scenario.settings.demand.in_cycles
    if rounds is None:
        few_rounds = min(max(CELL_ROUNDS // scenario.series, LEAST_ROUNDS), usual.rounds)
        rounds = few_rounds if life and not in_cycles else usual.rounds
    if repeats is None:
        repeats = FEW_REPEATS if life else REPEATS
    final, episodes_share = phases_of(scenario)[-1], 0.15 if life else 1.0
    start, about_start = read_start(scenario) if life else (None, [])
    with running(workers, scheduler, out) as runner:
        with part("Starting"):
            strides = life and not exact
            with compiling_ahead(runner, scenario) if strides else nullcontext():
                with part("Playing episodes", 0.25 * episodes_share):
                    if episodes is None:
                        episodes = _enough_episodes(runner, final, seed) if life else usual.episodes
                    arm_totals(runner, final, episodes, seed)
                with part("Learning", 0.5 * episodes_share):
                    sizes = rounds, repeats, episodes, seed
                    learnt, known = train(runner, scenario, learners, *sizes)
                policy = resolve_policies(final, [learnt])[0]._replace(name="learned")
                policy = policy._replace(start=start or (start_of(learnt) if in_cycles else None))
                with part("Evaluating", 0.25 * episodes_share):
                    judged = compare(runner, final, [policy], known, episodes, seed)
            lived = Judgement({}, {}, [], {})
            if life:
                with part("Ageing", 1.0 - episodes_share):
                    size = StudySize(packs, seed=seed, exact=exact)
                    lived = judge(runner, scenario, policy, size, first_packs)
        leader = max(policy.shares, key=lambda name: policy.shares[name])
        parts = describe_estimate(final, known, seed), learnt, judged
        source = final.settings.demand.sources[0].file
        # The parts warn of the same things, with slightly different figures.
        cautions = {
            re.sub(r"[\d.]+%", "", message): message
            for study in parts
            for message in study.summary["warnings"]
        }
        result = finish(
            "run",
            scenario,
            learnt.provenance["arguments"] | {"life": life, "packs": packs, "exact": exact},
            {key: value for study in parts for key, value in study.summary.items()}
            | {"controller": leader, "demand": source}
            | dict(lived.summary),
            {key: table for study in parts for key, table in study.tables.items()}
            | {"trace": _trace(final, leader, seed)}
            | lived.tables,
            learnt.documents | lived.documents,
            [*cautions.values(), *about_start, *lived.cautions],
        )
        return _deliver_with_advice(result, scenario, out)


def _enough_episodes(runner: Runner, scenario: Scenario, seed: int) -> int:
    """Doubled until the ranking is settled. Those played already are not played again."""
    most = usual_sizes(scenario).episodes
    if scenario.settings.demand.in_cycles:
        # The packs decide the error, and more cycles of each would hardly narrow it.
        return most if scenario.series <= FEW_CELLS else LEAST_CYCLES
    episodes = CHUNK_SEGMENTS // 2
    while episodes < most:
        if ranking_is_settled(arm_totals(runner, scenario, episodes, seed), scenario.weights):
            break
        episodes = min(2 * episodes, most)
    return episodes


def _trace(scenario: Scenario, controller: str, seed: int) -> pd.DataFrame:
    """In the episodes' precision if the demand is as short, so that no more is compiled for it."""
    profile = scenario.profiles[0][0]
    short = profile.duration_s <= SINGLE_PRECISION_STEPS * scenario.settings.demand.step_s
    precision = episode_precision(scenario, "rint") if short else np.float64
    return follow(scenario, profile, controller, "rint", seed, TRACE_ROWS, precision)


def _starts_from_this_run(scenario: Scenario) -> bool:
    settings = scenario.settings
    return (
        settings.demand.in_cycles and levels(scenario, BANDIT) and not settings.learning.start_from
    )


def _deliver_with_advice(result: Result, scenario: Scenario, out: Folder) -> Result:
    verdict = summary_of(result, Judged).get("verdict")
    deliver(result, out)
    if out is not None and verdict and verdict["contender"] is not None:
        pair = verdict["contender"], verdict["baseline"]
        names = pair if verdict["policy"] else pair[::-1]
        policies = ["policy.json" if name == "learned" else name for name in names]
        advised = load_scenario(scenario, verdict["advised"])
        if _starts_from_this_run(scenario):
            advised = load_scenario(advised, {"learning.start_from": str(Path(out).absolute())})
        text = advised_scenario.advised_text(advised, policies, bool(verdict["advised"]), Path(out))
        write_atomically(Path(out) / ADVISED, text)
    return result
