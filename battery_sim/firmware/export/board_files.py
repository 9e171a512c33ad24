"""The files that `export` writes: the balancer, its self-test and the note of its readings."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import NamedTuple, cast, get_type_hints

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from battery_sim.firmware.export import c_text
from battery_sim.firmware.export.c_text import Names
from battery_sim.firmware.export.choosers import Chooser
from battery_sim.firmware.export.recording import Step, record
from battery_sim.firmware.export.translation.c_file import CFile, call_expression
from battery_sim.firmware.export.translation.functions import Translator
from battery_sim.firmware.export.translation.values import Kind, Number, Record, Value
from battery_sim.firmware.user_c.interface import (
    CELL_READINGS,
    HARDWARE,
    HEADER,
    HEADER_NAME,
    PACK_READINGS,
)
from battery_sim.scenario.arms import Arm, longest_allowed_step_s
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from battery_sim.support.units import DAY_S
from battery_sim.version import __version__
from controllers import CellReading, PackReading, check
from controllers.declaring import memory_of

# The readings that are worked out from another one, of each cell, but are not named after it.
_COUNTED_FROM = {"voltage_rank": "voltage_v", "bleeding_cells": "bleed_a"}
_TEMPLATES = Environment(
    loader=PackageLoader("battery_sim.firmware.export"),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters |= {
    "comment": c_text.comment,
    "harmless": c_text.harmless,
    "wrapped": c_text.wrapped,
}


@dataclass(frozen=True)
class Exported:
    """A policy, and what it is to run on."""

    scenario: Scenario
    name: str
    arms: Sequence[Arm]
    chooser: Chooser | None  # None for a single controller
    double: bool


class ExportedFiles(NamedTuple):
    """The text of each exported file by name, and the warnings about the export."""

    texts: dict[str, str]  # by name
    cautions: list[str]


class _Part(NamedTuple):
    """One controller of the policy, by its names in C."""

    name: str  # as the user wrote it
    fields: dict[str, str]  # of the config, by the names of its parameters
    state: str  # the field with each cell's memory
    memory_type: str
    first_memory: dict[str, float]
    request_type: str
    call: str
    requests: list[str]


def board_files(policy: Exported) -> ExportedFiles:
    file, chooser, series = CFile(policy.double), policy.chooser, policy.scenario.series
    translator = Translator(file)
    fields = Names([*chooser.config, "playing", "chooser"] if chooser else ())
    parts = [_part(arm, file, translator, fields, bool(chooser)) for arm in policy.arms]
    steps = record(
        policy.scenario, policy.arms, chooser, np.float64 if policy.double else np.float32
    )
    cell, pack = (_used(file.readings, role) for role in ("cell", "pack"))
    config = {
        part.fields[name]: value
        for part, arm in zip(parts, policy.arms, strict=True)
        for name, value in arm.parameters.items()
    }
    needed = {_origin(name) for _, name in file.readings}
    if chooser:
        config, needed = config | dict(chooser.config), needed | chooser.readings
    needed_cell = {k: text for k, text in CELL_READINGS.items() if k in needed}
    needed_pack = {k: text for k, text in PACK_READINGS.items() if k in needed}
    stateless = not chooser and not parts[0].first_memory
    uses = _hardware(policy, steps)

    def literal(value: float) -> str:
        return c_text.real_literal(value, policy.double)

    def rendered(name: str) -> str:
        return _TEMPLATES.get_template(f"{name}.jinja").render(values)

    values = {
        "title": f"The policy {policy.name} of the scenario {policy.scenario.name}, for {series} "
        f"cells. Written by battery-sim {__version__}.",
        "series": series,
        "parts": parts,
        "chooser": chooser,
        "config": config,
        "literal": literal,
        "double": policy.double,
        "suffix": file.suffix,
        "definitions": file.definitions_for(" ".join(f"{p.request_type} {p.call}" for p in parts)),
        "cell": cell,
        "pack": pack,
        "needed_cell": needed_cell,
        "needed_pack": needed_pack,
        "hardware": " | ".join(HARDWARE[part] for part in uses) or "0",
        "uses": uses,
        "stateless": stateless,
        "longest_step_s": _longest_step_s(policy, stateless),
        "step_s": policy.scenario.settings.demand.step_s,
        "balancer": policy.scenario.settings.balancer,
        "steps": [_rows(step, needed_pack, needed_cell, uses) for step in steps],
        **(chooser.values if chooser else {}),
    }
    texts = {HEADER_NAME: _header(policy, rendered("own_types.h"))}
    texts |= {name: rendered(name) for name in ("balancer.c", "self_test.c", "readings.md")}
    return ExportedFiles(texts, _cautions(policy, steps) if uses else [])


def _cautions(policy: Exported, steps: Sequence[Step]) -> list[str]:
    if not any(step.requests_a.any() for step in steps):
        return [
            f"{policy.name} asks for no current in any step of the self-test, which therefore "
            "proves little. Check its thresholds against the cell's voltages."
        ]
    return list(policy.chooser.cautions) if policy.chooser else []


def _part(arm: Arm, file: CFile, translator: Translator, fields: Names, mixed: bool) -> _Part:
    def field(name: str) -> str:
        return fields.variable(f"{arm.name}_{name}" if mixed else name)

    parameters = {name: field(name) for name in arm.parameters}
    given = [
        Value("&cell", _readings("cell", CellReading)),
        Value("&pack", _readings("pack", PackReading)),
    ]
    slots, first = Names(), memory_of(arm.function)
    layout = tuple((name, slots.variable(name), Number.REAL) for name in first)
    state = field("memory") if first else ""
    memory_type = f"balancer_{state}_t"
    if first:
        given.append(Value(f"&state->{state}[i]", Record("memory", memory_type, layout)))
    given += [Value(f"config->{name}", Number.REAL) for name in parameters.values()]

    translator.sources = {arm.file: arm.source} if arm.file else {}
    done = translator.translate(cast(FunctionType, arm.function), tuple(v.kind for v in given))
    # The controller has passed its check, so it returns two numbers.
    request = Value("request", cast(Kind, done.returns))
    return _Part(
        name=arm.name,
        fields=parameters,
        state=state,
        memory_type=memory_type,
        first_memory={c_name: first[name] for name, c_name, _ in layout},
        request_type=file.c_type(request.kind),
        call=call_expression(done.name, given, request.kind).code,
        requests=[value.code for value in file.alike(request.parts(), Number.REAL)],
    )


def _readings(role: str, kind: type) -> Record:
    hints = get_type_hints(kind).items()
    fields = [(name, name, Number.WHOLE if hint is int else Number.REAL) for name, hint in hints]
    return Record(role, f"const {role}_reading", tuple(fields))


def _used(readings: set[tuple[str, str]], role: str) -> dict[str, str]:
    """The readings of a cell or of the pack that controllers take, each with its origin."""
    names = CellReading._fields if role == "cell" else PackReading._fields
    return {name: _origin(name) for name in names if (role, name) in readings}


def _origin(name: str) -> str:
    """The reading that a board supplies for it."""
    prefix, _, rest = name.partition("_")
    if prefix in ("mean", "min", "max", "neighbour"):
        return rest
    return _COUNTED_FROM.get(name, name)


def _hardware(policy: Exported, steps: Sequence[Step]) -> list[str]:
    asked = np.any([step.requests_a.any(1) for step in steps], axis=0)
    uses = {part for part, found in zip(("converter", "bleed"), asked, strict=True) if found}
    for arm in policy.arms:
        try:
            # A C file is tried on a string of this length when it is loaded.
            uses |= check(arm.function, arm.parameters, policy.scenario.series)
        except ValueError as error:
            raise InputError(f"{arm.place}: {error}.") from None
        # A user's controller that was never seen to act may use anything.
        uses |= set(arm.uses or (HARDWARE if arm.source else ()))
    return sorted(uses)


def _longest_step_s(policy: Exported, stateless: bool) -> float | None:
    """So that it takes the same steps in a life as its Python form."""
    longest_s = longest_allowed_step_s(policy.arms)
    if any(arm.needs_every_step for arm in policy.arms) or (stateless and longest_s == math.inf):
        return None
    return min(longest_s, policy.chooser.longest_step_s if policy.chooser else DAY_S)


def _header(policy: Exported, own_types: str) -> str:
    end = "#ifdef __cplusplus\n}"
    text = HEADER.replace("BALANCER_CELLS 16", f"BALANCER_CELLS {policy.scenario.series}")
    text = text.replace("typedef float", "typedef double") if policy.double else text
    return text.replace(end, f"{own_types}\n{end}")


def _rows(
    step: Step, of_pack: Iterable[str], of_cell: Iterable[str], uses: Sequence[str]
) -> tuple[int, list[float], list[list[float]]]:
    """One step of the self-test: the arm, the pack's numbers, and a row for each cell."""
    columns = [getattr(step.cells, name) for name in of_cell]
    for n, part in enumerate(("converter", "bleed")):
        if part in uses:
            columns += [step.requests_a[n], [float(f"{1.1 * a:.1e}") for a in step.tolerance_a[n]]]
    return step.playing, [step.pack[name] for name in of_pack], np.transpose(columns).tolist()
