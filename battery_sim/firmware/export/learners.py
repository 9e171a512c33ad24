"""A learner in service as the chooser of an export. Its C is in three folders of templates/."""

from dataclasses import replace

import numpy as np

import learner
from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.firmware.export.choosers import Choose, Chooser, Readings
from battery_sim.lives.pickers import new_learners
from battery_sim.objectives import functions
from battery_sim.policies import in_service, levelling, sparing
from battery_sim.policies.in_service import Counts, InService
from battery_sim.policies.levelling import Levelling
from battery_sim.policies.picker import ROUND_DAYS
from battery_sim.policies.policy import Policy
from battery_sim.policies.sparing import ADAPTIVE, band_of, capacity_noise_threshold, range_share
from battery_sim.scenario.arms import Arm
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Ints
from battery_sim.support.errors import InputError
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
_READINGS = "current_a step_s load_limited capacity_ah transfer_a bleed_a"
# The objectives that templates/levelling works out.
_IN_C = ("unused", "temperature", "ageing")
# What C keeps of a bandit's memory beside its pulls, means, mix and order.
_MORE_MEMORY = {
    "primal-dual": ("scores", "excess", "excess_squares", "prices"),
    "scalar-ucb": ("scores",),
}
NEVER_FORGETS = 1e30


def learning(scenario: Scenario, policy: Policy) -> Chooser:
    """The learner that a life under this policy would have, with its start."""
    name = policy.name
    if name not in (ADAPTIVE, *learner.LEARNERS):
        raise InputError(
            f"The learner {name} has no form in C. Export the mix that it has learned."
        )

    def picker(copies: int) -> InService:
        return new_learners(scenario, [name] * copies, np.full(copies, STREAM), [], policy.start)

    first = picker(1)
    config = {"round_s": ROUND_DAYS * DAY_S, "rated_ah": scenario.cell.capacity_ah}
    values: dict[str, object] = {
        "rule": None,
        "weights": first.weights,
        "rest_c_rate": REST_C_RATE,
        "single_tolerance": SINGLE_TOLERANCE,
        # The templates take their constants from these modules.
        **{"in_service": in_service, "rules": rules, "simplex": simplex},
    }
    if bandit := first.stored(0).learner:
        settings = bandit["settings"]
        seed = np.random.SeedSequence(settings["seed"]).generate_state(1, np.uint64)[0]
        values |= {"rule": name, "seed": int(seed)}
        config["memory_rounds"] = settings["memory_rounds"] or NEVER_FORGETS
        if name in ("mo-ogde", "mo-lp"):
            config["delta"] = settings["delta"]
    chooser = Chooser(
        explanation=f"The learner {name} picks a controller for each round of {ROUND_DAYS} days, "
        "among those that the recent rounds show to be safe.",
        templates="",
        values=values,
        config=config,
        readings=frozenset(_READINGS.split()),
        longest_step_s=DAY_S,
        in_python=lambda copies: _on_readings(picker(copies), copies),
        round_days=ROUND_DAYS,
    )
    return (_levelling if isinstance(first, Levelling) else _sparing)(chooser, name, first)


def _sparing(chooser: Chooser, name: str, first: InService) -> Chooser:
    share, scatter = range_share(first.scenario), capacity_noise_threshold(first.scenario)
    values = {
        "traits": [_traits(arm) for arm in first.arms],
        "blank": first.stored(0).service,
        "day_s": DAY_S,
        **{"objectives": functions, "sparing": sparing},
    }
    return replace(
        chooser,
        templates="sparing",
        values={**chooser.values, **values},
        config={**chooser.config, "range_share": share, "least_scatter": scatter},
        readings=chooser.readings | {"soc", "transfer_limit_a"},
        cautions=_cautions(name, first.arms, share),
    )


