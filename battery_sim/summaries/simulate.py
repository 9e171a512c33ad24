"""The summaries of `simulate` and `age`, which each follow one history to its end."""

from typing import NotRequired, TypedDict


class FinalCells(TypedDict):
    soc: list[float]
    soc_estimate: list[float]
    temperature_c: list[float]
    voltage_v: list[float]
    capacity_loss: list[float]


class PackEnergies(TypedDict):
    delivered_wh: float
    unserved_wh: float
    refused_wh: float
    balancer_loss_wh: float


class TraceGap(TypedDict):
    """How far one column of the trace is from that of the Rint engine."""

    rms: float
    max: float


class SimulateSummary(TypedDict):
    duration_s: float
    cells: FinalCells
    pack: PackEnergies
    controller: str
    demand: str
    assumptions: list[str]
    engine_gap: NotRequired[dict[str, TraceGap]]


class AgeSummary(TypedDict):
    """It also holds each loss term of the law, under the law's own name for it."""

    law: str
    days: float
    full_cycles: float
    capacity: float  # as a share of new
    resistance: float | None  # likewise; None if the law gives no growth
