"""The summaries of `simulate` and `age`, which each follow one history to its end."""

from typing import NotRequired, TypedDict

# A pack is level when its highest and lowest SOC are no further apart than this.
LEVEL_SOC = 0.01


class FinalCells(TypedDict):
    soc: list[float]
    soc_estimate: list[float]
    temperature_c: list[float]
    voltage_v: list[float]
    capacity_loss: list[float]
    ageing_ppm: NotRequired[list[float]]


class PackEnergies(TypedDict):
    delivered_wh: float
    unserved_wh: float
    refused_wh: float
    balancer_loss_wh: float


class TraceGap(TypedDict):
    """How far one column of the trace is from that of the Rint engine."""

    rms: float
    max: float


class Levelling(TypedDict):
    """A run's first SOC spread, how fast it closes at the end, and when balancing stopped."""

    first_spread_pct: float
    closing_pct_per_h: float  # at the end
    stopped_after_s: float | None  # None if the balancer is still working, and 0 if it never did
    parameters: dict[str, float]  # the controller's; empty for a mix


class AgeingAccount(TypedDict):
    """The name of the ageing law used for a run, and notes on its limits."""

    law: str
    notes: list[str]


class RunSummary(TypedDict):
    """One controller's run. Results stored up to release 1.2.0 have only its cells and pack."""

    cells: FinalCells
    pack: PackEnergies
    level_after_s: NotRequired[float | None]
    levelling: NotRequired[Levelling]
    ageing: NotRequired[AgeingAccount]
    played: NotRequired[dict[str, float]]  # each controller's share of the time
    engine_gap: NotRequired[dict[str, TraceGap]]  # on another engine than Rint


class SimulateSummary(RunSummary):
    """Its run is that of the first controller."""

    duration_s: float
    controller: str
    demand: str
    assumptions: list[str]
    at_rest: NotRequired[bool]
    cells_on_flat: NotRequired[list[int]]  # those whose `initial_v` does not tell their SOC
    controllers: NotRequired[dict[str, RunSummary]]  # where there are several


class AgeSummary(TypedDict):
    """It also holds each loss term of the law, under the law's own name for it."""

    law: str
    days: float
    full_cycles: float
    capacity: float  # as a share of new
    resistance: float | None  # likewise; None if the law gives no growth
