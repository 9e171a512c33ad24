"""What must be true of any answer of `run`. Each check yields the faults that it finds."""

import html
import json
import re
import shlex
import statistics
import warnings

import battery_sim
from battery_sim.report.verdict_terms import counted_laws

# A loss of this size must not stand beside the advice to keep what causes it.
LARGE_PCT = 2.0


def faults_of_run(path, out, **sizes):
    """Run the scenario, and list what is wrong with the answer. A traceback is not caught."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = battery_sim.run(path, out=out, workers=1, **sizes)
        text = " ".join(str(result).split())
    scenario = battery_sim.load_scenario(path)
    faults = [f"a warning: {one.message}" for one in caught if _is_a_fault(one)]
    faults += odd_figures(result, text, out)
    verdict = result.summary["verdict"]
    if scenario.settings.life.end_relative_to == "start" and 'end_relative_to = "start"' in text:
        faults.append("it advises a setting that the scenario already has")
    if verdict["reason"] == "no-life":
        faults.append(f"the scenario was refused: {verdict['message']}")
    elif verdict["contender"]:
        faults += misnamed_figures(result, text)
        faults += unpaired_rows(result)
        faults += better_balancers(result, text)
        faults += contradictions(verdict, text, scenario)
        faults += above_the_ceiling(verdict)
        faults += faults_of_advised_file(verdict, out)
    elif not text.startswith("No verdict"):
        faults.append("there is no contender, and the text does not say so")
    return result, faults


def _is_a_fault(warning):
    return warning.category is RuntimeWarning or "Left out of the report" in str(warning.message)


def odd_figures(result, text, out):
    json.dumps(result.summary, allow_nan=False)
    page = (out / "report.html").read_text().partition("<body>")[2].partition("To reproduce")[0]
    page = html.unescape(re.sub(r"<[^>]*>", " ", page))
    for place, words in (("the text", text), ("the report", page)):
        if odd := re.search(r".{0,40}(\b(nan|NaN|inf|None)\b|\de[+-]\d\d).{0,20}", words):
            yield f"{place} has an odd figure: {odd[0]}"
    if odd := re.search(r"(costs|costs under|at most|gets|by '[^']*' gives) -\d.{0,40}", text):
        yield f"a negative amount: {odd[0]}"
    if odd := re.search(r".{0,40}\d{2,},\d{3}\.\d %", text):
        yield f"a percentage of almost nothing: {odd[0]}"


def above_the_ceiling(verdict):
    """The tests are means over months, and the ceiling is that of the last day."""
    if (ceiling := verdict["ceiling_pct"]) is None:
        if verdict["setting"]["balancer"]["topology"] != "capacitor":
            yield "a circuit that can be steered has no ceiling"
    elif verdict["test_pct"] > ceiling + 0.3 + 0.1 * abs(ceiling):
        yield f"the test gains {verdict['test_pct']:.2f} %, above its ceiling of {ceiling:.2f} %"


def misnamed_figures(result, text):
    """A gain is worked out again from the figures that its name stands for."""
    verdict = result.summary["verdict"]
    named = re.search(
        r"gives [-+\d., to]+ % (?:more|in) (.*?) (?:than|against)", _of(verdict, text)
    )
    key = {
        "lifetime energy": "delivered_kwh",
        "energy": "delivered_kwh",
        "capacity": "tested_kwh",
    }.get(re.sub(r" (after|within) .*", "", named[1]) if named else "")
    for law, gain in verdict["gain_pct_by_law"].items() if key else ():
        mine, theirs = (verdict[f"{side}_by_law"][law][key] for side in ("contender", "baseline"))
        if abs(100.0 * (mine / theirs - 1.0) - gain) > 0.3 + 0.15 * abs(gain):
            yield f"{gain:.1f} % is not the gain in {named[1]} under {law}"
    # Both sides of a gain in capacity have passed their last test, which bounds it.
    most_pct = 100.0 * (1.1 / (verdict["setting"]["life"]["end_usable"] or 1.0) - 1.0)
    for figure in re.findall(r"([\d.]+) % (?:in|more) capacity", text):
        if float(figure) > most_pct:
            yield f"{figure} % cannot be a gain in capacity"
    ends = result.tables["life_packs"]["end"]
    if "All packs were still sound" in text and (ends != "years").any():
        yield "some packs ended, but all are called sound"
    if "lifetime energy" in text and (result.tables["laws"]["max_years_share"] == 1).all():
        yield "no life ended, but a gain is in lifetime energy"


def _of(verdict, text):
    """The text from the first gain of the contender on."""
    found = re.search(rf"'{re.escape(verdict['contender'])}',? gives.*", text)
    return found[0] if found else ""


def unpaired_rows(result):
    """Where lives end, a policy that lasts clearly longer than the baseline does not lose."""
    verdict, laws = result.summary["verdict"], result.tables["laws"]
    if laws["max_years_share"].any() or verdict["setting"]["life"]["duty"] != "commute":
        return
    for row in laws[laws["law"].isin(list(verdict["gain_pct_by_law"]))].to_dict("records"):
        if row["years"] > 1.02 * row["baseline_years"] and row["gain_pct"] < -LARGE_PCT:
            yield f"{row['policy']} lasts longer than the baseline, and yet loses"


def better_balancers(result, text):
    verdict, options = result.summary["verdict"], result.tables["options"]
    active = options.loc[options["kind"] == "hardware", "option"]
    gains = counted_laws(result).groupby("policy")["gain_pct"].mean()
    if verdict["reason"] == "tie" and "The best active balancer" in text:
        for name in set(active) - {"learned", "adaptive", "primal-dual"}:
            if gains[name] > gains[verdict["contender"]] + LARGE_PCT:
                yield f"{name} gains more than the balancer that is called the best"


def contradictions(verdict, text, scenario):
    def typical(gains):
        return statistics.median(gains.values())

    gains, balancer = verdict["gain_pct_by_law"], scenario.settings.balancer
    if kept := re.search(r"Keep your bleed rule, '(.*?)'", text):
        loss = typical(verdict["own_rules"][kept[1]])
        if loss < -LARGE_PCT:
            yield f"it says to keep a rule that gives {loss:.1f} %"
    changes_nothing = not (verdict["free"] or verdict["policy"])
    if "Keep your inverter" in text and changes_nothing:
        charging = verdict["charging"]
        better = [option["energy_pct"] or 0.0 for option in charging["tried"]]
        better += [typical(charging["to_hold"]["gain_pct_by_law"])] if charging["to_hold"] else []
        if max(better, default=0.0) > LARGE_PCT:
            yield f"it says to keep an inverter's settings, though others gain {max(better):.1f} %"
    limit_v = scenario.cell.voltage_limits_v[1]
    for volts in re.findall(r"charge voltage [\d.]+ V \(([\d.]+) V a cell", text):
        if float(volts) > limit_v + 0.005:
            yield f"it gives {volts} V a cell, above the limit of {limit_v} V"
    if "little to win" in text and max(gains.values()) > LARGE_PCT + 0.5:
        yield "there is little to win, and yet the contender gains much"
    if re.search("are enough|no balancing is needed", text) and min(gains.values()) > LARGE_PCT:
        yield "nothing is needed, and yet the contender gains much"
    if not balancer.bleed_a and re.search(r"[Bb]leed (resistors|rule)|[Yy]our resistors", text):
        yield "it speaks of bleeding, though there are no resistors"
    if not balancer.transfer_limit_a and re.search(r"[Aa]ctive balanc\w+ (?!was not tried)", text):
        yield "it speaks of an active balancer, though there is none"
    if verdict["policy"] and (min(gains.values()) <= 0.0 or text.startswith(("Buy no", "No "))):
        yield "the winner does not win"
    if any(typical(setting["gain_pct_by_law"]) <= 0.0 for setting in verdict["free"]):
        yield "it advises a setting that loses"
    unbalanced = verdict["other_rivals"].get("none", {"": 0.0})
    if min(unbalanced.values()) > LARGE_PCT and not (verdict["policy"] or " off" in text):
        yield "it advises bleeding, and hides that no balancing gains more"
    stake = verdict["equal_cells_gain_pct_by_law"]
    if "% of that" in text and any(gains[law] > stake[law] for law in gains):
        yield "the winner gets a share of a gain that is smaller than its own"
    if "No lower limit" in text:
        for limit in verdict["limits"]:
            lows = [low for low, _ in limit["gain_pct_interval_by_law"].values()]
            if limit["serves_duty"] and limit["finished"] and min(lows) > LARGE_PCT:
                yield f"no limit is said to gain, but {limit['charge_to_soc']} does"


def faults_of_advised_file(verdict, out):
    """It must load, hold the advice, and run the command that it gives."""
    path = out / "advised.toml"
    advised = battery_sim.load_scenario(path)
    for key, value in verdict["advised"].items():
        section, *name, last = key.split(".")
        keys = advised.values.get(section, {})
        if (keys.get(".".join(name), {}) if name else keys).get(last) != value:
            yield f"advised.toml lacks {key} = {value}"
    words = shlex.split(path.read_text().splitlines()[1].removeprefix("#"))
    names = [words[n + 1] for n, word in enumerate(words) if word == "--policy"]
    policies = [out / name if name.endswith(".json") else name for name in names]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", battery_sim.StudyWarning)
        lived = battery_sim.life(advised, policies=policies, packs=1, days=1, workers=1)
    if len(lived.summary["policies"]) != 2:
        yield f"the command in advised.toml compares {list(lived.summary['policies'])}"
