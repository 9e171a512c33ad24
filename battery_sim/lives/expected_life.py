"""A duty's typical day, and a rough guess from it at how long a life will be."""

from typing import NamedTuple

import numpy as np

from battery_sim.lives.duties import calendar_of
from battery_sim.lives.totals import worn_out_ah
from battery_sim.physics.ageing.law import DayStress, aged, steady_day
from battery_sim.physics.ageing.throughput import damage_per_capacity
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.days import Calendar, one_c
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array
from controllers.readings import REST_C_RATE

SAMPLED_DAYS = range(0, 365, 26)


class TypicalUse(NamedTuple):
    cycles_a_day: float
    discharge_c_rate: float  # the mean while under load; 0 if there is none


_uses: dict[str, TypicalUse] = {}


def typical_use(scenario: Scenario) -> TypicalUse:
    if scenario.fingerprint not in _uses:
        _uses[scenario.fingerprint] = _typical_use(calendar_of(scenario, 0, (0,), ""))
    return _uses[scenario.fingerprint]


def _typical_use(calendar: Calendar) -> TypicalUse:
    drawn = loaded = loaded_s = 0.0
    for number in SAMPLED_DAYS:
        for segment in calendar.duty.day(
            number, calendar.shared, np.array([calendar.shared])
        ).segments:
            c_rate = segment.demand.clip(0.0) / one_c(calendar.scenario, segment.is_power)
            drawn += c_rate.sum() * segment.step_s
            loaded += c_rate[c_rate > REST_C_RATE].sum() * segment.step_s
            loaded_s += np.count_nonzero(c_rate > REST_C_RATE) * segment.step_s
    return TypicalUse(float(drawn) / 3600.0 / len(SAMPLED_DAYS), float(loaded / max(loaded_s, 1.0)))


def typical_stress(scenario: Scenario, days: float, ageing_factor: Array) -> DayStress:
    """The ageing stress of so many average days, for cells with these ageing factors."""
    settings, cycles = scenario.settings, typical_use(scenario).cycles_a_day
    depth, celsius = min(cycles, 1.0), settings.environment.ambient_c + 2.0
    per_cycle = 2.0 * damage_per_capacity(settings.ageing.cycle_law, 0.5, celsius)
    damage = days * per_cycle * cycles * ageing_factor ** (1.0 / settings.ageing.exponent)
    soc, each = min(0.95 - depth / 2.0, 0.8), np.full_like(ageing_factor, cycles)
    return steady_day(days, each, depth, soc, celsius, 0.5)._replace(damage=damage)


def expected_days(scenario: Scenario, law: NamedLaw, most_days: int) -> int:
    """Until the first pack is worn out, if every day were a mean one, or `most_days`."""
    packs, life = draw_packs(scenario.settings), scenario.settings.life
    end_ah = worn_out_ah(scenario, packs, max(life.weakest_cell_ends_at, life.end_usable or 0.0))
    ageing, days = law.on(packs, scenario.settings.ageing), 0
    wear, day = ageing.start(), typical_stress(scenario, 1.0, packs.ageing_factor)
    while days < most_days:
        more = 1 + days // 20
        several = {"full_cycles": more * day.full_cycles, "damage": more * day.damage}
        wear, days = aged(ageing, wear, day._replace(days=more, **several)), days + more
        left = packs.capacity_factor * (1.0 - ageing.loss(wear))
        if scenario.cell.capacity_ah * left.min() <= end_ah[0]:
            break
    return min(days, most_days)
