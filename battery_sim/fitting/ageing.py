"""Fit an ageing law to check-ups by least squares, with weak priors for what they leave open."""

from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from battery_sim.physics.ageing.law import DayStress, Wear
from battery_sim.physics.ageing.law_from_checkups import (
    Borrowed,
    CalendarTerm,
    Chemistry,
    CycleTerm,
    LawFromTests,
    Ranges,
    calendar_loss,
    cycle_loss,
)
from battery_sim.support.arrays import Array

Term = TypeVar("Term", CalendarTerm, CycleTerm)

# Beyond about this loss cells reach their knee, which the law does not have.
MOST_FITTED_LOSS = 0.25
# A borrowed calendar term may explain at most this share of any condition's loss.
MOST_BORROWED_SHARE = 0.8
FIRST_SCATTER, LEAST_SCATTER = 0.01, 0.0005  # of capacity, about the law
# With two conditions, each would be predicted from one, so by the prior alone.
LEAST_CONDITIONS = 3
# Beyond this, several conditions are held out at a time.
MOST_FITS = 64


class Prior(NamedTuple):
    mean: float
    deviation: float
    lowest: float
    highest: float


# In the order of each term's fields. The first, its size, is fitted as a logarithm.
CALENDAR_PRIORS = {
    "first_year_loss": Prior(-3.5, 5.0, -11.5, 2.3),
    "exponent": Prior(0.5, 0.15, 0.3, 1.5),
    "activation_kj_per_mol": Prior(30.0, 20.0, 0.0, 150.0),
    "per_soc": Prior(1.0, 1.0, -5.0, 5.0),
}
CYCLE_PRIORS = {
    "loss_at_1000_cycles": Prior(-2.5, 5.0, -11.5, 2.3),
    "exponent": Prior(0.7, 0.25, 0.3, 1.5),
    "activation_kj_per_mol": Prior(0.0, 30.0, -150.0, 150.0),
    "per_depth": Prior(1.0, 1.0, -5.0, 5.0),
    "per_soc": Prior(0.0, 1.0, -5.0, 5.0),
    "per_charge_c_rate": Prior(0.3, 0.5, 0.0, 3.0),
    "per_discharge_c_rate": Prior(0.1, 0.3, 0.0, 3.0),
}


class Fit(NamedTuple):
    law: LawFromTests
    # Coefficients, as in "calendar.per_soc", that owe more to the prior than to the tests.
    assumed: list[str]


def fitted_rows(checkups: pd.DataFrame) -> pd.Series:
    """The check-ups to fit: not those past the knee, nor new cells', which any law gets right."""
    return (checkups["days"] > 0) & (checkups["capacity"] >= 1.0 - MOST_FITTED_LOSS)


def predicted_capacity(law: LawFromTests, checkups: pd.DataFrame) -> Array:
    """The share of its capacity that the law leaves a cell at each check-up."""
    wear = law.step(_new(len(checkups)), _stress(checkups))
    return np.maximum(1.0 - wear.calendar_loss - wear.cycle_loss, 0.0)[0]


def fit_law(checkups: pd.DataFrame, chemistry: Chemistry | None) -> Fit:
    """Fit the calendar and cycle terms to `checkups`, which holds only the `fitted_rows`."""
    stress, tested = _stress(checkups), _ranges(checkups)
    loss, new = 1.0 - checkups["capacity"].to_numpy(), _new(len(checkups))
    stored, cycled = not checkups["cycled"].all(), checkups["cycled"].any()
    priors = {f"calendar.{key}": prior for key, prior in CALENDAR_PRIORS.items() if stored}
    priors |= {f"cycling.{key}": prior for key, prior in CYCLE_PRIORS.items() if cycled}
    mean, deviation, lowest, highest = np.array(list(priors.values())).T

    borrowed, own_loss = None, loss
    if not (stored and cycled):
        borrowed = Borrowed(law="lfp-250ah" if chemistry == "lfp" else "lg-m50")
    if borrowed and cycled:
        published = borrowed.step(new, stress).calendar_loss[0]
        borrowed = Borrowed(law=borrowed.law, factor=_borrowed_factor(checkups, published))
        own_loss = loss - borrowed.factor * published

    def terms(values: Array) -> tuple[CalendarTerm | None, CycleTerm | None]:
        return (
            _term(CalendarTerm, values[: len(CALENDAR_PRIORS)]) if stored else None,
            _term(CycleTerm, values[-len(CYCLE_PRIORS) :]) if cycled else None,
        )

    def errors(values: Array) -> Array:
        calendar, cycling = terms(values)
        total = calendar_loss(calendar, tested, new.calendar_loss, stress) if calendar else 0.0
        total = total + (cycle_loss(cycling, tested, new.cycle_loss, stress) if cycling else 0.0)
        return np.ravel(total) - own_loss

    # The check-ups of one condition err together, so between them they count as one measurement.
    rows_each = len(checkups) / checkups["condition"].nunique()

    def residuals(values: Array, scatter: float) -> Array:
        return np.append(errors(values) / scatter / np.sqrt(rows_each), (values - mean) / deviation)

    # The first pass finds the scatter, which sets how much the prior weighs in the second.
    values, scatter = mean, FIRST_SCATTER
    for _ in range(2):
        solved = least_squares(
            residuals, values, bounds=(lowest, highest), x_scale=deviation, args=(scatter,),
            ftol=1e-6,
        )  # fmt: skip
        values = solved.x
        scatter = max(float(np.sqrt(np.mean(errors(values) ** 2))), LEAST_SCATTER)

    calendar, cycling = terms(values)
    law = LawFromTests(
        calendar=calendar,
        cycling=cycling,
        borrowed=borrowed,
        resistance_growth=_resistance_growth(checkups),
        tested=tested,
        chemistry=chemistry,
    )
    variance_left = np.diag(np.linalg.pinv(solved.jac.T @ solved.jac)) / deviation**2
    return Fit(law, [key for key, left in zip(priors, variance_left, strict=True) if left > 0.5])


