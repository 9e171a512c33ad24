"""The figures and phrases that several lines of a verdict share."""

from collections.abc import Iterable

import pandas as pd

from battery_sim.report import pack_description
from battery_sim.report.words import (
    number,
)
from battery_sim.result import Result
from battery_sim.support.arrays import Document

# Smaller differences are not worth a sentence. This decides no winner.
NOTABLE_PCT = 0.5
READY_MADE = "top-shuttle"


def remedy(ends: set[str]) -> str:
    """For lives that are too short, by how they ended."""
    if "duty" in ends:
        return (
            "The pack cannot serve its duty. In [life], charge it more often or fuller "
            "(charge_every_days, charge_below_soc, charge_to_soc), or shorten its days and long "
            "trips. Or enlarge the pack."
        )
    if "capacity" in ends:
        return (
            "The cells start near their end of life. For salvaged cells, set "
            'life.end_relative_to = "start".'
        )
    return "Raise life.max_years."


def at_the_limit(life: Document) -> str:
    years = life.get("max_years")
    return f"at life.max_years = {number(years)}" if years else "when the study ended"


def counted_laws(result: Result) -> pd.DataFrame:
    """The table "laws", without the laws under which lives did not finish."""
    laws = result.tables["laws"]
    return laws[laws["law"].isin(list(result.summary["verdict"]["gain_pct_by_law"]))]


def measure_of(verdict: Document) -> str:
    """What a gain is a gain in."""
    life = verdict["setting"]["life"]
    if not life.get("end_usable") or sum(outliving(verdict)) < len(outliving(verdict)) / 3:
        return "lifetime energy"
    years = number(max(by_law(verdict, "baseline", "years")), 2)
    left = f"capacity after {years} {'year' if years == '1' else 'years'}"
    return left if min(outliving(verdict)) == 1 else f"lifetime energy or {left}"


def outliving(verdict: Document) -> list[float]:
    return [
        share
        for side in ("contender", "baseline")
        for share in by_law(verdict, side, "max_years_share")
    ]


def range_word(verdict: Document) -> str:
    return "usable energy" if verdict["setting"]["life"]["duty"] == "replay" else "range"


def has_converter(verdict: Document) -> bool:
    return pack_description.has_converter(verdict["setting"]["balancer"])


def joined(sentences: Iterable[str]) -> str:
    return " ".join(filter(None, sentences))


def baseline_words(verdict: Document) -> str:
    return "no balancing" if verdict["baseline"] == "none" else "bleed resistors"


def by_law(verdict: Document, side: str, key: str) -> list[float]:
    return [figures[key] for figures in verdict[f"{side}_by_law"].values()]
