"""The verdict's free settings in words: how to charge, or a bleed rule's thresholds."""

from math import inf

from battery_sim.report import inverter
from battery_sim.report.verdict_terms import NOTABLE_PCT, joined, named_gain, range_word
from battery_sim.report.words import gain_span, listed, number, under_each_law
from battery_sim.summaries.verdict import (
    CHARGE_LIMIT,
    ChangedSetting,
    Changes,
    ChargeLimitTrial,
    FreeSetting,
    Gains,
    Verdict,
)

LFP_USUAL_START_V = 3.4


def is_bleed_rule(setting: FreeSetting) -> bool:
    return not any(key.startswith("life.") for key in setting["set"])


def _of_inverter(setting: FreeSetting, verdict: Verdict) -> str:
    """The change in words, if this is a setting of a home's inverter."""
    if is_bleed_rule(setting) or not (charging := verdict.get("charging")):
        return ""
    return inverter.change(charging["settings"], charging["present"])


def action(setting: FreeSetting, verdict: Verdict) -> str:
    if change := _of_inverter(setting, verdict):
        return f"run the inverter with {change}"
    if not is_bleed_rule(setting):
        return f"charge to {_limit_pct(setting['set'])} %"
    same_rule = setting["policy"] == setting["against"]
    return f"{'retune' if same_rule else 'change'} the bleed rule"


def instruction(setting: FreeSetting, verdict: Verdict) -> str:
    if change := _of_inverter(setting, verdict):
        return f"Run the inverter with {change}."
    if not is_bleed_rule(setting):
        now, before = _limit_pct(setting["set"]), _limit_pct(setting["instead_of"])
        return f"On ordinary days, charge to {now} % in place of {before} %."
    return bleeding(setting["policy"], setting["set"], verdict)


def _numbers(changes: Changes, prefix: str = "") -> dict[str, float]:
    return {key.removeprefix(prefix): v for key, v in changes.items() if isinstance(v, int | float)}


def _limit_pct(changes: Changes) -> str:
    return f"{100 * _numbers(changes)[CHARGE_LIMIT]:.0f}"


def retuning(setting: ChangedSetting, verdict: Verdict) -> str:
    return (
        "If your BMS has no other rule than its own, retuning that gives "
        f"{named_gain(setting, verdict)}: {bleeding(setting['policy'], setting['set'], verdict)}"
    )


def worth_a_try(setting: FreeSetting, verdict: Verdict) -> str:
    """For a bleed rule that leads the owner's, but not significantly."""
    doubt = _doubt(setting) or "The ageing laws disagree on that."
    return (
        f"It is not sure that your bleed rule, '{setting['against']}', is worth changing. The best "
        f"one gives {named_gain(setting, verdict)}. {doubt} To try it: "
        f"{bleeding(setting['policy'], setting['set'], verdict)}"
    )


def _doubt(gains: Gains) -> str:
    """A sentence if luck could explain the gain under half of the laws or more."""
    lows = [low for low, _ in gains["gain_pct_interval_by_law"].values()]
    if 2 * sum(low > 0.0 for low in lows) > len(lows):
        return ""
    return "That is within the error, and more --packs may settle it."


def bleeding(rule: str, changes: Changes, verdict: Verdict) -> str:
    """The thresholds that `changes` give to this rule, as an instruction."""
    values = _numbers(changes, f"controllers.{rule}.")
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


def gain(setting: FreeSetting, verdict: Verdict) -> str:
    gains, doubt = named_gain(setting, verdict), _doubt(setting)
    if not is_bleed_rule(setting):
        subject = "That charging" if _of_inverter(setting, verdict) else "The lower charge limit"
        losing = [law for law, value in setting["gain_pct_by_law"].items() if value < -0.05]
        but = f"It loses under the ageing law {listed(losing)}." if losing else ""
        return joined([f"{subject} gives {gains}.", but, doubt])
    rival = setting["against"]
    how = "as it is set now" if rival in verdict["own_rules"] else "at its default thresholds"
    return joined([f"The best bleed rule gives {gains} against '{rival}' {how}.", doubt])


def price(setting: FreeSetting, verdict: Verdict) -> str:
    if _of_inverter(setting, verdict):
        return inverter.grid_price(verdict["charging"]["policies"][setting["policy"]])
    if setting["range_pct"] > -0.05:
        return ""
    subject = "The best bleed rule" if is_bleed_rule(setting) else "The lower limit"
    share = number(-setting["range_pct"], 2)
    return f"{subject} costs {share} % of the everyday {range_word(verdict)}."


def limits_tried(verdict: Verdict) -> str:
    """What each lower daily charge limit gives, since an owner will have one in mind."""
    if not (limits := verdict["limits"]):
        return ""
    text = f"Charging {'; '.join(map(_limit, limits))}."
    if "needless" in verdict:
        text += " Those gains are with today's bleed rule. The best rule needs no lower limit."
    elif all(map(is_bleed_rule, verdict["free"])):
        text += " No lower limit both serves your trips and clearly gains under most ageing laws."
    if not all(limit["serves_duty"] for limit in limits):
        text += " Charging more often may allow a lower one."
    served = [limit["gain_pct_by_law"] for limit in limits if limit["serves_duty"]]
    if any(gain < -NOTABLE_PCT for gains in served for gain in gains.values()):
        bleeds = verdict["setting"]["balancer"]["bleed_a"]
        also = ", and some bleed rules start only near full" if bleeds else ""
        text += (
            f" Less is not always better: some cells age fastest when three quarters full{also}."
        )
    return text


def _limit(limit: ChargeLimitTrial) -> str:
    to, gains = f"to {100 * limit['charge_to_soc']:.0f} %", limit["gain_pct_by_law"]
    if limit["serves_duty"] and not limit["finished"]:
        return f"{to} makes packs outlive the study, so set life.max_years to compare it"
    if limit["serves_duty"]:
        disputed = min(gains.values()) < NOTABLE_PCT < max(gains.values())
        return f"{to} gives {under_each_law(gains) if disputed else gain_span(gains)}"
    # A loss here is only that of the trips, and a gain is for the reader to weigh.
    if max(gains.values()) < 0.0:
        return f"{to} leaves trips unfinished"
    return f"{to} gives {gain_span(gains)}, but leaves trips unfinished"
