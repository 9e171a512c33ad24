"""What all studies do: check their arguments, say where a result came from, and save it."""

import hashlib
import itertools
import json
import platform
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from importlib.metadata import version
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from battery_sim.errors import InputError, StudyWarning, suggest
from battery_sim.result import Result
from battery_sim.scenario.scenario import Scenario
from battery_sim.version import __version__

Folder = str | Path | None


def check_counts(seed: int, **counts: tuple[int, int, int]) -> None:
    """Each count is given as (value, lowest, highest)."""
    for name, (value, lowest, highest) in {"seed": (seed, 0, 2**63 - 1), **counts}.items():
        if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
            raise InputError(
                f"{name} is {value!r}, but should be a whole number from {lowest} to {highest:,}."
            )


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


def check_folder(out: Folder) -> None:
    """Find out before the work, not after it, that results could not be saved."""
    if out is None:
        return
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        cause = "it is a file" if Path(out).is_file() else error.strerror
        raise InputError(f"{out}: cannot save results here: {cause}. Choose another.") from None


def fingerprint(scenario: Scenario) -> str:
    """Changes with any setting, and with the content of any file that the scenario names."""
    described = [scenario.settings.model_dump(), scenario.cell.model_dump()]
    described += [asdict(arm) for arm in scenario.controllers.values()]
    digest = hashlib.sha256(json.dumps(described, default=str).encode())
    for profile in itertools.chain(*scenario.profiles):
        for part in vars(profile).values():
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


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
            "fingerprint": fingerprint(scenario),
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
