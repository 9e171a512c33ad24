"""The answers of the studies of episodes: estimate, learn, evaluate, and all three in `run`."""

from battery_sim.report.verdict_terms import counted_laws
from battery_sim.report.words import count, listed, mix, number, span
from battery_sim.result import Result
from battery_sim.support.arrays import Document

RIVALS = {
    "none": "no balancing",
    "bleed": "bleed resistors",
    "single": "the best single controller",
}
MOST_UNSERVED = 0.25
ROUNDING = 1e-9


def evaluate(summary: Document, arguments: Document) -> list[str]:
    subject, policies = summary["subject"], summary["policies"]
    mine = policies[subject]
    changes = {row["against"]: row for row in summary["changes"] if row["policy"] == subject}
    lines = _finding(summary, changes)
    for role, row in changes.items():
        name = RIVALS[role] + ("" if role == "none" else f" ({row['rival']})")
        lines.append(f"Against {name}, {_changes(policies[row['rival']], mine)}")
    lines.append(
        f"Its balancer uses {number(mine['balancer_loss_wh'])} Wh in an episode that delivers a "
        f"net {number(mine['delivered_wh'])} Wh. These are means over {arguments['episodes']:,} "
        "unseen episodes; lower is better throughout."
    )
    if "engine_gap" in summary:
        orders = (", ".join(summary["engine_gap"][key]) for key in ("ranking", "rint_ranking"))
        lines.append("From best to worst on PyBaMM: {}. On Rint cells: {}.".format(*orders))
    return lines


def _finding(summary: Document, changes: dict[str, Document]) -> list[str]:
    """It is worded as advice only where there is no verdict from life to follow."""
    subject, single, policies = summary["subject"], summary["best_single"], summary["policies"]
    mine, gap, advises = policies[subject], changes["single"], not summary.get("verdict")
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


def _difference(gap: Document, rival_ggi: float) -> str:
    """A difference in GGI and its interval, both counted in the direction that is named."""
    word, sign = ("lower", -1) if gap["ggi"] < 0 else ("higher", 1)
    size = sign * gap["ggi"]
    digits = 4 if size > 5e-4 else 6
    interval = span((sign * gap["ggi_low"], sign * gap["ggi_high"]), digits)
    return (
        f"its GGI is {word} by {size:.{digits}f} (95 % interval {interval}), or "
        f"{100 * size / (rival_ggi or 1):.2f} %"
    )


def _changes(theirs: Document, mine: Document) -> str:
    def change(key: str, digits: int) -> str:
        return f"from {theirs[key]:.{digits}f} to {mine[key]:.{digits}f}"

    return (
        f"it takes the GGI {change('ggi', 4)}, an episode's SOC spread "
        f"{change('soc_spread_pct', 2)} points, its temperature spread "
        f"{change('temperature_spread_k', 2)} K, and the worst cell's ageing "
        f"{change('worst_ageing_pct', 0)} % of an average cell's."
    )


def estimate(summary: Document, arguments: Document) -> list[str]:
    single = min(summary["single_ggi"], key=summary["single_ggi"].get)
    shares = dict(zip(summary["controllers"], summary["optimal_policy"], strict=True))
    return [
        f"The optimal mix is {mix(shares)}, with a GGI of {summary['optimal_ggi']:.4f}.",
        f"The best single controller is {single}, with {summary['single_ggi'][single]:.4f}. Each "
        f"played {arguments['episodes']:,} episodes; lower is better.",
    ]


def _regrets(learners: Document) -> str:
    return ", ".join(f"{name} {final['regret']:z.4f}" for name, final in learners.items())


def learn(summary: Document, arguments: Document) -> list[str]:
    lines = []
    for phase in summary["phases"]:
        during = f" of '{phase['name']}'" if len(summary["phases"]) > 1 else ""
        single = min(phase["single_regret"], key=phase["single_regret"].get)
        lines.append(
            f"Regret after {phase['rounds']:,} rounds{during}: {_regrets(phase['learners'])}. "
            f"The best single controller, {single}, has {phase['single_regret'][single]:z.4f}."
        )
    return [*lines, _single_runs(summary, arguments["repeats"])]


def _single_runs(summary: Document, repeats: int) -> str:
    name, final = next(iter(summary["learners"].items()))
    if repeats == 1:
        return f"The learned mix is that of one run of {name}. Another run may end elsewhere."
    text = f"The learned mix is the mean of the mixes of {repeats} runs of {name}."
    if not final["repeats"]:
        return text
    runs, names = final["repeats"], summary["controllers"]
    leading = sorted(range(len(names)), key=lambda arm: -final["policy"][arm])[:2]
    low, high = runs["lowest_share"], runs["highest_share"]
    shares = listed(f"{names[n]} {span((100 * low[n], 100 * high[n]), 0)} %" for n in leading)
    return (
        f"{text} Single runs give {shares}. A single run's mix is {runs['mean_policy_regret']:.4f} "
        f"above the optimal GGI on average and {runs['worst_policy_regret']:.4f} at worst; their "
        f"mean mix is {final['policy_regret']:.4f} above."
    )


def run(summary: Document, arguments: Document) -> list[str]:
    lines = evaluate(summary, arguments) + learn(summary, arguments)
    if not summary.get("verdict"):
        lines.append(
            "No pack was aged for this answer. The ranking over a whole life often differs: see "
            "battery-sim life."
        )
    return lines


def synthetic(summary: Document, arguments: Document) -> list[str]:
    return [
        f"Regret after {arguments['rounds']:,} rounds with {setting['arms']} arms and "
        f"{setting['objectives']} objectives: {_regrets(setting['learners'])}."
        for setting in summary["settings"]
    ]


def against_life(result: Result) -> str:
    """How the ranking by episodes compares with that by life. Empty if life has none."""
    verdict = result.summary.get("verdict")
    if not verdict or not verdict["contender"]:
        return ""
    gains = counted_laws(result).groupby("policy", sort=False)["gain_pct"].mean()
    policies = result.summary["policies"]
    ggi = {name: policies[name]["ggi"] for name in gains.index if name in policies}
    first, longest = min(ggi, key=lambda name: ggi[name]), max(ggi, key=lambda name: gains[name])
    limit = (
        "An episode always starts from the same pack, so its GGI cannot see what builds up over "
        "years, such as one cell fading or leaking faster than the rest."
    )
    if verdict["reason"] == "tie":
        return (
            f"Of the policies in both studies, episodes rank {first} first, but over a life that "
            f"brings no clear gain. {limit} Nor does it ask whether an imbalance ever costs energy."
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
        f"{first} {gains[first]:+z.1f} %, as a mean over the ageing laws. {limit} It also counts "
        "every difference in charge as a cost, though sparing a worn cell needs one. So the "
        "verdict follows life."
    )
