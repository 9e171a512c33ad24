"""A Python function may stand wherever a controller's name goes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from battery_sim.scenario.arms import BUILT_IN, RESERVED, resolve_arm
from battery_sim.scenario.objectives import PREFIX
from battery_sim.scenario.settings import Controller
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError
from controllers.readings import ControllerFunction

if TYPE_CHECKING:
    from battery_sim.scenario.scenario import Scenario


def take_functions(values: Document) -> dict[str, ControllerFunction]:
    """Replace each function among a scenario's values by a name, and return them by name."""
    functions: dict[str, ControllerFunction] = {}
    sections, learning = values.get("controllers", {}), values.get("learning")
    if not isinstance(sections, dict):
        return functions
    for name, section in sections.items():
        keys = section if isinstance(section, dict) else {"law": section}
        if callable(controller := keys.get("law")):
            if "file" in keys:
                raise InputError(f"controllers.{name}: has both a function and a file. Keep one.")
            functions[name], sections[name] = controller, keys | {"law": name}
    arms = learning.get("arms") if isinstance(learning, dict) else None
    if not isinstance(arms, list):
        return functions
    # A section that holds only parameters gives them to the function of its name.
    taken = [
        name
        for name, keys in sections.items()
        if not isinstance(keys, dict) or keys.keys() & {"law", "file"}
    ]
    for n, arm in enumerate(arms):
        if callable(arm):
            arms[n] = name = _name_for(arm, functions, taken)
            if name not in functions and name not in BUILT_IN:
                functions[name] = arm
                values.setdefault("controllers", {}).setdefault(name, {})["law"] = name
    return functions


def adopt(scenario: "Scenario", given: Iterable[object]) -> tuple["Scenario", list[object]]:
    """Name the functions among `given`, also in a dict of shares, and let the scenario run them."""
    controllers = dict(scenario.controllers)
    # An override may have put another controller in a function's place.
    functions = {
        name: controller
        for name, controller in scenario.functions.items()
        if name.startswith(PREFIX) or (name in controllers and controllers[name].given)
    }

    def named(item: object) -> object:
        if isinstance(item, Mapping):
            return {named(key): share for key, share in item.items()}
        if not callable(item):
            return item
        name = _name_for(item, functions, controllers)
        if name not in controllers:
            functions[name] = item
            controllers[name] = resolve_arm(
                name, Controller(), Path(), name, functions, scenario.series
            )
        return name

    names = [named(item) for item in given]
    if len(controllers) == len(scenario.controllers):
        return scenario, names
    return replace(scenario, controllers=controllers, functions=functions), names


def _name_for(
    function: object, known: Mapping[str, ControllerFunction], others: Collection[str]
) -> str:
    """Its own name, with a number if need be, so that it never hides another policy."""
    for name, controller in {**BUILT_IN, **known}.items():
        if controller is function:
            return name
    taken = {*known, *others, *BUILT_IN, *RESERVED}
    own = getattr(function, "__name__", type(function).__name__).strip("<>")
    candidates = [own, *(f"{own}-{number}" for number in range(2, len(taken) + 2))]
    return next(name for name in candidates if name not in taken)
