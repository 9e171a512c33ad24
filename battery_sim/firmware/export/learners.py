"""A learner in service as the chooser of an export. Its C is in templates/learner."""

import numpy as np

from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.firmware.export.choosers import Choose, Chooser, Readings
from battery_sim.objectives import functions
from battery_sim.policies import in_service, sparing
from battery_sim.policies.in_service import Counts, InService
from battery_sim.policies.picker import ROUND_DAYS
from battery_sim.policies.sparing import Sparing, band_of, least_real_scatter, range_share
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Ints
from battery_sim.support.units import DAY_S
from controllers.readings import REST_C_RATE
from learner import rules, simplex

# It draws as the first pack of a life with the seed 0 does.
STREAM = stream_key(0, Stream.LIFE, 0)
# That of mo-lp's solver in Python is below the rounding of single precision.
SINGLE_TOLERANCE = 1e-6
# The self-test's whole nudge would tip one of primal-dual's many close choices in most recordings.
# This share of it is still several times the rounding of a reading.
NUDGE_SHARE = 0.125
_READINGS = "current_a step_s transfer_limit_a load_limited soc capacity_ah transfer_a bleed_a"


def learning(scenario: Scenario, name: str) -> Chooser:
    """Picks among the scenario's `sparing_arms`."""

    def picker(copies: int) -> InService:
        return Sparing(scenario, [name] * copies, np.full(copies, STREAM), [])

    first, rated_ah = picker(1), scenario.cell.capacity_ah
    config = {
        "round_s": ROUND_DAYS * DAY_S,
        "rated_ah": rated_ah,
        "range_share": range_share(scenario),
        "least_scatter": least_real_scatter(scenario),
    }
    values: dict[str, object] = {
        "rule": None,
        "traits": [_traits(arm) for arm in first.arms],
        "weights": first.weights,
        "blank": first.stored(0).service,
        "day_s": DAY_S,
        "rest_c_rate": REST_C_RATE,
        "single_tolerance": SINGLE_TOLERANCE,
        # The templates take their constants from these modules.
        **{"objectives": functions, "in_service": in_service, "sparing": sparing},
        **{"rules": rules, "simplex": simplex},
    }
    if bandit := first.stored(0).learner:
        settings = bandit["settings"]
        seed = np.random.SeedSequence(settings["seed"]).generate_state(1, np.uint64)[0]
        values |= {"rule": name, "seed": int(seed)}
        config["memory_rounds"] = settings["memory_rounds"]
        if name in ("mo-ogde", "mo-lp"):
            config["delta"] = settings["delta"]
    return Chooser(
        explanation=f"The learner {name} picks a controller for each round of {ROUND_DAYS} days, "
        "among those that the recent rounds show to be safe.",
        templates="learner",
        values=values,
        config=config,
        readings=frozenset(_READINGS.split()),
        longest_step_s=DAY_S,
        in_python=lambda copies: _on_readings(picker(copies), copies, rated_ah),
        round_days=ROUND_DAYS,
        cautions=_cautions(name, first.arms, config["range_share"]),
    )


def _cautions(name: str, arms: list[Arm], share: float) -> tuple[str, ...]:
    narrowest = min(filter(None, map(band_of, arms)), default=0.0)
    caution = (
        f"{name} may spend {share:g} of the range, which is less than its narrowest band of "
        f"{narrowest:g}, so it will never spare a worn cell. To let it, raise learning.range_share."
    )
    return (caution,) if narrowest > share else ()


def _traits(arm: Arm) -> dict[str, int | None]:
    """What the learner knows of an arm. None stands for the arm's parameter of that name."""
    if band_of(arm):
        return {"band_soc": None, "max_share": None, "full_at_wear": None, "converts": 1}
    return {"full_at_wear": 1, "converts": int("converter" in arm.uses)}


def _on_readings(picker: InService, copies: int, rated_ah: float) -> Choose:
    """Tells a life's learner what a board would count, in steps of whole days."""
    days = 0

    def choose(readings: Readings) -> Ints:
        nonlocal days
        readings = {k: v[0] + NUDGE_SHARE * (v - v[0]) for k, v in readings.items()}
        if days:
            # C ranks the capacities just as they are read, so no nudge may swap two cells.
            ranks = readings["capacity_ah"][0].argsort(kind="stable").argsort()
            capacity_ah = np.sort(readings["capacity_ah"])[:, ranks]
            picker.count(_counted(readings, days, rated_ah), capacity_ah)
        days = round(readings["step_s"][0] / DAY_S)
        return picker.choose(np.zeros(copies))

    return choose


def _counted(readings: Readings, days: int, rated_ah: float) -> Counts:
    """For days in which the readings hold."""
    seconds, current_a, transfer_a = days * DAY_S, readings["current_a"], readings["transfer_a"]
    string_a, soc = (current_a - transfer_a.mean(1))[:, None], readings["soc"]
    return Counts(
        days=days,
        counted_as=abs(string_a + transfer_a + readings["bleed_a"]) * seconds,
        lag_soc_days=(soc.max(1, keepdims=True) - soc) * days,
        lowest_soc=soc.min(1),
        counted_out_as=np.maximum(current_a, 0.0) * seconds,
        discharging_s=np.where(current_a > REST_C_RATE * rated_ah, seconds, 0.0),
        limited_s=readings["load_limited"] * seconds,
    )
