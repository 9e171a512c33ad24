"""What limits the trust that a life's figures deserve."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from battery_sim.cells.chemistry import chemistry_of
from battery_sim.lives.duties import duty_of
from battery_sim.lives.duties.charging import never_charged
from battery_sim.lives.fleets import MAX_DAYS, USUAL_MAX_YEARS, Fleet
from battery_sim.lives.observed_pace import pace_cautions
from battery_sim.lives.saved_state import PackLife
from battery_sim.physics.ageing.daily_stress import Outside
from battery_sim.physics.ageing.law import Range, Tested
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from controllers.declaring import takes_arrays

SHORTEST_LIFE_DAYS = 60
# More than this share of a life outside a law's tests is worth a warning.
MUCH = 0.2
FROZEN_SHARE = 0.01
# Few tests go further, and real cells often fail abruptly beyond it.
TESTED_LOSS = 0.3
# Heat is named as a cause once it stops this share of the time under load.
OVERHEATED_SHARE = 0.01
# Packs that serve less than this share of the demand are as good as out of use.
LEAST_SERVED_SHARE = 0.05
_log = logging.getLogger("battery_sim")


def obstacle(scenario: Scenario, fleets: Sequence[Fleet] = ()) -> str:
    """What keeps the pack from working under any policy, or else nothing.

    Some causes show in the scenario itself, and others only in the `fleets` that lived it.
    """
    settings = scenario.settings
    if settings.life.duty == "replay" and (message := never_charged(scenario)):
        return message
    if settings.environment.ambient_c >= settings.limits.max_temperature_c:
        return (
            f"environment.ambient_c is {settings.environment.ambient_c:g} °C. {_too_hot(scenario)}"
        )
    packs = [pack for fleet in fleets for pack in fleet.state.packs]
    served_j = sum(pack.delivered_j + pack.ledger.grid_charged_j for pack in packs)
    demand_j = served_j + sum(pack.unserved_j for pack in packs)
    is_idle = served_j < LEAST_SERVED_SHARE * demand_j
    fails = 2 * sum(fleet.end.count("duty") for fleet in fleets) > len(packs)
    if (is_idle or fails) and all(pack.overheated_share > OVERHEATED_SHARE for pack in packs):
        return f"The cells overheat. {_too_hot(scenario)}"
    if is_idle:
        return (
            f"The pack serves only {100 * max(served_j, 0.0) / demand_j:.1f} % of the demand. "
            "Check the demand's scale and sign, the pack's size, and [limits]."
        )
    return ""


def _too_hot(scenario: Scenario) -> str:
    limit_c = scenario.settings.limits.max_temperature_c
    return f"The BMS stops the load at {limit_c:g} °C, which is limits.max_temperature_c."


def of_scenario(scenario: Scenario) -> list[str]:
    """Warnings about a life that follow from the scenario alone, before any pack is aged."""
    messages = duty_of(scenario).cautions + scenario.law.cautions(scenario.settings.ageing)
    environment = scenario.settings.environment
    hottest_c = environment.ambient_c + environment.ambient_swing_k + environment.coolant_gradient_k
    if cause := obstacle(scenario):
        messages.append(cause)
    elif hottest_c >= scenario.settings.limits.max_temperature_c:
        messages.append(f"The cells' surroundings reach {hottest_c:g} °C. {_too_hot(scenario)}")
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


def say_if_slow(scenario: Scenario) -> None:
    """At once, since the user would otherwise wait for long without knowing why."""
    for arm in (scenario.controllers[name] for name in scenario.settings.controllers):
        if arm.needs_every_step and not takes_arrays(arm.function):
            how = "define BALANCER_LONGEST_STEP_S" if arm.firmware else "mark it with @long_steps"
            _log.warning(
                "'%s' has memory, so its lives take every step, which is ten or more times as "
                "slow. If its timers can bear longer steps, %s.",
                *(arm.name, how),
            )


def of_fleets(
    scenario: Scenario, by_law: Mapping[NamedLaw, Sequence[Fleet]], days: int
) -> list[str]:
    """Warnings about how the aged fleets lived and ended, such as overheating or short lives."""
    fleets = [fleet for own in by_law.values() for fleet in own]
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
        message = (
            f"Some packs start near their end of life, and last under {SHORTEST_LIFE_DAYS} days."
        )
        if scenario.settings.life.end_relative_to != "start":
            message += ' For salvaged cells, set life.end_relative_to = "start".'
        messages.append(message)
    if not scenario.settings.life.end_usable and (ends == "capacity").any():
        messages.append(
            "These lives end by the weakest cell's capacity, which does not count stranded charge "
            "and so favours sparing cells, or no balancing. Set life.end_usable = 0.8 to end them "
            "by a capacity test."
        )
    if cause := obstacle(scenario, fleets):
        messages.append(cause)
    elif any(pack.overheated_share > OVERHEATED_SHARE for pack in packs):
        messages.append(f"Some packs overheat. {_too_hot(scenario)}")
    elif (brief & (ends == "duty")).any():
        messages.append("Some packs could never serve their duty. Shorten the day in [life].")
    if any(pack.ledger.grid_charged_j > max(pack.delivered_j, 0.0) for pack in packs):
        messages.append(
            "Most of what some packs gave came from the grid, and is subtracted, so gains in per "
            "cent mean little. Raise life.full_charge_every_days."
        )
    messages += _of_idle_controllers(scenario, fleets)
    for law, own in by_law.items():
        messages += _of_law(scenario, law, own)
    sensors = scenario.settings.sensors
    if sensors.measures_all and not brief.all() and not any(map(_has_estimates, packs)):
        messages.append(
            "The simulated BMS never got to measure the cells' capacities, so controllers took "
            f"them to be equal. That takes two rests {100 * sensors.capacity_swing:g} points of "
            "SOC apart, which this duty never has where the voltage shows the SOC."
        )
    if not scenario.settings.ageing.knee_loss:
        messages += of_loss(max(fleet.capacity_loss.max() for fleet in fleets))
    return messages


def _of_idle_controllers(scenario: Scenario, fleets: Sequence[Fleet]) -> list[str]:
    """The scenario's own, since a wrong unit or threshold shows in no other way."""
    losses_j: dict[str, float] = defaultdict(float)
    for state in (fleet.state for fleet in fleets if len(fleet.state.shares) == 1):
        losses_j[min(state.shares)] += sum(pack.balancer_loss_j for pack in state.packs)
    return [
        f"'{name}' never drew any current, so it did the same as no balancing. If that is not "
        "meant, check its thresholds and their units."
        for name, loss_j in losses_j.items()
        if name in scenario.settings.controllers and not loss_j
    ]


