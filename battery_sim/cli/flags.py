"""Flags, each defined once, so that they mean the same in every command."""

import tomllib
from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from battery_sim.readers.options import ReadOptions
from battery_sim.support.errors import InputError

Scenario = Annotated[
    str | None,
    Argument(
        help="A TOML file, or an example: default, home, ev, ebike, worn, lfp, seasons, large."
    ),
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario key. Repeats.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save results, tables and a report here.")]
Seed = Annotated[int | None, Option(help="Seed of the random numbers. Default: 0.")]
Workers = Annotated[int | None, Option(help="Local cores to use. Default: all.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Episodes = Annotated[int | None, Option(help="Episodes for each controller. Default: 20000.")]
Rounds = Annotated[int | None, Option(help="Rounds that a learner plays. Default: 10000.")]
Repeats = Annotated[int | None, Option(help="Runs of each learner. Default: 10; synthetic: 100.")]
Learners = Annotated[
    list[str] | None,
    Option(
        "--learner",
        metavar="NAME",
        help="primal-dual, mo-ogde, mo-lp (all three by default), uniform, scalar-ucb or "
        "pareto-ucb. Repeats.",
    ),
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="NAME_OR_FILE",
        help="A controller or a policy.json; for life, a learner too. Repeats.",
    ),
]
Engine = Annotated[str | None, Option(help="rint (the default), or pybamm for SPMe cells.")]
Demand = Annotated[
    str | None,
    Option(metavar="FILE_OR_CYCLE", help="A demand file, or udds, hwfet, us06 or wltc."),
]
Controller = Annotated[str | None, Option(metavar="NAME", help="Default: none.")]
Packs = Annotated[
    int | None, Option(help="Packs in the fleet. Default: 8; run, on up to 8 cells: 16.")
]
Days = Annotated[int | None, Option(help="Stop after this many days. Default: at end of life.")]
Exact = Annotated[bool | None, Option("--exact", help="Take every step of a long life too.")]
Life = Annotated[
    bool | None, Option("--life/--no-life", help="Age the pack for a verdict. Default: yes.")
]
Scale = Annotated[float | None, Option(help="Multiply the demand by this.")]
PeakCRate = Annotated[
    float | None, Option(help="Scale the demand so that it peaks at this C-rate.")
]


def read_option(name: str) -> object:
    return Option(help=ReadOptions.model_fields[name].description)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's **options with a flag for each way of reading a file."""
    own = [p for p in signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    flags = [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, Option(help=field.description)],
        )
        for name, field in ReadOptions.model_fields.items()
    ]
    command.__signature__ = signature(command).replace(parameters=own + flags)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in own + flags}
    return command


def split(assignment: str, flag: str) -> tuple[str, str]:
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
