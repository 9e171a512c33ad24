"""What all studies do: check their arguments, say where a result came from, and save it."""

import json
import platform
import warnings
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from battery_sim.errors import InputError, StudyWarning, suggest
from battery_sim.files import Folder
from battery_sim.result import Result
from battery_sim.scenario.scenario import Scenario
from battery_sim.version import __version__


def check_choice(kind: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        raise InputError(f"There is no {kind} '{name}'. {suggest(str(name), known)}")


def as_list(given: Any) -> list[Any]:
    """Lets an argument be one item, several or none."""
    if isinstance(given, Sequence) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]


def mean_and_margin(values: Any) -> tuple[Any, Any]:
    """The mean of the rows, and the half-width of its 95 % interval: 0 for a single row."""
    count = len(values)
    if count == 1:
        return values[0], 0.0 * values[0]
    return values.mean(0), stdtrit(count - 1, 0.975) * values.std(0, ddof=1) / np.sqrt(count)


def finish(
    kind: str,
    scenario: Scenario | None,
    arguments: dict[str, Any],
    summary: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    documents: dict[str, dict[str, Any]] | None = None,
    cautions: Iterable[str] = (),
) -> Result:
    """Make a study's result. Each caution is stored with it."""
    provenance: dict[str, Any] = {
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
    summary = summary | {"warnings": list(dict.fromkeys(cautions))}
    return Result(kind, _plain(summary), tables, _plain(provenance), _plain(documents or {}))


def deliver(result: Result, out: Folder) -> Result:
    for message in result.summary["warnings"]:
        warnings.warn(message, StudyWarning, stacklevel=3)
    if out is not None:
        result.save(out)
    return result


def _plain(values: Any) -> Any:
    """With lists and floats for NumPy's types, as it will be after saving and loading."""
    return json.loads(json.dumps(values, default=lambda value: value.tolist(), allow_nan=False))
