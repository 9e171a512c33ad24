"""Choose a verdict's ageing laws: the scenario's, and up to two of the same chemistry."""

import numpy as np

from battery_sim.cells.chemistry import chemistry_of
from battery_sim.lives.expected_life import typical_stress
from battery_sim.lives.observed_pace import at_observed_pace
from battery_sim.physics.ageing.cell_ageing import ONE, FittedAgeing
from battery_sim.physics.ageing.knee import Knee
from battery_sim.physics.ageing.law import Tested, Wear, aged
from battery_sim.physics.ageing.published import FITTED_LAWS
from battery_sim.scenario.ageing_law import NamedLaw
from battery_sim.scenario.packs import draw_packs
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError

DAYS = 3650.0


def choose_laws(scenario: Scenario, notes: list[str]) -> dict[NamedLaw, str]:
    """Each law, at the observed pace, with the reason for it. Cautions are added to `notes`."""
    chosen = {at_observed_pace(scenario, scenario.law): "is the scenario's own"}
    others = [
        name
        for name, law in FITTED_LAWS.items()
        if law.chemistry == chemistry_of(scenario.cell) and name != scenario.law.name
    ]
    while others and len(chosen) < 3:
        name, why = _next_law(scenario, others, [law.name for law in chosen])
        others.remove(name)
        try:
            NamedLaw(name).on(draw_packs(scenario.settings), scenario.settings.ageing)
            chosen[at_observed_pace(scenario, NamedLaw(name))] = why
        except InputError as error:
            notes.append(f"The ageing law {name} is left out. {error}")
    if len(chosen) == 1:
        notes.append("The verdict rests on one ageing law, and so hides how much that matters.")
    return chosen


def _next_law(scenario: Scenario, others: list[str], chosen: list[str]) -> tuple[str, str]:
    if len(others) == 1:
        return others[0], f"is the {'other' if len(chosen) == 1 else 'last'} one for this chemistry"
    if len(chosen) == 1:
        name = min(others, key=lambda name: _misfit(scenario, FITTED_LAWS[name].tested))
        return name, "was tested nearest to this use"
    # Moving load can only lessen the loss that comes from cycling, so that share is the doubt.
    known = [_cycling_share(scenario, name) for name in chosen if name in FITTED_LAWS]
    shares = {name: _cycling_share(scenario, name) for name in others}
    name = max(others, key=lambda name: min(abs(shares[name] - share) for share in known))
    return (
        name,
        f"differs most from those, with {100 * shares[name]:.0f} % of its loss from cycling",
    )


def _misfit(scenario: Scenario, tested: Tested) -> float:
    """How far a typical day is from the tests. 10 K, a quarter in depth and 0.5C count alike."""
    day = typical_stress(scenario, 1.0, ONE)
    conditions = (
        (day.temperature_c, tested.temperature_c, 10.0),
        (day.temperature_c, tested.cycling_c, 10.0),
        (day.depth, tested.depth, 0.25),
        (day.c_rate, tested.c_rate, 0.5),
    )
    return sum(
        np.abs(values - values.clip(*ends)).max() / unit for values, ends, unit in conditions
    )


def _cycling_share(scenario: Scenario, name: str) -> float:
    ageing = FittedAgeing(FITTED_LAWS[name], ONE, 0.0 * ONE, None, None, Knee())
    wear = Wear._make(aged(ageing, ageing.start(), typical_stress(scenario, DAYS, ONE)))
    return (wear.cycle_loss / (wear.cycle_loss + wear.calendar_loss)).item()
