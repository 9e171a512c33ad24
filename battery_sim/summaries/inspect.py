"""The summary of `inspect`, which shows what a demand file was read as."""

from typing import NotRequired, TypedDict


class DemandTotals(TypedDict):
    quantity: str  # "current", "power" or "speed", each with one of the three totals below
    duration_s: float
    net_ah: NotRequired[float]
    net_wh: NotRequired[float]
    distance_km: NotRequired[float]
    climb_m: NotRequired[float]
    start: NotRequired[str]  # for a log with dates


class InspectSummary(DemandTotals):
    assumptions: list[str]


class InspectArguments(TypedDict):
    demand: str
