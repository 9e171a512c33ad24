"""The verdict of `run` in words: what to do, what it gains, what it costs, and how sure that is.

A verdict that release 1.1.0 stored lacks the keys that are read with `get`.
"""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from battery_sim.report import free_settings, inverter, pack_description
from battery_sim.report.glossary import meaning
from battery_sim.report.words import (
    count,
    gain_span,
    lasting,
    listed,
    mix,
    number,
    span,
    under_each_law,
)
from battery_sim.result import Result
from battery_sim.support.arrays import Document
from battery_sim.support.units import DAYS_A_YEAR

# A tie whose interval reaches this far says that there were too few packs, not that nothing gains.
DOUBTFUL_PCT = 2.0
# Smaller differences are not worth a sentence. This decides no winner.
NOTABLE_PCT = 0.5
NO_VERDICT = ("unfinished", "brief", "no-life")


class Verdict(NamedTuple):
    headline: str
    setting: str
    points: dict[str, str]  # by label


def verdict_of(result: Result) -> Verdict | None:
    verdict = result.summary.get("verdict")
    if not verdict:
        return None
    km_a_year = None
    if life := result.summary["life"]:
        lived = life["policies"][verdict["baseline"]]
        km_a_year = lived.get("km", 0.0) / (lived["years"] or 1.0)
    if verdict["reason"] in NO_VERDICT:
        headline, points = _no_verdict(result, verdict)
    else:
        headline, home, charging = _headline(result, verdict), {}, verdict.get("charging")
        if charging:
            headline = _joined([headline, inverter.headline(charging)])
            series = verdict["setting"]["series"]
            home = {
                "Set": inverter.settings(charging, series, bool(verdict["policy"])),
                "Or": inverter.to_hold(charging, series, _measure(verdict)),
                "Held?": inverter.holding(charging),
                "Tried": inverter.tried(charging),
            }
        points = {
            "Do": _to_do(result, verdict),
            "Leak": _leak(verdict),
            **home,
            "Gain": _gains(result, verdict),
            "Cost": _costs(verdict),
            "Sure?": _doubts(verdict),
            "Basis": _basis(result, verdict),
        }
    points = {label: text for label, text in points.items() if text}
    return Verdict(headline, pack_description.sentence(verdict["setting"], km_a_year), points)


