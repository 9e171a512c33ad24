"""The summaries of `sweep` and `check`."""

from typing import Literal, NotRequired, TypedDict

from battery_sim.summaries.life import RankingReason

# Scenario keys with their values at one point of the grid. Any key may be varied.
Point = dict[str, object]


class BestRow(TypedDict):
    row: int | None
    reason: RankingReason
    leaders: list[int]


class SweepThresholds(TypedDict):
    """The thresholds by which a sweep judges a gain, enough hardware and a balanced pack."""

    least_gain_pct: float
    share_of_gain: float
    settled_spread_pct: float
    spread_growth_pct: float


class EnoughHardware(TypedDict):
    """The smallest size that gets nearly all of the gain. The reason says which keys are there."""

    value: float | None
    reason: RankingReason | Literal["unneeded"]
    over: NotRequired[Literal["none", "smallest"]]
    policy: NotRequired[str]
    share_of_gain: NotRequired[float]
    is_largest: NotRequired[bool]
    reference: NotRequired[float]
    reached: NotRequired[float]
    best: NotRequired[float]


class Sizing(EnoughHardware):
    key: str
    others: Point
    holds: dict[str, float | None]  # for each policy, the smallest size that holds the pack
    unused_by: list[str]


class SweepSummary(TypedDict):
    study: str
    vary: dict[str, list[object]]
    measure: str
    rows: list[dict[str, object]]
    life_rows: NotRequired[list[dict[str, object]]]
    best: BestRow
    criteria: SweepThresholds
    smallest: list[Sizing]


class CheckSummary(TypedDict):
    series: int
    capacity_ah: float
    kwh: float | None
    controllers: list[str]
    parameters: dict[str, dict[str, float]]