def held_out_capacity(checkups: pd.DataFrame, chemistry: Chemistry | None) -> Array:
    """Each check-up's capacity by a law fitted without its condition, or NaN if there is none."""
    capacity, fitted = np.full(len(checkups), np.nan), fitted_rows(checkups)
    conditions = sorted(checkups.loc[fitted, "condition"].unique())
    if len(conditions) < LEAST_CONDITIONS:
        return capacity
    for first in range(min(len(conditions), MOST_FITS)):
        held = checkups["condition"].isin(conditions[first::MOST_FITS])
        law = fit_law(checkups[fitted & ~held], chemistry).law
        capacity[held] = predicted_capacity(law, checkups[held])
    return capacity


def _term(kind: type[Term], values: Array) -> Term:
    fields = [float(np.exp(values[0])), *values[1:].tolist()]
    return kind(**dict(zip(kind.model_fields, fields, strict=True)))


def _new(count: int) -> Wear:
    return Wear._make(np.zeros((len(Wear._fields), 1, count)))


def _stress(checkups: pd.DataFrame) -> DayStress:
    """Each check-up's whole past as one window, with the check-ups side by side as cells."""

    def row(name: str) -> Array:
        return checkups[name].to_numpy(float)[None]

    depth, cycles, days = row("soc_high") - row("soc_low"), row("full_cycles"), row("days")
    # Three Gauss points take the mean over a cycle's sweep of SOC to within 0.1 %.
    places, weights = np.polynomial.legendre.leggauss(3)
    return DayStress(
        days=days,  # type: ignore[arg-type]
        full_cycles=cycles,
        depth=depth,
        c_rate=cycles / 12.0 / np.maximum(days, 1e-9),
        discharge_c_rate=np.nan_to_num(row("discharge_c_rate"), nan=0.5),
        charge_c_rate=np.nan_to_num(row("charge_c_rate"), nan=0.5),
        damage=0.0 * cycles,
        soc=row("soc_low") + depth * (places[:, None, None] + 1.0) / 2.0,
        temperature_c=row("temperature_c")[None],
        share=weights[:, None, None] / 2.0,
    )


def _ranges(checkups: pd.DataFrame) -> Ranges:
    def ends(values: pd.Series) -> list[float] | None:
        known = values.dropna().round(3)
        return [float(known.min()), float(known.max())] if len(known) else None

    cycled = checkups[checkups["cycled"]]
    return Ranges.model_validate(
        {
            "temperature_c": ends(checkups["temperature_c"]),
            "cycling_c": ends(cycled["temperature_c"]),
            "depth": ends(cycled["soc_high"] - cycled["soc_low"]),
            "charge_c_rate": ends(cycled["charge_c_rate"]),
            "discharge_c_rate": ends(cycled["discharge_c_rate"]),
        }
    )


def _borrowed_factor(checkups: pd.DataFrame, published: Array) -> float:
    """Below 1 for cells that outlast the published one, lest their cycling look free."""
    losses = pd.DataFrame({"measured": 1.0 - checkups["capacity"], "published": published})
    sums = losses.groupby(checkups["condition"]).sum()
    room = MOST_BORROWED_SHARE * (sums["measured"] / sums["published"]).min()
    return round(float(np.clip(room, 0.1, 1.0)), 2)


def _resistance_growth(checkups: pd.DataFrame) -> float:
    """The slope of growth against loss, through the origin. 0 without resistances."""
    known = checkups.dropna(subset="resistance")
    loss, growth = 1.0 - known["capacity"], known["resistance"] - 1.0
    return float(np.clip((loss * growth).sum() / max((loss**2).sum(), 1e-12), 0.0, 100.0))
