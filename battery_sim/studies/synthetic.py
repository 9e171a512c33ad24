"""The experiment of Busa-Fekete et al. (2017) on random Bernoulli bandits, with no battery."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

import learner
from battery_sim.jobs.runner import Chunk, running
from battery_sim.result import Result
from battery_sim.studies import regret
from battery_sim.studies.common import Scheduler, as_list, deliver, finish
from battery_sim.summaries.learn import SyntheticArguments, SyntheticSetting, SyntheticSummary
from battery_sim.support.arrays import Flags
from battery_sim.support.files import Folder
from battery_sim.support.interrupts import stop_if_interrupted
from battery_sim.support.validation import check_counts

PULLS_AHEAD = 512


def synthetic(
    *,
    arms: int | Sequence[int] | None = None,
    objectives: int | Sequence[int] | None = None,
    learners: str | Sequence[str] | None = None,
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
    names = regret.learner_names(learners)
    settings = list(itertools.product(as_list(arms) or (5, 20), as_list(objectives) or (5, 10)))
    regret.check_rounds(seed, rounds, repeats)
    for k, d in settings:
        check_counts(seed, arms=(k, 1, 1000), objectives=(d, 1, 1000))
    jobs = [
        {"name": name, "arms": k, "objectives": d, "rounds": rounds, "seed": seed, "repeat": repeat}
        for k, d in settings
        for name in names
        for repeat in range(repeats)
    ]
    with running(workers, scheduler, out) as runner:
        chunks = iter(list(runner.map("Learning", trial, None, jobs)))
        curves: list[pd.DataFrame] = []
        described: list[SyntheticSetting] = []
        for k, d in settings:
            finals = {}
            for name in names:
                runs = list(itertools.islice(chunks, repeats))
                real, pseudo, policy = (np.array([run[key] for run in runs]) for key in runs[0])
                curve = regret.regret_curve(regret.checkpoints(rounds), real, pseudo)
                finals[name] = regret.final_regret(curve, policy.mean(0))
                curves.append(curve.assign(learner=name, arms=k, objectives=d))
            described.append({"arms": k, "objectives": d, "learners": finals})
        result = finish(
            "synthetic",
            None,
            SyntheticArguments(learners=names, rounds=rounds, repeats=repeats, seed=seed),
            SyntheticSummary(**described[0], settings=described),
            {"regret": pd.concat(curves, ignore_index=True)},
        )
        return deliver(result, out)


def trial(
    _: None, name: str, arms: int, objectives: int, rounds: int, seed: int, repeat: int
) -> Chunk:
    """Every learner meets the same instance, and the same costs at an arm's n-th pull."""
    instance, *pulls = np.random.default_rng([seed, arms, objectives, repeat]).spawn(arms + 1)
    means = instance.random((arms, objectives))
    weights = learner.make_weights("halving", objectives)

    def draw(arm: int) -> Flags:
        stop_if_interrupted()
        return pulls[arm].random((PULLS_AHEAD, objectives)) < means[arm]

    bandit = learner.make_learner(name, arms, weights, int(instance.integers(2**63)))
    trace = learner.play(bandit, draw, regret.checkpoints(rounds))
    real, pseudo = learner.regret([trace.mean_cost, trace.mean_policy @ means], means, weights)
    return {"regret": real, "pseudo_regret": pseudo.clip(0.0), "policy": bandit.policy}
