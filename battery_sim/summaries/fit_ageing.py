"""The summary of `fit-ageing`, which fits an ageing law to storage and cycling tests."""

from typing import TypedDict


class FitAgeingSummary(TypedDict):
    """Errors are in points of capacity, and None if no condition could be held out."""

    cells: int
    storage_conditions: int
    cycling_conditions: int
    checkups: int
    checkups_left_out: int
    most_fitted_loss: float
    rmse_points: float | None
    held_out_rmse_points: float | None
    held_out_aged_rmse_points: float | None  # without new cells' check-ups, which flatter any law
    car_loss_10_years: float
    law: dict[str, object]  # a LawFromTests's fields, as in law.json
    assumed: list[str]  # the coefficients that the tests do not settle
    law_file: str | None
