"""A rough guess at how long a life will be, which decides how it is stepped."""

import numpy as np

from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.physics.ageing.law import aged, steady_day
from battery_sim.physics.ageing.throughput import damage_per_capacity
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.days import Duty, one_c
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.life.totals import worn_out_ah

SAMPLED_DAYS = range(0, 365, 26)


def expected_days(scenario: Scenario, duty: Duty, law: NamedLaw, most_days: int) -> int:
    """Until the first pack is worn out, if every day were a mean one, or `most_days`."""
    settings, packs, key = (
        scenario.settings,
        draw_packs(scenario.settings),
        stream_key(0, Stream.LIFE),
    )
    drawn = [
        segment.demand.clip(0.0).sum() * segment.step_s / one_c(scenario, segment.is_power)
        for number in SAMPLED_DAYS
        for segment in duty.day(number, key, np.array([key])).segments
    ]
    cycles = sum(drawn) / 3600.0 / len(SAMPLED_DAYS) * np.ones_like(packs.soc)
    depth, celsius = min(cycles[0, 0], 1.0), settings.environment.ambient_c + 2.0
    per_cycle = 2.0 * damage_per_capacity(settings.ageing.cycle_law, 0.5, celsius)
    damage = per_cycle * cycles * packs.ageing_factor ** (1.0 / settings.ageing.exponent)
    ageing, end_ah = law.on(packs, settings.ageing), worn_out_ah(scenario, packs)[0]
    wear, days = ageing.start(), 0
    while days < most_days:
        more = 1 + days // 20
        day = steady_day(more, cycles, depth, min(0.95 - depth / 2.0, 0.8), celsius, 0.5)
        wear, days = aged(ageing, wear, day._replace(damage=more * damage)), days + more
        left = packs.capacity_factor * (1.0 - ageing.loss(wear))
        if scenario.cell.capacity_ah * left.min() <= end_ah:
            break
    return min(days, most_days)
