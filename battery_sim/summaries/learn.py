"""The summaries of `learn` and `synthetic`. A policy is a share for each arm.

None stands for a figure that a stored result lacks.
"""

from typing import NotRequired, TypedDict


class SyntheticArguments(TypedDict):
    learners: list[str]
    rounds: int
    repeats: int
    seed: int


class LearnArguments(SyntheticArguments):
    episodes: int


class FinalRegret(TypedDict):
    """How one learner ended, as a mean over its runs."""

    regret: float
    regret_interval: list[float]
    pseudo_regret: float
    policy: list[float]


class Repeats(TypedDict):
    """How far the policies of a learner's single runs lie apart."""

    count: int
    lowest_share: list[float]
    highest_share: list[float]
    mean_policy_regret: float
    worst_policy_regret: float


class Learned(FinalRegret):
    """One learner's final regret and mix, with how much its repeated runs differ."""

    policy_regret: float | None
    repeats: Repeats | None
    # Its regret less that of the first learner, with the 95 % margin over paired repeats.
    over_first: NotRequired[list[float]]


class PhaseOutcome(TypedDict):
    """Each learner's result in one phase, beside the optimal mix and single controllers."""

    learners: dict[str, Learned]
    single_regret: dict[str, float]
    optimal_policy: list[float]
    optimal_ggi: float
    optimal_ggi_interval: list[float] | None


class PhaseSummary(PhaseOutcome):
    name: str
    first_round: int
    rounds: int


class LearnSummary(PhaseOutcome):
    """The inherited keys repeat those of the last phase."""

    controllers: list[str]
    objectives: NotRequired[list[str]]
    means: NotRequired[list[list[float]]]  # (controller, objective), in the last phase
    phases: list[PhaseSummary]
    with_context: NotRequired[list[str]]  # the learners that saw one, if any did


class SyntheticSetting(TypedDict):
    arms: int
    objectives: int
    learners: dict[str, FinalRegret]


class SyntheticSummary(SyntheticSetting):
    """The inherited keys repeat those of the first setting."""

    settings: list[SyntheticSetting]
    with_context: NotRequired[list[str]]
