"""The summary of `fit-pack`. Cells are counted from 1, and intervals and margins are at 95 %."""

from typing import NotRequired, TypedDict

# A value, or a low and a high, for each cell. All are None if the logs do not determine them.
Values = list[float | None]
Intervals = list[list[float] | None]


class FittedCells(TypedDict):
    column: list[str]
    capacity_ah: Values
    capacity_ah_interval: Intervals
    resistance_ohm: Values
    resistance_ohm_interval: Intervals
    soc: Values
    soc_interval: Intervals
    extra_self_discharge_per_month: Values
    extra_self_discharge_per_month_interval: Intervals


class DifferenceFromMean(TypedDict):
    """Each cell's difference from the mean cell in one quantity, in per cent, with margins."""

    value: list[float]
    margin: list[float]


class MeanCell(TypedDict):
    capacity_ah: float
    capacity_from: str | None  # "cell", "voltage", "rating" or "bms"
    capacity_margin_pct: float
    resistance_margin_pct: float
    temperature_c: float | None


class BadJoint(TypedDict):
    cell: int
    resistance_ohm: float


class Energy(TypedDict):
    """The usable energy, and what balancing would add. None where that needs unknown capacities."""

    usable_wh: float
    usable_wh_interval: list[float] | None
    levelling_gain_wh: float
    levelling_gain_pct: float
    levelling_gain_pct_interval: list[float] | None
    transfer_gain_pct: float | None
    transfer_gain_pct_interval: list[float] | None


class VoltageErrors(TypedDict):
    deviation_rmse_mv: float  # in each cell's difference from the mean cell
    equal_cells_rmse_mv: float  # the same, for a model in which all cells are equal
    voltage_rmse_mv: float


class Cutoff(TypedDict):
    """Which cell ends the check log's charge or discharge, and after how much charge."""

    direction: str
    voltage_v: float
    measured_cell: int
    measured_ah: float
    model_cell: int
    model_ah: float


class HeldOutCheck(VoltageErrors):
    """How well the fitted pack predicts a log that was held out of the fit."""

    initial_soc: float
    initial_soc_from: str
    share_of_rows: float
    end: Cutoff | None


class DailyEnergy(TypedDict):
    scenario_kwh: float
    logs_kwh: float | None
    share_in_gaps: float | None


class PackFindings(TypedDict):
    series: int
    chemistry: str
    cells: FittedCells
    against_mean_pct: dict[str, DifferenceFromMean]
    mean_cell: MeanCell
    not_determined: dict[str, str]  # the reason, for each such key of `cells`
    weak: dict[str, list[int]]
    bad_joints: list[BadJoint]
    lowest: list[int]
    energy: Energy | None
    fit: VoltageErrors
    assumptions: list[str]
    to_review: dict[str, str]
    daily_use: DailyEnergy | None
    check: NotRequired[HeldOutCheck]


class FitPackSummary(PackFindings):
    scenario: str | None
    charge_at_last_start: NotRequired[bool]  # else the cells' charge is that at the logs' end


class FitPackArguments(TypedDict):
    logs: list[str]
    check: str | None
