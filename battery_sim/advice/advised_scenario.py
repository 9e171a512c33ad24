"""The scenario with the verdict's advice applied, as a file that stands on its own."""

import copy
import os
import shlex
from pathlib import Path

import tomlkit

from battery_sim.result import ADVISED
from battery_sim.scenario.editing import path_from
from battery_sim.scenario.loading import FILE_KEYS
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document


def advised_text(advised: Scenario, policies: list[str], changes: bool, folder: Path) -> str:
    """For a file in `folder`. The advised policy comes first, and then the one that it beats."""
    values = copy.deepcopy(advised.values)
    given = " ".join(f"--policy {shlex.quote(policy)}" for policy in policies)
    state = "with its advice applied" if changes else "in which no setting needs to change"
    lines = [
        f"# The scenario of `battery-sim run`, {state}. To check the advice, in this folder:",
        f"#   battery-sim life {ADVISED} {given} --seed 1 --set pack.seed=1",
    ]
    if functions := [name for name, arm in advised.controllers.items() if arm.given]:
        lines.append("# Controllers that were Python functions are left out. Pass them again.")
        for name in functions:
            values.get("controllers", {}).pop(name, None)
        learning = values.get("learning", {})
        learning["arms"] = [n for n in learning.get("arms") or () if n not in functions] or None
    if functions := [name for name, own in advised.settings.objectives.items() if not own.file]:
        lines.append("# Objectives that were Python functions are left out. Pass them again.")
        for name in functions:
            del values["objectives"][name]
        costs = values.get("costs", {})
        costs["objectives"] = [
            n for n in costs.get("objectives") or () if n not in functions
        ] or None
        costs["weights"] = None if isinstance(costs.get("weights"), list) else costs.get("weights")
    return "\n".join([*lines, tomlkit.dumps(_moved(values, advised.folder, folder))])


def _moved(values: Document, old: Path, new: Path) -> Document:
    """With the paths of files as seen from `new`, and without the keys that hold nothing."""

    def moved(key: str, value: object) -> object:
        if isinstance(value, dict):
            return _moved(value, old, new)
        if isinstance(value, list):
            return [moved(key, item) for item in value]
        if key in FILE_KEYS and isinstance(value, str) and os.path.isfile(old / value):  # noqa: PTH113
            return path_from(new, old / value)
        return path_from(new, old / str(value)) if key == "start_from" else value

    return {key: moved(key, value) for key, value in values.items() if value is not None}
