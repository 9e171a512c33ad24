"""The summary of `life`, which is also the part "life" of the summary of `run`."""

from typing import Literal, NotRequired, TypedDict

# "alone" means that there was no rival, and "unranked" that no ranking was stored.
RankingReason = Literal["gain", "tie", "unfinished", "brief", "alone", "unranked"]
GainKey = Literal["gain_over_none_pct", "gain_over_soc_pct", "gain_over_hindsight_pct"]
IntervalKey = Literal[
    "gain_over_none_pct_interval", "gain_over_soc_pct_interval", "gain_over_hindsight_pct_interval"
]
INTERVAL_KEYS: dict[GainKey, IntervalKey] = {
    "gain_over_none_pct": "gain_over_none_pct_interval",
    "gain_over_soc_pct": "gain_over_soc_pct_interval",
    "gain_over_hindsight_pct": "gain_over_hindsight_pct_interval",
}


class Holding(TypedDict):
    """Whether a balancer keeps a pack's SOCs together. None if the life is too short to tell."""

    settled_spread_pct: float | None
    spread_growth_pct: float | None
    holds: bool | None


class HomeFigures(TypedDict):
    grid_charged_kwh: float
    top_spread_mv: float | None  # None for packs that are never full


class PackMeans(TypedDict):
    days: float
    unserved_kwh: float
    balancer_loss_kwh: float
    capacity_spread_pct: float
    years: float
    cycles: float
    km: NotRequired[float]
    usable_kwh: float
    soc_spread_pct: float
    worst_cell_loss_pct: float
    tested_kwh: float
    score_kwh: float  # the energy delivered, with a credit for a pack that outlives the study
    max_soc_spread_pct: float  # the largest, and not a mean
    grid_charged_kwh: NotRequired[float]
    top_spread_mv: NotRequired[float | None]


class PolicyLife(PackMeans):
    delivered_kwh: float
    delivered_kwh_interval: list[float]
    gain_over_none_pct: NotRequired[float]
    gain_over_none_pct_interval: NotRequired[list[float]]
    gain_over_soc_pct: NotRequired[float]
    gain_over_soc_pct_interval: NotRequired[list[float]]
    gain_over_hindsight_pct: NotRequired[float]
    gain_over_hindsight_pct_interval: NotRequired[list[float]]
    capacity_loss: list[float]
    shares: dict[str, float]
    ends: dict[str, int]
    exact: bool
    packs: int
    final_shares: NotRequired[dict[str, float]]  # of a learner


class BestPolicy(TypedDict):
    policy: str | None
    reason: RankingReason
    leaders: list[str]
    brief: list[str]  # the policies whose lives are too short to compare
    least_gain_pct: float


class LifeSummary(TypedDict):
    packs: int
    law: str
    ageing_scale: float
    duty: str
    policies: dict[str, PolicyLife]
    best: BestPolicy
    obstacle: NotRequired[str]  # what keeps the pack from working under any policy
    warnings: NotRequired[list[str]]
