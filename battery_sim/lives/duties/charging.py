"""How a home's inverter charges: its voltages, and when it fills the pack from the grid."""

import math

import numpy as np

from battery_sim.demand.profile import Profile
from battery_sim.scenario.days import Segment, charge_voltage_v, unused_keys
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Flags
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S

INVERTER_KEYS = ("inverter_v", "absorption_s", "float_v", "max_cell_v", "full_charge_every_days")
NEVER_S = 1e30
# A pack that is kept below this SOC is as good as empty.
LEAST_SOC = 0.2


def exceeds_cell_limit(scenario: Scenario, string_v: float) -> bool:
    """Whether this voltage is above the cells' limit by more than its rounding."""
    return string_v / scenario.series > scenario.cell.voltage_limits_v[1] + 0.002


def never_charged(scenario: Scenario) -> str:
    """A message if one of the inverter's voltages keeps the pack empty, or else nothing."""
    life, cell = scenario.settings.life, scenario.cell
    for key, volts, cells, outcome in (
        ("inverter_v", life.inverter_v, scenario.series, "is never charged"),
        ("max_cell_v", life.max_cell_v, 1, "is never charged"),
        ("float_v", life.float_v, scenario.series, "is not charged once the inverter floats"),
    ):
        if volts and (soc := np.interp(volts / cells, cell.ocv_v, cell.ocv_soc)) < LEAST_SOC:
            return (
                f"The pack {outcome}: life.{key} = {volts:g} gives each cell {volts / cells:.2f} "
                f"V, at which it is only {100 * soc:.0f} % full. Raise that voltage."
            )
    return ""


class Charging:
    def __init__(self, scenario: Scenario, log: Profile) -> None:
        self._scenario, self._life, self._log = scenario, scenario.settings.life, log
        self._charge_v, life = charge_voltage_v(scenario), self._life
        self._check()
        self._start_s = _end_of_surplus_s(log) if life.full_charge_every_days else 0.0
        self.cautions = []
        if life.inverter_v:
            self.cautions += unused_keys(scenario, ("charge_to_soc",), "inverter_v is given")
        if not life.full_charge_every_days:
            unused = ("charge_c_rate",) if life.float_v else ("charge_c_rate", "absorption_s")
            self.cautions += unused_keys(scenario, unused, "full_charge_every_days is left out")
        if (life.max_cell_v or 0.0) > (limit_v := scenario.cell.voltage_limits_v[1]):
            self.cautions.append(
                f"life.max_cell_v is above this cell's own limit, so {limit_v:g} V is used."
            )
        for key, volts in (("inverter_v", life.inverter_v), ("float_v", life.float_v)):
            if volts and exceeds_cell_limit(scenario, volts):
                self.cautions.append(
                    f"life.{key} is {volts:g} V, or {volts / scenario.series:.2f} V a cell, which "
                    f"is above this cell's limit of {limit_v:g} V. The simulated BMS stops the "
                    "charge at that limit. A real pack is overcharged if its BMS does not."
                )

    def _check(self) -> None:
        scenario, life, ocv_v = self._scenario, self._life, self._scenario.cell.ocv_v
        string = f"{scenario.series} of these cells. Give the voltage of the whole string"
        for key, volts, cells, suited in (
            ("inverter_v", self._charge_v, scenario.series, string),
            ("float_v", life.float_v, scenario.series, string),
            ("max_cell_v", life.max_cell_v, 1, "this cell. Give the voltage of one cell"),
        ):
            if volts and not ocv_v[0] < volts / cells < 1.25 * ocv_v[-1]:
                raise InputError(
                    f"{scenario.name}: life.{key} is {volts:g} V, which does not suit {suited}."
                )
        if life.float_v and life.float_v > self._charge_v:
            raise InputError(
                f"{scenario.name}: life.float_v is {life.float_v:g} V, above the charge voltage of "
                f"{self._charge_v:.4g} V. Lower it, or raise life.inverter_v."
            )
        if (every := life.full_charge_every_days) and life.full_charge_s >= every * DAY_S:
            raise InputError(
                f"{scenario.name}: a full charge takes {life.full_charge_s / 3600.0:.3g} h, so it "
                "would never end. Lower life.absorption_s, or raise life.full_charge_every_days."
            )

    def on_grid(self, number: int, edges_s: Array) -> Flags:
        """Which of a day's steps are in a full charge. One may have begun on an earlier day."""
        every, length_s = self._life.full_charge_every_days, self._life.full_charge_s
        middle_s = (edges_s[:-1] + edges_s[1:]) / 2.0
        charging = np.zeros(len(middle_s), bool)
        for day in range(max(number - math.ceil(length_s / DAY_S), 0), number + 1):
            if every and (day + 1) % every == 0:
                # A log that is not of whole days has another clock in each lap.
                clock_s = day * DAY_S % self._log.duration_s
                start_s = day * DAY_S + (self._start_s - clock_s) % DAY_S
                charging |= (middle_s >= start_s) & (middle_s < start_s + length_s)
        return charging

    def limited(self, segment: Segment) -> Segment:
        """With the inverter's limits."""
        life = self._life
        return segment._replace(
            max_pack_v=self._charge_v,
            max_cell_v=life.max_cell_v or 0.0,
            float_v=life.float_v or 0.0,
            absorption_s=life.absorption_s,
        )

    def from_grid(self, segment: Segment) -> Segment:
        """In place of this part of the log. The grid serves the home too, and there is no float."""
        current_a = self._life.charge_c_rate * self._scenario.cell.capacity_ah
        return self.limited(segment)._replace(
            kind="charge",
            demand=np.full_like(segment.demand, -current_a),
            is_power=False,
            absorption_s=NEVER_S,
        )


def repeated_areas(log: Profile, edges_s: Array) -> Array:
    """The demand's integral between these times, with the log played over and over."""
    laps, time_s = np.divmod(edges_s, log.duration_s)
    areas = log.area_until(np.append(time_s, log.duration_s))
    return np.diff(areas[:-1]) + np.diff(laps) * areas[-1]


def _end_of_surplus_s(log: Profile) -> float:
    """The hour of the log's mean day at which a pack is fullest, and needs least from the grid."""
    hours = 24 * max(int(log.duration_s / DAY_S), 1)
    mean_day = (
        repeated_areas(log, np.linspace(0.0, 3600.0 * hours, hours + 1)).reshape(-1, 24).mean(0)
    )
    sunniest = int(mean_day.argmin())
    return 3600.0 * (sunniest + int((np.roll(mean_day, -sunniest) >= 0.0).argmax()))