def _of_law(scenario: Scenario, law: NamedLaw, fleets: Sequence[Fleet]) -> list[str]:
    packs = [pack for fleet in fleets for pack in fleet.state.packs]
    days = max(sum(pack.ledger.days for pack in packs), 1.0)
    cycles = sum(pack.ledger.cycles for pack in packs)
    outside = Outside(
        **{key: sum(getattr(pack.outside, key) for pack in packs) for key in Outside.model_fields}
    )
    tested = law.on(draw_packs(scenario.settings), scenario.settings.ageing).tested
    return of_conditions(law.name, tested, outside, days, cycles) + pace_cautions(law)


def _has_estimates(pack: PackLife) -> bool:
    return any(getattr(pack, "estimated_ah", ()))


def of_loss(most: float) -> list[str]:
    """A warning if cells lose more capacity than ageing tests usually cover."""
    message = (
        f"Cells lose up to {100 * most:.0f} % of their capacity. No law here has the abrupt "
        f"failure that real cells often show beyond {100 * TESTED_LOSS:.0f} %."
    )
    return [message] if most > TESTED_LOSS else []


def of_conditions(
    law: str, tested: Tested, outside: Outside, days: float, cycles: float
) -> list[str]:
    """Warnings about use outside an ageing law's tested conditions, and charging below 0 °C."""
    # A cell on the shelf still moves a little charge, which is not worth a warning.
    cycles = max(cycles, 1e-3 * days)

    def span(bounds: Range, factor: float = 1.0) -> str:
        return f"{factor * bounds[0]:g} to {factor * bounds[1]:g}"

    shares = {
        f"of the time is outside {span(tested.temperature_c)} °C": outside.temperature_days / days,
        "of the cycling is faster than was tested": outside.rate_cycles / cycles,
        f"of the cycling is outside {span(tested.cycling_c)} °C": (
            outside.cycling_temperature_cycles / cycles
        ),
        f"of the cycling is outside the tested depths of {span(tested.depth, 100)} %": (
            outside.depth_cycles / cycles
        ),
    }
    parts = [
        f"{100 * min(share, 1.0):.0f} % {words}" for words, share in shares.items() if share > MUCH
    ]
    doubt = f"The ageing law {law} was not tested on this use, so its pace of ageing is unsure"
    messages = [f"{doubt}: {'; '.join(parts)}."] if parts else []
    if outside.frozen_charges > FROZEN_SHARE * cycles:
        messages.append(
            f"{100 * min(outside.frozen_charges / cycles, 1.0):.0f} % of the charging is below "
            "0 °C. That plates lithium, which no ageing law here covers, so real cells age faster."
        )
    return messages
