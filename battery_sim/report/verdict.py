"""The verdict of `run` in words: what to do, what it gains, what it costs, and how sure that is."""

from typing import NamedTuple

from battery_sim.report import free_settings, inverter, pack_description
from battery_sim.report.glossary import meaning
from battery_sim.report.learned_mix import against_the_advice
from battery_sim.report.verdict_doubts import basis, doubts
from battery_sim.report.verdict_gains import costs, gains
from battery_sim.report.verdict_terms import (
    LARGE_PCT,
    NOTABLE_PCT,
    baseline_words,
    counted_laws,
    has_converter,
    joined,
    measure,
    remedy,
)
from battery_sim.report.words import (
    energy,
    gain_span,
    lasting,
    listed,
    mix,
    number,
    span,
)
from battery_sim.result import Result, summary_of
from battery_sim.summaries.life import PolicyLife
from battery_sim.summaries.verdict import READY_MADE, Judged, NoVerdict, Verdict
from battery_sim.support.units import DAYS_A_YEAR


class VerdictText(NamedTuple):
    headline: str
    setting: str
    points: dict[str, str]  # by label


def verdict_of(result: Result) -> VerdictText | None:
    summary = summary_of(result, Judged)
    if "verdict" not in summary:
        return None
    verdict, life = summary["verdict"], summary["life"]
    lived = life["policies"][verdict["baseline"]] if life and verdict["baseline"] else None
    if verdict["contender"] is None:
        headline, points = _no_verdict(result, verdict, lived)
    else:
        assert life
        headline = joined(
            [inverter.overvoltage(verdict), _headline(result, verdict), inverter.headline(verdict)]
        )
        points = {
            "Today": inverter.today(verdict),
            "Do": _to_do(result, verdict),
            "Set": inverter.settings(verdict),
            "Or": inverter.to_hold(verdict),
            "Leak": _leak(verdict),
            "Limit": free_settings.limits_tried(verdict),
            "Gain": gains(result, verdict),
            "Cost": costs(verdict),
            "Bandit": against_the_advice(result, verdict),
            "Sure?": doubts(verdict, life),
            "Basis": basis(result, verdict, life),
        }
    points = {label: text for label, text in points.items() if text}
    return VerdictText(headline, pack_description.sentence(verdict["setting"], lived), points)


def _no_verdict(
    result: Result, verdict: NoVerdict, lived: PolicyLife | None
) -> tuple[str, dict[str, str]]:
    if verdict["reason"] == "unusable":
        return "No verdict: the pack cannot work as it is described.", {"Why": verdict["message"]}
    if lived is None:
        return "No verdict: this scenario cannot be aged.", {"Why": verdict["message"]}
    packs, laws = result.tables["life_packs"], result.tables["laws"]
    baseline = baseline_words(verdict["baseline"])
    if verdict["reason"] == "unfinished":
        return "No verdict: some packs outlived the study.", {
            "Why": f"They were still running after {lasting(packs['days'].max())} under "
            f"{verdict['law']}, so their lifetime energy is not known.",
            "Next": "Set life.max_years to the span that you care about.",
        }
    if verdict["reason"] == "overloaded":
        return "No verdict: the pack runs empty in its daily use, long before it is worn out.", {
            "Why": f"With {baseline}, it leaves too much of the demand unserved "
            f"after {lasting(lived['days'])}, when a capacity test still gives "
            f"{energy(lived['tested_kwh'])}. Such lives say little about balancing.",
            "Next": remedy({"duty"}, None),
        }
    days = DAYS_A_YEAR * laws.loc[laws["policy"] == verdict["baseline"], "years"].min()
    return "No verdict: these lives are too short to compare.", {
        "Why": f"With {baseline}, a pack runs for only {lasting(days)}.",
        "Next": remedy(set(packs["end"]), verdict["setting"]["life"]["end_relative_to"]),
    }


def _headline(result: Result, verdict: Verdict) -> str:
    name, reason, free = verdict["contender"], verdict["reason"], verdict["free"]
    settings = listed(free_settings.action(setting, verdict) for setting in free)
    rival = baseline_words(verdict["baseline"])
    if reason == "gain":
        gain = f"{span(verdict['gain_pct_by_law'].values())} % more {measure(verdict, verdict)}"
        hardware = "active balancing" if has_converter(verdict) else "balancing"
        advice = f"{hardware} by '{name}' gives {gain} than {rival}."
        # The reader should meet the larger gain first.
        most = max(verdict["gain_pct_by_law"].values())
        if any(min(setting["gain_pct_by_law"].values()) > most for setting in free):
            sentences = [f"First, without buying anything, {settings}.", f"Beyond that, {advice}"]
        else:
            sentences = [advice[0].upper() + advice[1:]]
            sentences += [f"Without buying anything, {settings}."] * bool(free)
        return joined([*sentences, _may_gain_more(verdict)])
    if free:
        return f"Buy nothing{' yet' * _is_open(result, verdict)}, and {settings}."
    if verdict["unsure"] and not _is_open(result, verdict):
        return "Buy nothing. Another bleed rule may be better than yours, but that is not sure."
    if _is_open(result, verdict):
        return f"No winner: balancing by '{name}' is not surely better than {rival}."
    if has_converter(verdict):
        needs_none = verdict["baseline"] == "none"
        enough = "no balancing is needed" if needs_none else "bleed resistors are enough"
        return f"Buy nothing: {enough}."
    if verdict["baseline"] == "none":
        return "Nothing to choose: this pack has no balancing hardware."
    return f"With bleed resistors alone, no rule does better than {verdict['baseline']}."