def _levelling(chooser: Chooser, name: str, first: InService) -> Chooser:
    scenario, stored = first.scenario, first.stored(0)
    balancer, objectives = scenario.settings.balancer, scenario.cost_objectives
    if others := [objective for objective in objectives if objective not in _IN_C]:
        raise InputError(
            f"The objective {others[0]} has no form in C, so this learner cannot be exported. Keep "
            f"costs.objectives to {', '.join(_IN_C)}, or export the mix that it has learned."
        )
    memory = (stored.learner or {})["memory"]
    kept = ("pulls", "means", "mix", "order", *_MORE_MEMORY.get(name, ()))
    values = {
        "objective_names": list(objectives),
        "first": stored.levelling,
        "first_memory": {key: np.ravel(memory[key]) for key in kept if any(memory["pulls"])},
        "first_draws": memory["draws"][0],
        "standby_w": [arm.standby_w(balancer) for arm in first.arms],
        "levelling": levelling,
        **dict(zip(("table_v", "table_soc"), levelling.ocv_to_soc_table(scenario), strict=True)),
    }
    config = {f"{key}_tolerance": own.tolerance for key, own in objectives.items()}
    config |= dict(zip(("empty_v", "full_v"), levelling.range_ends_v(scenario), strict=True))
    config |= {"efficiency": balancer.efficiency, "mean_cell_v": scenario.cell.mean_voltage_v}
    cold = (
        f"{name} has no start, so it will try every arm. To give it one, set learning.start_from."
    )
    return replace(
        chooser,
        templates="levelling",
        values={**chooser.values, **values},
        config={**chooser.config, **config},
        readings=chooser.readings | {"voltage_v", "resistance_ohm", "temperature_c"},
        needs_whole_cycles=True,
        cautions=() if stored.levelling and stored.levelling.started else (cold,),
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


def _on_readings(picker: InService, copies: int) -> Choose:
    """Tells a life's learner what a board would count, in steps of whole days."""
    days = 0

    def choose(readings: Readings) -> Ints:
        nonlocal days
        readings = {k: v[0] + NUDGE_SHARE * (v - v[0]) for k, v in readings.items()}
        if days:
            # C ranks the capacities just as they are read, so no nudge may swap two cells.
            ranks = readings["capacity_ah"][0].argsort(kind="stable").argsort()
            capacity_ah = np.sort(readings["capacity_ah"])[:, ranks]
            picker.count(_counted(picker, readings, days), capacity_ah)
        days = round(readings["step_s"][0] / DAY_S)
        return picker.choose(np.zeros(copies))

    return choose


def _counted(picker: InService, readings: Readings, days: int) -> Counts:
    """For days in which the readings hold."""
    seconds, current_a, transfer_a = days * DAY_S, readings["current_a"], readings["transfer_a"]
    string_a, soc = (current_a - transfer_a.mean(1))[:, None], readings["soc"]
    balancer, volts = picker.scenario.settings.balancer, readings["voltage_v"]
    ocv_v = volts + readings["resistance_ohm"] * current_a[:, None]
    lost_a = readings["bleed_a"] + (1.0 - balancer.efficiency) * abs(transfer_a)
    standby_w = [picker.arms[arm].standby_w(balancer) for arm in picker.choose(current_a)]
    rest_a = REST_C_RATE * picker.scenario.cell.capacity_ah
    return Counts(
        days=days,
        counted_as=abs(string_a + transfer_a + readings["bleed_a"]) * seconds,
        lag_soc_days=(soc.max(1, keepdims=True) - soc) * days,
        degree_seconds=readings["temperature_c"] * seconds,
        lowest_ocv_v=ocv_v,
        highest_ocv_v=ocv_v,
        load_as=abs(current_a) * seconds,
        balancer_loss_j=((volts * lost_a).sum(1) + standby_w) * seconds,
        lowest_soc=soc.min(1),
        counted_out_as=np.maximum(current_a, 0.0) * seconds,
        discharging_s=np.where(current_a > rest_a, seconds, 0.0),
        limited_s=readings["load_limited"] * seconds,
    )
