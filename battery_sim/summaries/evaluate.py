"""The summary of `evaluate`."""

from typing import NotRequired, TypedDict


class EvaluateArguments(TypedDict):
    policies: list[str]
    episodes: int
    engine: str
    seed: int


class Measures(TypedDict):
    """A policy's GGI, and its mean physical figures in an episode."""

    ggi: float
    soc_spread_pct: float
    temperature_spread_k: float
    ageing_spread_pct: float
    worst_ageing_pct: float
    balancer_loss_wh: float
    delivered_wh: float
    unserved_wh: float


class PolicyScore(Measures):
    ggi_interval: list[float]
    shares: dict[str, float]


class Change(Measures):
    """A policy's measures minus a rival's. Every measure has a `_low` and a `_high`, as ggi has."""

    policy: str
    against: str  # the rival's role: "none", "bleed" or "single"
    rival: str
    ggi_low: float
    ggi_high: float


class EngineComparison(TypedDict):
    """Each policy's GGI minus that on the Rint engine, and both engines' controller rankings."""

    ggi: dict[str, float]
    ranking: list[str]
    rint_ranking: list[str]


class EvaluateSummary(TypedDict):
    engine: str
    subject: str  # the policy that the answer is about
    best_single: str
    policies: dict[str, PolicyScore]
    changes: list[Change]
    clipped_share: float
    engine_gap: NotRequired[EngineComparison]