def _may_gain_more(verdict: Verdict) -> str:
    """A rival that leads the winner under every ageing law, but whose packs scatter too much."""
    own = verdict["gain_pct_by_law"]
    ahead = {
        rival: theirs
        for rival, theirs in verdict["other_rivals"].items()
        if rival != "none" and all(theirs[law] > own[law] for law in own)
    }
    if not ahead:
        return ""
    rival = max(ahead, key=lambda name: sum(ahead[name].values()))
    return (
        f"'{rival}' may give {gain_span(ahead[rival])}, but these packs are too few to be sure. "
        "Give more with --packs."
    )


def _is_open(result: Result, verdict: Verdict) -> bool:
    """Whether more evidence could yet make the contender a winner."""
    counted = counted_laws(result)
    reach = counted.loc[counted["policy"] == verdict["contender"], "gain_pct_high"].mean()
    return has_converter(verdict) and bool(verdict["reason"] != "tie" or reach >= LARGE_PCT)


def _to_do(result: Result, verdict: Verdict) -> str:
    rule, winner = verdict["baseline"], verdict["policy"]
    free = verdict["free"]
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
        steps.append(_bleed_rule(result, verdict))
    if not winner:
        steps.append(_without_bleeding(verdict))
    if winner and winner != READY_MADE:
        steps.append("That takes a BMS that you can program: battery-sim export writes the code.")
    steps += [f"Or, without buying: {free_settings.instruction(own, verdict)}" for own in instead]
    if retuned := verdict["retuned"]:
        steps.append(free_settings.retuning(retuned, verdict))
    if as_good := verdict["as_good"]:
        steps.append(f"These policies do as well: {listed(map(repr, as_good))}.")
    if not has_converter(verdict):
        steps.append("Active balancing was not tried. To try it, give [balancer] a converter.")
    return joined(steps)


def _bleed_rule(result: Result, verdict: Verdict) -> str:
    """Where no change of rule clearly gains."""
    if unsure := verdict["unsure"]:
        return free_settings.worth_a_try(unsure, verdict)
    if own := list(verdict["own_rules"]):
        return f"Keep your bleed rule, '{own[0]}', as it is."
    rule = verdict["baseline"]
    if any(key.startswith(f"controllers.{rule}.") for key in verdict["advised"]):
        return free_settings.bleeding(rule, verdict["advised"], verdict)
    return f"Keep to the bleed rule '{rule}', which {meaning(result, rule) or 'is your own'}."


def _without_bleeding(verdict: Verdict) -> str:
    """Where no balancing at all beats the best bleed rule."""
    gains_pct = verdict["other_rivals"].get("none")
    if not gains_pct or min(gains_pct.values()) < NOTABLE_PCT:
        return ""
    if verdict["setting"]["life"]["end_usable"]:
        return f"Or switch bleeding off, which gives {gain_span(gains_pct)} against the best rule."
    return (
        "Switching it off scores higher, but these lives end by the weakest cell, and so do not "
        "count the charge that it would strand."
    )


def _leak(verdict: Verdict) -> str:
    if not (leak := verdict.get("leak")):
        return ""
    rule, spread = verdict["baseline"], leak["settled_spread_pct"]
    outcome = "The life is too short to tell whether bleeding holds the pack."
    if charging := verdict.get("charging"):
        outcome = inverter.bearable_leak(charging)
    elif leak["holds"] is not None:
        can = "holds the pack" if leak["holds"] else "cannot hold the pack"
        outcome = (
            f"Bleeding by '{rule}' {can}: late in life, the SOCs come within {spread:.1f} points."
        )
        if leak["holds"] and not verdict["own_rules"]:
            outcome += " Your own BMS may bleed less than that rule, and so may not keep up."
    return (
        f"Cell {leak['cell']} leaks most: {100 * leak['per_month']:.1f} % of its charge a month in "
        f"all, or up to {number(1e3 * leak['extra_a'], 2)} mA more than the soundest. To make that "
        f"up, the resistors need up to {number(leak['bleed_h_a_day'], 2)} h a day. {outcome}"
    ).strip()
