"""The results of `estimate` and `evaluate` from a log."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from battery_sim.episodes.log_estimates import Estimate
from battery_sim.policies.policy import read_mix
from battery_sim.result import Result
from battery_sim.studies.common import finish
from battery_sim.studies.log_study import LogStudy
from battery_sim.summaries.episode_log import LogChange, LogEstimateSummary, LogEvaluateSummary
from battery_sim.support.errors import InputError

Shares = dict[str, float]


def estimate_result(study: LogStudy, seed: int) -> Result:
    estimates, weights, names = study.estimates, study.weights, study.estimates.names
    optimal = estimates.optimal(weights)
    best = estimates.ggi(optimal, weights)
    singles = [estimates.ggi(mix, weights) for mix in np.eye(len(names))]
    summary: LogEstimateSummary = {
        "controllers": names,
        "objectives": study.objectives,
        "weights": weights.tolist(),
        "means": estimates.means.tolist(),
        "stderr": estimates.stderr.tolist(),
        "optimal_policy": optimal.tolist(),
        "optimal_ggi": best.value,
        "optimal_ggi_interval": best.interval,
        "single_ggi": {name: ggi.value for name, ggi in zip(names, singles, strict=True)},
        "best_single": estimates.best_single(weights),
        "clipped_share": study.clipped_share,
        "log": study.facts,
    }
    controllers = _ggi_table("controller", names, singles).assign(
        optimal_share=optimal,
        episodes=estimates.episodes,
        effective_episodes=estimates.effective_episodes,
    )
    costs = {
        "controller": np.repeat(names, len(weights)),
        "objective": study.objectives * len(names),
        "mean": estimates.means.ravel(),
        "stderr": estimates.stderr.ravel(),
    }
    shares = dict(zip(names, optimal.clip(0.0, 1.0), strict=True))
    return finish(
        "estimate",
        study.scenario,
        {"log": study.facts["file"], "episodes": study.facts["episodes"], "seed": seed},
        summary,
        {"controllers": controllers, "costs": pd.DataFrame(costs)},
        # A log does not say which parameters its controllers had.
        {"policy": {"shares": shares, "origin": "optimal", "parameters": {}}},
        study.cautions,
    )


def evaluate_result(
    study: LogStudy, given: Iterable[object], built_in: Iterable[str], seed: int
) -> Result:
    """`built_in` are controllers that exist, whether or not the log tried them."""
    estimates, weights, names = study.estimates, study.weights, study.estimates.names
    optimal, uniform = (_unused_name(name, names) for name in ("optimal", "uniform"))
    usual = {
        optimal: dict(zip(names, estimates.optimal(weights).tolist(), strict=True)),
        uniform: dict.fromkeys(names, 1.0 / len(names)),
    } | {name: {name: 1.0} for name in names}
    asked = _mixes(study, given, usual, list(built_in))
    shares = asked | usual
    mixes = {key: np.array([mix.get(name, 0.0) for name in names]) for key, mix in shares.items()}
    scores = {key: estimates.ggi(mix, weights) for key, mix in mixes.items()}

    single, judged = estimates.best_single(weights), list(dict.fromkeys([*asked, optimal]))
    rivals = ({"none": "none"} if "none" in names else {}) | {"single": single}
    changes = [_change(scores, key, *rival) for key in judged for rival in rivals.items()]
    summary: LogEvaluateSummary = {
        "engine": "log",
        "subject": judged[0],
        "optimal": optimal,
        "best_single": single,
        "policies": {
            key: {"ggi": score.value, "ggi_interval": score.interval, "shares": shares[key]}
            for key, score in scores.items()
        },
        "changes": changes,
        "controllers": names,
        "objectives": study.objectives,
        "weights": weights.tolist(),
        "means": estimates.means.tolist(),
        "clipped_share": study.clipped_share,
        "log": study.facts,
    }
    # A mix's mean is a sum of independent parts, each with its own precision.
    effective = [1.0 / (mix**2 / estimates.effective_episodes).sum() for mix in mixes.values()]
    policies = _ggi_table("policy", scores, scores.values()).assign(effective_episodes=effective)
    costs = {
        "policy": np.repeat(list(mixes), len(weights)),
        "objective": study.objectives * len(mixes),
        "mean": np.concatenate([mix @ estimates.means for mix in mixes.values()]),
    }
    arguments = {"log": study.facts["file"], "policies": list(asked), "engine": "log"}
    return finish(
        "evaluate",
        study.scenario,
        arguments | {"episodes": study.facts["episodes"], "seed": seed},
        summary,
        {"policies": policies, "changes": pd.DataFrame(changes), "costs": pd.DataFrame(costs)},
        cautions=study.cautions,
    )


def _mixes(
    study: LogStudy, given: Iterable[object], usual: Mapping[str, Shares], built_in: list[str]
) -> dict[str, Shares]:
    found, tried = dict[str, Shares](), study.estimates.names
    for item in given:
        if isinstance(item, str) and item in usual:
            found[item] = usual[item]
            continue
        is_controller = isinstance(item, str) and item in built_in
        mix = read_mix({item: 1.0} if is_controller else item, list(usual))
        if untried := [name for name in mix.shares if name not in tried]:
            raise InputError(
                f"{study.facts['file']}: never tried {', '.join(untried)}, so it gives no figure "
                f"for a policy that plays that. It tried {', '.join(tried)}."
            )
        found[_unused_name(mix.name, [*found, *usual])] = mix.shares
    return found


def _unused_name(name: str, taken: list[str]) -> str:
    numbered = (f"{name}-{number}" for number in range(2, len(taken) + 2))
    return next(free for free in (name, *numbered) if free not in taken)


def _change(scores: Mapping[str, Estimate], policy: str, role: str, rival: str) -> LogChange:
    gap = scores[policy].less(scores[rival])
    low, high = gap.interval
    return LogChange(
        policy=policy, against=role, rival=rival, ggi=gap.value, ggi_low=low, ggi_high=high
    )


def _ggi_table(heading: str, names: Iterable[str], scores: Iterable[Estimate]) -> pd.DataFrame:
    rows = [(name, ggi.value, *ggi.interval) for name, ggi in zip(names, scores, strict=True)]
    return pd.DataFrame(rows, columns=[heading, "ggi", "ggi_low", "ggi_high"])
