"""The law that `fit-ageing` fits to a user's own tests, as its law.json holds it.

    loss = k_t·(days / 365.25)^p + k_N·(cycles / 1000)^z
    k_t  = first_year_loss·⟨exp(E_t·x + c·(s − 0.5))⟩
    k_N  = loss_at_1000_cycles·⟨exp(E_N·x)⟩·exp(f·(D − 1) + g·(⟨s⟩ − 0.5) + h·C_c + i·C_d)

with x = (1 / 298.15 K − 1/T) / R, s the SOC, D the depth, and C_c and C_d the rates of charge and
discharge less 0.5C. Where the tests hold nothing for a term, it is that of a published law.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from battery_sim.physics.ageing.cell_ageing import within_tests
from battery_sim.physics.ageing.law import (
    ANYWHERE,
    DayStress,
    FittedLaw,
    Range,
    Tested,
    Wear,
    power_term,
    steady_day,
)
from battery_sim.physics.ageing.published import FITTED_LAWS
from battery_sim.support.arrays import Array
from battery_sim.support.units import DAYS_A_YEAR, ZERO_C_IN_K
from battery_sim.support.validation import Celsius, Fraction, Section

GAS_CONSTANT_KJ = 8.3144e-3
# Tests are run hot to save time, so the calendar term is trusted over at least this range.
ARRHENIUS_C = (0.0, 60.0)
# Real cars lose well under this in ten years.
MOST_CAR_LOSS = 0.3


def _ordered(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("should be [lowest, highest].")
    return ends


Chemistry = Literal["lfp", "nmc"]
# The bounds keep every power within single precision, in which long lives run.
Loss = Annotated[float, Field(ge=1e-5, le=10)]
Exponent = Annotated[float, Field(ge=0.3, le=1.5)]
Slope = Annotated[float, Field(ge=-5, le=5)]
RateSlope = Annotated[float, Field(ge=0, le=3)]
CelsiusRange = Annotated[list[Celsius], AfterValidator(_ordered)]
ShareRange = Annotated[list[Fraction], AfterValidator(_ordered)]
RateRange = Annotated[list[Annotated[float, Field(gt=0, le=20)]], AfterValidator(_ordered)]


class CalendarTerm(Section):
    first_year_loss: Loss  # at 25 °C and half charge
    exponent: Exponent
    activation_kj_per_mol: Annotated[float, Field(ge=0, le=150)]
    per_soc: Slope


class CycleTerm(Section):
    loss_at_1000_cycles: Loss  # at 25 °C, full depth and 0.5C
    exponent: Exponent
    activation_kj_per_mol: Annotated[float, Field(ge=-150, le=150)]  # negative if cold hurts
    per_depth: Slope
    per_soc: Slope
    per_charge_c_rate: RateSlope
    per_discharge_c_rate: RateSlope


class Borrowed(Section):
    """The same term of a published law, times a factor."""

    law: Literal["lg-m50", "lfp-250ah"]
    factor: Annotated[float, Field(ge=0.01, le=100)] = 1.0

    def step(self, wear: Wear, day: DayStress) -> Wear:
        published = FITTED_LAWS[self.law]
        unscaled = Wear._make(term / self.factor for term in wear)
        after = published.step(unscaled, within_tests(day, published.tested))
        return Wear._make(self.factor * term for term in after)


class Ranges(Section):
    """What the tests covered. None where they had no cycling, or did not give its rate."""

    temperature_c: CelsiusRange
    cycling_c: CelsiusRange | None = None
    depth: ShareRange | None = None
    charge_c_rate: RateRange | None = None
    discharge_c_rate: RateRange | None = None


class LawFromTests(Section):
    """Of each term it has either its own, or a borrowed one."""

    calendar: CalendarTerm | None = None
    cycling: CycleTerm | None = None
    borrowed: Borrowed | None = None
    # The share by which resistance grows for each share of capacity that is lost.
    resistance_growth: Annotated[float, Field(ge=0, le=100)] = 0.0
    tested: Ranges
    chemistry: Chemistry | None = None

    @model_validator(mode="after")
    def _has_both_terms(self) -> Self:
        if [self.calendar, self.cycling, self.borrowed].count(None) != 1:
            raise ValueError("needs exactly two of calendar, cycling and borrowed.")
        return self

    def step(self, wear: Wear, day: DayStress) -> Wear:
        after = self.borrowed.step(wear, day) if self.borrowed else wear
        calendar, cycling = after.calendar_loss, after.cycle_loss
        if self.calendar:
            calendar = calendar_loss(self.calendar, self.tested, wear.calendar_loss, day)
        if self.cycling:
            cycling = cycle_loss(self.cycling, self.tested, wear.cycle_loss, day)
        return wear._replace(
            calendar_loss=calendar,
            cycle_loss=cycling,
            calendar_growth=self.resistance_growth * calendar,
            cycle_growth=self.resistance_growth * cycling,
        )

    def as_law(self, name: str) -> FittedLaw:
        return FittedLaw(
            self.step,
            self._tested(),
            self.chemistry or "",
            adds_up=True,
            holds_stresses=True,
            cautions=tuple(self._cautions(name)),
        )

    def car_loss(self) -> float:
        """After ten years of 35 full cycles each, at a mean SOC of 0.7 and 15 ± 10 °C.

        The worst of a little each day or much each week, and of slow or fast charging.
        """
        depth, charge_c_rate = np.array([[0.1, 0.1, 0.6, 0.6]]), np.array([[0.1, 1.0, 0.1, 1.0]])
        wear, cycles_a_day = Wear._make(np.zeros((6, 1, 4))), np.full((1, 4), 35 / DAYS_A_YEAR)
        # The order of the months does not matter, so each stands for its ten.
        for celsius in 15.0 + 10.0 * np.sin(np.arange(12) * np.pi / 6):
            day = steady_day(10 * DAYS_A_YEAR / 12, cycles_a_day, 0.6, 0.7, celsius, 0.5)
            wear = self.step(wear, day._replace(depth=depth, charge_c_rate=charge_c_rate))
        return min(float((wear.calendar_loss + wear.cycle_loss).max()), 1.0)

    def _tested(self) -> Tested:
        own = self.tested
        temperature_c = _range(own.temperature_c)
        if self.borrowed and not self.cycling:
            return FITTED_LAWS[self.borrowed.law].tested._replace(temperature_c=temperature_c)
        return Tested(
            temperature_c=temperature_c,
            # Slower than the tests is no reason for a warning.
            charge_c_rate=(0.0, _range(own.charge_c_rate)[1]),
            discharge_c_rate=(0.0, _range(own.discharge_c_rate)[1]),
            cycling_c=_range(own.cycling_c),
            depth=_range(own.depth),
        )

    def _cautions(self, name: str) -> list[str]:
        messages = []
        if self.borrowed:
            tests, term = ("cycling", "cycle") if self.calendar else ("storage", "calendar")
            factor = self.borrowed.factor
            scaled = "" if factor == 1 else f", times {factor:.2f} to stay within the measured loss"
            messages.append(
                f"The law {name} was fitted without {tests} tests, so its {term} term is borrowed "
                f"from the published law {self.borrowed.law}{scaled}. That is another cell: add "
                f"{tests} tests to measure yours."
            )
        if (loss := self.car_loss()) > MOST_CAR_LOSS:
            messages.append(
                f"Under the law {name} a car loses up to {100 * loss:.0f} % of its capacity in ten "
                "years (35 full cycles a year, mean SOC 0.7, 15 ± 10 °C). Real cars lose well "
                f"under {100 * MOST_CAR_LOSS:.0f} %, so do not trust its pace in gentle use. Add "
                "longer or gentler tests, or set ageing.observed_years and "
                "ageing.observed_capacity."
            )
        return messages


def calendar_loss(term: CalendarTerm, tested: Ranges, loss: Array, day: DayStress) -> Array:
    coldest, hottest = tested.temperature_c
    celsius = day.temperature_c.clip(min(coldest, ARRHENIUS_C[0]), max(hottest, ARRHENIUS_C[1]))
    stress = term.activation_kj_per_mol * _arrhenius(celsius) + term.per_soc * (day.soc - 0.5)
    rate = term.first_year_loss * day.mean(np.exp(stress))
    return _continued(loss, rate, day.days / DAYS_A_YEAR, term.exponent)


def cycle_loss(term: CycleTerm, tested: Ranges, loss: Array, day: DayStress) -> Array:
    # Cold and heat can both hurt a cycled cell, so no trend is carried beyond the tests.
    celsius = day.temperature_c.clip(*_range(tested.cycling_c))
    charge = np.minimum(day.charge_c_rate, (tested.charge_c_rate or [0.5])[-1])
    discharge = np.minimum(day.discharge_c_rate, (tested.discharge_c_rate or [0.5])[-1])
    stress = (
        term.per_depth * (day.depth - 1.0)
        + term.per_soc * (day.mean(day.soc) - 0.5)
        + term.per_charge_c_rate * (charge - 0.5)
        + term.per_discharge_c_rate * (discharge - 0.5)
    )
    warmth = day.mean(np.exp(term.activation_kj_per_mol * _arrhenius(celsius)))
    rate = term.loss_at_1000_cycles * warmth * np.exp(np.minimum(stress, 30.0))
    return _continued(loss, rate, day.full_cycles / 1000.0, term.exponent)


def _continued(loss: Array, rate: Array, more: Array | float, exponent: float) -> Array:
    """A rate beyond 1000 spends a cell at once, and its root could overflow."""
    return power_term(loss, np.minimum(rate, 1e3), more, exponent)


def _arrhenius(celsius: Array) -> Array:
    """In mol/kJ, and 0 at 25 °C."""
    return (1.0 / 298.15 - 1.0 / (celsius + ZERO_C_IN_K)) / GAS_CONSTANT_KJ


def _range(ends: list[float] | None) -> Range:
    return (ends[0], ends[1]) if ends else ANYWHERE
