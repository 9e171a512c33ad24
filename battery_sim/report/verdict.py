"""The verdict of `run` in words: what to use, what it gains, and what that costs."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from battery_sim.report import pack_description
from battery_sim.report.glossary import meaning
from battery_sim.report.words import count, energy, lasting, listed, mix, number, span
from battery_sim.result import Result
from battery_sim.support.arrays import Document
from battery_sim.support.units import DAYS_A_YEAR

# A tie whose interval reaches this far says that there were too few packs, not that nothing gains.
DOUBTFUL_PCT = 2.0
NOTABLE_PCT = 0.5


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
    headline, points = _REASONS[verdict["reason"]](result, verdict)
    points = {label: text for label, text in points.items() if text}
    return Verdict(headline, pack_description.sentence(verdict["setting"], km_a_year), points)


def _gain(result: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    name, gains = verdict["policy"], verdict["gain_pct_by_law"].values()
    years = _changes(verdict, "years")
    longer = f"{span(years)} more years and " if min(years) >= 0.05 else ""
    headline = (
        f"Use {name}: {longer}{span(gains)} % more lifetime energy than with {_baseline(verdict)}."
    )
    close = f" As good: {listed(verdict['as_good'])}." if verdict["as_good"] else ""
    if _unbalanced(result).mean() >= sum(gains) / len(gains):
        close += " Yet no balancing at all gains as much, so bleeding is what harms this pack."
    return headline, {
        "What": f"{_introduced(result, name)}. {_how_to_use(result, name)}{close}",
        "Gain": _comparison(verdict),
        "Price": _price(verdict),
        "Span": _cut_short(verdict),
        "Basis": _basis(result, verdict),
    }


def _tie(result: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    name, counted = verdict["contender"], counted_laws(result)
    reach = counted.loc[counted["policy"] == name, "gain_pct_high"].mean()
    active = pack_description.has_converter(verdict["setting"]["balancer"])
    why = (
        f"The best alternative, '{name}', {meaning(result, name) or 'is your own'}. "
        f"{_comparison(verdict)}"
    )
    if active and (
        reach >= DOUBTFUL_PCT or min(verdict["gain_pct_by_law"].values()) >= NOTABLE_PCT
    ):
        headline = (
            f"No winner: on so few packs, {name} is not surely better than {_baseline(verdict)}."
        )
        why += " More packs (--packs) may settle it."
    elif active:
        enough = (
            "No balancing is needed"
            if verdict["baseline"] == "none"
            else "Bleed resistors are enough"
        )
        headline = f"{enough}: active balancing gains too little to count."
    elif verdict["baseline"] == "none":
        headline, why = "Nothing to choose: this pack has no balancing hardware.", ""
    else:
        headline = f"With bleed resistors alone, no rule does better than {verdict['baseline']}."
        why = "Active balancing was not tried. To try it, give [balancer] a converter."
    return headline, {
        "What": _fallback(result, verdict) + _other_rules(result, verdict),
        "Why": why,
        "Price": _price(verdict) if active else "",
        "Span": _cut_short(verdict),
        "Basis": _basis(result, verdict),
    }


def _disagreement(result: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    name = verdict["contender"]
    each = listed(f"{gain:+z.1f} % under {law}" for law, gain in verdict["gain_pct_by_law"].items())
    return f"No winner: {name} clearly beats {_baseline(verdict)} only under some ageing laws.", {
        "What": f"{_fallback(result, verdict)} Choose {name} only if you know how your cells age.",
        "Why": f"{_introduced(result, name)}. It changes the lifetime energy by {each}.",
        "Price": _price(verdict),
        "Span": _cut_short(verdict),
        "Basis": _basis(result, verdict),
    }


def _unfinished(result: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    days = result.tables["life_packs"]["days"].max()
    return "No verdict: some packs outlived the study.", {
        "Why": f"They were still running after {lasting(days)} under {verdict['law']}, so their "
        "lifetime energy is not known.",
        "Next": "Set life.max_years to the span that you care about.",
    }


def _brief(result: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    laws, ends = result.tables["laws"], set(result.tables["life_packs"]["end"])
    days = DAYS_A_YEAR * laws.loc[laws["policy"] == verdict["baseline"], "years"].min()
    return "No verdict: these lives are too short to compare.", {
        "Why": f"With {_baseline(verdict)}, a pack runs for only {lasting(days)}.",
        "Next": remedy(ends),
    }


def _no_life(_: Result, verdict: Document) -> tuple[str, dict[str, str]]:
    return "No verdict: this scenario cannot be aged.", {"Why": verdict["message"]}


def remedy(ends: set[str]) -> str:
    """For lives of days, by how they ended."""
    if "duty" in ends:
        return "The pack cannot serve its duty: lighten the day in [life], or enlarge the pack."
    if "capacity" in ends:
        return (
            "The cells start near life.end_capacity. For salvaged cells, set "
            'life.end_relative_to = "start".'
        )
    return "Raise life.max_years."


def counted_laws(result: Result) -> pd.DataFrame:
    """The table "laws", without the laws under which lives did not finish."""
    laws = result.tables["laws"]
    return laws[laws["law"].isin(list(result.summary["verdict"]["gain_pct_by_law"]))]


def _unbalanced(result: Result) -> pd.Series:
    laws = counted_laws(result)
    return laws.loc[laws["policy"] == "none", "gain_pct"]


def _baseline(verdict: Document) -> str:
    return "no balancing" if verdict["baseline"] == "none" else "bleed resistors"


def _introduced(result: Result, name: str) -> str:
    return f"'{name}' {meaning(result, name) or 'is your own controller'}"


def _fallback(result: Result, verdict: Document) -> str:
    name = verdict["baseline"]
    if name == "none":
        return "Leave the pack unbalanced."
    return f"Keep to the bleed rule '{name}', which {meaning(result, name) or 'is your own'}."


def _other_rules(result: Result, verdict: Document) -> str:
    """That resistors are enough under the best rule does not mean that they are under any."""
    if verdict["baseline"] == "none":
        return ""
    gains = dict(list(counted_laws(result).groupby("policy")["gain_pct"]))
    worse = [name for name in verdict["bleed_rules"] if gains[name].mean() <= -NOTABLE_PCT]
    each = [f"{span(gains[name], 1, '+')} % with {name}" for name in worse]
    each.append(f"{span(gains['none'], 1, '+')} % with no balancing")
    return f" Against it, the energy changes by {listed(each)}."


def _how_to_use(result: Result, name: str) -> str:
    if name == "learned":
        shares = mix(result.summary["policies"]["learned"]["shares"])
        return f"That is {shares}. Its file is policy.json, saved with this result."
    return f"Select it with --policy {name}."


def _values(verdict: Document, side: str, key: str) -> list[float]:
    return [figures[key] for figures in verdict[f"{side}_by_law"].values()]


def _changes(verdict: Document, key: str, relative: bool = False) -> list[float]:
    """From the baseline to the contender, under each law."""
    pairs = zip(_values(verdict, "contender", key), _values(verdict, "baseline", key), strict=True)
    return [100 * (new - old) / (old or 1.0) if relative else new - old for new, old in pairs]


def _comparison(verdict: Document) -> str:
    mine, theirs = (span(_values(verdict, side, "years")) for side in ("contender", "baseline"))
    name, gained = verdict["baseline"], _changes(verdict, "delivered_kwh")
    rival = "no balancing" if name == "none" else f"the best bleed rule, {name}"
    if min(gained) > 0 and verdict["policy"]:
        change = f"delivers {energy(*gained, figures=2)} more"
    else:
        change = f"its energy changes by {span(verdict['gain_pct_by_law'].values(), 1, '+')} %"
    years = f"{mine} years, as it does" if mine == theirs else f"{mine} years, against {theirs}"
    return f"With it a pack runs {years} with {rival}, and {change}."


def _price(verdict: Document) -> str:
    usable = _changes(verdict, "usable_kwh", relative=True)
    if max(map(abs, usable)) < 0.05:
        change = "the same"
    elif min(usable) < 0 < max(usable):
        change = f"changed by {span(usable, 1, '+')} %"
    else:
        change = f"{span(map(abs, usable))} % {'lower' if min(usable) < 0 else 'higher'}"
    mine, theirs = _lost(verdict["contender_by_law"]), _lost(verdict["baseline_by_law"])
    return (
        f"With it, the usable energy of a full charge is {change}, on average "
        f"over life. Balancing loses {mine} % of the energy delivered, against {theirs} %."
    )


def _lost(by_law: Document) -> str:
    shares = [100 * f["balancer_loss_kwh"] / (f["delivered_kwh"] or 1.0) for f in by_law.values()]
    return span(shares, 1 if max(shares) >= 1 else 2)


def _cut_short(verdict: Document) -> str:
    mine, theirs = (_values(verdict, side, "max_years_share") for side in ("contender", "baseline"))
    if not any(mine + theirs):
        return ""
    left = (
        span(100 - loss for loss in _values(verdict, side, "worst_cell_loss_pct"))
        for side in ("contender", "baseline")
    )
    return (
        f"{'All' if min(mine + theirs) == 1 else 'Some'} packs were still sound when the study "
        f"ended, at life.max_years = {number(verdict['setting']['life']['max_years'])}, and later "
        f"years do not count. At the end the weakest cell has {next(left)} % of its new capacity "
        f"with it, against {next(left)} %."
    )


def _basis(result: Result, verdict: Document) -> str:
    laws, packs = list(verdict["gain_pct_by_law"]), result.summary["life"]["packs"]
    if len(laws) > 1:
        text = f"Ranges span {len(laws)} models of how cells age (ageing laws): {listed(laws)}."
    else:
        text = f"One model of how cells age (ageing law): {laws[0]}."
    if others := [law for law in result.tables["laws"]["law"].unique() if law not in laws]:
        text += f" Under {listed(others)}, lives did not finish."
    life = verdict["setting"]["life"]
    whole = "its first capacity" if life["end_relative_to"] == "start" else "its rating"
    text += f" A life ends with the weakest cell at {100 * life['end_capacity']:.0f} % of {whole}"
    text += (
        ", or when the pack fails its duty."
        if "duty" in set(result.tables["life_packs"]["end"])
        else "."
    )
    luck = ", so the luck of its cells is not measured" if packs == 1 else " for each policy"
    return f"{text} {count(packs, 'simulated pack')}{luck}."


_REASONS: dict[str, Callable[[Result, Document], tuple[str, dict[str, str]]]] = {
    "gain": _gain,
    "tie": _tie,
    "laws-disagree": _disagreement,
    "unfinished": _unfinished,
    "brief": _brief,
    "no-life": _no_life,
}
