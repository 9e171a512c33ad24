"""The summaries of `estimate` and `evaluate` from a log, which holds no physical figures."""

from typing import TypedDict

from battery_sim.summaries.estimate import EstimateSummary


class LogFacts(TypedDict):
    file: str
    episodes: int
    packs: int | None  # None if the log does not name them
    weighted: bool  # whether it has probabilities
    source: str  # of the costs: "costs", or "relative" or "absolute" for scaled measurements
    weights: str  # "gini", "halving" or "own"
    episodes_by_controller: dict[str, int]
    effective_episodes: dict[str, float]


class LogEstimateSummary(EstimateSummary):
    optimal_ggi_interval: list[float]
    best_single: str
    log: LogFacts


class LogScore(TypedDict):
    ggi: float
    ggi_interval: list[float]
    shares: dict[str, float]


class LogChange(TypedDict):
    """A policy's GGI minus a rival's."""

    policy: str
    against: str  # the rival's role: "none" or "single"
    rival: str
    ggi: float
    ggi_low: float
    ggi_high: float


class LogEvaluateSummary(TypedDict):
    engine: str  # "log"
    subject: str  # the policy that the answer is about
    optimal: str  # the name of the mix that was chosen on this log
    best_single: str
    policies: dict[str, LogScore]
    changes: list[LogChange]
    controllers: list[str]
    objectives: list[str]
    weights: list[float]
    means: list[list[float]]  # (controller, objective)
    clipped_share: float
    log: LogFacts
