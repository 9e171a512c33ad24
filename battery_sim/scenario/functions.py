"""A Python function may stand wherever a controller's name goes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from battery_sim.arrays import Document
from battery_sim.errors import InputError
from battery_sim.scenario.arms import BUILT_IN, RESERVED, resolve_arm
from battery_sim.scenario.settings import Controller
from controllers.readings import Law

if TYPE_CHECKING:
    from battery_sim.scenario.scenario import Scenario


def take_functions(values: Document) -> dict[str, Law]:
    """Replace each function among a scenario's values by a name, and return them by name."""
    functions: dict[str, Law] = {}
    sections, learning = values.get("controllers", {}), values.get("learning")
    if not isinstance(sections, dict):
        return functions
    for name, section in sections.items():
        keys = section if isinstance(section, dict) else {"law": section}
        if callable(law := keys.get("law")):
            functions[name], sections[name] = law, keys | {"law": name}
    arms = learning.get("arms") if isinstance(learning, dict) else None
    for n, arm in enumerate(arms if isinstance(arms, list) else ()):
        if callable(arm) and arms:
            arms[n] = name = _name_for(arm, functions)
            if name not in functions and BUILT_IN.get(name) is not arm:
                functions[name] = arm
                values.setdefault("controllers", {}).setdefault(name, {})["law"] = name
    return functions


def adopt(scenario: "Scenario", given: Iterable[object]) -> tuple["Scenario", list[object]]:
    """Name the functions among `given`, also in a dict of shares, and let the scenario run them."""
    functions, controllers = dict(scenario.functions), dict(scenario.controllers)

    def named(item: object) -> object:
        if isinstance(item, Mapping):
            return {named(key): share for key, share in item.items()}
        if not callable(item):
            return item
        name = _name_for(item, functions)
        if name not in functions and BUILT_IN.get(name) is not item:
            if name in RESERVED:
                raise InputError(f"The name '{name}' is taken. Give your function another.")
            functions[name] = item
            controllers[name] = resolve_arm(name, Controller(), Path(), name, item)
        return name

    names = [named(item) for item in given]
    if functions == scenario.functions:
        return scenario, names
    return replace(scenario, controllers=controllers, functions=functions), names


def _name_for(function: object, taken: Mapping[str, Law]) -> str:
    for name, known in (*taken.items(), *BUILT_IN.items()):
        if known is function:
            return name
    own = getattr(function, "__name__", type(function).__name__).strip("<>")
    candidates = [own, *(f"{own}-{number}" for number in range(2, len(taken) + 2))]
    return next(name for name in candidates if name not in taken)
