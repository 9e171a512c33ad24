"""The controllers that a scenario offers: built in, retuned, or the user's own."""

import inspect
import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from types import FunctionType
from typing import cast

from battery_sim.cells.cell import Cell
from battery_sim.firmware.user_c.trial import Firmware, load_firmware
from battery_sim.scenario.meet_settings import meet_settings
from battery_sim.scenario.settings import Balancer, Controller, Settings
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import read_text
from battery_sim.support.user_code import names_in, run_source, snapshot, with_helpers
from controllers import LAWS, MORE_LAWS, check, long_steps, remembers
from controllers.checker import CELLS
from controllers.declaring import longest_step_s, memory_of, parameters_of, takes_arrays
from controllers.readings import ControllerFunction, Request

# Studies use these names for policies that are not single controllers.
RESERVED = ("none", "learned", "optimal", "uniform")
BUILT_IN = {**LAWS, **MORE_LAWS}
# Every scenario has `spare` with each of these bands too, by names such as "spare 0.04".
SPARING_BANDS = (0.02, 0.04, 0.08, 0.11, 0.15)


@dataclass(frozen=True)
class Arm:
    """A controller with its parameters. One from a file is kept as source, for remote workers."""

    name: str
    function_name: str
    parameters: dict[str, float]
    uses: tuple[str, ...]
    file: str = ""
    source: str = ""  # for a function, the token of its snapshot; for C, a digest
    given: ControllerFunction | None = None  # a function that the user passed in Python
    firmware: Firmware | None = None

    @property
    def function(self) -> ControllerFunction:
        if self.firmware:
            return _c_stand_in(self.firmware.memory_names, self.firmware.declared.longest_step_s)
        if self.file:
            return cast(ControllerFunction, run_source(self.source, self.file)[self.function_name])
        return self.given or BUILT_IN[self.function_name]

    @property
    def place(self) -> str:
        """How a message refers to this controller."""
        if self.firmware:
            return self.file
        return f"{self.file}: {self.function_name}" if self.file else self.function_name

    @property
    def needs_every_step(self) -> bool:
        """Long steps could miss a user's timers, and cannot call back into Python."""
        has_timers = bool(memory_of(self.function)) and not longest_step_s(self.function)
        return bool(self.source) and (has_timers or takes_arrays(self.function))

    @cached_property
    def follows_load(self) -> bool:
        """Whether it uses a reading that changes with the current from one step to the next."""
        if self.firmware:
            return True
        names = {name for own in with_helpers(self.function) for name in names_in(own.__code__)}
        currents = {"current_a", "transfer_a", "bleed_a", "bleeding_cells"}
        return bool(names & currents) or any("voltage" in name for name in names)

    @property
    def needs_ranks(self) -> bool:
        """Whether to rank the cells. `top-bleed` reads the ranks only if `channels` is set."""
        return self.function is not BUILT_IN["top-bleed"] or bool(self.parameters["channels"])

    def runs_on(self, balancer: Balancer) -> bool:
        fitted = {"converter": balancer.transfer_limit_a, "bleed": balancer.bleed_a}
        return not self.uses or any(fitted[part] for part in self.uses)

    def standby_w(self, balancer: Balancer) -> float:
        """The standby power. A controller that only bleeds does not pay for idle converters."""
        hardware = "converter" if balancer.transfer_limit_a else "bleed"
        unknown = not self.uses and bool(self.source) and not self.firmware
        return balancer.standby_w if hardware in self.uses or unknown else 0.0


@lru_cache(maxsize=256)
def _c_stand_in(memory_names: tuple[str, ...], up_to_s: float) -> ControllerFunction:
    """A function that only carries a C controller's declarations. It is never called."""

    def in_c(*_: object) -> Request:
        raise TypeError("a controller in C has no Python form")

    marked = remembers(**dict.fromkeys(memory_names, 0.0))(in_c) if memory_names else in_c
    return long_steps(up_to_s=up_to_s)(marked) if up_to_s else marked


def longest_allowed_step_s(arms: Iterable[Arm]) -> float:
    """The longest step that all of them can bear, which is infinite if none says."""
    return min((longest_step_s(arm.function) or math.inf for arm in arms), default=math.inf)


def resolve_arms(
    settings: Settings,
    cell: Cell,
    functions: Mapping[str, ControllerFunction],
    folder: Path,
    where: str,
) -> dict[str, Arm]:
    """The built-in controllers and the scenario's own, by name."""
    sections, series = settings.controllers, settings.pack.series
    for name in sections:
        if name in RESERVED or not name.strip():
            raise InputError(f"{where}: controllers.{name}: that name is taken. Choose another.")
    every = {name: Controller() for name in LAWS} | sections
    every |= {name: Controller() for name in MORE_LAWS if name not in every}
    arms = {}
    for name, section in every.items():
        place = f"{where}: controllers.{name}"
        if _is_meet(name, section, functions):
            arms[name] = _meet_arm(name, section, place, settings, cell)
        else:
            arms[name] = resolve_arm(name, section, folder, place, functions, series)
    banded = [sparing_arm(arms["spare"], band) for band in SPARING_BANDS]
    return arms | {arm.name: arm for arm in banded if arm.name not in arms}