def _no_verdict(result: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    if verdict["reason"] == "no-life":
        return "No verdict: this scenario cannot be aged.", {"Why": verdict["message"]}
    packs, laws = result.tables["life_packs"], result.tables["laws"]
    if verdict["reason"] == "unfinished":
        return "No verdict: some packs outlived the study.", {
            "Why": f"They were still running after {lasting(packs['days'].max())} under "
            f"{verdict['law']}, so their lifetime energy is not known.",
            "Next": "Set life.max_years to the span that you care about.",
        }
    days = DAYS_A_YEAR * laws.loc[laws["policy"] == verdict["baseline"], "years"].min()
    return "No verdict: these lives are too short to compare.", {
        "Why": f"With {_baseline(verdict)}, a pack runs for only {lasting(days)}.",
        "Next": remedy(set(packs["end"])),
    }


def remedy(ends: set[str]) -> str:
    """For lives of days, by how they ended."""
    if "duty" in ends:
        return "The pack cannot serve its duty: lighten the day in [life], or enlarge the pack."
    if "capacity" in ends:
        return (
            "The cells start near their end of life. For salvaged cells, set "
            'life.end_relative_to = "start".'
        )
    return "Raise life.max_years."


def at_the_limit(life: Document) -> str:
    years = life.get("max_years")
    return f"at life.max_years = {number(years)}" if years else "when the study ended"


def counted_laws(result: Result) -> pd.DataFrame:
    """The table "laws", without the laws under which lives did not finish."""
    laws = result.tables["laws"]
    return laws[laws["law"].isin(list(result.summary["verdict"]["gain_pct_by_law"]))]


def _headline(result: Result, verdict: Document) -> str:
    name, reason, free = verdict["contender"], verdict["reason"], verdict.get("free", [])
    settings = listed(free_settings.action(setting, verdict) for setting in free)
    if reason == "gain":
        gain = f"{span(verdict['gain_pct_by_law'].values())} % more {_measure(verdict)}"
        advice = f"{name}: {gain} than with {_baseline(verdict)}."
        # The reader should meet the larger gain first.
        most = max(verdict["gain_pct_by_law"].values())
        if any(min(setting["gain_pct_by_law"].values()) > most for setting in free):
            return f"First, at no cost, {settings}. Beyond that, use {advice}"
        return f"Use {advice}" + f" At no cost, {settings}." * bool(free)
    if free:
        return f"Buy nothing{' yet' * _is_open(result, verdict)}, and {settings}."
    if _is_open(result, verdict):
        return f"No winner: {name} is not surely better than {_baseline(verdict)}."
    if _has_converter(verdict):
        needs_none = verdict["baseline"] == "none"
        enough = "no balancing is needed" if needs_none else "bleed resistors are enough"
        return f"Buy nothing: {enough}."
    if verdict["baseline"] == "none":
        return "Nothing to choose: this pack has no balancing hardware."
    return f"With bleed resistors alone, no rule does better than {verdict['baseline']}."


def _is_open(result: Result, verdict: Document) -> bool:
    """Whether more evidence could yet make the contender a winner."""
    counted = counted_laws(result)
    reach = counted.loc[counted["policy"] == verdict["contender"], "gain_pct_high"].mean()
    return _has_converter(verdict) and bool(verdict["reason"] != "tie" or reach >= DOUBTFUL_PCT)


def _to_do(result: Result, verdict: Document) -> str:
    rule, winner = verdict["baseline"], verdict["policy"]
    free = verdict.get("free", [])
    # Converters take the bleed rule's place, so beside a winner it is only the fallback.
    instead = [setting for setting in free if winner and free_settings.is_bleed_rule(setting)]
    steps = [free_settings.instruction(own, verdict) for own in free if own not in instead]
    if winner == "learned":
        shares = mix(result.summary["policies"]["learned"]["shares"])
        steps.append(f"Balance by the mix in policy.json, which is {shares}.")
    elif winner:
        steps.append(f"Balance by '{winner}', which {meaning(result, winner) or 'is your own'}.")
    elif rule == "none":
        steps.append("Leave the pack unbalanced.")
    elif not any(map(free_settings.is_bleed_rule, free)):
        advised = verdict.get("advised", {})
        thresholds = {k: v for k, v in advised.items() if k.startswith("controllers.")}
        what = meaning(result, rule) or "is your own"
        tuned = thresholds and free_settings.instruction(
            {"set": thresholds, "policy": rule}, verdict
        )
        verb = "Keep to" if verdict.get("charging", {}).get("rule", rule) == rule else "Use"
        steps.append(tuned or f"{verb} the bleed rule '{rule}', which {what}.")
    if winner:
        steps.append(
            "That takes a board that runs your own code, which battery-sim export writes as C: see "
            "docs/guides/firmware.md."
        )
    steps += [f"Or, without buying: {free_settings.instruction(own, verdict)}" for own in instead]
    if verdict["as_good"]:
        steps.append(f"As good: {listed(verdict['as_good'])}.")
    if not _has_converter(verdict):
        steps.append("Active balancing was not tried. To try it, give [balancer] a converter.")
    return _joined(steps)


def _leak(verdict: Document) -> str:
    if not (leak := verdict.get("leak")):
        return ""
    rule, spread = verdict["baseline"], leak["settled_spread_pct"]
    outcome = "The life is too short to tell whether bleeding holds the pack."
    if leak["holds"] is not None:
        can = "holds the pack" if leak["holds"] else "cannot hold the pack"
        outcome = (
            f"Bleeding by '{rule}' {can}: late in life, the SOCs come within {spread:.1f} points."
        )
    return (
        f"Cell {leak['cell']} leaks most: {100 * leak['per_month']:.1f} % a month, or up to "
        f"{number(1e3 * leak['extra_a'], 2)} mA more than the soundest. To make that up, the "
        f"resistors need {number(leak['bleed_h_a_day'], 2)} h a day. {outcome}"
    )


def _gains(result: Result, verdict: Document) -> str:
    measure, name = _measure(verdict), verdict["contender"]
    lines = [free_settings.gain(setting, verdict, measure) for setting in verdict.get("free", [])]
    if _has_converter(verdict) or verdict["policy"]:
        subject = f"'{name}'" if verdict["policy"] else f"The best active balancer, '{name}',"
        rival = "no balancing" if verdict["baseline"] == "none" else "the best bleed rule"
        mine, theirs = (f"{_values(verdict, s, 'years')[0]:.1f}" for s in ("contender", "baseline"))
        years = (
            ""
            if mine == theirs
            else f", and under {verdict['law']} lasts {mine} years in place of {theirs}"
        )
        lines.append(
            f"{subject} gives {gain_span(verdict['gain_pct_by_law'])} against {rival}{years}."
        )
        if years and abs(test_pct := verdict.get("test_pct", 0.0)) >= 0.05:
            lines.append(f"For equally aged cells, a capacity test gives {test_pct:+.1f} %.")
    if (own := verdict.get("charging", {}).get("active")) and own != name:
        laws = counted_laws(result)
        laws = laws[laws["policy"] == own]
        gains = gain_span(dict(zip(laws["law"], laws["gain_pct"], strict=True)))
        lines.append(f"The active balancer as your scenario has it, '{own}', gives {gains}.")
    lines.append(_at_stake(verdict))
    for rule, gains in verdict.get("own_rules", {}).items():
        if max(map(abs, gains.values())) < NOTABLE_PCT:
            lines.append(f"Your own rule, '{rule}', is as good as any bleed rule that was tried.")
        elif not any(
            setting["against"] == rule
            for setting in verdict["free"]
            if free_settings.is_bleed_rule(setting)
        ):
            lines.append(f"Your own rule, '{rule}', gives {gain_span(gains)} against the best.")
    return _joined(lines)


def _at_stake(verdict: Document) -> str:
    stake = verdict.get("equal_cells_gain_pct_by_law")
    if not stake:
        return ""
    text = f"A pack of equal cells would give {gain_span(stake)}"
    if verdict["policy"] and min(stake.values()) >= NOTABLE_PCT:
        shares = (
            min(100.0 * gain / stake[law], 100.0)
            for law, gain in verdict["gain_pct_by_law"].items()
        )
        return f"{text}, and '{verdict['policy']}' gets {span(shares, 0)} % of that."
    return f"{text}." if verdict["policy"] else f"{text}, which is about all there is to win."


def _costs(verdict: Document) -> str:
    lines = [free_settings.price(setting, verdict) for setting in verdict.get("free", [])]
    gains, name = verdict["gain_pct_by_law"].values(), verdict["contender"]
    if _has_converter(verdict) and max(gains) > 0.05:
        price = span(max(gain, 0.0) for gain in gains)
        lines.append(f"The converters pay only if they cost under {price} % of the pack's price.")
    if verdict["policy"]:
        pairs = zip(
            *(_values(verdict, s, "usable_kwh") for s in ("contender", "baseline")), strict=True
        )
        usable = [100.0 * (mine / (theirs or 1.0) - 1.0) for mine, theirs in pairs]
        usable = [verdict["range_pct"]] if "range_pct" in verdict else usable
        lines.append(
            f"Under '{name}', range changes by {span(usable, 1, '+')} %, and balancing loses "
            f"{_lost(verdict['contender_by_law'])} % of the energy, in place of "
            f"{_lost(verdict['baseline_by_law'])} %."
        )
    return _joined(lines)


def _doubts(verdict: Document) -> str:
    name, lines = verdict["contender"], [_why_no_winner(verdict)]
    if all(map(free_settings.is_bleed_rule, verdict.get("free", []))):
        lines.append(free_settings.why_no_limit(verdict.get("limits", [])))
    years = _values(verdict, "baseline", "years")
    if max(years) > 2.0 * min(years):
        lines.append(
            f"The ageing laws put its life at {span(years, 0)} years. To narrow that, give "
            "ageing.observed_years and observed_capacity."
        )
    for rival, gains in verdict.get("other_rivals", {}).items():
        who = "No balancing at all" if rival == "none" else f"'{rival}'"
        lines.append(
            f"{who} beats '{name}' under some ageing laws: it gives {under_each_law(gains)}."
        )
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
    return _joined(lines)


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
        and _has_converter(verdict)
        and min(gains.values()) >= NOTABLE_PCT / 2
    ):
        return f"The gain of '{name}' is within the error. More --packs, or --exact, may settle it."
    return ""


