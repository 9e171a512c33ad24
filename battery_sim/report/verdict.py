"""The verdict of `run` in words: what to do, what it gains, what it costs, and how sure that is.

A verdict that release 1.1.0 stored lacks the keys that are read with `get`.
"""

from typing import NamedTuple

from battery_sim.report import free_settings, inverter, pack_description
from battery_sim.report.glossary import meaning
from battery_sim.report.verdict_doubts import basis, doubts
from battery_sim.report.verdict_terms import (
    NOTABLE_PCT,
    baseline_words,
    by_law,
    counted_laws,
    has_converter,
    joined,
    measure_of,
    remedy,
)
from battery_sim.report.words import (
    gain_span,
    lasting,
    listed,
    mix,
    number,
    span,
)
from battery_sim.result import Result
from battery_sim.support.arrays import Document
from battery_sim.support.units import DAYS_A_YEAR

# A tie whose interval reaches this far says that there were too few packs, not that nothing gains.
DOUBTFUL_PCT = 2.0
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
            headline = joined([headline, inverter.headline(charging)])
            series = verdict["setting"]["series"]
            home = {
                "Set": inverter.settings(charging, series, bool(verdict["policy"])),
                "Or": inverter.to_hold(charging, series, measure_of(verdict)),
                "Held?": inverter.holding(charging),
                "Tried": inverter.tried(charging),
            }
        points = {
            "Do": _to_do(result, verdict),
            "Leak": _leak(verdict),
            **home,
            "Gain": _gains(result, verdict),
            "Cost": _costs(verdict),
            "Sure?": doubts(verdict),
            "Basis": basis(result, verdict),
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
        "Why": f"With {baseline_words(verdict)}, a pack runs for only {lasting(days)}.",
        "Next": remedy(set(packs["end"])),
    }


def _headline(result: Result, verdict: Document) -> str:
    name, reason, free = verdict["contender"], verdict["reason"], verdict.get("free", [])
    settings = listed(free_settings.action(setting, verdict) for setting in free)
    if reason == "gain":
        gain = f"{span(verdict['gain_pct_by_law'].values())} % more {measure_of(verdict)}"
        advice = f"{name}: {gain} than with {baseline_words(verdict)}."
        # The reader should meet the larger gain first.
        most = max(verdict["gain_pct_by_law"].values())
        if any(min(setting["gain_pct_by_law"].values()) > most for setting in free):
            return f"First, at no cost, {settings}. Beyond that, use {advice}"
        return f"Use {advice}" + f" At no cost, {settings}." * bool(free)
    if free:
        return f"Buy nothing{' yet' * _is_open(result, verdict)}, and {settings}."
    if _is_open(result, verdict):
        return f"No winner: {name} is not surely better than {baseline_words(verdict)}."
    if has_converter(verdict):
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
    return has_converter(verdict) and bool(verdict["reason"] != "tie" or reach >= DOUBTFUL_PCT)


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
    if not has_converter(verdict):
        steps.append("Active balancing was not tried. To try it, give [balancer] a converter.")
    return joined(steps)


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
    measure, name = measure_of(verdict), verdict["contender"]
    lines = [free_settings.gain(setting, verdict, measure) for setting in verdict.get("free", [])]
    if has_converter(verdict) or verdict["policy"]:
        subject = f"'{name}'" if verdict["policy"] else f"The best active balancer, '{name}',"
        rival = "no balancing" if verdict["baseline"] == "none" else "the best bleed rule"
        mine, theirs = (f"{by_law(verdict, s, 'years')[0]:.1f}" for s in ("contender", "baseline"))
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
    return joined(lines)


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
    if has_converter(verdict) and max(gains) > 0.05:
        price = span(max(gain, 0.0) for gain in gains)
        lines.append(f"The converters pay only if they cost under {price} % of the pack's price.")
    if verdict["policy"]:
        pairs = zip(
            *(by_law(verdict, s, "usable_kwh") for s in ("contender", "baseline")), strict=True
        )
        usable = [100.0 * (mine / (theirs or 1.0) - 1.0) for mine, theirs in pairs]
        usable = [verdict["range_pct"]] if "range_pct" in verdict else usable
        lines.append(
            f"Under '{name}', range changes by {span(usable, 1, '+')} %, and balancing loses "
            f"{_lost(verdict['contender_by_law'])} % of the energy, in place of "
            f"{_lost(verdict['baseline_by_law'])} %."
        )
    return joined(lines)


def _lost(laws: Document) -> str:
    shares = [100 * f["balancer_loss_kwh"] / (f["delivered_kwh"] or 1.0) for f in laws.values()]
    return span(shares, 1 if max(shares) >= 1 else 2)