def _is_meet(name: str, section: Controller, functions: Mapping[str, ControllerFunction]) -> bool:
    """Whether this is the built-in `meet` under any name, and no controller of the user's own."""
    law = section.law or name
    return not section.file and functions.get(law, BUILT_IN.get(law)) is BUILT_IN["meet"]


def _meet_arm(name: str, section: Controller, place: str, settings: Settings, cell: Cell) -> Arm:
    """The settings that the section leaves out are derived from the cell and the hardware."""
    keys = meet_settings(settings, cell) | section.model_dump() | {"law": "meet"}
    arm = resolve_arm(name, Controller.model_validate(keys), Path(), place, {}, CELLS)
    # It bleeds only near full, which a trial may miss, and only as a help to its converters.
    has_converters = settings.balancer.transfer_limit_a
    return replace(arm, uses=("bleed", "converter") if has_converters else ("converter",))


def sparing_arm(spare: Arm, band_soc: float) -> Arm:
    """The built-in `spare` with this band, and otherwise as the scenario has tuned it."""
    if spare.function is not BUILT_IN["spare"]:  # The user has a controller of that name.
        spare = Arm("spare", "spare", parameters_of(BUILT_IN["spare"]), ("converter",))
    parameters = spare.parameters | {"band_soc": band_soc}
    return replace(spare, name=f"spare {band_soc:g}", parameters=parameters)


def resolve_arm(
    name: str,
    section: Controller,
    folder: Path,
    place: str,
    functions: Mapping[str, ControllerFunction],
    series: int,
) -> Arm:
    if section.file and Path(section.file).suffix == ".c":
        if section.law:
            raise InputError(f"{place}: a C file holds one controller, so remove the key law.")
        return _c_arm(name, folder / section.file, dict(section.model_extra or {}), series)
    function_name, file, source = section.law or name, "", ""
    given = None if section.file else functions.get(function_name)
    if given is not None:
        if not isinstance(given, FunctionType):
            raise InputError(f"{place}: is {given!r:.60}. Give a plain function, made by def.")
        given, source = snapshot(given, takes_arrays(given))
        controller: ControllerFunction = given
    elif section.file:
        file, source = Path(section.file).name, read_text(folder / section.file)
        namespace = run_source(source, file)
        function_name = _find_function(namespace, section.law, name, file)
        controller = cast(ControllerFunction, namespace[function_name])
        place = f"{file}: {function_name}"
    elif function_name in BUILT_IN:
        controller = BUILT_IN[function_name]
    else:
        raise InputError(
            f"{place}: there is no controller '{function_name}'. "
            f"{suggest(function_name, BUILT_IN)} For one of your own, add "
            'file = "my_controller.py", or give the function under the key law.'
        )
    try:
        # Results are stored as JSON, which has no infinity.
        most = sys.float_info.max
        parameters = {k: min(max(v, -most), most) for k, v in parameters_of(controller).items()}
        for key, value in (section.model_extra or {}).items():
            if key not in parameters:
                hint = suggest(key, [*parameters, "law", "file"])
                raise ValueError(f"unknown parameter '{key}'. {hint.rstrip('.')}")
            if not source and value < 0:
                raise ValueError(f"{key} is {value}, but should be 0 or more")
            parameters[key] = value
        if takes_arrays(controller) and longest_step_s(controller):
            raise ValueError("long steps cannot call Python, so remove @long_steps or @on_arrays")
        # A controller on arrays may hold a model that fits one length of string alone.
        cells = series if takes_arrays(controller) else CELLS
        # A high threshold can keep a controller idle in every trial.
        settings = tuple(parameters.items())
        uses = _hardware_used(controller, settings, cells) or _hardware_used(controller, (), cells)
    except ValueError as error:
        raise InputError(f"{place}: {error}{'' if str(error).endswith('?') else '.'}") from None
    return Arm(name, function_name, parameters, uses, file, source, given)


def _c_arm(name: str, path: Path, settings: dict[str, float], series: int) -> Arm:
    firmware = load_firmware(path, settings, series)
    uses, digest = tuple(firmware.declared.uses), firmware.program.sources.digest
    return Arm(name, "balancer_step", settings, uses, path.name, digest, firmware=firmware)


@lru_cache(maxsize=256)
def _hardware_used(
    controller: ControllerFunction, parameters: tuple[tuple[str, float], ...], cells: int
) -> tuple[str, ...]:
    return tuple(sorted(check(controller, dict(parameters), cells)))


def _find_function(namespace: dict[str, object], wanted: str | None, name: str, file: str) -> str:
    own = [
        key
        for key, value in namespace.items()
        if inspect.isfunction(value) and value.__code__.co_filename == file
    ]
    public = [key for key in own if not key.startswith("_")]
    chosen = wanted or (public[0] if len(public) == 1 else name.replace("-", "_"))
    if chosen not in own:
        hint = suggest(chosen, own) if own else "Define one, as in: def mine(cell, pack): ..."
        raise InputError(f"{file}: no function '{chosen}'. Name it with the key law. {hint}")
    return chosen