def _basis(result: Result, verdict: Document) -> str:
    laws, why = list(verdict["gain_pct_by_law"]), verdict.get("laws", {})
    named = "; ".join(f"{law} {why[law]}" for law in laws) if why else listed(laws)
    models = "Ranges span models" if len(laws) > 1 else "One model"
    lines = [f"{models} of how cells age (ageing laws): {named}."]
    if others := [law for law in result.tables["laws"]["law"].unique() if law not in laws]:
        lines.append(f"Under {listed(others)}, lives did not finish.")
    life, ends = verdict["setting"]["life"], set(result.tables["life_packs"]["end"])
    whole = "first" if life["end_relative_to"] == "start" else "new"
    end = f"the weakest cell has {100 * life['end_capacity']:.0f} % of its {whole} capacity"
    if life.get("end_usable"):
        end = f"a capacity test gives {100 * life['end_usable']:.0f} % of the {whole} energy"
    lines.append(f"A life ends when {end}{', or when the pack fails its duty' * ('duty' in ends)}.")
    if any(_outliving(verdict)):
        counted = (
            "What their last test gives then counts."
            if life.get("end_usable")
            else "Later years do not count."
        )
        which = "All" if min(_outliving(verdict)) == 1 else "Some"
        lines.append(f"{which} packs were still sound {at_the_limit(life)}. {counted}")
    lines.append(
        f"Up to {count(result.summary['life']['packs'], 'simulated pack')} for each policy."
    )
    return _joined(lines)


