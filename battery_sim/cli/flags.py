"""Flags, each defined once, so that they mean the same in every command."""

import tomllib
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from battery_sim.readers.options import ReadOptions
from battery_sim.support.errors import InputError

Command = Callable[..., None]

# Each flag is listed under the name of the study's argument that it sets.
FLAGS: dict[str, object] = {
    "scenario": Annotated[
        str | None,
        Argument(
            help="A TOML file, or an example: default, home, ev, ebike, worn, lfp, seasons, large."
        ),
    ],
    "settings": Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeats."),
    ],
    "as_json": Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")],
    "out": Annotated[
        Path | None, Option(metavar="DIR", help="Save results, tables and a report here.")
    ],
    "seed": Annotated[int | None, Option(help="Seed of the random numbers. Default: 0.")],
    "workers": Annotated[int | None, Option(help="Local cores to use. Default: all.")],
    "scheduler": Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")],
    "episodes": Annotated[
        int | None, Option(help="Episodes for each controller. Default: 20000; run: as needed.")
    ],
    "rounds": Annotated[
        int | None, Option(help="Rounds that a learner plays. Default: 10000; run: up to that.")
    ],
    "repeats": Annotated[
        int | None, Option(help="Runs of each learner. Default: 10; synthetic: 100.")
    ],
    "learners": Annotated[
        list[str] | None,
        Option(
            "--learner",
            metavar="NAME",
            help="primal-dual, mo-ogde, mo-lp (all three by default), contextual, uniform, "
            "scalar-ucb, pareto-ucb, or your own as FILE.py:Name. Repeats.",
        ),
    ],
    "policies": Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="NAME_OR_FILE",
            help="A controller or a policy.json; for life, a learner too. Repeats.",
        ),
    ],
    "log": Annotated[
        Path | None, Option(metavar="FILE", help="Read this log of episodes, and simulate none.")
    ],
    "write_log": Annotated[
        Path | None,
        Option(metavar="FILE", help="Log episodes under the policy, or the uniform mix, as CSV."),
    ],
    "engine": Annotated[str | None, Option(help="rint (the default), or pybamm for SPMe cells.")],
    "demand": Annotated[
        str | None,
        Option(metavar="FILE_OR_CYCLE", help="A demand file, or udds, hwfet, us06, wltc or rest."),
    ],
    "hours": Annotated[float | None, Option(help="The length of --demand rest. Default: 24.")],
    "controller": Annotated[
        list[str] | None,
        Option(metavar="NAME_OR_FILE", help="Or a policy.json. Default: none. Repeats."),
    ],
    "packs": Annotated[
        int | None, Option(help="Packs in the fleet. Default: 8; run, on up to 8 cells: 16.")
    ],
    "days": Annotated[
        int | None, Option(help="Stop after this many days. Default: at end of life.")
    ],
    "exact": Annotated[bool | None, Option("--exact", help="Take every step of a long life too.")],
    "life": Annotated[
        bool | None, Option("--life/--no-life", help="Age the pack for a verdict. Default: yes.")
    ],
    "scale": Annotated[float | None, Option(help="Multiply the demand by this.")],
    "peak_c_rate": Annotated[
        float | None, Option(help="Scale the demand so that it peaks at this C-rate.")
    ],
    **{
        name: Annotated[str | None, Option(help=field.description)]
        for name, field in ReadOptions.model_fields.items()
    },
}
# The flags that say how to read a file.
READING = tuple(ReadOptions.model_fields)
# The flags of every study that runs in parallel.
RUNNING = ("seed", "workers", "scheduler", "out", "as_json")


def shared(*names: str, **defaults: object) -> Callable[[Command], Command]:
    """Replace a command's `**given` with these FLAGS, in the signature that Typer reads."""
    defaults = {"as_json": False} | defaults
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=defaults.get(name), annotation=FLAGS[name])
        for name in names
    ]

    def add(command: Command) -> Command:
        own = [p for p in signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        command.__signature__ = Signature(own + added)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in own + added}
        return command

    return add


def split(assignment: str, flag: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE."""
    key, equals, text = assignment.partition("=")
    if not (equals and key.strip() and text.strip()):
        raise InputError(f"{flag} {assignment}: write it as in {flag} balancer.converter_a=2.")
    return key.strip(), text.strip()


def value_of(text: str) -> object:
    """A TOML value. Text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if text.startswith("[") and text.endswith("]") and "[" not in text[1:]:
            return [value_of(item.strip()) for item in text[1:-1].split(",")]
        return text
