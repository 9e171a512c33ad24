"""The figures and phrases that several lines of a verdict share."""

from collections.abc import Iterable
from statistics import median

import pandas as pd

from battery_sim.report import pack_description
from battery_sim.report.words import gain_span, number
from battery_sim.result import Result, summary_of
from battery_sim.summaries.verdict import Gains, Judged, Verdict

# Smaller differences are not worth a sentence. This decides no winner.
NOTABLE_PCT = 0.5
# A gain that may be this large must not be passed over, even if it is not significant.
LARGE_PCT = 2.0


def advice_of(result: Result) -> Verdict | None:
    """The result's verdict, if its lives could be compared."""
    verdict = summary_of(result, Judged).get("verdict")
    return verdict if verdict and verdict["contender"] is not None else None


def counted_laws(result: Result) -> pd.DataFrame:
    """The table "laws", without the laws under which lives did not finish."""
    laws, verdict = result.tables["laws"], advice_of(result)
    return laws[laws["law"].isin(list(verdict["gain_pct_by_law"] if verdict else ()))]


def remedy(ends: set[str], end_relative_to: str | None) -> str:
    """For lives that are too short, by how they ended."""
    if "duty" in ends:
        return (
            "The pack cannot serve its duty. In [life], charge it more often or fuller "
            "(charge_every_days, charge_below_soc, charge_to_soc), or shorten its days and long "
            "trips. Or enlarge the pack."
        )
    if "capacity" in ends and end_relative_to == "start":
        return (
            "The cells start far apart in charge, or age very fast. Check [pack] and [ageing], or "
            "lower life.end_usable or life.end_capacity."
        )
    if "capacity" in ends:
        return (
            "The cells start near their end of life. For salvaged cells, set "
            'life.end_relative_to = "start".'
        )
    return "Raise life.max_years."


def at_the_limit(max_years: float | None) -> str:
    return f"at life.max_years = {number(max_years)}" if max_years else "when the study ended"


def measure(gains: Gains, verdict: Verdict) -> str:
    """What these gains are gains in, to follow "more" or "in"."""
    kinds = set(gains["measure_by_law"].values())
    if kinds == {"lifetime-energy"}:
        return "lifetime energy"
    if "energy-and-capacity" in kinds or {"energy", "capacity"} <= kinds:
        return "energy and remaining capacity combined"
    max_years = verdict["setting"]["life"]["max_years"]
    years = f"{number(max_years)} {'year' if max_years == 1 else 'years'}" if max_years else ""
    if kinds == {"energy"}:
        return f"energy within {years or 'the study'}"
    if "energy" in kinds:
        return f"lifetime energy (up to {years or 'the end of the study'})"
    capacity = f"capacity after {years or 'the study'}"
    return capacity if kinds == {"capacity"} else f"lifetime energy or {capacity}"


def named_gain(gains: Gains, verdict: Verdict) -> str:
    return f"{gain_span(gains['gain_pct_by_law'])} in {measure(gains, verdict)}"


def typical_pct(gains: Gains) -> float:
    return median(gains["gain_pct_by_law"].values())


def range_word(verdict: Verdict) -> str:
    return "usable energy" if verdict["setting"]["life"]["duty"] == "replay" else "range"


def has_converter(verdict: Verdict) -> bool:
    return pack_description.has_converter(verdict["setting"]["balancer"])


def joined(sentences: Iterable[str]) -> str:
    return " ".join(filter(None, sentences))


def baseline_words(baseline: str | None, bleeding: str = "bleed resistors") -> str:
    return "no balancing" if baseline == "none" else bleeding
