"""The answers and tables of `estimate` and `evaluate` from a log."""

import pandas as pd

from battery_sim.report.words import count, mix, span
from battery_sim.result import Result, summary_of
from battery_sim.summaries.episode_log import (
    LogChange,
    LogEstimateSummary,
    LogEvaluateSummary,
    LogFacts,
)

ROUNDING = 1e-9
WEIGHTS = {"gini": "Gini weights", "halving": "halving weights", "own": "the scenario's weights"}
SOURCES = {
    "relative": "The costs come from measurements. With no simulated reference, SOC, temperature "
    "and ageing are compared with the mean cell of the same episode, so what a controller does to "
    "all cells alike does not show in them. Unused charge and the balancer's loss are compared "
    "with their means over the log.",
    "absolute": "The costs come from measurements, on each objective's absolute scale.",
}
FLATTERED = (
    "The optimal mix was chosen on this same log, so it may do a little worse on new episodes."
)


def is_from_log(result: Result) -> bool:
    return result.kind in ("estimate", "evaluate") and "log" in result.summary


def answer(result: Result) -> list[str]:
    return _estimate(result) if result.kind == "estimate" else _evaluate(result)


def _estimate(result: Result) -> list[str]:
    summary = summary_of(result, LogEstimateSummary)
    names, single = summary["controllers"], summary["best_single"]
    shares = dict(zip(names, summary["optimal_policy"], strict=True))
    ggi = _with_interval(summary["optimal_ggi"], summary["optimal_ggi_interval"])
    basis = _basis(summary["log"], len(summary["objectives"]))
    if len(names) == 1:
        return [f"The log tried only {single}, so it compares nothing. Its GGI is {ggi}.", *basis]
    return [
        f"{_opening(summary['log'])} the optimal mix is {mix(shares)}, with a GGI of {ggi}.",
        f"The best single controller is {single}, with {summary['single_ggi'][single]:.4f}. "
        + FLATTERED,
        *basis,
    ]


def _evaluate(result: Result) -> list[str]:
    summary = summary_of(result, LogEvaluateSummary)
    subject = summary["subject"]
    mine = summary["policies"][subject]
    lines = [
        f"{_opening(summary['log'])} the policy '{subject}', which is {mix(mine['shares'])}, has a "
        f"GGI of {_with_interval(mine['ggi'], mine['ggi_interval'])}."
    ]
    if len(summary["controllers"]) == 1:
        lines.append("The log tried only this controller, so it compares nothing.")
    else:
        lines += [_standing(row) for row in summary["changes"] if row["policy"] == subject]
        lines += [FLATTERED] if subject == summary["optimal"] else []
    return lines + _basis(summary["log"], len(summary["objectives"]))


def _opening(facts: LogFacts) -> str:
    return "By this log," if facts["weighted"] else "By this log's plain means, which may mislead,"


def _with_interval(value: float, interval: list[float]) -> str:
    return f"{value:.4f} (95 % interval {span(interval, 4)})"


def _standing(gap: LogChange) -> str:
    rival = f"the best single controller, {gap['rival']}"
    rival = "no balancing" if gap["against"] == "none" else rival
    if max(abs(gap["ggi_low"]), abs(gap["ggi_high"])) < ROUNDING:
        return f"It is the same as {rival}."
    standing = "is worse than" if gap["ggi_low"] > 0 else "cannot be told apart from"
    standing = "beats" if gap["ggi_high"] < 0 else standing
    return (
        f"It {standing} {rival}: its GGI differs by {gap['ggi']:+z.4f} (95 % interval "
        f"{span((gap['ggi_low'], gap['ggi_high']), 4, '+')})."
    )


def _basis(facts: LogFacts, costs: int) -> list[str]:
    packs = f" of {count(facts['packs'], 'pack')}" if facts["packs"] else ""
    weighted = ", weighted by their probabilities" if facts["weighted"] else ""
    lines = [
        f"{facts['file']} has {count(facts['episodes'], 'episode')}{packs}{weighted}. The GGI is "
        f"of {count(costs, 'cost')}, with {WEIGHTS[facts['weights']]}; lower is better."
    ]
    return lines + ([SOURCES[facts["source"]]] if facts["source"] in SOURCES else [])


def scores(result: Result) -> pd.DataFrame:
    """A row for each controller or policy. The first column names it."""
    return result.tables["controllers" if result.kind == "estimate" else "policies"]


def table(result: Result) -> pd.DataFrame:
    """An interval has both its ends, since it reaches further down than up."""
    rows = scores(result)
    shown = {
        rows.columns[0].capitalize(): list(rows.iloc[:, 0]),
        "GGI": [f"{value:.4f}" for value in rows["ggi"]],
        "95 % interval": [span(ends, 4) for ends in rows[["ggi_low", "ggi_high"]].to_numpy()],
    }
    for key, label, style in (
        ("optimal_share", "Optimal share", ".3f"),
        ("episodes", "Episodes", ",.0f"),
        ("effective_episodes", "Effective episodes", ",.0f"),
    ):
        if key in rows:
            shown[label] = [format(value, style) for value in rows[key]]
    return pd.DataFrame(shown)
