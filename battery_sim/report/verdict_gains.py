"""What the verdict's advice gains and costs, in words."""

from battery_sim.report import free_settings
from battery_sim.report.verdict_terms import (
    LARGE_PCT,
    NOTABLE_PCT,
    baseline_words,
    counted_laws,
    has_converter,
    joined,
    named_gain,
    range_word,
)
from battery_sim.report.words import gain_span, span
from battery_sim.result import Result
from battery_sim.summaries.verdict import READY_MADE, LifeFigures, Verdict


def gains(result: Result, verdict: Verdict) -> str:
    lines = [free_settings.gain(setting, verdict) for setting in verdict["free"]]
    if has_converter(verdict) or verdict["policy"]:
        lines.append(_of_contender(verdict))
    lines += [_ready_made(result, verdict), _at_stake(verdict)]
    changes = filter(None, [*verdict["free"], verdict["unsure"]])
    compared = [setting["against"] for setting in changes if free_settings.is_bleed_rule(setting)]
    for rule, own in verdict["own_rules"].items():
        if max(map(abs, own.values())) < NOTABLE_PCT:
            lines.append(f"Your own rule, '{rule}', is as good as any bleed rule that was tried.")
        elif rule not in compared:
            lines.append(f"Your own rule, '{rule}', gives {gain_span(own)} against the best.")
    return joined(lines)


def _rival(verdict: Verdict) -> str:
    return baseline_words(verdict["baseline"], "the best bleed rule")


def _of_contender(verdict: Verdict) -> str:
    name, law = verdict["contender"], verdict["law"]
    subject = f"The best active balancer, '{name}',"
    # Where the laws disagree, the contender is the policy that they disagree on.
    if verdict["policy"] or verdict["reason"] == "laws-disagree":
        subject = f"'{name}'"
    text = f"{subject} gives {named_gain(verdict, verdict)} against {_rival(verdict)}"
    mine = f"{verdict['contender_by_law'][law]['years']:.1f}"
    theirs = f"{verdict['baseline_by_law'][law]['years']:.1f}"
    if mine == theirs:
        return f"{text}."
    text += f", and under {law} lasts {mine} years in place of {theirs}."
    if abs(test_pct := verdict["test_pct"]) >= 0.05:
        text += f" At the same age of the cells, it changes the capacity by {test_pct:+.1f} %."
        # The tests are averaged over months, so they can pass the last day's ceiling by a little.
        if (ceiling_pct := verdict["ceiling_pct"]) is not None and ceiling_pct >= test_pct:
            text += f" No controller could get more than {ceiling_pct:+.1f} % from this hardware."
    return text


def _ready_made(result: Result, verdict: Verdict) -> str:
    """The balancer that a home's scenario describes, or else one as they are sold."""
    name = verdict["charging"]["active"] if "charging" in verdict else READY_MADE
    laws = counted_laws(result)
    laws = laws[laws["policy"] == name]
    if laws.empty or name == verdict["contender"]:
        return ""
    own = gain_span(dict(zip(laws["law"], laws["gain_pct"], strict=True)))
    whose = "A ready-made" if name == READY_MADE else "Your own"
    return f"{whose} active balancer, '{name}', gives {own} against {_rival(verdict)}."


def _at_stake(verdict: Verdict) -> str:
    stake = verdict["equal_cells_gain_pct_by_law"]
    if not stake:
        return ""
    text = f"A pack of equal cells would give {gain_span(stake)}"
    if verdict["policy"]:
        gains_pct = verdict["gain_pct_by_law"]
        # Equal cells are no bound: a policy that spares worn cells can gain more.
        if any(stake[law] < max(gain, NOTABLE_PCT) for law, gain in gains_pct.items()):
            return f"{text}."
        shares = (100.0 * gain / stake[law] for law, gain in gains_pct.items())
        return f"{text}, and '{verdict['policy']}' gets {span(shares, 0)} % of that."
    if max(*stake.values(), *verdict["gain_pct_by_law"].values()) > LARGE_PCT:
        return f"{text}, but no tested balancer gave a significant gain."
    return f"{text}, so there is little to win."


def costs(verdict: Verdict) -> str:
    lines = [free_settings.price(setting, verdict) for setting in verdict["free"]]
    gains_pct, name = verdict["gain_pct_by_law"].values(), verdict["contender"]
    if has_converter(verdict) and max(gains_pct) > 0.05:
        price = span(max(gain, 0.0) for gain in gains_pct)
        lines.append(f"Active balancing pays only if it costs under {price} % of the pack's price.")
    if verdict["policy"]:
        lines.append(
            f"Under '{name}', {range_word(verdict)} changes by {verdict['range_pct']:+z.1f} %, and "
            f"balancing loses {_lost(verdict['contender_by_law'])} % of the energy, in place "
            f"of {_lost(verdict['baseline_by_law'])} %."
        )
    return joined(lines)


def _lost(laws: dict[str, LifeFigures]) -> str:
    shares = [100 * f["balancer_loss_kwh"] / (f["delivered_kwh"] or 1.0) for f in laws.values()]
    return span(shares, 1 if max(shares) >= 1 else 2)