def _measure(verdict: Document) -> str:
    """What a gain is a gain in."""
    life = verdict["setting"]["life"]
    if not life.get("end_usable") or sum(_outliving(verdict)) < len(_outliving(verdict)) / 3:
        return "lifetime energy"
    left = f"capacity after {max(_values(verdict, 'baseline', 'years')):.0f} years"
    return left if min(_outliving(verdict)) == 1 else f"lifetime energy or {left}"


def _outliving(verdict: Document) -> list[float]:
    return [
        share
        for side in ("contender", "baseline")
        for share in _values(verdict, side, "max_years_share")
    ]


def _has_converter(verdict: Document) -> bool:
    return pack_description.has_converter(verdict["setting"]["balancer"])


def _joined(sentences: Iterable[str]) -> str:
    return " ".join(filter(None, sentences))


def _baseline(verdict: Document) -> str:
    return "no balancing" if verdict["baseline"] == "none" else "bleed resistors"


def _values(verdict: Document, side: str, key: str) -> list[float]:
    return [figures[key] for figures in verdict[f"{side}_by_law"].values()]


def _lost(by_law: Document) -> str:
    shares = [100 * f["balancer_loss_kwh"] / (f["delivered_kwh"] or 1.0) for f in by_law.values()]
    return span(shares, 1 if max(shares) >= 1 else 2)
