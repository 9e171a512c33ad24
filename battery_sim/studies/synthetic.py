"""The experiment of Busa-Fekete et al. (2017) on random Bernoulli bandits, with no battery."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

import learner
from battery_sim.jobs.runner import Chunk, running
from battery_sim.policies.learners import CONTEXT_SIZE, LearnerLike, new_learner
from battery_sim.result import Result
from battery_sim.scenario.settings import Learning
from battery_sim.studies import regret
from battery_sim.studies.common import Scheduler, as_list, deliver, finish
from battery_sim.studies.rounds import Rounds, play_in_context, takes_context
from battery_sim.summaries.learn import SyntheticArguments, SyntheticSetting, SyntheticSummary
from battery_sim.support.arrays import Array
from battery_sim.support.files import Folder
from battery_sim.support.interrupts import stop_if_interrupted
from battery_sim.support.validation import check_counts

PULLS_AHEAD = 512


def synthetic(
    *,
    arms: int | Sequence[int] | None = None,
    objectives: int | Sequence[int] | None = None,
    learners: LearnerLike | Sequence[LearnerLike] | None = None,
    rounds: int = regret.ROUNDS,
    repeats: int = 100,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Each repeat draws a new instance. By default: 5 and 20 arms, with 5 and 10 objectives.

    The summary lists every setting under "settings", and repeats the first under "learners".
    """
    chosen = regret.learners_of(learners)
    names = chosen.names
    settings = list(itertools.product(as_list(arms) or (5, 20), as_list(objectives) or (5, 10)))
    regret.check_rounds(seed, rounds, repeats)
    for k, d in settings:
        check_counts(seed, arms=(k, 1, 1000), objectives=(d, 1, 1000))
        chosen.try_own(k, learner.make_weights("halving", d))
    jobs = [
        chosen.job(name)
        | {"arms": k, "objectives": d, "rounds": rounds, "seed": seed, "repeat": repeat}
        for k, d in settings
        for name in names
        for repeat in range(repeats)
    ]
    with running(workers, scheduler, out) as runner:
        chunks = list(runner.map("Learning", trial, chosen, jobs))
        in_context = [name for n, name in enumerate(names) if chunks[n * repeats]["in_context"]]
        remaining = iter(chunks)
        curves: list[pd.DataFrame] = []
        described: list[SyntheticSetting] = []
        for k, d in settings:
            finals = {}
            for name in names:
                runs = list(itertools.islice(remaining, repeats))
                real, pseudo, policy = (
                    np.array([run[key] for run in runs])
                    for key in ("regret", "pseudo_regret", "policy")
                )
                curve = regret.regret_curve(regret.checkpoints(rounds), real, pseudo)
                finals[name] = regret.final_regret(curve, policy.mean(0))
                curves.append(curve.assign(learner=name, arms=k, objectives=d))
            described.append({"arms": k, "objectives": d, "learners": finals})
        summary = SyntheticSummary(**described[0], settings=described)
        if in_context:
            summary["with_context"] = in_context
        result = finish(
            "synthetic",
            None,
            SyntheticArguments(learners=names, rounds=rounds, repeats=repeats, seed=seed),
            summary,
            {"regret": pd.concat(curves, ignore_index=True)},
        )
        return deliver(result, out)


def trial(
    learners: regret.Learners,
    name: str,
    code: str,
    arms: int,
    objectives: int,
    rounds: int,
    seed: int,
    repeat: int,
) -> Chunk:
    """Every learner meets the same instance, and the same costs at an arm's n-th pull.

    One that takes a context has costs of its own, and sees random numbers that tell it nothing.
    `code` only tells this job from one whose learner had other code.
    """
    instance, *pulls = np.random.default_rng([seed, arms, objectives, repeat]).spawn(arms + 1)
    means = instance.random((arms, objectives))
    weights = learner.make_weights("halving", objectives)

    def draw(arm: int) -> Array:
        stop_if_interrupted()
        return 1.0 * (pulls[arm].random((PULLS_AHEAD, objectives)) < means[arm])

    def blocks() -> Iterator[Rounds]:
        while True:
            yield Rounds(instance.uniform(-1.0, 1.0, (PULLS_AHEAD, CONTEXT_SIZE)), draw)

    key = int(instance.integers(2**63))
    bandit = new_learner(name, learners.own, arms, weights, key, Learning())
    if takes_context(bandit):
        trace = play_in_context(bandit, blocks(), regret.checkpoints(rounds))
    else:
        trace = learner.play(bandit, draw, regret.checkpoints(rounds))
    real, pseudo = learner.regret([trace.mean_cost, trace.mean_policy @ means], means, weights)
    return {
        "regret": real,
        "pseudo_regret": pseudo.clip(0.0),
        "policy": bandit.policy,
        "in_context": np.array(takes_context(bandit)),
    }
