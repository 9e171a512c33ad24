"""Let learners pick a controller for each fresh episode, and measure their regret."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import learner
from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.episodes.context import cycle_contexts
from battery_sim.episodes.population import PACKS, SEASONS
from battery_sim.episodes.source import episode_source, usual_sizes
from battery_sim.episodes.totals import Totals
from battery_sim.jobs.runner import Chunk, Runner, running
from battery_sim.policies.checked_learner import CheckedLearner
from battery_sim.policies.learners import LearnerLike, new_learner, unused_settings
from battery_sim.policies.policy import policy_document
from battery_sim.result import Result
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies import regret
from battery_sim.studies.common import Scheduler, deliver, finish, phases_of
from battery_sim.studies.estimate import arm_totals
from battery_sim.studies.rounds import (
    cycles_in_context,
    drawn_cycles,
    fresh_segments,
    play_in_context,
    segments_in_context,
    takes_context,
)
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
from battery_sim.support.statistics import mean_and_margin

REPEATS = 10
# An arm counts as still played if it has this share of the favourite's rounds.
STILL_PLAYED = 0.1
# Every member of the population has then been played once.
LEAST_CYCLES = PACKS * SEASONS


@dataclass(frozen=True)
class _World:
    """What the learners play in."""

    scenario: Scenario
    cycles: list[Array]  # for each phase, (controller, cycle, cost); empty for segments
    contexts: list[Array]  # for each phase, a row for each of those cycles
    learners: regret.Learners

    @property
    def fingerprint(self) -> str:
        return f"{self.scenario.fingerprint} {self.cycles[0].shape}"


def learn(
    scenario: ScenarioLike = None,
    *,
    learners: LearnerLike | Sequence[LearnerLike] | None = None,
    rounds: int | None = None,
    repeats: int = REPEATS,
    episodes: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
) -> Result:
    """Run each learner `repeats` times. The policy is the mean of the first learner's mixes.

    A learner is a name, or your own class or function, called as Mine(arms=K, weights=w, seed=n).
    The table "repeats" has the mix that each single run ended with.
    `episodes` for each controller give the means that regret is measured against. Learners never
    see those. By default there are 10,000 rounds and 20,000 segments, or 2,000 and 256 cycles.
    With phases, regret starts afresh in each, against that phase's own optimum.
    """
    scenario = load_scenario(scenario)
    rounds = usual_sizes(scenario).rounds if rounds is None else rounds
    episodes = usual_sizes(scenario).episodes if episodes is None else episodes
    with running(workers, scheduler, out) as runner:
        result, _ = train(runner, scenario, learners, rounds, repeats, episodes, seed)
        return deliver(result, out)


def train(
    runner: Runner,
    scenario: Scenario,
    learners: LearnerLike | Sequence[LearnerLike] | None,
    rounds: int,
    repeats: int,
    episodes: int,
    seed: int,
) -> tuple[Result, Totals]:
    """The result of learning, and the controllers' totals in the last phase."""
    chosen = regret.learners_of(learners)
    names, arms, weights = chosen.names, scenario.arms, scenario.weights
    regret.check_rounds(seed, rounds, repeats)
    chosen.try_own(len(arms), weights)
    shares = np.cumsum([0.0] + ([phase.share for phase in scenario.settings.phases] or [1.0]))
    starts = (rounds * shares / shares[-1]).round().astype(int)
    if np.diff(starts).min() < 1:
        raise InputError(f"{rounds} rounds leave a phase with none. Ask for more rounds.")
    estimated = [arm_totals(runner, phase, episodes, seed) for phase in phases_of(scenario)]
    lengths = np.diff(starts).tolist()
    jobs = [
        chosen.job(name) | {"lengths": lengths, "seed": seed, "repeat": repeat}
        for name in names
        for repeat in range(repeats)
    ]
    played = estimated
    if scenario.settings.demand.in_cycles and episodes < LEAST_CYCLES:
        played = [arm_totals(runner, phase, LEAST_CYCLES, seed) for phase in phases_of(scenario)]
    cycles = [totals.samples for totals in played]
    contexts = [
        _contexts(runner, phase, costs.shape[1], seed)
        for phase, costs in zip(phases_of(scenario), cycles, strict=True)
    ]
    world = _World(scenario, cycles, contexts, chosen)
    chunks = list(runner.map("Learning", learn_once, world, jobs))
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
        regrets = {
            name: optimum.regret(np.array([run[f"costs_{n}"][-1] for run in runs[name]]))
            for name in names
        }
        for name in names[1:] if repeats > 1 else ():
            difference = mean_and_margin(regrets[name] - regrets[names[0]])
            finals[name]["over_first"] = [float(figure) for figure in difference]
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
    cautions += unused_settings(scenario.settings.learning, chosen.own)
    if repeats == 1:
        cautions.append("With one repeat, the intervals of regret leave out the learner's luck.")
    in_context = [name for name in names if runs[name][0]["in_context"]]
    if names[0] in in_context:
        cautions.append(
            f"The learned mix holds only the shares that {names[0]} played, and not the contexts "
            "in which it played them. Drawn at random, they may do worse than it did."
        )
    summary: LearnSummary = {
        "controllers": arms,
        "objectives": scenario.objectives,
        "means": estimated[-1].means.tolist(),
        **outcome,
        "phases": phases,
    }
    if in_context:
        summary["with_context"] = in_context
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


