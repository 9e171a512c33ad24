"""The controllers that a scenario offers: built in, retuned, or from the user's own file."""

import inspect
import traceback
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from battery_sim.errors import InputError, suggest
from battery_sim.files import read_text
from battery_sim.scenario.settings import Balancer, Controller
from controllers import LAWS, check
from controllers.checker import parameters_of
from controllers.readings import Law

# Studies use these names for policies that are not single controllers.
RESERVED = ("none", "learned", "optimal", "uniform")


@dataclass(frozen=True)
class Arm:
    """A law with its parameters. A user's law is held as source, so it travels to any worker."""

    name: str
    law_name: str
    parameters: dict[str, float]
    uses: tuple[str, ...]
    file: str = ""
    source: str = ""

    @property
    def law(self) -> Law:
        return _run(self.source, self.file)[self.law_name] if self.file else LAWS[self.law_name]

    def runs_on(self, balancer: Balancer) -> bool:
        fitted = {"converter": balancer.transfer_limit_a, "bleed": balancer.bleed_a}
        return not self.uses or any(fitted[part] for part in self.uses)


def resolve_arms(sections: dict[str, Controller], folder: Path, where: str) -> dict[str, Arm]:
    """The built-in controllers and the scenario's own, by name."""
    for name in sections:
        if name in RESERVED or not name.strip():
            raise InputError(f"{where}: controllers.{name}: that name is taken. Choose another.")
    every = {name: Controller() for name in LAWS} | sections
    return {
        name: _resolve(name, section, folder, f"{where}: controllers.{name}")
        for name, section in every.items()
    }


def _resolve(name: str, section: Controller, folder: Path, place: str) -> Arm:
    law_name, file, source = section.law or name, "", ""
    if section.file:
        file, source = Path(section.file).name, read_text(folder / section.file)
        law_name = _find_function(_run(source, file), section.law, name, file)
        law, place = _run(source, file)[law_name], f"{file}: {law_name}"
    elif law_name in LAWS:
        law = LAWS[law_name]
    else:
        raise InputError(
            f"{place}: there is no law '{law_name}'. {suggest(law_name, LAWS)} "
            'For a law of your own, add file = "my_law.py".'
        )
    try:
        parameters = parameters_of(law)
        for key, value in (section.model_extra or {}).items():
            if key not in parameters:
                hint = suggest(key, [*parameters, "law", "file"])
                raise ValueError(f"unknown parameter '{key}'. {hint.rstrip('.')}")
            if not file and value < 0:
                raise ValueError(f"{key} is {value}, but should be 0 or more")
            parameters[key] = value
        uses = check(law, parameters)
    except ValueError as error:
        raise InputError(f"{place}: {error}{'' if str(error).endswith('?') else '.'}") from None
    return Arm(name, law_name, parameters, tuple(sorted(uses)), file, source)


def _find_function(namespace: dict[str, Any], wanted: str | None, name: str, file: str) -> str:
    own = [
        key
        for key, value in namespace.items()
        if inspect.isfunction(value) and value.__code__.co_filename == file
    ]
    public = [key for key in own if not key.startswith("_")]
    chosen = wanted or (public[0] if len(public) == 1 else name.replace("-", "_"))
    if chosen not in own:
        hint = suggest(chosen, own) if own else "Define one, as in: def my_law(cell, pack): ..."
        raise InputError(f"{file}: no function '{chosen}'. Name it with the key law. {hint}")
    return chosen


@cache
def _run(source: str, file: str) -> dict[str, Any]:
    """Import a controller file from its text. This is the one input that is a program."""
    namespace: dict[str, Any] = {"__name__": "battery_sim_user_law"}
    try:
        exec(compile(source, file, "exec"), namespace)
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: not valid Python: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f"{file}, line {lines[-1]}" if lines else file
        raise InputError(f"{place}: importing the file raised {error!r}.") from None
    return namespace
