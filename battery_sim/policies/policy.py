"""Mixed policies: a probability for each controller."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from pydantic import Field

from battery_sim.policies.start import Start
from battery_sim.result import Result
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Array, Document
from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import read_document
from battery_sim.support.formats import SERVICE_POLICY
from battery_sim.support.validation import Fraction, Section, validate
from controllers.readings import ControllerFunction

PolicyLike = (
    str
    | Path
    | ControllerFunction
    | Mapping[str, float]
    | Mapping[str | ControllerFunction, float]
    | Result
)


class Policy(NamedTuple):
    name: str
    shares: dict[str, float]  # empty for a learner
    cautions: tuple[str, ...] = ()
    start: Start | None = None  # for a learner


class _PolicyFile(Section):
    shares: dict[str, Fraction]
    origin: str = ""
    parameters: dict[str, dict[str, float]] = Field(default_factory=dict)


def policy_document(scenario: Scenario, shares: Array, origin: str) -> Document:
    return {
        "shares": dict(zip(scenario.arms, shares.clip(0.0, 1.0), strict=True)),
        "origin": origin,
        "parameters": {name: scenario.controllers[name].parameters for name in scenario.arms},
    }


def resolve_policies(
    scenario: Scenario, given: Iterable[object], others: Iterable[str] = ()
) -> list[Policy]:
    """Policies with distinct names. A name among `others` passes through, with no shares."""
    reserved, found = [*scenario.controllers, *others], dict[str, Policy]()
    for item in given:
        if isinstance(item, str) and item in reserved:
            shares = {scenario.controller(item).name: 1.0} if item in scenario.controllers else {}
            found[item] = Policy(item, shares)
            continue
        policy = _read(scenario, item, reserved)
        name, number = policy.name, 1
        while name in found or name in reserved:
            number += 1
            name = f"{policy.name}-{number}"
        found[name] = policy._replace(name=name)
    return list(found.values())


class StoredMix(NamedTuple):
    name: str
    where: str  # how a message names it
    shares: dict[str, float]
    parameters: dict[str, dict[str, float]]


def read_mix(given: object, names: list[str]) -> StoredMix:
    """From a result, a dict of shares or a file. `names` are suggested for a mistyped one."""
    where = name = "policy"
    if isinstance(given, Result):
        body = given.documents.get("policy") or given.documents.get(SERVICE_POLICY, {})
        if not body:
            raise InputError(
                f"A result of {given.kind} holds no policy. Use estimate, learn or run."
            )
    elif isinstance(given, Mapping):
        body = {"shares": dict(given)}
    elif not isinstance(given, str | Path):
        raise InputError(f"{given!r:.60} is no policy. Give a name, a function, shares or a file.")
    else:
        path = Path(given)
        if not path.suffix and not path.exists():
            hint = suggest(str(given), names)
            raise InputError(f"{given}: neither a policy file nor a known name. {hint}")
        path = path / "policy.json" if path.is_dir() else path
        where, name, body = str(path), path.stem, read_document(path, "policy")
    stored = validate(_PolicyFile, body, where)
    total = sum(stored.shares.values())
    if abs(total - 1.0) > 1e-3:
        raise InputError(f"{where}: the shares add up to {total:g}. Make them add up to 1.")
    shares = {key: share / total for key, share in stored.shares.items() if share}
    return StoredMix(name, where, shares, stored.parameters)


def _read(scenario: Scenario, given: object, names: list[str]) -> Policy:
    name, where, shares, parameters = read_mix(given, names)
    try:
        now = {key: scenario.controller(key).parameters for key in shares}
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    changed = ", ".join(key for key in shares if parameters.get(key, now[key]) != now[key])
    caution = f"{where} was made with other parameters for {changed}. The scenario's are used."
    return Policy(name, shares, (caution,) if changed else ())
