"""One cell's parameters, whatever they were derived from."""

from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from battery_sim.physics.hysteresis import USUAL_SWING_SOC
from battery_sim.support.validation import Celsius, Fraction, Section

Ohms = Annotated[float, Field(ge=1e-6, le=1e3)]
Volts = Annotated[float, Field(gt=0, le=20)]
HalfGap = Annotated[float, Field(ge=0, le=1)]


class Cell(Section):
    """A Rint cell, with optional RC pair and hysteresis. Tables are linear inside, flat outside."""

    name: str = "cell"
    origin: str = ""
    capacity_ah: float = Field(ge=1e-6, le=1e4)
    ocv_soc: list[Fraction] = Field(min_length=2)
    ocv_v: list[Volts]
    # One number, or a row for each resistance_temperature_c with a value for each resistance_soc.
    resistance_ohm: Ohms | list[list[Ohms]]
    resistance_soc: list[Fraction] = Field([0.5], min_length=1)
    resistance_temperature_c: list[Celsius] = Field([25.0], min_length=1)
    heat_capacity_j_per_k: float = Field(ge=1e-4, le=1e15)
    cooling_w_per_k: float = Field(ge=0, le=1e9)
    # Left out, the limits are the ends of the OCV table.
    min_voltage_v: Volts | None = None
    max_voltage_v: Volts | None = None
    # dOCV/dT at each ocv_soc.
    entropic_v_per_k: list[Annotated[float, Field(ge=-0.01, le=0.01)]] | None = None
    # At half charge and 25 °C. Elsewhere it varies in proportion to resistance_ohm.
    rc_resistance_ohm: float = Field(0.0, ge=0, le=1e3)
    rc_time_constant_s: float = Field(30.0, ge=1e-3, le=1e6)
    # How far each branch lies from ocv_v: one number, or a value at each ocv_soc.
    hysteresis_v: HalfGap | list[HalfGap] = 0.0
    hysteresis_swing_soc: float = Field(USUAL_SWING_SOC, ge=0.005, le=1)

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        for key in ("ocv_soc", "resistance_soc", "resistance_temperature_c"):
            if np.any(np.diff(getattr(self, key)) <= 0):
                raise ValueError(f"{key} must rise from each value to the next. Sort it.")
        if self.ocv_soc[0] != 0 or self.ocv_soc[-1] != 1:
            raise ValueError("ocv_soc must start at 0 and end at 1. Add the missing end.")
        for key in ("ocv_v", "entropic_v_per_k", "hysteresis_v"):
            values = getattr(self, key)
            if isinstance(values, list) and len(values) != len(self.ocv_soc):
                raise ValueError(
                    f"{key} has {len(values)} values and ocv_soc has {len(self.ocv_soc)}. "
                    "Give one for each."
                )
        if np.any(np.diff(self.ocv_v) < 0) or self.ocv_v[0] == self.ocv_v[-1]:
            raise ValueError("ocv_v must rise with SOC. List it from empty to full.")
        if self.hysteresis_swing_soc != USUAL_SWING_SOC and not self.hysteresis_v:
            raise ValueError("hysteresis_swing_soc needs hysteresis_v. Add it, or drop the swing.")
        rows, columns = len(self.resistance_temperature_c), len(self.resistance_soc)
        table = self.resistance_ohm
        if isinstance(table, list) and [len(row) for row in table] != [columns] * rows:
            raise ValueError(
                f"resistance_ohm needs {rows} row(s), one for each resistance_temperature_c, "
                f"of {columns} value(s), one for each resistance_soc."
            )
        low_v, high_v = self.voltage_limits_v
        if not (low_v < high_v and low_v < self.ocv_v[-1] and high_v > self.ocv_v[0]):
            raise ValueError("min_voltage_v to max_voltage_v must overlap the range of ocv_v.")
        return self

    @property
    def voltage_limits_v(self) -> tuple[float, float]:
        return self.min_voltage_v or self.ocv_v[0], self.max_voltage_v or self.ocv_v[-1]

    @property
    def mean_voltage_v(self) -> float:
        return float(np.trapezoid(self.ocv_v, self.ocv_soc))

    @property
    def rated_ohm(self) -> float:
        """At half charge and 25 °C."""
        return self.resistance_grid_ohm(25.0, 0.5).item()

    @property
    def rc_ratio(self) -> float:
        return self.rc_resistance_ohm / self.rated_ohm

    @property
    def half_gap_v(self) -> NDArray[np.float64]:
        """The hysteresis at each ocv_soc."""
        return np.broadcast_to(self.hysteresis_v, len(self.ocv_soc))

    def resistance_grid_ohm(self, temperature_c: ArrayLike, soc: ArrayLike) -> NDArray[np.float64]:
        """Resistance with a row for each temperature and a column for each SOC."""
        shape = len(self.resistance_temperature_c), len(self.resistance_soc)
        table = np.broadcast_to(self.resistance_ohm, shape)
        rows = np.array([np.interp(np.ravel(soc), self.resistance_soc, row) for row in table])
        known_c = self.resistance_temperature_c
        return np.array([np.interp(np.ravel(temperature_c), known_c, at) for at in rows.T]).T
