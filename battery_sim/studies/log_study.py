"""What `estimate` and `evaluate` share when they read a log: its costs, estimates and doubts."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import learner
from battery_sim.episodes.log_estimates import FEW_EPISODES, LogEstimates, estimate_from_log
from battery_sim.objectives.measurements import Costs, measured_costs
from battery_sim.readers.episode_log import COST, EpisodeLog, read_episode_log
from battery_sim.readers.formats import TableLike
from battery_sim.readers.options import ReadOptions
from battery_sim.scenario.scenario import Scenario
from battery_sim.summaries.episode_log import LogFacts
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.validation import check_counts, validate

CLIPPED_WARNING = 0.01
FEW_PACKS = 8
# A controller's weights may miss their expected sum by this share, and so many standard errors.
REACH_SHARE, REACH_Z = 0.1, 4.0


class LogStudy(NamedTuple):
    estimates: LogEstimates
    objectives: list[str]
    weights: Array
    clipped_share: float
    facts: LogFacts
    scenario: Scenario | None  # if the costs are a scenario's
    cautions: list[str]


def refuse_beside_log(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(
                f"{name} means nothing beside a log, since no episode is simulated. Leave it out."
            )


def refuse_without_log(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} says how to read a log. Give the log too, or leave it out.")


def study_log(
    scenario: Scenario,
    source: TableLike,
    sheet: str | None,
    decimal: str | None,
    seed: int,
    workers: int | None,
) -> LogStudy:
    """This takes one core, which is within any number of `workers`."""
    check_counts(seed, workers=(1 if workers is None else workers, 1, 4096))
    options = validate(ReadOptions, {"sheet": sheet, "decimal": decimal}, "log")
    log = read_episode_log(source, options.sheet, options.decimal)
    settings = scenario.settings.episode_costs
    costs = _costs(scenario, log)
    if not isinstance(settings.weights, str) and len(settings.weights) != len(costs.names):
        raise InputError(
            f"{log.name}: has {len(costs.names)} costs, but costs.weights has "
            f'{len(settings.weights)} weights. Set it to "gini" or "halving".'
        )
    known = [name for name in scenario.controllers if name in log.controllers]
    names = known + sorted(set(log.controllers) - set(known))
    estimates = estimate_from_log(log, costs.values, names, seed)
    facts: LogFacts = {
        "file": log.name,
        "episodes": len(log.arms),
        "packs": None if log.packs is None else int(log.packs.max()) + 1,
        "weighted": log.probabilities is not None,
        "source": "costs" if COST in log.values else settings.scaling,
        "weights": settings.weights if isinstance(settings.weights, str) else "own",
        "episodes_by_controller": dict(zip(names, estimates.episodes.tolist(), strict=True)),
        "effective_episodes": dict(zip(names, estimates.effective_episodes.tolist(), strict=True)),
    }
    cautions = [
        *log.notes,
        *_weighting_cautions(facts, estimates),
        *_size_cautions(facts, estimates),
    ]
    cautions += _scenario_cautions(scenario, log, costs)
    return LogStudy(
        estimates,
        costs.names,
        learner.make_weights(settings.weights, len(costs.names)),
        costs.clipped_share,
        facts,
        scenario if costs.names == scenario.objectives or COST not in log.values else None,
        cautions,
    )


def _costs(scenario: Scenario, log: EpisodeLog) -> Costs:
    if COST not in log.values:
        relative = scenario.settings.costs.scaling == "relative"
        ranked = scenario.settings.demand.in_cycles
        return measured_costs(log, scenario.cost_objectives, relative, ranked)
    values = log.values[COST]
    if scenario.example is not None and values.shape[1] == len(scenario.objectives):
        return Costs(scenario.objectives, values)
    return Costs([f"{COST}_{n + 1}" for n in range(values.shape[1])], values)


def _scenario_cautions(scenario: Scenario, log: EpisodeLog, costs: Costs) -> list[str]:
    messages = []
    if costs.clipped_share > CLIPPED_WARNING:
        messages.append(
            f"{costs.clipped_share:.1%} of the costs were clipped to [0, 1], which hides "
            "differences between controllers. Widen the tolerances in [costs]."
        )
    if scenario.example is None:
        read = (
            ("costs.weights",) if COST in log.values else ("costs", "objectives", "demand.episode")
        )
        if unread := [key for key in scenario.overrides if not key.startswith(read)]:
            messages.append(f"These settings have no effect on this log: {', '.join(unread)}.")
        return messages
    if COST in log.values and costs.names != scenario.objectives:
        messages.append(
            f"The log has {len(costs.names)} costs and the scenario {len(scenario.objectives)}, so "
            "only the scenario's kind of weights is used."
        )
    if untried := [name for name in scenario.arms if name not in log.controllers]:
        messages.append(
            f"The log never tried {', '.join(untried)}. It gives no figure for those, and one of "
            "them may be better."
        )
    return messages


def _weighting_cautions(facts: LogFacts, estimates: LogEstimates) -> list[str]:
    if not facts["weighted"]:
        return [
            "The log has no probabilities, so these are plain means. They say what each controller "
            "cost when it was chosen. They compare the controllers fairly only if the choice did "
            "not depend on the weather, the demand or the pack, and the intervals do not allow for "
            "that. Add the column 'probability'."
        ]
    margins = np.maximum(REACH_SHARE, REACH_Z * estimates.reach_stderr)
    # Too few rows have a warning of their own.
    odd = (np.abs(estimates.reach - 1.0) > margins) & (estimates.episodes >= FEW_EPISODES)
    if not odd.any():
        return []
    listed = _listed(f"{estimates.names[n]} {estimates.reach[n]:.0%}" for n in np.flatnonzero(odd))
    return [
        "Weighted by their probabilities, each controller's rows should stand for 100% of the log, "
        f"but these do not: {listed}. Either the probabilities are wrong, or rows are missing, or "
        "a controller had no chance in some conditions. Its figures hold at best for the "
        "conditions in which it had one, so the comparison may be unfair."
    ]


def _size_cautions(facts: LogFacts, estimates: LogEstimates) -> list[str]:
    names, effective, packs = (
        np.array(estimates.names),
        estimates.effective_episodes,
        facts["packs"],
    )
    messages = []
    if (few := effective < FEW_EPISODES - 1e-6).any():
        listed = _listed(f"{names[n]} ({effective[n]:.0f})" for n in np.flatnonzero(few))
        messages.append(
            f"The log hardly tried these, with under {FEW_EPISODES} effective episodes each: "
            f"{listed}. Their figures and intervals are rough, as are those of a mix that plays "
            "them. Only a large difference can be trusted."
        )
    if not estimates.eligible.all():
        messages.append(
            "Left out of the optimal mix and the choice of the best controller, since a few lucky "
            f"episodes could make them win: {_listed(names[~estimates.eligible])}."
        )
    if (alone := estimates.groups == 1).any():
        unit = "pack" if packs and packs > 1 else "episode"
        messages.append(
            f"Only one {unit} played {_listed(names[alone])}, which shows nothing of the scatter. "
            "The interval therefore spans every possible GGI."
        )
    if packs == 1:
        messages.append("The log is of one pack, so its figures and intervals hold for that alone.")
    elif packs and packs < FEW_PACKS:
        messages.append(f"The intervals rest on only {packs} packs, so they are wide and rough.")
    return messages


def _listed(items: Iterable[str], most: int = 12) -> str:
    texts = list(items)
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")
