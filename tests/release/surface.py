"""What a program or a script can name: arguments, flags, JSON keys and table columns."""

import inspect

import numpy as np
import pandas as pd
import typer

import battery_sim
import controllers
import learner
from battery_sim.cli.commands import app

from .answers import SCENARIOS, run_without_life

EXAMPLES = ("default", "lfp", "seasons", "large")
# Which keys these hold depends on how a study turns out.
BY_OUTCOME = ("shares", "ends")


def public_names():
    """Each public name with its arguments, or with None if it cannot be called."""
    found = {}
    for package in (battery_sim, controllers, learner):
        for name in package.__all__:
            found[f"{package.__name__}.{name}"] = getattr(package, name)
    for owner in (battery_sim.Result, learner.Learner, type(battery_sim.load_scenario())):
        for name in vars(owner):
            if not name.startswith("_"):
                found[f"{owner.__name__}.{name}"] = getattr(owner, name)
    found |= {f"LAWS.{name}": law for name, law in controllers.LAWS.items()}
    # Users get a learner from make_learner, and never call its class.
    found["learner.Learner"] = None
    return {name: _arguments(thing) for name, thing in found.items()}


def _arguments(thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "default": None if parameter.default is parameter.empty else repr(parameter.default),
        }
        for parameter in inspect.signature(thing).parameters.values()
    ]


def commands():
    """Each command's arguments in order, its flags, and which of them must or may repeat."""
    root = typer.main.get_command(app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = {
            "arguments": [p.name for p in arguments],
            "required": [p.name for p in command.params if p.required],
            "switches": [flag for p in options if p.is_flag for flag in p.opts],
            "with_value": [flag for p in options if not p.is_flag for flag in p.opts],
            "repeating": [flag for p in options if p.multiple for flag in p.opts],
        }
    return found


def keys_of(result):
    """The paths of all JSON keys, the columns of all tables, and the names of all documents."""
    found = set(_paths(result.summary, "summary"))
    found |= {f"provenance/{key}" for key in result.provenance}
    found |= {f"documents/{name}" for name in result.documents}
    found |= {f"tables/{name}/{key}" for name, table in result.tables.items() for key in table}
    return sorted(found)


def _paths(value, path):
    yield path
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, path)
    elif isinstance(value, dict) and not path.endswith(BY_OUTCOME):
        for key, item in value.items():
            yield from _paths(item, f"{path}/{key}")


def _fit():
    """Fit a cell of 2 Ah and 30 mΩ, whose OCV is a straight line."""

    def test(time_s, current_a):
        soc = 1.0 - np.cumsum(current_a * np.diff(time_s, prepend=0.0)) / 7200.0
        voltage_v = 3.0 + 1.2 * soc - 0.03 * current_a
        temperature_c = 27.0 - 2.0 * np.exp(-time_s / 500.0)
        columns = {"time_s": time_s, "current_a": current_a, "voltage_v": voltage_v}
        return pd.DataFrame(columns | {"temperature_c": temperature_c})

    slow_s, dynamic_s = np.arange(0.0, 72_000.0, 240.0), np.arange(1500.0)
    dynamic = test(dynamic_s, 2.0 - 2.0 * np.cos(dynamic_s / 20.0))
    return battery_sim.fit(test(slow_s, np.full(len(slow_s), 0.1)), dynamic, check=dynamic)


def _log(column):
    return pd.DataFrame({"time_s": [0.0, 10.0, 20.0], column: [1.0, 2.0, 1.0]})


def _sweep(study, **arguments):
    vary = {"balancer.bleed_a": [0.1]}
    if study == "run" and "life" in inspect.signature(battery_sim.run).parameters:
        arguments["life"] = False
    return lambda: battery_sim.sweep(study, SCENARIOS / "bleed.toml", vary=vary, **arguments)


WORN = SCENARIOS / "worn.toml"
BRIEF = {"rounds": 12, "repeats": 2}
STUDIES = {
    "simulate": lambda: battery_sim.simulate(WORN, demand="us06"),
    "estimate": lambda: battery_sim.estimate(WORN, episodes=8),
    "learn": lambda: battery_sim.learn(WORN, episodes=8, **BRIEF),
    "evaluate": lambda: battery_sim.evaluate(WORN, episodes=8),
    "life": lambda: battery_sim.life(WORN, packs=2, days=1),
    "synthetic": lambda: battery_sim.synthetic(arms=3, objectives=2, **BRIEF),
    "fit": _fit,
    "check": lambda: battery_sim.check(WORN),
    "inspect speed": lambda: battery_sim.inspect("us06"),
    "inspect current": lambda: battery_sim.inspect(_log("current_a")),
    "inspect power": lambda: battery_sim.inspect(_log("power_w")),
    "sweep simulate": _sweep("simulate"),
    "sweep estimate": _sweep("estimate", episodes=8),
    "sweep learn": _sweep("learn", episodes=8, **BRIEF),
    "sweep evaluate": _sweep("evaluate", episodes=8),
    "sweep run": _sweep("run", episodes=8, **BRIEF),
    "sweep life": _sweep("life", packs=2, days=1),
}
for example in EXAMPLES:
    STUDIES[f"run {example}"] = lambda name=example: run_without_life(name, episodes=4, **BRIEF)
    STUDIES[f"life {example}"] = lambda name=example: battery_sim.life(name, packs=2, days=1)
