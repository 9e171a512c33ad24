"""The summary of `fit`, which fits one cell to its tests."""

from typing import TypedDict


class ResistanceAt(TypedDict):
    temperature_c: float
    resistance_ohm: float  # at half charge


class ReplayErrors(TypedDict):
    """How closely the fitted cell follows one test."""

    file: str
    initial_soc: float
    voltage_rmse_mv: float
    voltage_max_error_mv: float
    temperature_rmse_k: float | None


class FitSummary(TypedDict):
    cell: dict[str, object]  # a Cell's fields, as in cell.json
    resistance_ohm: float
    by_temperature: list[ResistanceAt]
    tests: dict[str, ReplayErrors]
    assumptions: list[str]
