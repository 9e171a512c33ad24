"""What the learners in service choose among, and how much range they may spend."""

import learner
from battery_sim.scenario.arms import BUILT_IN, SPARING_BANDS, Arm, sparing_arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from controllers import LAWS, MORE_LAWS

ADAPTIVE, BANDIT = "adaptive", learner.LEARNERS[0]
LEARNERS = (ADAPTIVE, *learner.LEARNERS)


def learners_for(scenario: Scenario) -> list[str]:
    """Those that spare cells: if the hardware can, and no controller has taken their names."""
    if not scenario.settings.balancer.transfer_limit_a:
        return []
    names = (BANDIT,) if _alike_to_adaptive(scenario) else (BANDIT, ADAPTIVE)
    return [name for name in names if name not in scenario.controllers]


def check_adaptive(scenario: Scenario) -> None:
    if alike := _alike_to_adaptive(scenario):
        raise InputError(
            f"{scenario.name}: adaptive knows an arm only by its hardware and its sparing band, so "
            f"it cannot tell {' from '.join(alike)}. Keep one of them in learning.arms, or use a "
            f"bandit such as {BANDIT}, which tries them."
        )


def _alike_to_adaptive(scenario: Scenario) -> list[str]:
    """The first two arms for which it would foresee the same costs, if there are any."""
    first: dict[tuple[float | None, ...], str] = {}
    for arm in service_arms(scenario):
        sparing = map(arm.parameters.get, ("max_share", "full_at_wear")) if band_of(arm) else ()
        traits = "converter" in arm.uses, band_of(arm), *sparing
        if first.setdefault(traits, arm.name) != arm.name:
            return [first[traits], arm.name]
    return []


def service_arms(scenario: Scenario) -> list[Arm]:
    """`soc`, a bleed rule and `spare` at several bands, unless `learning.arms` names others."""
    settings, known = scenario.settings, scenario.controllers
    if settings.learning.arms or not settings.balancer.transfer_limit_a:
        # The first round plays the first arm, before anything is known to be safe.
        return sorted(map(scenario.controller, scenario.arms), key=band_of)
    # A user's own code might need every step, and would then slow the whole life.
    own = [known[name] for name in (*settings.controllers, "bleed-voltage") if name in BUILT_IN]
    bleeding = [arm for arm in own if arm.uses == ("bleed",) and not arm.source]
    sparing = [known[sparing_arm(known["spare"], band).name] for band in SPARING_BANDS]
    return [
        arm for arm in (known["soc"], *bleeding[:1], *sparing) if arm.runs_on(settings.balancer)
    ]


def band_of(arm: Arm) -> float:
    """How far from the mean SOC it lets a cell go in order to spare worn ones."""
    spares = arm.function in (MORE_LAWS["spare"], LAWS["wear"])
    return arm.parameters["band_soc"] if spares else 0.0


def range_share(scenario: Scenario) -> float:
    settings = scenario.settings
    if settings.learning.range_share is not None:
        return settings.learning.range_share
    if "soc_band" in settings.life.model_fields_set:
        return min(2.0 * settings.life.soc_band, 1.0)
    # Where a capacity test ends a life, range that is spent is life that is lost.
    return 0.0 if settings.life.end_usable else 1.0
