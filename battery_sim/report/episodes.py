"""The answers of estimate, learn, evaluate and synthetic, which age no pack."""

from collections.abc import Mapping

from battery_sim.report.glossary import in_cycles
from battery_sim.report.verdict_terms import advice_of, counted_laws
from battery_sim.report.words import count, listed, mix, number, span
from battery_sim.result import Result, arguments_of, summary_of
from battery_sim.summaries.estimate import EstimateArguments, EstimateSummary
from battery_sim.summaries.evaluate import Change, EvaluateArguments, EvaluateSummary, Measures
from battery_sim.summaries.learn import (
    FinalRegret,
    LearnArguments,
    Learned,
    LearnSummary,
    SyntheticArguments,
    SyntheticSummary,
)
from battery_sim.summaries.verdict import Judged

RIVALS = {
    "none": "no balancing",
    "bleed": "bleed resistors",
    "single": "the best single controller",
}
MOST_UNSERVED = 0.25
ROUNDING = 1e-9


def evaluate(result: Result, advises: bool = True) -> list[str]:
    """The finding is worded as advice only if it `advises`."""
    summary = summary_of(result, EvaluateSummary)
    arguments = arguments_of(result, EvaluateArguments)
    subject, policies = summary["subject"], summary["policies"]
    mine = policies[subject]
    changes = {row["against"]: row for row in summary["changes"] if row["policy"] == subject}
    lines = _finding(summary, changes, advises)
    for role, row in changes.items():
        name = RIVALS[role] + ("" if role == "none" else f" ({row['rival']})")
        lines.append(f"Against {name}, {_changes(policies[row['rival']], mine)}")
    lines.append(
        f"Its balancer uses {number(mine['balancer_loss_wh'])} Wh in an episode that delivers a "
        f"net {number(mine['delivered_wh'])} Wh. These are means over {arguments['episodes']:,} "
        "unseen episodes; lower is better throughout."
    )
    if gap := summary.get("engine_gap"):
        pybamm, rint = ", ".join(gap["ranking"]), ", ".join(gap["rint_ranking"])
        lines.append(f"From best to worst on PyBaMM: {pybamm}. On Rint cells: {rint}.")
    return lines


def _finding(summary: EvaluateSummary, changes: dict[str, Change], advises: bool) -> list[str]:
    subject, single, policies = summary["subject"], summary["best_single"], summary["policies"]
    mine, gap = policies[subject], changes["single"]
    described = f"The policy '{subject}' is {mix(mine['shares'])}."
    if mine["unserved_wh"] > MOST_UNSERVED * (abs(mine["delivered_wh"]) + mine["unserved_wh"]):
        return [
            "There is no recommendation, because this demand is too much for this pack. Scale it "
            "with scale or peak_c_rate, or enlarge the pack with pack.parallel.",
            described,
        ]
    size = _difference(gap, policies[single]["ggi"])
    if gap["ggi_high"] < -ROUNDING and changes["none"]["ggi_low"] <= 0:
        opening = "Use a mix" if advises else "Within an episode, the lowest GGI comes from a mix"
        return [
            f"{opening} of {mix(mine['shares'])}, drawn afresh for each episode.",
            f"This policy, '{subject}', beats the best single controller, {single}: {size}.",
        ]
    if policies["none"]["ggi"] <= policies[single]["ggi"]:
        opening = "No single controller beats leaving this pack unbalanced"
        opening += "." if advises else ", within an episode."
    elif advises:
        opening = f"Use the controller {single}."
    else:
        opening = f"Within an episode, the best single controller is {single}."
    standing = "is worse than" if gap["ggi_low"] > ROUNDING else "cannot be told apart from"
    if gap["ggi_high"] < -ROUNDING:
        standing = "beats"
    return [opening, f"{described} It {standing} the best single controller, {single}: {size}."]


def _difference(gap: Change, rival_ggi: float) -> str:
    """A difference in GGI and its interval, both counted in the direction that is named."""
    word, sign = ("lower", -1) if gap["ggi"] < 0 else ("higher", 1)
    size = sign * gap["ggi"]
    digits = 4 if size > 5e-4 else 6
    interval = span((sign * gap["ggi_low"], sign * gap["ggi_high"]), digits)
    return (
        f"its GGI is {word} by {size:.{digits}f} (95 % interval {interval}), or "
        f"{100 * size / (rival_ggi or 1):.2f} %"
    )


def _changes(theirs: Measures, mine: Measures) -> str:
    return (
        f"it takes the GGI from {theirs['ggi']:.4f} to {mine['ggi']:.4f}, an episode's SOC spread "
        f"from {theirs['soc_spread_pct']:.2f} to {mine['soc_spread_pct']:.2f} points, its "
        f"temperature spread from {theirs['temperature_spread_k']:.2f} to "
        f"{mine['temperature_spread_k']:.2f} K, and the worst cell's ageing from "
        f"{theirs['worst_ageing_pct']:.0f} to {mine['worst_ageing_pct']:.0f} % of an average "
        "cell's."
    )


def estimate(result: Result) -> list[str]:
    summary = summary_of(result, EstimateSummary)
    arguments = arguments_of(result, EstimateArguments)
    single = _lowest(summary["single_ggi"])
    shares = dict(zip(summary["controllers"], summary["optimal_policy"], strict=True))
    return [
        f"The optimal mix is {mix(shares)}, with a GGI of {summary['optimal_ggi']:.4f}.",
        f"The best single controller is {single}, with {summary['single_ggi'][single]:.4f}. Each "
        f"played {arguments['episodes']:,} episodes; lower is better.",
    ]


