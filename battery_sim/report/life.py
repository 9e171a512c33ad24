"""The answer of `life`, in years, cycles, distance and energy."""

import pandas as pd

from battery_sim.report.verdict_terms import LARGE_PCT, at_the_limit, remedy
from battery_sim.report.words import count, energy, lasting, listed, span
from battery_sim.result import Result, summary_of
from battery_sim.summaries.life import INTERVAL_KEYS, GainKey, LifeSummary, PolicyLife

RIVALS: dict[str, tuple[GainKey, str]] = {
    "none": ("gain_over_none_pct", "no balancing"),
    "soc": ("gain_over_soc_pct", "SOC balancing"),
}
UNRANKED = (
    "This result was stored before ties were tested. Run it again to see if there is a winner."
)


def too_close(least_gain_pct: float) -> str:
    return f"by less than {least_gain_pct:g} % or within the 95 % interval"


def answer(result: Result) -> list[str]:
    summary, packs = summary_of(result, LifeSummary), result.tables["packs"]
    policies, best = summary["policies"], summary["best"]
    basis = (
        f"The ageing law is {summary['law']}. Each policy ran on "
        f"{count(summary['packs'], 'pack')}"
        + (", and figures are means." if summary["packs"] > 1 else ", so there are no intervals.")
    )
    if "obstacle" in summary:
        return [f"These figures say nothing about balancing. {summary['obstacle']}", basis]
    if (packs["end"] == "running").any():
        return [
            "Some packs have not reached their end of life, so these are totals so far, after "
            f"{lasting(packs['days'].max())}, and there is no winner.",
            basis,
        ]
    if best["reason"] == "unranked":
        return [UNRANKED, basis]
    if best["reason"] == "brief":
        longest = max(policy["days"] for policy in policies.values())
        headline = f"No winner: lives of at most {lasting(longest)} are too short to compare."
        life = result.provenance["scenario"].get("life", {})
        return [headline, remedy(set(packs["end"]), life.get("end_relative_to")), basis]

    first, leaders = best["leaders"][0], best["leaders"]
    close = too_close(best["least_gain_pct"])
    totals = f"Under {first}, a pack {_life_totals(policies[first])}"
    # Packs that outlive the study are ranked by more than the energy that they delivered.
    is_credited = bool((packs["score_kwh"] > packs["delivered_kwh"]).any())
    most = "scores highest" if is_credited else "delivers most"
    if best["reason"] == "alone":
        lines = [totals]
    elif best["reason"] == "gain":
        lines = [f"A pack {most} under {first}.", totals]
    elif len(leaders) == len(policies):
        lines = [
            f"No winner: the policies' {'scores' if is_credited else 'energies'} differ {close}.",
            totals,
        ]
    else:
        lead = "score highest" if is_credited else "deliver most"
        lines = [f"No single winner: {listed(leaders)} {lead}, and differ {close}.", totals]
    lines += _between_leaders(summary, packs)
    learners = [name for name, policy in policies.items() if len(policy["shares"]) > 1]
    measure = "score" if is_credited else "energy"
    lines += [_gains(summary, name, measure) for name in dict.fromkeys([first, *learners])]
    return [*lines, *_cut_short(result), basis]


def _between_leaders(summary: LifeSummary, packs: pd.DataFrame) -> list[str]:
    """By how much the winner leads; or, in a tie, that a wide gap is only unproven."""
    if len(summary["policies"]) < 2:
        return []
    scores = packs.groupby("policy")["score_kwh"].mean().sort_values(ascending=False)
    leaders = summary["best"]["leaders"]
    rival = leaders[-1] if leaders[1:] else scores.index[1]
    if scores[rival] <= 0.0 or rival in summary["best"]["brief"]:
        return []
    lead_pct = 100.0 * (scores.iloc[0] / scores[rival] - 1.0)
    if not leaders[1:]:
        return [f"It leads the next best, {rival}, by {lead_pct:.1f} %."]
    few = f"It leads {rival} by {lead_pct:.0f} %, but the packs are too few to be sure of that."
    return [f"{few} Give more with --packs."] if lead_pct > LARGE_PCT else []


def _life_totals(policy: PolicyLife) -> str:
    extent = [lasting(policy["days"]), f"{policy['cycles']:,.0f} full cycles"]
    if "km" in policy:
        extent.append(f"{policy['km']:,.0f} km")
    text = (
        f"delivers {energy(policy['delivered_kwh'], figures=4)} in {listed(extent)}. A full charge "
        f"gives {energy(policy['usable_kwh'])}, on average over that time."
    )
    if grid_kwh := policy.get("grid_charged_kwh"):
        text += f" Full charges took {energy(grid_kwh)} from the grid, which is already subtracted."
    return text


def _gains(summary: LifeSummary, name: str, measure: str) -> str:
    policy, gains, losses = summary["policies"][name], [], []
    for rival, (key, label) in RIVALS.items():
        # A percentage of a life of days means nothing.
        if key not in policy or rival == name or rival in summary["best"]["brief"]:
            continue
        interval = f" (95 % interval {span(policy[INTERVAL_KEYS[key]], 1, '+')})"
        gains.append(f"{policy[key]:+z.1f} %{interval * (summary['packs'] > 1)} against {label}")
        rival_kwh = summary["policies"][rival]["usable_kwh"]
        if (loss_pct := 100.0 * (1.0 - policy["usable_kwh"] / (rival_kwh or 1.0))) > LARGE_PCT:
            losses.append(f"{loss_pct:.0f} % less than with {label}")
    change = f"the {measure} is {', and '.join(gains)}; " if gains else ""
    text = f"Under {name}, {change}the balancer uses {energy(policy['balancer_loss_kwh'])}."
    return f"{text} But a full charge gives {listed(losses)}." if losses else text


def _cut_short(result: Result) -> list[str]:
    packs = result.tables["packs"]
    cut = packs[packs["end"] == "years"]
    if cut.empty:
        return []
    which = "All" if len(cut) == len(packs) else f"{len(cut)} of {len(packs)}"
    life = result.provenance["scenario"]["life"]
    credit = "not a whole life, so slower ageing gets little credit."
    if life.get("end_usable"):
        credit = "and their score is their energy times their final capacity test."
    return [
        f"{which} packs were still sound {at_the_limit(life.get('max_years'))}, their "
        f"weakest cells at {span(100 - cut['worst_cell_loss_pct'])} % of new. Their figures cover "
        f"those years, {credit}"
    ]
