"""What the verdict's advice gains and costs, in words."""

from battery_sim.report import free_settings
from battery_sim.report.verdict_terms import (
    NOTABLE_PCT,
    READY_MADE,
    by_law,
    counted_laws,
    has_converter,
    joined,
    measure_of,
    range_word,
)
from battery_sim.report.words import (
    gain_span,
    span,
)
from battery_sim.result import Result
from battery_sim.support.arrays import Document

LITTLE_PCT = 2.0


def gains(result: Result, verdict: Document) -> str:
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
            lines.append(
                f"At the same age of the cells, it changes the capacity by {test_pct:+.1f} %."
            )
    lines.append(_ready_made(result, verdict))
    lines.append(_at_stake(verdict))
    for rule, own in verdict.get("own_rules", {}).items():
        if max(map(abs, own.values())) < NOTABLE_PCT:
            lines.append(f"Your own rule, '{rule}', is as good as any bleed rule that was tried.")
        elif not any(
            setting["against"] == rule
            for setting in verdict["free"]
            if free_settings.is_bleed_rule(setting)
        ):
            lines.append(f"Your own rule, '{rule}', gives {gain_span(own)} against the best.")
    return joined(lines)


def _ready_made(result: Result, verdict: Document) -> str:
    """The balancer that a home's scenario describes, or else one as they are sold."""
    name, laws = verdict.get("charging", {}).get("active", READY_MADE), counted_laws(result)
    laws = laws[laws["policy"] == name]
    if laws.empty or name == verdict["contender"]:
        return ""
    own = gain_span(dict(zip(laws["law"], laws["gain_pct"], strict=True)))
    whose = "A ready-made" if name == READY_MADE else "Your own"
    return f"{whose} active balancer, '{name}', gives {own} against the best bleed rule."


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
    if verdict["policy"]:
        return f"{text}."
    if max(stake.values()) > LITTLE_PCT:
        return f"{text}, but no balancer that was tried surely wins a part of that."
    return f"{text}, so there is little to win."


def costs(verdict: Document) -> str:
    lines = [free_settings.price(setting, verdict) for setting in verdict.get("free", [])]
    gains_pct, name = verdict["gain_pct_by_law"].values(), verdict["contender"]
    if has_converter(verdict) and max(gains_pct) > 0.05:
        price = span(max(gain, 0.0) for gain in gains_pct)
        lines.append(f"Active balancing pays only if it costs under {price} % of the pack's price.")
    if verdict["policy"]:
        pairs = zip(
            *(by_law(verdict, s, "usable_kwh") for s in ("contender", "baseline")), strict=True
        )
        usable = [100.0 * (mine / (theirs or 1.0) - 1.0) for mine, theirs in pairs]
        usable = [verdict["range_pct"]] if "range_pct" in verdict else usable
        lines.append(
            f"Under '{name}', {range_word(verdict)} changes by {span(usable, 1, '+')} %, and "
            f"balancing loses {_lost(verdict['contender_by_law'])} % of the energy, in place "
            f"of {_lost(verdict['baseline_by_law'])} %."
        )
    return joined(lines)


def _lost(laws: Document) -> str:
    shares = [100 * f["balancer_loss_kwh"] / (f["delivered_kwh"] or 1.0) for f in laws.values()]
    return span(shares, 1 if max(shares) >= 1 else 2)
