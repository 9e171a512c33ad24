"""From a file, an example's name or a dict of keys, to a checked scenario."""

import copy
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

import learner
from battery_sim.cells.cell import Cell
from battery_sim.cells.source_names import PYBAMM_PREFIX, user_path
from battery_sim.cells.sources import load_cell
from battery_sim.compat.examples import with_segments
from battery_sim.demand.profile import Profile
from battery_sim.scenario.ageing_law import resolve_law
from battery_sim.scenario.arms import Arm, resolve_arms
from battery_sim.scenario.controller_functions import take_functions
from battery_sim.scenario.demand_sources import path_in, read_source, scaled
from battery_sim.scenario.measured_pack import measured_pack
from battery_sim.scenario.objectives import (
    objective_cautions,
    resolve_objectives,
    take_objective_functions,
)
from battery_sim.scenario.observed_duty import observed_values, with_observed_duty
from battery_sim.scenario.resting_voltages import fit_example, rested_pack
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.seasons import replay_cautions
from battery_sim.scenario.settings import Settings, Source
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import DATA, read_text
from battery_sim.support.formats import migrate_scenario
from battery_sim.support.validation import plain, validate
from controllers.readings import ControllerFunction

EXAMPLES = DATA / "scenarios"
# The keys whose values may name a file.
FILE_KEYS = ("file", "ocv_file", "source", "sources", "table", "law", "start_from")
ScenarioLike = Scenario | str | Path | Mapping[str, object] | None


def load_scenario(
    source: ScenarioLike = None, overrides: Mapping[str, object] | None = None
) -> Scenario:
    """Load a TOML file, an example by name, a dict of the same keys, or the default scenario.

    `overrides` sets dotted keys, as in {"balancer.converter_a": 2.0}. A path among them is relative
    to the scenario's file, or for an example to the working folder.
    """
    overrides, functions = dict(overrides or {}), {}
    if isinstance(source, Scenario):
        if not overrides:
            return source
        where, values, folder, example = source.name, source.values, source.folder, source.example
        functions, earlier = source.functions, source.overrides
    elif isinstance(source, Mapping):
        where, values, folder, example, earlier = "scenario", dict(source), Path.cwd(), "", {}
    else:
        path, earlier = _find(source or "default"), {}
        where, values, folder = path.name, _parse(path), path.parent.absolute()
        example = None if source is None else path.stem if path.parent == EXAMPLES else ""
    if folder == EXAMPLES:
        overrides = {key: _in_working_folder(value, key) for key, value in overrides.items()}
    segments = {}
    if example != "" and values.get("demand", {}).get("episode") == "cycle":
        segments = with_segments(example or "default", earlier | overrides)
    # Overrides use the current keys, so they come after any migration.
    values = migrate_scenario(copy.deepcopy(values), where)
    for key, value in segments.items():
        _set(values, key, value, where)
    values = overridden(values, overrides, where)
    if example != "":
        fit_example(values, earlier | overrides)
    scenario = resolve(values, folder, where, functions)
    return replace(scenario, example=example, overrides=earlier | overrides)


def overridden(values: Document, overrides: Mapping[str, object], where: str) -> Document:
    """A copy of a scenario's values, with the dotted keys of `overrides` set."""
    values = copy.deepcopy(values)
    for key, value in with_observed_duty(values, overrides).items():
        _set(values, key, copy.deepcopy(value), where)
    return values


def _in_working_folder(value: object, key: str) -> object:
    """Resolve an override's paths in the working folder, since examples are in the package."""
    if isinstance(value, Mapping):
        return {name: _in_working_folder(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_in_working_folder(item, key) for item in value]
    if not (isinstance(value, str | Path) and key.rpartition(".")[2] in FILE_KEYS):
        return value
    path = user_path(str(value), Path.cwd())
    if not path.exists() and (EXAMPLES / value).is_file():  # A file that comes with the examples.
        return value
    if key.endswith("start_from"):  # A folder.
        return str(path)
    # The name of a cycle, a cell, a law or a controller has no suffix.
    return str(path) if path.suffix and not str(value).startswith(PYBAMM_PREFIX) else value


def _find(source: str | Path) -> Path:
    examples = {path.stem: path for path in EXAMPLES.glob("*.toml")}
    return examples[source] if isinstance(source, str) and source in examples else Path(source)


def _parse(path: Path) -> Document:
    if path.suffix in (".c", ".py"):
        raise InputError(
            f"{path}: is code, and not a scenario. To use it as a controller, put the two lines "
            f'[controllers.mine] and file = "{path.name}" in a scenario, and give that.'
        )
    try:
        values = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path}: not valid TOML: {error}. Write key = 1.5, key = "text" or key = [1, 2].'
        ) from None
    if not values:
        raise InputError(f"{path}: holds no keys. To start a scenario, run: battery-sim init")
    return values


def _set(values: Document, key: str, value: object, where: str) -> None:
    *sections, last = key.split(".")
    for section in sections:
        values = values.setdefault(section, {})
        if not isinstance(values, dict):
            raise InputError(f"{where}: cannot set {key}, since {section} is not a table of keys.")
    values[last] = value


