"""The verdict's free settings in words: how to charge, or a bleed rule's thresholds."""

from math import inf

from battery_sim.report import inverter
from battery_sim.report.verdict_terms import NOTABLE_PCT, range_word
from battery_sim.report.words import gain_span, listed, number, under_each_law
from battery_sim.support.arrays import Document

LIMIT = "life.charge_to_soc"
LFP_USUAL_START_V = 3.4


def is_bleed_rule(setting: Document) -> bool:
    return not any(key.startswith("life.") for key in setting["set"])


def _of_inverter(setting: Document, verdict: Document) -> str:
    """The change in words, if this is a setting of a home's inverter."""
    if is_bleed_rule(setting) or not (charging := verdict.get("charging")):
        return ""
    return inverter.change(charging["settings"], charging["present"])


def action(setting: Document, verdict: Document) -> str:
    if change := _of_inverter(setting, verdict):
        return f"run the inverter with {change}"
    if not is_bleed_rule(setting):
        return f"charge to {100 * setting['set'][LIMIT]:.0f} %"
    same_rule = setting["policy"] == setting["against"]
    return f"{'retune' if same_rule else 'change'} the bleed rule"


def instruction(setting: Document, verdict: Document) -> str:
    if change := _of_inverter(setting, verdict):
        return f"Run the inverter with {change}."
    if not is_bleed_rule(setting):
        now, before = (100 * setting[key][LIMIT] for key in ("set", "instead_of"))
        return f"On ordinary days, charge to {now:.0f} % in place of {before:.0f} %."
    return _bleeding(setting, verdict)


def retuning(setting: Document, verdict: Document, measure: str) -> str:
    gains = gain_span(setting["gain_pct_by_law"])
    return (
        f"If your BMS has no other rule than its own, retuning that gives {gains} in {measure}: "
        f"{_bleeding(setting, verdict)}"
    )


def _bleeding(setting: Document, verdict: Document) -> str:
    rule = setting["policy"]
    values = {key.removeprefix(f"controllers.{rule}."): v for key, v in setting["set"].items()}
    if {"start_v", "delta_v", "only_charging"} <= values.keys():
        how = (
            f"cells that are above {values['start_v']:.2f} V and {number(1e3 * values['delta_v'])} "
            f"mV above the lowest{', only while charging' * bool(values['only_charging'])}"
        )
    elif {"threshold_v", "max_c_rate"} <= values.keys():
        how = (
            f"cells that are {number(1e3 * values['threshold_v'])} mV above the lowest, at under "
            f"{number(values['max_c_rate'])}C"
        )
    elif "threshold_soc" in values:
        how = (
            f"cells whose SOC is {number(100 * values['threshold_soc'])} % above the lowest, which "
            "takes a BMS that counts each cell's charge"
        )
    else:
        return f"Bleed by the rule '{rule}'."
    text = f"Bleed {how} (the rule '{rule}')."
    if verdict["setting"]["chemistry"] == "lfp" and values.get("start_v", inf) < LFP_USUAL_START_V:
        text += (
            " That is lower than LFP is usually bled, and works only if the cells read alike "
            "under load: a poor joint would get its cell bled."
        )
    return text


def gain(setting: Document, verdict: Document, measure: str) -> str:
    gains = f"{gain_span(setting['gain_pct_by_law'])} in {measure}"
    if not is_bleed_rule(setting):
        losing = [law for law, value in setting["gain_pct_by_law"].items() if value < -0.05]
        but = f" It loses under {listed(losing)}, one of the models of ageing." if losing else ""
        if _of_inverter(setting, verdict):
            return f"That charging gives {gains}.{but}"
        return f"The lower charge limit gives {gains}.{but}"
    rival = setting["against"]
    how = "as it is set now" if rival in verdict["own_rules"] else "at its default thresholds"
    return f"The best bleed rule gives {gains} against '{rival}' {how}."


def price(setting: Document, verdict: Document) -> str:
    if _of_inverter(setting, verdict):
        return inverter.grid_price(verdict["charging"]["policies"][setting["policy"]])
    if is_bleed_rule(setting) and setting["range_pct"] > -0.05:
        return ""
    subject = "The best bleed rule" if is_bleed_rule(setting) else "The lower limit"
    share = number(-setting["range_pct"], 2)
    return f"{subject} costs {share} % of the everyday {range_word(verdict)}."


def limits_tried(verdict: Document) -> str:
    """What each lower daily charge limit gives, since an owner will have one in mind."""
    if not (limits := verdict.get("limits")):
        return ""
    text = f"Charging {'; '.join(map(_limit, limits))}."
    if all(map(is_bleed_rule, verdict["free"])):
        text += " No lower limit both serves your trips and clearly gains under most ageing laws."
    if not all(limit["serves_duty"] for limit in limits):
        text += " Charging more often may allow a lower one."
    served = [limit["gain_pct_by_law"] for limit in limits if limit["serves_duty"]]
    if any(gain < -NOTABLE_PCT for gains in served for gain in gains.values()):
        text += (
            " Less is not always better: some cells age fastest when three quarters full, and some "
            "bleed rules start only near full."
        )
    return text


def _limit(limit: Document) -> str:
    to, gains = f"to {100 * limit['charge_to_soc']:.0f} %", limit["gain_pct_by_law"]
    if limit["serves_duty"]:
        disputed = min(gains.values()) < NOTABLE_PCT < max(gains.values())
        return f"{to} gives {under_each_law(gains) if disputed else gain_span(gains)}"
    # A loss here is only that of the trips, and a gain is for the reader to weigh.
    if max(gains.values()) < 0.0:
        return f"{to} leaves trips unfinished"
    return f"{to} gives {gain_span(gains)}, but leaves trips unfinished"
