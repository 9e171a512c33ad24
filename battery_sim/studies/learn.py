"""Let learners pick a controller for each fresh episode, and measure their regret."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import learner
from battery_sim.arrays import Array
from battery_sim.demand.episodes import Stream, episode_keys, stream_key
from battery_sim.errors import InputError
from battery_sim.files import Folder
from battery_sim.jobs.runner import Chunk, Runner, running
from battery_sim.result import Result
from battery_sim.scenario.scenario import Scenario, ScenarioLike, load_scenario
from battery_sim.simulation.episodes import Player, Totals, batch_width
from battery_sim.studies import regret
from battery_sim.studies.common import deliver, finish
from battery_sim.studies.estimate import EPISODES, arm_totals
from battery_sim.studies.policies import policy_document
from battery_sim.validation import check_counts

REPEATS = 10
EPISODES_AHEAD = 128


def learn(
    scenario: ScenarioLike = None,
    *,
    learners: str | Sequence[str] | None = None,
    rounds: int = regret.ROUNDS,
    repeats: int = REPEATS,
    episodes: int = EPISODES,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    out: Folder = None,
) -> Result:
    """Run each learner `repeats` times. The first learner's mean mix becomes the policy.

    `episodes` for each controller give the means that regret is measured against. Learners never
    see those. With phases, regret starts afresh in each, against that phase's own optimum.
    """
    scenario = load_scenario(scenario)
    with running(workers, scheduler, out) as runner:
        result, _ = train(runner, scenario, learners, rounds, repeats, episodes, seed)
        return deliver(result, out)


def phases_of(scenario: Scenario) -> list[Scenario]:
    return [scenario.in_phase(n) for n in range(len(scenario.settings.phases))] or [scenario]


def train(
    runner: Runner,
    scenario: Scenario,
    learners: str | Sequence[str] | None,
    rounds: int,
    repeats: int,
    episodes: int,
    seed: int,
) -> tuple[Result, Totals]:
    """The result of learning, and the controllers' totals in the last phase."""
    names, arms, weights = regret.learner_names(learners), scenario.arms, scenario.weights
    check_counts(
        seed, rounds=(rounds, 1, regret.MAX_ROUNDS), repeats=(repeats, 1, regret.MAX_REPEATS)
    )
    shares = np.cumsum([0.0] + ([phase.share for phase in scenario.settings.phases] or [1.0]))
    starts = (rounds * shares / shares[-1]).round().astype(int)
    if np.diff(starts).min() < 1:
        raise InputError(f"{rounds} rounds leave a phase with none. Ask for more rounds.")
    known = [arm_totals(runner, phase, episodes, seed) for phase in phases_of(scenario)]
    lengths = np.diff(starts).tolist()
    jobs = [
        {"name": name, "lengths": lengths, "seed": seed, "repeat": repeat}
        for name in names
        for repeat in range(repeats)
    ]
    chunks = list(runner.map("Learning", learn_once, scenario, jobs))
    runs = {name: chunks[n * repeats : (n + 1) * repeats] for n, name in enumerate(names)}

    labels = [phase.name for phase in scenario.settings.phases] or ["all"]
    phases: list[dict[str, Any]] = []
    curves, mixes = [], []
    for n, (label, totals) in enumerate(zip(labels, known, strict=True)):
        means, marks = totals.means, regret.checkpoints(lengths[n])
        optimal = learner.optimal_policy(means, weights)
        best = learner.ggi(optimal @ means, weights)
        finals = {}
        for name in names:
            costs, mix, policy = (
                np.array([run[f"{key}_{n}"] for run in runs[name]])
                for key in ("costs", "mix", "policy")
            )
            regrets = (
                learner.regret(costs, means, weights),
                learner.pseudo_regret(mix, means, weights),
            )
            curve = regret.regret_curve(starts[n] + marks, *regrets)
            finals[name] = regret.final_regret(curve) | {"policy": policy.mean(0)}
            curves.append(curve.assign(learner=name, phase=label))
            share = {
                "round": np.repeat(starts[n] + marks, len(arms)),
                "controller": arms * len(marks),
                "share": _recent(marks, mix.mean(0)).ravel(),
            }
            mixes.append(pd.DataFrame(share).assign(learner=name, phase=label))
        singles = dict(zip(arms, learner.ggi(means, weights) - best, strict=True))
        phases.append(
            {"name": label, "first_round": starts[n] + 1, "rounds": lengths[n]}
            | {"learners": finals, "single_regret": singles}
            | {"optimal_policy": optimal, "optimal_ggi": best}
        )
    last = {
        key: phases[-1][key]
        for key in ("learners", "single_regret", "optimal_policy", "optimal_ggi")
    }
    result = finish(
        "learn",
        scenario,
        {
            "learners": names,
            "rounds": rounds,
            "repeats": repeats,
            "episodes": episodes,
            "seed": seed,
        },
        {"controllers": arms, **last, "phases": phases},
        {
            "regret": pd.concat(curves, ignore_index=True),
            "mix": pd.concat(mixes, ignore_index=True),
        },
        {"policy": policy_document(scenario, last["learners"][names[0]]["policy"], names[0])},
        scenario.cautions + [message for totals in known for message in totals.cautions()],
    )
    return result, known[-1]


def _recent(marks: Any, running_means: Array) -> Array:
    """From means since the start to means since the mark before."""
    sums = np.diff(running_means * marks[:, None], axis=0, prepend=0.0)
    return np.maximum(sums / np.diff(marks, prepend=0)[:, None], 0.0)


def make_bandit(scenario: Scenario, name: str, weights: Array, key: np.uint64) -> Any:
    learning = scenario.settings.learning
    return learner.make_learner(
        name,
        arms=len(scenario.arms),
        weights=weights,
        seed=int(key) >> 1,
        delta=learning.delta,
        memory_rounds=learning.memory_rounds,
    )


def learn_once(scenario: Scenario, name: str, lengths: list[int], seed: int, repeat: int) -> Chunk:
    bandit = make_bandit(scenario, name, scenario.weights, stream_key(seed, Stream.LEARN, repeat))
    chunk = {}
    for n, (phase, rounds) in enumerate(zip(phases_of(scenario), lengths, strict=True)):
        trace = learner.play(
            bandit, _fresh_costs(phase, seed, repeat, n), regret.checkpoints(rounds)
        )
        chunk[f"costs_{n}"], chunk[f"mix_{n}"] = trace.mean_cost, trace.mean_policy
        chunk[f"policy_{n}"] = bandit.policy
    return chunk


def _fresh_costs(scenario: Scenario, seed: int, *path: int) -> Callable[[int], Array]:
    """Episodes are independent given the arm, so each arm's can be simulated ahead in blocks."""
    width = batch_width(scenario, EPISODES_AHEAD)
    player, played = Player(scenario, scenario.arms, width), [0] * len(scenario.arms)

    def draw(arm: int) -> Array:
        indices = np.arange(played[arm], played[arm] + width)
        played[arm] += width
        keys = episode_keys(stream_key(seed, Stream.LEARN, *path, arm), indices)
        costs, _ = next(player.play(keys, [arm]))
        return np.clip(costs, 0.0, 1.0)

    return draw