def resolve(
    values: Document,
    folder: Path,
    where: str,
    functions: Mapping[str, ControllerFunction] | None = None,
) -> Scenario:
    """Validate a scenario's values, and read the files that they name, relative to `folder`."""
    values = migrate_scenario({key: plain(value) for key, value in values.items()}, where)
    functions = dict(functions or {}) | take_functions(values) | take_objective_functions(values)
    settings = validate(Settings, values, where)
    if settings.ageing.observed_with:
        validate(Settings, observed_values(values, where), f"{where}: ageing.observed_with")
    section = dict(settings.cell)
    size_ah = section.pop("scale_to_ah", None)
    loaded = load_cell(section, folder, where)
    cell, cell_cautions = loaded.cell, loaded.cautions
    if size_ah is not None:
        if type(size_ah) not in (int, float) or not 1e-3 <= size_ah <= 1e4:
            raise InputError(f"{where}: cell.scale_to_ah: is {size_ah!r}. Give 0.001 to 10000.")
        cell = _resized(cell, size_ah / cell.capacity_ah)
    if settings.pack.table is not None:
        path = path_in(folder, settings.pack.table)
        # A study may load its scenario many times, so it is the study that warns, once.
        pack, table_cautions = measured_pack(settings, cell, path, settings.pack.table_columns)
        cell_cautions = [*cell_cautions, *table_cautions]
        settings = settings.model_copy(update={"pack": pack})
    pack, voltage_cautions = rested_pack(settings.pack, cell, where)
    cell_cautions = [*cell_cautions, *voltage_cautions]
    settings = settings.model_copy(update={"pack": pack})
    cell = _resized(cell, settings.pack.parallel)
    controllers = resolve_arms(settings, cell, functions, folder, where)
    own_objectives = resolve_objectives(settings, functions, folder, where)
    _cross_check(settings, cell, controllers, where)

    guesses = [*cell_cautions, *_unused_keys(settings)]

    def load_one(source: Source) -> Profile:
        reading = read_source(source, folder)
        guesses.extend(reading.guesses)
        return scaled(reading.profile, source, cell, settings.pack.series)

    def load(sources: list[Source]) -> tuple[Profile, ...]:
        profiles = tuple(map(load_one, sources))
        if len({profile.quantity for profile in profiles}) > 1:
            kinds = ", ".join(f"{s.file}: {profiles[n].quantity}" for n, s in enumerate(sources))
            raise InputError(f"{where}: sources must all be of one quantity ({kinds}).")
        return profiles

    base = load(settings.demand.sources)
    guesses += replay_cautions(settings, base)
    profiles = (base, *(load(p.sources) if p.sources else base for p in settings.phases))
    ageing_law = resolve_law(settings.ageing.law, folder, where)
    name = settings.name or where
    return Scenario(
        name,
        values,
        folder,
        settings,
        cell,
        controllers,
        profiles,
        ageing_law,
        guesses,
        cell_cautions,
        loaded.electrochemistry,
        functions,
        own_objectives=own_objectives,
    )


def _resized(cell: Cell, factor: float) -> Cell:
    """The cell that `factor` of these in parallel would make."""
    extensive = ("capacity_ah", "heat_capacity_j_per_k", "cooling_w_per_k")
    keys = {key: getattr(cell, key) * factor for key in extensive}
    for key in ("resistance_ohm", "rc_resistance_ohm"):
        keys[key] = (np.array(getattr(cell, key)) / factor).tolist()
    return cell.model_copy(update=keys)


def _unused_keys(settings: Settings) -> list[str]:
    balancer, sensors, pack, messages = settings.balancer, settings.sensors, settings.pack, []
    key = "efficiency" if balancer.topology == "capacitor" else "capacitor_ohm"
    if key in balancer.model_fields_set:
        messages.append(f"balancer.{key} has no effect on the topology {balancer.topology}.")
    key = "capacity_error" if sensors.measures_all else "capacity_swing"
    if key in sensors.model_fields_set:
        messages.append(
            f'sensors.{key} has no effect while sensors.capacity is "{sensors.capacity}".'
        )
    if settings.demand.in_cycles and settings.demand.start_soc:
        messages.append('demand.start_soc has no effect while demand.episode is "cycle".')
    messages += objective_cautions(settings)
    if pack.parallel == 1 and pack.parallel_correlation < 1.0:
        messages.append("pack.parallel_correlation has no effect while pack.parallel is 1.")
    return messages


def _cross_check(settings: Settings, cell: Cell, known: dict[str, Arm], where: str) -> None:
    names = settings.learning.arms or []
    for name in names:
        if name not in known:
            hint = suggest(name, known)
            raise InputError(f"{where}: learning.arms: there is no controller '{name}'. {hint}")
        if names.count(name) > 1:
            raise InputError(
                f"{where}: learning.arms: '{name}' is listed twice. To run one controller with "
                f'two settings, add [controllers.other-name] with law = "{name}".'
            )
    if settings.demand.in_cycles and settings.costs.scaling == "absolute":
        raise InputError(
            f'{where}: costs.scaling = "absolute" is for segments. Remove it, or set '
            'demand.episode = "segment".'
        )
    objectives = settings.objective_names
    try:
        learner.make_weights(settings.episode_costs.weights, len(objectives) * settings.pack.series)
    except ValueError as error:
        each = f"each cell has a cost for each of {len(objectives)} objectives"
        raise InputError(f"{where}: costs.weights: {error} ({each})") from None
    if settings.pack.entropic_heat and cell.entropic_v_per_k is None:
        raise InputError(f"{where}: pack.entropic_heat needs cell.entropic_v_per_k. Add it.")
    if len({phase.name for phase in settings.phases}) < len(settings.phases):
        raise InputError(f"{where}: phases: two have the same name. Rename one.")
