"""The summary of `estimate`."""

from typing import TypedDict


class EstimateArguments(TypedDict):
    episodes: int
    seed: int


class EstimateSummary(TypedDict):
    controllers: list[str]
    objectives: list[str]
    weights: list[float]
    means: list[list[float]]  # (controller, objective)
    stderr: list[list[float]]
    optimal_policy: list[float]  # a share for each controller
    optimal_ggi: float
    single_ggi: dict[str, float]
    clipped_share: float