def _contexts(runner: Runner, scenario: Scenario, cycles: int, seed: int) -> Array:
    """Of the first cycles that `arm_totals` plays."""
    source = episode_source(runner, scenario, Stream.ESTIMATE)
    if not source.population:
        return np.zeros(0)
    keys = source.keys(stream_key(seed, Stream.ESTIMATE), 0, cycles)
    return cycle_contexts(scenario, source.population, keys)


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


def learn_once(
    world: _World, name: str, code: str, lengths: list[int], seed: int, repeat: int
) -> Chunk:
    """`code` only tells this job from one whose learner had other code."""
    scenario, key = world.scenario, int(stream_key(seed, Stream.LEARN, repeat)) >> 1
    arms, weights = len(scenario.arms), scenario.weights
    bandit = new_learner(name, world.learners.own, arms, weights, key, scenario.settings.learning)
    chunk = {"in_context": np.array(takes_context(bandit))}
    for n, (phase, rounds) in enumerate(zip(phases_of(scenario), lengths, strict=True)):
        cycles, path = world.cycles[n], (seed, Stream.LEARN, repeat, n)
        marks = regret.checkpoints(rounds)
        if takes_context(bandit) and cycles.size:
            blocks = cycles_in_context(cycles, world.contexts[n], *path)
            trace = play_in_context(bandit, blocks, marks)
        elif takes_context(bandit):
            trace = play_in_context(bandit, segments_in_context(phase, *path), marks)
        else:
            draw = drawn_cycles(cycles, *path) if cycles.size else fresh_segments(phase, *path)
            trace = learner.play(bandit, draw, marks)
        chunk[f"costs_{n}"], chunk[f"mix_{n}"] = trace.mean_cost, trace.mean_policy
        if cycles.size:
            chunk[f"policy_{n}"] = _to_install(name, bandit, trace, weights)
        elif isinstance(bandit, CheckedLearner):
            chunk[f"policy_{n}"] = trace.mean_policy[-1]
        else:
            chunk[f"policy_{n}"] = bandit.policy
    return chunk


def _to_install(
    name: str, bandit: learner.Learner | CheckedLearner, trace: learner.Trace, weights: Array
) -> Array:
    """The mix without its trials of bad arms, each of which would cost a part of the pack's life.

    That is the mean mix of the later half of the rounds. A learner that aims at the GGI gives the
    best mix of the arms that it still played then, by the mean costs that it has seen.
    """
    half = int(np.searchsorted(trace.rounds, trace.rounds[-1] / 2.0, side="right")) - 1
    marks = [half, -1] if half >= 0 else [-1]
    mix = _recent(trace.rounds[marks], trace.mean_policy[marks])[-1]
    if name not in regret.DEFAULT_LEARNERS or isinstance(bandit, CheckedLearner):
        return mix
    means, played = np.array(bandit.state()["memory"]["means"]), mix >= STILL_PLAYED * mix.max()
    best = np.zeros_like(mix)
    best[played] = learner.optimal_policy(means[played], weights)
    return best