def _lowest(values: Mapping[str, float]) -> str:
    return min(values, key=lambda name: values[name])


def _regrets(learners: Mapping[str, FinalRegret]) -> str:
    return ", ".join(f"{name} {final['regret']:z.4f}" for name, final in learners.items())


def learn(result: Result) -> list[str]:
    summary = summary_of(result, LearnSummary)
    arguments = arguments_of(result, LearnArguments)
    lines = []
    for phase in summary["phases"]:
        during = f" of '{phase['name']}'" if len(summary["phases"]) > 1 else ""
        single = _lowest(phase["single_regret"])
        lines.append(
            f"Regret after {phase['rounds']:,} rounds{during}: {_regrets(phase['learners'])}. "
            f"The best single controller, {single}, has {phase['single_regret'][single]:z.4f}."
            + _differences(phase["learners"])
        )
    for name in summary.get("with_context", ()):
        lines.append(_in_context(summary, name))
    return [*lines, _single_runs(summary, arguments["repeats"])]


def _differences(learners: Mapping[str, Learned]) -> str:
    first, text = next(iter(learners)), ""
    for name, final in learners.items():
        if "over_first" in final:
            more, margin = final["over_first"]
            tie = ", which is a tie" if abs(more) <= margin else ""
            text += f" Against {first}, {name} has {more:+z.4f} ± {margin:.4f}{tie}."
    return text


def _in_context(summary: LearnSummary, name: str) -> str:
    text = f"The learner {name} saw the ambient temperature, SOC, recent load and age."
    finals = [phase["learners"][name] for phase in summary["phases"]]
    if min(final["regret"] for final in finals) >= 0.0:
        return f"{text} Even so, it did not beat the best fixed mix."
    text += " Its regret is negative where it beat the best fixed mix, which sees no context."
    if min(final["regret_interval"][1] for final in finals) >= 0.0:
        text += " That lead is within the 95 % interval, so it may be luck."
    return text


def _single_runs(summary: LearnSummary, repeats: int) -> str:
    name, final = next(iter(summary["learners"].items()))
    if repeats == 1:
        return f"The learned mix is that of one run of {name}. Another run may end elsewhere."
    shown = mix(dict(zip(summary["controllers"], final["policy"], strict=True)))
    text = f"The learned mix is the mean of the mixes of {repeats} runs of {name}: {shown}."
    runs, names = final["repeats"], summary["controllers"]
    if not runs:
        return text
    leading = sorted(range(len(names)), key=lambda arm: -final["policy"][arm])[:2]
    low, high = runs["lowest_share"], runs["highest_share"]
    shares = listed(f"{names[n]} {span((100 * low[n], 100 * high[n]), 0)} %" for n in leading)
    return (
        f"{text} Single runs give {shares}. A single run's mix is {runs['mean_policy_regret']:.4f} "
        f"above the optimal GGI on average and {runs['worst_policy_regret']:.4f} at worst; their "
        f"mean mix is {final['policy_regret']:.4f} above."
    )


def run(result: Result) -> list[str]:
    """A verdict from whole lives takes the place of advice from episodes."""
    aged = bool(summary_of(result, Judged).get("verdict"))
    lines = evaluate(result, advises=not aged) + learn(result)
    if not aged and not in_cycles(result):
        lines.append(
            "No pack was aged for this answer. The ranking over a whole life often differs: see "
            "battery-sim life."
        )
    return lines


def synthetic(result: Result) -> list[str]:
    summary = summary_of(result, SyntheticSummary)
    arguments = arguments_of(result, SyntheticArguments)
    return [
        f"Regret after {arguments['rounds']:,} rounds with {setting['arms']} arms and "
        f"{setting['objectives']} objectives: {_regrets(setting['learners'])}."
        for setting in summary["settings"]
    ] + [
        f"These bandits have no context, so {name} saw random numbers that tell it nothing."
        for name in summary.get("with_context", ())
    ]


def against_life(result: Result) -> str:
    """How the ranking by episodes compares with that by life. Empty if life has none."""
    verdict = advice_of(result)
    if not verdict:
        return ""
    gains = counted_laws(result).groupby("policy", sort=False)["gain_pct"].mean()
    policies = summary_of(result, EvaluateSummary)["policies"]
    ggi = {name: policies[name]["ggi"] for name in gains.index if name in policies}
    first, longest = _lowest(ggi), max(ggi, key=lambda name: gains[name])
    limit = (
        "An episode always starts from the same pack, so its GGI cannot see what builds up over "
        "years, such as one cell fading or leaking faster than the rest."
    )
    if in_cycles(result):
        limit = "A cycle shows what a pack gives now, and not all that builds up over years."
    if verdict["reason"] == "tie":
        return (
            f"Of the policies in both studies, episodes rank {first} first, but over a life that "
            f"brings no clear gain. {limit}"
        )
    if first == longest:
        both = f"Of the policies in both studies, episodes and lives each rank {first} first."
        if verdict["contender"] in ggi:
            return both
        return f"{both} {verdict['contender']} is tried only over lives. {limit}"
    place = 1 + sum(value < ggi[longest] for value in ggi.values())
    return (
        f"Of {count(len(ggi), 'candidate')} in both studies, episodes rank {first} first and "
        f"{longest} number {place}. Over a life, {longest} gains {gains[longest]:+z.1f} % and "
        f"{first} {gains[first]:+z.1f} %, as a mean over the ageing laws. {limit} So the "
        "verdict follows life."
    )
