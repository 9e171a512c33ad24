"""The specification from which Gymnasium makes an environment again."""

from dataclasses import replace
from pathlib import Path

import gymnasium
from gymnasium.envs.registration import EnvSpec

from battery_sim.environment.task import Task
from battery_sim.scenario.loading import FILE_KEYS
from battery_sim.support.errors import InputError
from battery_sim.support.validation import plain

ID, _MAKER = "BatterySim-v0", "battery_sim.environment:make_env"
if ID not in gymnasium.registry:
    gymnasium.register(ID, _MAKER, vector_entry_point=_MAKER)


class _TaskSpec(EnvSpec):
    """Its arguments hold a loaded scenario, which goes into JSON as its keys."""

    def to_json(self) -> str:
        scenario = self.kwargs["scenario"]
        if scenario.functions:
            raise InputError(
                "JSON cannot hold the Python functions of this scenario: "
                f"{', '.join(scenario.functions)}. Put each in a file, and name that instead."
            )
        arguments = {key: plain(value) for key, value in self.kwargs.items()}
        arguments["scenario"] = _with_full_paths(scenario.values, "", scenario.folder)
        return EnvSpec.to_json(replace(self, kwargs=arguments))


def spec_of(task: Task) -> EnvSpec:
    return _TaskSpec(ID, _MAKER, vector_entry_point=_MAKER, kwargs=dict(vars(task)))


def _with_full_paths(value: object, key: str, folder: Path) -> object:
    if isinstance(value, dict):
        return {name: _with_full_paths(item, name, folder) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_full_paths(item, key, folder) for item in value]
    if isinstance(value, str) and key in FILE_KEYS:
        path = folder / value
        # The name of a cycle, a cell or a law has no suffix.
        if path.exists() and (path.suffix or key == "start_from"):
            return str(path)
    return value
