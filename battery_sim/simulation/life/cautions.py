"""What limits the trust that a life's figures deserve."""

from collections.abc import Sequence

import numpy as np

from battery_sim.cells.chemistry import chemistry_of
from battery_sim.physics.ageing.daily_stress import Outside
from battery_sim.physics.ageing.law import Range, Tested
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.simulation.duties import duty_of
from battery_sim.simulation.life.fleets import MAX_DAYS, USUAL_MAX_YEARS, Fleet
from battery_sim.simulation.life.observed_pace import pace_cautions
from battery_sim.simulation.life.saved_state import PackLife

SHORTEST_LIFE_DAYS = 60
# More than this share of a life outside a law's tests is worth a warning.
MUCH = 0.2
FROZEN_SHARE = 0.01
# Few tests go further, and real cells often fail abruptly beyond it.
TESTED_LOSS = 0.3


def of_scenario(scenario: Scenario) -> list[str]:
    messages = duty_of(scenario).cautions + scenario.law.cautions(scenario.settings.ageing)
    if scenario.settings.phases:
        messages.append(
            "A life does not use [[phases]]: it follows [demand] and [environment]. To change the "
            "duty in mid-life, stop with --days, and --resume with other keys."
        )
    pack = scenario.settings.pack
    loss_is_drawn = pack.loss_spread and not isinstance(pack.capacity_loss, list)
    if loss_is_drawn and pack.ageing_factor and "loss_rate_correlation" in pack.model_fields_set:
        messages.append(
            "pack.loss_rate_correlation does not act on a listed pack.ageing_factor. To tie past "
            "loss to those rates, list pack.capacity_loss too."
        )
    if scenario.law.chemistry not in ("", chemistry_of(scenario.cell)):
        messages.append(
            f"The ageing law {scenario.law.name} is for {scenario.law.chemistry.upper()} cells, "
            "and this cell's voltage is not like theirs."
        )
    return messages


def of_fleets(scenario: Scenario, law: NamedLaw, fleets: Sequence[Fleet], days: int) -> list[str]:
    packs = [pack for fleet in fleets for pack in fleet.state.packs]
    ends = np.concatenate([fleet.end for fleet in fleets])
    brief = np.array([pack.days for pack in packs]) < SHORTEST_LIFE_DAYS
    messages = []
    if days == MAX_DAYS and (ends == "running").any():
        messages.append(
            f"Some packs were still running after {USUAL_MAX_YEARS} years, so their lives are "
            "unfinished. Set life.max_years to the span that you care about."
        )
    if (brief & (ends == "capacity")).any():
        messages.append(
            f"Some packs start at or near life.end_capacity, and last under {SHORTEST_LIFE_DAYS} "
            'days. For salvaged cells, set life.end_relative_to = "start".'
        )
    if (brief & (ends == "duty")).any():
        messages.append("Some packs could never serve their duty. Shorten the day in [life].")
    if any(pack.ledger.grid_charged_j > max(pack.delivered_j, 0.0) for pack in packs):
        messages.append(
            "Most of what some packs gave came from the grid, and is subtracted, so gains in per "
            "cent mean little. Raise life.full_charge_every_days."
        )
    counted_days = sum(pack.ledger.days for pack in packs)
    cycles = sum(pack.ledger.cycles for pack in packs)
    outside = Outside(
        **{key: sum(getattr(pack.outside, key) for pack in packs) for key in Outside.model_fields}
    )
    tested = law.on(draw_packs(scenario.settings), scenario.settings.ageing).tested
    messages += of_conditions(law.name, tested, outside, max(counted_days, 1.0), cycles)
    sensors = scenario.settings.sensors
    if sensors.measures_all and not brief.all() and not any(map(_has_estimates, packs)):
        messages.append(
            f"The BMS never saw two rests {100 * sensors.capacity_swing:g} points of SOC apart on "
            "a steep part of the OCV, so it took every cell to have its rated capacity."
        )
    if not scenario.settings.ageing.knee_loss:
        messages += of_loss(max(fleet.capacity_loss.max() for fleet in fleets))
    return messages + pace_cautions(law)


def _has_estimates(pack: PackLife) -> bool:
    return any(getattr(pack, "estimated_ah", ()))


def of_loss(most: float) -> list[str]:
    message = (
        f"Cells lose up to {100 * most:.0f} % of their capacity. No law here has the abrupt "
        f"failure that real cells often show beyond {100 * TESTED_LOSS:.0f} %."
    )
    return [message] if most > TESTED_LOSS else []


def of_conditions(
    law: str, tested: Tested, outside: Outside, days: float, cycles: float
) -> list[str]:
    """About the part of so many days and cycles that lay outside a law's tests."""
    # A cell on the shelf still moves a little charge, which is not worth a warning.
    cycles = max(cycles, 1e-3 * days)

    def span(bounds: Range, factor: float = 1.0) -> str:
        return f"{factor * bounds[0]:g} to {factor * bounds[1]:g}"

    shares = {
        f"of the time is not at {span(tested.temperature_c)} °C": outside.temperature_days / days,
        "of the cycling is faster than was tested": outside.rate_cycles / cycles,
        f"of the cycling is not at {span(tested.cycling_c)} °C": (
            outside.cycling_temperature_cycles / cycles
        ),
        f"of the cycling is not {span(tested.depth, 100)} % deep": outside.depth_cycles / cycles,
    }
    parts = [
        f"{100 * min(share, 1.0):.0f} % {words}" for words, share in shares.items() if share > MUCH
    ]
    messages = [f"The law {law} is outside its tests here: {'; '.join(parts)}."] if parts else []
    if outside.frozen_charges > FROZEN_SHARE * cycles:
        messages.append(
            f"{100 * min(outside.frozen_charges / cycles, 1.0):.0f} % of the charging is below "
            "0 °C. That plates lithium, which no ageing law here covers, so real cells age faster."
        )
    return messages
