"""Reading a saved life, and finding the scenario under which it goes on."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from battery_sim.cells.source_names import user_path
from battery_sim.engine.effect_calls import effect_fields
from battery_sim.lives.fleets import arms_for
from battery_sim.lives.pickers import is_earlier, make_picker
from battery_sim.lives.saved_state import LifeState, PackLife, SavedScenario
from battery_sim.lives.state_io import BMS_CELLS, CELLS
from battery_sim.physics.ageing.law import Wear
from battery_sim.physics.ageing.published import THROUGHPUT
from battery_sim.policies.checked_learner import FaultyLearner
from battery_sim.policies.policy import Policy
from battery_sim.policies.sparing import ADAPTIVE
from battery_sim.result import Result
from battery_sim.scenario.loading import EXAMPLES, overridden, resolve
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from battery_sim.support.files import read_document
from battery_sim.support.validation import validate
from controllers.declaring import memory_of

Resumable = str | Path | Result


def saved_scenario(scenario: Scenario) -> SavedScenario:
    """The scenario as stored with a life: its values, its folder and its files' digests."""
    folder = "" if scenario.folder == EXAMPLES else str(scenario.folder)
    return SavedScenario(values=scenario.values, folder=folder, digests=_digests(scenario))


def _digests(scenario: Scenario) -> dict[str, str]:
    """Of each file that says what the cells are, or how they age, by the key that names it."""
    cell, digests = scenario.settings.cell, {}
    names = {f"cell.{key}": str(cell[key]) for key in ("source", "ocv_file") if key in cell}
    for key, name in (names | {"ageing.law": scenario.settings.ageing.law}).items():
        path = user_path(name, scenario.folder)
        # A built-in cell or law has no suffix. Git may change the ends of a file's lines.
        if path.suffix and path.is_file():
            content = path.read_bytes().replace(b"\r\n", b"\n")
            digests[key] = hashlib.sha256(content).hexdigest()[:16]
    return digests


def read_state(resume: Resumable, given: Scenario) -> tuple[LifeState, Scenario]:
    """The saved packs, and their scenario: the saved one, unless the user has named another."""
    where: str | Path = "resume"
    if isinstance(resume, Result):
        if "life-state" not in resume.documents:
            raise InputError(f"resume: a result of {resume.kind} holds no packs. Give one of life.")
        body, values = resume.documents["life-state"], resume.provenance.get("scenario")
    else:
        where = Path(resume) / "life-state.json" if Path(resume).is_dir() else Path(resume)
        body, values = read_document(where, "life-state"), None
    state = validate(LifeState, body, where)
    saved = state.scenario
    if saved is None:
        # A state of format 1 holds only [pack]. The result beside it has the rest.
        if isinstance(where, Path) and (beside := where.with_name("life.json")).exists():
            values = read_document(beside, "result").get("provenance", {}).get("scenario")
        folder = Path.cwd() if given.example is None else given.folder
        saved = SavedScenario(values=values, folder=str(folder)) if values else None
    if saved is None:
        return state, given
    # An example may have changed since the release that wrote format 1.
    same_example = state.scenario is None and given.example == saved.values.get("name")
    if given.example is None or same_example:
        folder = Path(saved.folder) if saved.folder else EXAMPLES
        folder = folder if folder.is_dir() else Path.cwd()
        changed = overridden(saved.values, given.overrides, str(where))
        given = replace(resolve(changed, folder, str(where), given.functions), example="")
    _refuse_other_cells(saved, given, where)
    return state, given


