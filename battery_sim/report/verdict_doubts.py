"""How sure a verdict is, and what it rests on, in words."""

from battery_sim.report.verdict_terms import (
    NOTABLE_PCT,
    at_the_limit,
    by_law,
    has_converter,
    joined,
    outliving,
)
from battery_sim.report.words import (
    count,
    listed,
    span,
    under_each_law,
)
from battery_sim.result import Result
from battery_sim.support.arrays import Document


def doubts(result: Result, verdict: Document) -> str:
    name, lines = verdict["contender"], [_why_no_winner(verdict)]
    ends = result.summary["life"]["policies"][verdict["baseline"]]["ends"]
    if 2 * ends.get("duty", 0) > sum(ends.values()):
        lines.append(
            f"Under {verdict['law']}, most lives end because the pack runs empty in use. Charging "
            "more often would lengthen them, and could change the advice."
        )
    years = by_law(verdict, "baseline", "years")
    if max(years) > 2.0 * min(years):
        lines.append(
            f"The ageing laws put its life at {span(years, 0)} years. To narrow that, give "
            "ageing.observed_years and observed_capacity."
        )
    for rival, gains in verdict.get("other_rivals", {}).items():
        who = "No balancing at all" if rival == "none" else f"'{rival}'"
        leads = all(gains[law] > own for law, own in verdict["gain_pct_by_law"].items())
        where = "every ageing law" if leads else "some ageing laws"
        lines.append(f"{who} beats '{name}' under {where}: it gives {under_each_law(gains)}.")
    if changes := verdict.get("depends_on"):
        most = max(gain for change in changes for gain in change["gain_pct_by_law"].values())
        wins = f"Active balancing would win, by at most {most:.1f} %,"
        outcome = "Bleed resistors would do" if verdict["policy"] else wins
        lines.append(f"{outcome} if {', or if '.join(change['if'] for change in changes)}.")
        lines.append(f"To find out, {'; '.join(dict.fromkeys(c['measure'] for c in changes))}.")
    elif varied := verdict.get("varied"):
        lines.append(
            f"The advice on hardware holds even if all of these are so: {'; '.join(varied)}."
        )
    return joined(lines)


def _why_no_winner(verdict: Document) -> str:
    name, gains = verdict["contender"], verdict["gain_pct_by_law"]
    if verdict["reason"] == "laws-disagree":
        return f"The ageing laws disagree on '{name}': {under_each_law(gains)}."
    if verdict["reason"] == "one-pack":
        return "One randomly drawn pack cannot show a winner. Give more with --packs."
    if verdict["reason"] == "one-law":
        return (
            f"The gain rests on one ageing law, {verdict['law']}, which was not fitted to your "
            "cells. That is no ground to buy. Fit your own with fit-ageing."
        )
    if (
        verdict["reason"] == "tie"
        and has_converter(verdict)
        and min(gains.values()) >= NOTABLE_PCT / 2
    ):
        return f"The gain of '{name}' is within the error. More --packs, or --exact, may settle it."
    return ""


def basis(result: Result, verdict: Document) -> str:
    laws, why = list(verdict["gain_pct_by_law"]), verdict.get("laws", {})
    named = "; ".join(f"{law} {why[law]}" for law in laws) if why else listed(laws)
    models = "Ranges span models" if len(laws) > 1 else "One model"
    lines = [f"{models} of how cells age (ageing laws): {named}."]
    if others := [law for law in result.tables["laws"]["law"].unique() if law not in laws]:
        lines.append(f"Under {listed(others)}, lives did not finish.")
    life, ends = verdict["setting"]["life"], set(result.tables["life_packs"]["end"])
    whole = "at the start" if life["end_relative_to"] == "start" else "when new"
    end = f"the weakest cell has {100 * life['end_capacity']:.0f} % of its capacity {whole}"
    if life.get("end_usable"):
        end = f"a capacity test gives {100 * life['end_usable']:.0f} % of what it gave {whole}"
    lines.append(f"A life ends when {end}{', or when the pack fails its duty' * ('duty' in ends)}.")
    if any(outliving(verdict)):
        counted = (
            "What their last test gives then counts."
            if life.get("end_usable")
            else "Later years do not count."
        )
        which = "All" if min(outliving(verdict)) == 1 else "Some"
        lines.append(f"{which} packs were still sound {at_the_limit(life)}. {counted}")
    lines.append(
        f"Up to {count(result.summary['life']['packs'], 'simulated pack')} for each policy."
    )
    return joined(lines)
