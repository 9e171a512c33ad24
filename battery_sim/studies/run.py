"""The whole job in one go: estimate, learn, evaluate, and age the pack for a verdict."""

import re
from collections.abc import Sequence

from battery_sim.advice.verdict import Judgement, judge
from battery_sim.jobs.runner import running
from battery_sim.result import Result
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.simulation.life.fleets import StudySize
from battery_sim.simulation.policies import resolve_policies
from battery_sim.simulation.single_run import follow
from battery_sim.studies.common import Scheduler, deliver, finish, phases_of
from battery_sim.studies.estimate import EPISODES, describe_estimate
from battery_sim.studies.evaluate import compare
from battery_sim.studies.learn import REPEATS, train
from battery_sim.studies.life import MAX_PACKS, PACKS
from battery_sim.studies.regret import ROUNDS
from battery_sim.support.files import Folder
from battery_sim.support.validation import check_counts

# Short strings differ more from pack to pack, and cost little, so twice as many are aged.
FEW_CELLS = 8


def run(
    scenario: ScenarioLike = None,
    *,
    learners: str | Sequence[str] | None = None,
    episodes: int = EPISODES,
    rounds: int = ROUNDS,
    repeats: int = REPEATS,
    life: bool = True,
    packs: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Learn a mix, and judge it on unseen episodes: those of the last phase, if there are phases.

    The summary and the tables are those of `estimate`, `learn` and `evaluate` together. Unless
    `life` is False, it also ages `packs` packs under the main policies, and adds "life" and
    "verdict" to the summary.
    """
    scenario = load_scenario(scenario)
    if packs is None:
        packs = 2 * PACKS if scenario.series <= FEW_CELLS else PACKS
    check_counts(seed, packs=(packs, 1, MAX_PACKS))
    final = phases_of(scenario)[-1]
    with running(workers, scheduler, out) as runner:
        learnt, known = train(runner, scenario, learners, rounds, repeats, episodes, seed)
        policy = resolve_policies(final, [learnt])[0]._replace(name="learned")
        judged = compare(runner, final, [policy], known, episodes, seed)
        leader = max(policy.shares, key=lambda name: policy.shares[name])
        _, trace = follow(final, final.profiles[0][0], leader, "rint", seed, max_rows=20_000)
        parts = describe_estimate(final, known, seed), learnt, judged
        lived = Judgement({}, {}, [])
        if life:
            lived = judge(runner, final, policy, StudySize(packs, seed=seed))
        source = final.settings.demand.sources[0].file
        # The parts warn of the same things, with slightly different figures.
        cautions = {
            re.sub(r"[\d.]+%", "", message): message
            for part in parts
            for message in part.summary["warnings"]
        }
        result = finish(
            "run",
            scenario,
            learnt.provenance["arguments"] | {"life": life, "packs": packs},
            {key: value for part in parts for key, value in part.summary.items()}
            | {"controller": leader, "demand": source}
            | lived.summary,
            {key: table for part in parts for key, table in part.tables.items()}
            | {"trace": trace}
            | lived.tables,
            learnt.documents,
            [*cautions.values(), *lived.cautions],
        )
        return deliver(result, out)
