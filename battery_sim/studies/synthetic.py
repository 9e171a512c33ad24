"""The experiment of Busa-Fekete et al. (2017) on random Bernoulli bandits, with no battery."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from battery_sim.result import Result
from battery_sim.studies import regret
from battery_sim.studies.common import Folder, as_list, check_counts, deliver, finish
from battery_sim.studies.runner import Chunk, Runner, running
from learner.synthetic import bernoulli_trial


def synthetic(
    *,
    arms: int | Sequence[int] | None = None,
    objectives: int | Sequence[int] | None = None,
    learners: str | Sequence[str] | None = None,
    rounds: int = regret.ROUNDS,
    repeats: int = 100,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    out: Folder = None,
) -> Result:
    """Each repeat draws a new instance. By default: 5 and 20 arms, with 5 and 10 objectives.

    The summary lists every setting under "settings", and repeats the first under "learners".
    """
    names = regret.learner_names(learners)
    settings = list(itertools.product(as_list(arms) or (5, 20), as_list(objectives) or (5, 10)))
    check_counts(
        seed, rounds=(rounds, 1, regret.MAX_ROUNDS), repeats=(repeats, 1, regret.MAX_REPEATS)
    )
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
        curves, described = [], []
        for k, d in settings:
            finals = {}
            for name in names:
                runs = list(itertools.islice(chunks, repeats))
                *regrets, policy = (np.array([run[key] for run in runs]) for key in runs[0])
                curve = regret.regret_curve(regret.checkpoints(rounds), *regrets)
                finals[name] = regret.final_regret(curve) | {"policy": policy.mean(0)}
                curves.append(curve.assign(learner=name, arms=k, objectives=d))
            described.append({"arms": k, "objectives": d, "learners": finals})
        result = finish(
            "synthetic",
            None,
            {"learners": names, "rounds": rounds, "repeats": repeats, "seed": seed},
            described[0] | {"settings": described},
            {"regret": pd.concat(curves, ignore_index=True)},
        )
        return deliver(result, out)


def trial(
    _: None, name: str, arms: int, objectives: int, rounds: int, seed: int, repeat: int
) -> Chunk:
    answer = bernoulli_trial(name, arms, objectives, regret.checkpoints(rounds), seed, repeat)
    return dict(zip(("regret", "pseudo_regret", "policy"), answer, strict=True))
