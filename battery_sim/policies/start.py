"""What a learner in service starts from: the mix and mean costs from a study of episodes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from battery_sim.result import Result, load_result
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from battery_sim.support.validation import Fraction, Section, validate

# Where a folder holds several results, the first of these is taken.
KINDS = ("run", "learn", "estimate")


class Start(NamedTuple):
    shares: dict[str, float]
    # For each controller and objective, the cells' mean costs from the weakest cell up.
    costs: dict[str, dict[str, list[float]]]


class _Learned(Section):
    shares: dict[str, Fraction]
    controllers: list[str]
    objectives: list[str]
    means: list[list[Fraction]]


def start_of(result: Result, where: object = "the start") -> Start:
    """The costs of segments mean nothing in service, so only their mix is taken."""
    summary, scenario = result.summary, result.provenance.get("scenario", {})
    found = {key: summary.get(key, []) for key in ("controllers", "objectives", "means")}
    found["shares"] = result.documents.get("policy", {}).get("shares")
    learned = validate(_Learned, found, where)
    shares = {name: share for name, share in learned.shares.items() if share}
    if scenario.get("demand", {}).get("episode") != "cycle":
        return Start(shares, {})
    if {len(row) for row in learned.means} != {len(learned.objectives)}:
        raise InputError(f"{where}: is damaged: its means do not match its objectives.")
    costs: dict[str, dict[str, list[float]]] = {}
    for name, means in zip(learned.controllers, learned.means, strict=False):
        for objective, mean in zip(learned.objectives, means, strict=True):
            costs.setdefault(name, {}).setdefault(objective.rpartition("_")[0], []).append(mean)
    return Start(shares, costs)


def read_start(scenario: Scenario) -> tuple[Start | None, list[str]]:
    """The start that `learning.start_from` names, if any, and the warnings about it."""
    if (named := scenario.settings.learning.start_from) is None:
        return None, []
    folder = scenario.folder / Path(named).expanduser()
    paths = [folder / f"{kind}.json" for kind in KINDS] if folder.is_dir() else [folder]
    path = next((path for path in paths if path.is_file()), None)
    result = path and load_result(path)
    if not result or result.kind not in KINDS:
        raise InputError(
            f"{scenario.name}: learning.start_from: {folder} holds no result of learn, estimate or "
            "run. Give the folder that one of them saved with --out."
        )
    start, arms = start_of(result, path), scenario.arms
    shares = {name: share for name, share in start.shares.items() if name in arms}
    if not shares:
        raise InputError(
            f"{scenario.name}: learning.start_from: its mix plays {', '.join(start.shares)}, and "
            "none of these is an arm of this scenario. Add them to learning.arms, or learn again."
        )
    warnings = []
    if missing := [name for name in start.shares if name not in arms]:
        warnings.append(
            f"The start's mix plays {', '.join(missing)}, which this scenario does not."
        )
    if not start.costs:
        warnings.append(
            "The start was learned on segments, whose best mix can shorten a life. To learn one "
            'that suits a life, set demand.episode = "cycle".'
        )
    return start._replace(shares=shares), warnings


def costs_for(start: Start, scenario: Scenario) -> list[list[float] | None]:
    """For each of the scenario's arms, with its objectives and cells; None for an unknown arm."""

    def stretched(costs: list[float]) -> list[float]:
        """A string of another length has the same cost at the same share of the way up."""
        old, new = (np.linspace(0.0, 1.0, count) for count in (len(costs), scenario.series))
        return np.interp(new, old, costs).tolist()

    return [
        [
            cost
            for objective in scenario.cost_objectives
            for cost in stretched(start.costs[name].get(objective, [0.5]))
        ]
        if name in start.costs
        else None
        for name in scenario.arms
    ]
