"""Let learners pick a controller for each fresh episode, and measure their regret."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

import learner
from battery_sim.demand.episodes import Stream, episode_keys, stream_key
from battery_sim.episodes.segments import Segments
from battery_sim.episodes.totals import Totals, batch_width
from battery_sim.jobs.runner import Chunk, Runner, running
from battery_sim.policies.learners import make_bandit
from battery_sim.policies.policy import policy_document
from battery_sim.result import Result
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies import regret
from battery_sim.studies.common import Scheduler, deliver, finish, phases_of
from battery_sim.studies.estimate import EPISODES, arm_totals
from battery_sim.summaries.learn import (
    LearnArguments,
    Learned,
    LearnSummary,
    PhaseOutcome,
    PhaseSummary,
)
from battery_sim.support.arrays import Array, Ints
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder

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
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Run each learner `repeats` times. The policy is the mean of the first learner's mixes.

    The table "repeats" has the mix that each single run ended with.
    `episodes` for each controller give the means that regret is measured against. Learners never
    see those. With phases, regret starts afresh in each, against that phase's own optimum.
    """
    scenario = load_scenario(scenario)
    with running(workers, scheduler, out) as runner:
        result, _ = train(runner, scenario, learners, rounds, repeats, episodes, seed)
        return deliver(result, out)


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
    regret.check_rounds(seed, rounds, repeats)
    shares = np.cumsum([0.0] + ([phase.share for phase in scenario.settings.phases] or [1.0]))
    starts = (rounds * shares / shares[-1]).round().astype(int)
    if np.diff(starts).min() < 1:
        raise InputError(f"{rounds} rounds leave a phase with none. Ask for more rounds.")
    estimated = [arm_totals(runner, phase, episodes, seed) for phase in phases_of(scenario)]
    lengths = np.diff(starts).tolist()
    jobs = [
        {"name": name, "lengths": lengths, "seed": seed, "repeat": repeat}
        for name in names
        for repeat in range(repeats)
    ]
    chunks = list(runner.map("Learning", learn_once, scenario, jobs))
    runs = {name: chunks[n * repeats : (n + 1) * repeats] for n, name in enumerate(names)}

    labels = [phase.name for phase in scenario.settings.phases] or ["all"]
    phases: list[PhaseSummary] = []
    parts: dict[str, list[pd.DataFrame]] = {"regret": [], "mix": [], "repeats": []}
    for n, (label, totals) in enumerate(zip(labels, estimated, strict=True)):
        optimum, finals = regret.Optimum(totals, weights), {}
        for name in names:
            finals[name], tables = _describe(runs[name], n, starts[n], lengths[n], arms, optimum)
            for key, table in tables.items():
                parts[key].append(table.assign(learner=name, phase=label))
        outcome: PhaseOutcome = {
            "learners": finals,
            "single_regret": dict(zip(arms, optimum.regret(totals.means), strict=True)),
            "optimal_policy": optimum.policy.tolist(),
            "optimal_ggi": optimum.ggi,
            "optimal_ggi_interval": [optimum.ggi - optimum.margin, optimum.ggi + optimum.margin],
        }
        first_round = int(starts[n]) + 1
        phases.append({"name": label, "first_round": first_round, "rounds": lengths[n], **outcome})
    cautions = scenario.cautions + [
        message for totals in estimated for message in totals.cautions()
    ]
    if repeats == 1:
        cautions.append("With one repeat, the intervals of regret leave out the learner's luck.")
    summary: LearnSummary = {"controllers": arms, **outcome, "phases": phases}
    result = finish(
        "learn",
        scenario,
        LearnArguments(
            learners=names, rounds=rounds, repeats=repeats, episodes=episodes, seed=seed
        ),
        summary,
        {key: pd.concat(frames, ignore_index=True) for key, frames in parts.items()},
        {"policy": policy_document(scenario, np.array(finals[names[0]]["policy"]), names[0])},
        cautions,
    )
    return result, estimated[-1]


def _describe(
    runs: list[Chunk], phase: int, start: int, rounds: int, arms: list[str], optimum: regret.Optimum
) -> tuple[Learned, dict[str, pd.DataFrame]]:
    """The summary and tables of one learner's repeats in one phase."""
    costs, mixes, policies = (
        np.array([run[f"{key}_{phase}"] for run in runs]) for key in ("costs", "mix", "policy")
    )
    marks, mean_mixes = regret.checkpoints(rounds), mixes.mean(0)
    margins = optimum.margin, [optimum.pseudo_margin(mix) for mix in mean_mixes]
    curve = regret.regret_curve(
        start + marks, optimum.regret(costs), optimum.pseudo_regret(mixes), margins
    )
    policy, policy_regrets = policies.mean(0), optimum.pseudo_regret(policies)
    final: Learned = {
        **regret.final_regret(curve, policy),
        "policy_regret": float(optimum.pseudo_regret(policy)),
        "repeats": {
            "count": len(runs),
            "lowest_share": policies.min(0).tolist(),
            "highest_share": policies.max(0).tolist(),
            "mean_policy_regret": policy_regrets.mean(),
            "worst_policy_regret": policy_regrets.max(),
        },
    }
    recent = {
        "round": np.repeat(start + marks, len(arms)),
        "controller": arms * len(marks),
        "share": _recent(marks, mean_mixes).ravel(),
    }
    repeats = {
        "repeat": np.repeat(np.arange(len(runs)) + 1, len(arms)),
        "controller": arms * len(runs),
        "share": policies.ravel(),
        "policy_regret": np.repeat(policy_regrets, len(arms)),
    }
    return final, {"regret": curve, "mix": pd.DataFrame(recent), "repeats": pd.DataFrame(repeats)}


def _recent(marks: Ints, running_means: Array) -> Array:
    """Turn means since the start into means since the previous checkpoint."""
    sums = np.diff(running_means * marks[:, None], axis=0, prepend=0.0)
    return np.maximum(sums / np.diff(marks, prepend=0)[:, None], 0.0)


def learn_once(scenario: Scenario, name: str, lengths: list[int], seed: int, repeat: int) -> Chunk:
    bandit = make_bandit(
        scenario, name, len(scenario.arms), scenario.weights, stream_key(seed, Stream.LEARN, repeat)
    )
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
    player, played = Segments(scenario, scenario.arms, width), [0] * len(scenario.arms)

    def draw(arm: int) -> Array:
        indices = np.arange(played[arm], played[arm] + width)
        played[arm] += width
        keys = episode_keys(stream_key(seed, Stream.LEARN, *path, arm), indices)
        costs, _ = next(player.play(keys, [arm]))
        return np.clip(costs, 0.0, 1.0)

    return draw
