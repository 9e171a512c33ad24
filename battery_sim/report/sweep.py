"""The answer of `sweep`: the hardware that is enough, and the best point if there is one."""

from collections.abc import Callable

import pandas as pd

from battery_sim.report.life import UNRANKED, too_close
from battery_sim.report.words import as_given, count, energy, listed
from battery_sim.result import Result, summary_of
from battery_sim.summaries.sweep import Point, Sizing, SweepSummary

MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "delivered_kwh": ("energy delivered", lambda kwh: energy(kwh, figures=4)),
    "ggi": ("GGI", "{:.4f}".format),
    "regret": ("regret", "{:z.4f}".format),
    "soc_spread_pct": ("SOC spread", "{:.2f} points".format),
}
MOST_ANSWERS = 4


def swept(result: Result) -> tuple[pd.DataFrame, str]:
    """The table that the answer comes from, and the column that it is judged by."""
    if "life_sweep" in result.tables:
        return result.tables["life_sweep"], "delivered_kwh"
    return result.tables["sweep"], summary_of(result, SweepSummary)["measure"]


def answer(result: Result) -> list[str]:
    summary, (table, measure) = summary_of(result, SweepSummary), swept(result)
    sizes = summary["smallest"]
    if summary["best"]["reason"] == "unranked":
        return [UNRANKED]
    lines, criteria = [], summary["criteria"]
    for size in sizes[:MOST_ANSWERS]:
        both = [
            _smallest_with_most_gain(size, measure, criteria["share_of_gain"]),
            _smallest_that_holds(size),
        ]
        # Bleeding is there to hold a pack together, and converters to gain something.
        lines += both[::-1] if size["key"] == "balancer.bleed_a" else both
    if len(sizes) > MOST_ANSWERS:
        lines.append(f"The summary's 'smallest' (--json) has all {len(sizes)} such answers.")
    lines.append(_best(summary, table, measure))
    if any(size["holds"] for size in sizes):
        lines.append(
            f"A pack is held if, in the last third of its time, its SOC spread comes back to "
            f"{criteria['settled_spread_pct']:g} points or less (the settled spread), and has "
            f"grown by at most {criteria['spread_growth_pct']:g} point since the third before. "
            "This is judged on the first pack."
        )
    if "max_years_share" in table and table["max_years_share"].any():
        lines.append(
            "Lives that reached life.max_years count up to there, and not to their end. With "
            "life.end_usable, they are ranked by their energy times their final capacity test."
        )
    if "life_rows" in summary:
        lines.append("These are the lives under the scenario's own ageing law.")
    return [line for line in lines if line]


def _point(values: Point) -> str:
    return " and ".join(f"{key} = {as_given(value)}" for key, value in values.items())


def _where(size: Sizing) -> str:
    return f" (with {_point(size['others'])})" if size["others"] else ""


def _smallest_with_most_gain(size: Sizing, measure: str, share: float) -> str:
    if size["reason"] in ("unfinished", "brief"):
        return ""
    noun, shown = MEASURES[measure]
    floor = "no balancing" if size["over"] == "none" else "the smallest size tried"
    if size["reason"] == "unneeded":
        part = "bleed resistor" if size["key"] == "balancer.bleed_a" else "converter"
        return (
            f"No {part} is needed{_where(size)}: {size['policy']} uses none, and gets "
            f"{100 * size['share_of_gain']:.0f} % of the gain over {floor}."
        )
    if size["value"] is None:
        return f"No value of {size['key']}{_where(size)} clearly improves the {noun} over {floor}."
    more = " It is the largest tried, so more may gain more." if size["is_largest"] else ""
    return (
        f"The smallest hardware that gets nearly all of the gain ({100 * share:.0f} % or "
        f"more) is {_point({size['key']: size['value']})}{_where(size)}. Under {size['policy']} it "
        f"gets {100 * size['share_of_gain']:.0f} %: the {noun} is {shown(size['reached'])}, "
        f"against {shown(size['reference'])} with {floor} and {shown(size['best'])} at best.{more}"
    )


def _smallest_that_holds(size: Sizing) -> str:
    names: dict[float | None, list[str]] = {}
    unused_by = {"none", *size["unused_by"]}
    for name, value in size["holds"].items():
        if name not in unused_by:
            names.setdefault(value, []).append(name)
    failing, sentences = names.pop(None, []), []
    if names:
        unit = "Ω" if size["key"].endswith("_ohm") else "A"
        each = "; ".join(
            f"{as_given(value)} {unit} under {listed(own)}" for value, own in names.items()
        )
        sentences.append(
            f"The {'largest' if unit == 'Ω' else 'smallest'} {size['key']} that holds"
            f" the pack{_where(size)} is {each}."
        )
    if failing:
        sentences.append(
            f"No {size['key']} that was tried holds the pack{_where(size)} under {listed(failing)}."
        )
    if size["holds"].get("none") is not None:
        sentences.append(f"The pack holds with no balancing at all{_where(size)}.")
    elif without := [name for name in sorted(unused_by) if size["holds"].get(name) is not None]:
        sentences.append(f"The pack holds under {listed(without)}, whatever {size['key']} is.")
    return " ".join(sentences)


def _best(summary: SweepSummary, table: pd.DataFrame, measure: str) -> str:
    best, rows = summary["best"], summary.get("life_rows") or summary["rows"]
    if best["reason"] == "unfinished":
        return "No winner: some lives have not ended, so the table holds totals so far."
    if best["reason"] == "brief":
        return "No winner: these lives last only days, which is too short to compare."
    noun, shown = MEASURES[measure]
    row, leaders = rows[best["leaders"][0]], len(best["leaders"])
    value = shown(table[measure].iloc[best["leaders"][0]])
    where = _point({key: row[key] for key in summary["vary"]})
    extreme, close = (
        ("highest", too_close(summary["criteria"]["least_gain_pct"]))
        if measure == "delivered_kwh"
        else ("lowest", "only within their 95 % intervals, if at all")
    )
    if best["reason"] == "alone":
        return f"The {noun} is {value} under {row['policy']}, with {where}."
    if best["reason"] == "gain":
        return f"The {extreme} {noun} is {value}: {row['policy']}, with {where}."
    if leaders == len(rows):
        return f"No winner: all {count(leaders, 'row')} tie at about {value}. They differ {close}."
    return (
        f"No single winner: {leaders} of {len(rows)} rows tie for the {extreme} {noun}, about "
        f"{value}. They differ {close}."
    )
