"""The objectives that a scenario's learners minimise: built in, or the user's own."""

from collections.abc import Callable, Mapping
from pathlib import Path
from types import FunctionType
from typing import cast

import numpy as np

from battery_sim.objectives.functions import OBJECTIVES, Objective
from battery_sim.objectives.outcome import Outcome
from battery_sim.objectives.own import OwnObjective
from battery_sim.scenario.settings import TOLERANCE_KEYS, Settings
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import read_text
from battery_sim.support.user_code import snapshot
from controllers.readings import ControllerFunction

# Among a scenario's functions, this sets an objective apart from a controller of the same name.
PREFIX = "objectives."


def take_objective_functions(values: Document) -> dict[str, ControllerFunction]:
    """Replace each function among a scenario's objectives by its name, and return them."""
    found: dict[str, ControllerFunction] = {}
    costs, sections = values.get("costs"), values.get("objectives", {})
    if not isinstance(sections, dict):
        return {}
    for name, section in sections.items():
        keys = dict(section) if isinstance(section, dict) else {"function": section}
        if callable(keys.get("function")):
            found[name], sections[name] = keys.pop("function"), keys
    names = costs.get("objectives") if isinstance(costs, dict) else None
    for n, item in enumerate(names if isinstance(names, list) else []):
        if callable(item) and names:
            names[n] = name = getattr(item, "__name__", type(item).__name__).strip("<>")
            found[name] = item
            values.setdefault("objectives", {}).setdefault(name, {})
    return {PREFIX + name: function for name, function in found.items()}


def resolve_objectives(
    settings: Settings, functions: Mapping[str, Callable[..., object]], folder: Path, where: str
) -> dict[str, Objective]:
    """The user's own, each tried once. Also checks the names in `costs.objectives`."""
    own = {}
    for name, section in settings.objectives.items():
        place, given = f"{where}: objectives.{name}", functions.get(PREFIX + name)
        if name in OBJECTIVES:
            raise InputError(f"{place}: that name is built in. Choose another.")
        if section.file:
            source = read_text(folder / section.file)
            function = OwnObjective(name, Path(section.file).name, source)
        elif isinstance(given, FunctionType):
            copy, token = snapshot(given, runs_as_python=True)
            function = OwnObjective(name, "", token, cast(Callable[[Outcome], object], copy))
        else:
            raise InputError(f'{place}: needs file = "my_objective.py", or a function made by def.')
        function(_trial_outcome(settings.pack.series))
        own[name] = Objective(function, section.tolerance)
    names = settings.objective_names
    for name in names:
        if name not in OBJECTIVES | own:
            hint = suggest(name, OBJECTIVES | own)
            raise InputError(f"{where}: costs.objectives: there is no objective '{name}'. {hint}")
        if names.count(name) > 1:
            raise InputError(f"{where}: costs.objectives: '{name}' is listed twice. Remove one.")
    return own


def objective_cautions(settings: Settings) -> list[str]:
    names, messages = settings.objective_names, []
    for name, key in TOLERANCE_KEYS.items():
        # A learner in service may have `unused` among its objectives, though the episodes have not.
        is_used = name in names or (name == "unused" and settings.life.end_usable)
        if key in settings.costs.model_fields_set and not is_used:
            messages.append(f"costs.{key} has no effect, since {name} is not among the objectives.")
    for name, section in settings.objectives.items():
        if name not in names:
            messages.append(f"objectives.{name} has no effect until costs.objectives lists it.")
        elif "tolerance" not in section.model_fields_set:
            messages.append(
                f"The objective {name} has no tolerance, so 1 of its units is taken to be as bad "
                f"as the other objectives' tolerances. Give objectives.{name}.tolerance."
            )
    return messages


def _trial_outcome(series: int) -> Outcome:
    """With another number of episodes than of cells, so that a wrong axis shows."""
    share = np.random.default_rng(0).uniform(0.1, 0.2, (series + 1, series))
    lead, ageing = share - share.mean(1, keepdims=True), 0.85 + share
    return Outcome(share, lead, share, 25.0 + share, ageing, share[:, 0], 1.0 - share, 0.0 * share)
