"""What all studies do: check their arguments, say where a result came from, and save it."""

import json
import platform
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, TypeAlias, TypeVar, overload

import pandas as pd

from battery_sim.result import Result, warnings_of
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError, StudyWarning, suggest
from battery_sim.support.files import Folder
from battery_sim.support.validation import plain
from battery_sim.version import __version__

if TYPE_CHECKING:
    from distributed import Client

# A Dask cluster, by its address or its client.
Scheduler: TypeAlias = "str | Client | None"
Item = TypeVar("Item")


def check_choice(kind: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        raise InputError(f"There is no {kind} '{name}'. {suggest(str(name), known)}")


@overload
def as_list(given: Sequence[Item] | None) -> list[Item]: ...
@overload
def as_list(given: Item | Sequence[Item] | None) -> list[Item]: ...
def as_list(given: object) -> Sequence[object]:
    """Lets an argument be one item, several or none. An array counts as several."""
    items = plain(given)
    if isinstance(items, Sequence) and not isinstance(items, str):
        return list(items)
    return [] if items is None else [items]


def phases_of(scenario: Scenario) -> list[Scenario]:
    return [scenario.in_phase(n) for n in range(len(scenario.settings.phases))] or [scenario]


def last_phase(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario in its last phase, with a warning if it has others."""
    phases = scenario.settings.phases
    if not phases:
        return scenario, []
    caution = (
        f"These episodes are those of the last phase, '{phases[-1].name}'. To study another, "
        "put it last in [[phases]]."
    )
    return scenario.in_phase(len(phases) - 1), [caution] if len(phases) > 1 else []


def finish(
    kind: str,
    scenario: Scenario | None,
    arguments: Mapping[str, object],
    summary: Mapping[str, object],
    tables: dict[str, pd.DataFrame],
    documents: Mapping[str, Mapping[str, object]] | None = None,
    cautions: Iterable[str] = (),
) -> Result:
    """Make a study's result. The cautions go into its summary, under "warnings"."""
    provenance: dict[str, object] = {
        "arguments": arguments,
        "versions": {"battery-sim": __version__, "python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "numba")},
    }
    if scenario:
        provenance |= {
            "scenario_name": scenario.name,
            "scenario": scenario.values,
            "fingerprint": scenario.fingerprint,
        }
    summary = {**summary, "warnings": list(dict.fromkeys(cautions))}
    return Result(kind, _plain(summary), tables, _plain(provenance), _plain(documents or {}))


def deliver(result: Result, out: Folder) -> Result:
    """Issue the result's warnings, and save it if there is a folder."""
    for message in warnings_of(result):
        warnings.warn(message, StudyWarning, stacklevel=3)
    if out is not None:
        result.save(out)
    return result


def _plain(values: Mapping[str, object]) -> Document:
    """The values as JSON would give them back, with no NumPy types."""
    return json.loads(json.dumps(values, default=plain, allow_nan=False))
