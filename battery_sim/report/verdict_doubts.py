"""How sure a verdict is, and what it rests on, in words."""

from battery_sim.report.verdict_terms import (
    NOTABLE_PCT,
    at_the_limit,
    counted_laws,
    has_converter,
    joined,
)
from battery_sim.report.words import count, listed, span, under_each_law
from battery_sim.result import Result
from battery_sim.summaries.life import LifeSummary
from battery_sim.summaries.verdict import Verdict


def doubts(verdict: Verdict, life: LifeSummary) -> str:
    name, lines = verdict["contender"], [_why_no_winner(verdict)]
    ends = life["policies"][verdict["baseline"]]["ends"]
    if 2 * ends.get("duty", 0) > sum(ends.values()):
        lines.append(
            f"Under {verdict['law']}, most lives end because the pack runs empty in use. Charging "
            "more often would lengthen them, and could change the advice."
        )
    years = [figures["years"] for figures in verdict["baseline_by_law"].values()]
    if max(years) > 2.0 * min(years):
        lines.append(
            f"The ageing laws put its life at {span(years, 0 if min(years) >= 2 else 1)} years. "
            "To narrow that, give ageing.observed_years and observed_capacity."
        )
    for rival, gains in verdict["other_rivals"].items():
        who = "No balancing at all" if rival == "none" else f"'{rival}'"
        leads = all(gains[law] > own for law, own in verdict["gain_pct_by_law"].items())
        where = "every ageing law" if leads else "some ageing laws"
        lines.append(f"{who} beats '{name}' under {where}: it gives {under_each_law(gains)}.")
    if changes := verdict["depends_on"]:
        most = max(gain for change in changes for gain in change["gain_pct_by_law"].values())
        wins = f"Active balancing would win, by at most {most:.1f} %,"
        enough = (
            "No balancing would be needed"
            if verdict["baseline"] == "none"
            else "Bleed resistors would do"
        )
        outcome = enough if verdict["policy"] else wins
        lines.append(f"{outcome} if {', or if '.join(change['if'] for change in changes)}.")
        lines.append(f"To find out, {'; '.join(dict.fromkeys(c['measure'] for c in changes))}.")
    elif varied := verdict.get("varied"):
        lines.append(
            f"The advice on hardware holds even if all of these are so: {'; '.join(varied)}."
        )
    return joined(lines)


def _why_no_winner(verdict: Verdict) -> str:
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


def basis(result: Result, verdict: Verdict, life: LifeSummary) -> str:
    laws = list(verdict["gain_pct_by_law"])
    named = "; ".join(f"{law} {verdict['laws'][law]}" for law in laws)
    models = "Ranges span models" if len(laws) > 1 else "One model"
    lines = [f"{models} of how cells age (ageing laws): {named}."]
    if others := [law for law in verdict["laws"] if law not in laws]:
        lines.append(f"Under {listed(others)}, lives did not finish.")
    keys, ends = verdict["setting"]["life"], set(result.tables["life_packs"]["end"])
    whole = "at the start" if keys["end_relative_to"] == "start" else "when new"
    end = f"the weakest cell has {100 * keys['end_capacity']:.0f} % of its capacity {whole}"
    if keys["end_usable"]:
        end = f"a capacity test gives {100 * keys['end_usable']:.0f} % of what it gave {whole}"
    lines.append(f"A life ends when {end}{', or when the pack fails its duty' * ('duty' in ends)}.")
    lines.append(_still_sound(result, verdict))
    lines.append(f"Up to {count(life['packs'], 'simulated pack')} for each policy.")
    return joined(lines)


def _still_sound(result: Result, verdict: Verdict) -> str:
    """Which packs outlived the study, and how they are scored."""
    keys, shares = verdict["setting"]["life"], counted_laws(result)["max_years_share"]
    if not shares.any():
        return ""
    pair = *verdict["contender_by_law"].values(), *verdict["baseline_by_law"].values()
    which = "Some"
    if all(figures["max_years_share"] == 1 for figures in pair):
        which = f"Under '{verdict['baseline']}' and '{verdict['contender']}', all"
    if (
        shares.min() == 1 and "charging" not in verdict
    ):  # A home's other lives are not in the table.
        which = "All"
    scored = "Later years do not count."
    if keys["end_usable"]:
        scored = "They are scored by their energy times their final capacity test."
    return f"{which} packs were still sound {at_the_limit(keys['max_years'])}. {scored}"