def _refuse_other_cells(saved: SavedScenario, now: Scenario, where: str | Path) -> None:
    ageing = validate(type(now.settings.ageing), saved.values.get("ageing", {}), where)
    cell = {"source": "chen2020"} | saved.values.get("cell", {})
    pairs = [
        (f"ageing.{key}", value, getattr(now.settings.ageing, key))
        for key, value in ageing
        if key != "observed_with"
    ]
    now_cell = {"source": "chen2020"} | now.settings.cell
    pairs += [(f"cell.{key}", cell.get(key), now_cell.get(key)) for key in cell | now_cell]
    for key, before, after in pairs:
        # A file may have moved.
        moved = isinstance(before, str) and Path(before).name == Path(str(after)).name
        if before != after and not moved:
            raise InputError(_conflict(where, key))
    for key, digest in _digests(now).items():
        if saved.digests.get(key, digest) != digest:
            raise InputError(
                f"{where}: the file that {key} names has other contents than when these packs "
                "were made. Put the earlier file back, or start a new life."
            )


def _conflict(where: object, key: str) -> str:
    return (
        f"{where}: these packs were made with another {key}. Leave the scenario out to resume "
        "with the saved one. The duty, the hardware and the controllers' settings may change."
    )


def check_state(state: LifeState, scenario: Scenario, where: object) -> None:
    now = scenario.settings.pack.model_dump()
    if changed := [key for key, value in state.pack.items() if now.get(key) != value]:
        raise InputError(_conflict(where, f"pack.{changed[0]}"))
    if len({len(fleet.packs) for fleet in state.policies.values()}) > 1:
        raise InputError(f"{where}: is damaged: the policies' fleets differ in size.")
    for name, fleet in state.policies.items():
        if missing := [arm for arm in fleet.shares if arm not in scenario.controllers]:
            raise InputError(
                f"{where}: needs the controller '{missing[0]}'. Put it back in the scenario; or, "
                "if it is a function, pass it again under policies."
            )
        is_earlier_learner = not fleet.shares and is_earlier(fleet.packs)
        if is_earlier_learner and scenario.settings.sensors.measures_all:
            raise InputError(
                f"{where}: {name} began under an earlier release, and reads what no BMS can "
                'measure. To give it sensors.capacity = "estimated", start a new life.'
            )
        arms = arms_for(scenario, Policy(name, fleet.shares), fleet)
        declared = {
            arm.name: set(memory_of(arm.function)) for arm in arms if memory_of(arm.function)
        }
        for pack in fleet.packs:
            remembered = {arm: set(memory) for arm, memory in pack.memory.items()}
            same_arms = list(pack.picks) == [arm.name for arm in arms]
            edited = [
                a for a in arms if a.source and remembered.get(a.name) != declared.get(a.name)
            ]
            if same_arms and edited:
                raise InputError(
                    f"{where}: the source of {edited[0].place} has changed since these packs were "
                    "saved, so it could misread their saved state. Put the earlier source back."
                )
            if not same_arms or remembered != declared:
                raise InputError(f"{where}: {name} chose from other controllers. Restore them.")
            try:
                _check_pack(pack, scenario, "" if fleet.shares else name)
            except FaultyLearner:
                raise
            except ValueError as error:
                raise InputError(f"{where}: the state of {name} is damaged: {error}.") from None


def _check_pack(pack: PackLife, scenario: Scenario, learning: str) -> None:
    lists = [getattr(pack, key) for key in (*CELLS, "damage", "calendar_damage")]
    lists += [getattr(pack.bms, key) for key in BMS_CELLS if pack.bms]
    lists += [values for named in (pack.wear, *pack.memory.values()) for values in named.values()]
    effects = pack.model_extra or {}
    if unknown := effects.keys() - effect_fields():
        raise ValueError(f"it has the unknown key {min(unknown)}")
    lists += effects.values()
    lists += [pack.pace.loss, pack.pace.growth] if pack.pace else []
    if {len(values) for values in lists} != {scenario.series}:
        raise ValueError("a list lacks a value for each cell")
    if set(pack.wear) != (set() if scenario.law.name == THROUGHPUT else set(Wear._fields)):
        raise ValueError(f"its wear is not that of the ageing law {scenario.law.name}")
    if learning == ADAPTIVE and pack.service and pack.learner:
        raise ValueError("its learner's state is that of a bandit")
    if learning:
        make_picker(scenario, [learning], np.zeros(1, np.uint64), [pack])
