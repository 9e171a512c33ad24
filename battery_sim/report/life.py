"""The answer of `life`, in years, cycles, distance and energy."""

import pandas as pd

from battery_sim.report.verdict_terms import at_the_limit, remedy
from battery_sim.report.words import count, energy, lasting, listed, span
from battery_sim.result import Result
from battery_sim.support.arrays import Document

RIVALS = {"none": "no balancing", "soc": "SOC balancing"}
WIDE_GAP_PCT = 2.0
UNRANKED = (
    "This result was stored before ties were tested. Run it again to see if there is a winner."
)


def too_close(least_gain_pct: float) -> str:
    return f"by less than {least_gain_pct:g} % or within the 95 % interval"


def answer(result: Result) -> list[str]:
    summary, packs = result.summary, result.tables["packs"]
    policies = summary["policies"]
    # Release 1.0.0 stored no ranking, and had one ageing law.
    best = summary.get("best")
    basis = (
        f"The ageing law is {summary.get('law', 'throughput')}. Each policy ran on "
        f"{count(summary['packs'], 'pack')}"
        + (", and figures are means." if summary["packs"] > 1 else ", so there are no intervals.")
    )
    if (packs["end"] == "running").any():
        return [
            "Some packs have not reached their end of life, so these are totals so far, after "
            f"{lasting(packs['days'].max())}, and there is no winner.",
            basis,
        ]
    if not best:
        lines = [
            f"Under {name}, a pack {_life_totals(policy)}" for name, policy in policies.items()
        ]
        return [UNRANKED, *lines, basis]
    if best["reason"] == "brief":
        longest = max(policy["days"] for policy in policies.values())
        headline = f"No winner: lives of at most {lasting(longest)} are too short to compare."
        return [headline, remedy(set(packs["end"])), basis]

    first, leaders = best["leaders"][0], best["leaders"]
    close = too_close(best["least_gain_pct"])
    totals = f"Under {first}, a pack {_life_totals(policies[first])}"
    if best["reason"] == "alone":
        lines = [totals]
    elif best["reason"] == "gain":
        lines = [f"A pack delivers most under {first}.", totals]
    elif len(leaders) == len(policies):
        lines = [f"No winner: the policies' energies differ {close}.", totals]
    else:
        lines = [f"No single winner: {listed(leaders)} deliver most, and differ {close}.", totals]
    lines += _between_leaders(summary, packs)
    learners = [name for name, policy in policies.items() if len(policy["shares"]) > 1]
    lines += [_gains(summary, name) for name in dict.fromkeys([first, *learners])]
    return [*lines, *_cut_short(result), basis]


def _between_leaders(summary: Document, packs: pd.DataFrame) -> list[str]:
    """By how much the winner leads; or, in a tie, that a wide gap is only unproven."""
    if "score_kwh" not in packs or len(summary["policies"]) < 2:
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
    return [f"{few} Give more with --packs."] if lead_pct > WIDE_GAP_PCT else []


def _life_totals(policy: Document) -> str:
    extent = [lasting(policy["days"])]
    extent += [
        f"{policy[key]:,.0f} {unit}"
        for key, unit in (("cycles", "full cycles"), ("km", "km"))
        if key in policy
    ]
    text = f"delivers {energy(policy['delivered_kwh'], figures=4)} in {listed(extent)}."
    if "usable_kwh" in policy:
        text += f" A full charge gives {energy(policy['usable_kwh'])}, on average over that time."
    if grid_kwh := policy.get("grid_charged_kwh"):
        text += f" Full charges took {energy(grid_kwh)} from the grid, which is already subtracted."
    return text


def _gains(summary: Document, name: str) -> str:
    policies, gains = summary["policies"], []
    for rival, label in RIVALS.items():
        key = f"gain_over_{rival}_pct"
        if key not in policies[name] or rival == name:
            continue
        if rival in summary["best"]["brief"]:
            continue  # A percentage of a life of days means nothing.
        interval = f" (95 % interval {span(policies[name][f'{key}_interval'], 1, '+')})"
        gains.append(
            f"{policies[name][key]:+z.1f} %{interval * (summary['packs'] > 1)} against {label}"
        )
    change = f"the energy is {', and '.join(gains)}; " if gains else ""
    return f"Under {name}, {change}the balancer uses {energy(policies[name]['balancer_loss_kwh'])}."


def _cut_short(result: Result) -> list[str]:
    packs = result.tables["packs"]
    cut = packs[packs["end"] == "years"]
    if cut.empty:
        return []
    which = "All" if len(cut) == len(packs) else f"{len(cut)} of {len(packs)}"
    life = result.provenance["scenario"]["life"]
    credit = "not a whole life, so slower ageing gets little credit."
    if life.get("end_usable"):
        credit = "and their gains also count what the last capacity test gives."
    return [
        f"{which} packs were still sound {at_the_limit(life)}, their "
        f"weakest cells at {span(100 - cut['worst_cell_loss_pct'])} % of new. Their figures cover "
        f"those years, {credit}"
    ]
