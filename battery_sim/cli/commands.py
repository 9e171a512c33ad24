"""The commands. A flag that is left out leaves the study's own default in force."""

import json
import logging
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar, cast

from typer import Argument, Exit, Option, Typer

import battery_sim
from battery_sim.cli import flags
from battery_sim.support.errors import InputError

if TYPE_CHECKING:
    from battery_sim.scenario.scenario import Scenario

Value = TypeVar("Value")

app = Typer(
    help="Which cell balancing should I use, and what does it gain me? Start with: run",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
RESULTS = Path("results")
LEARN_FLAGS = ("scenario", "learners", "episodes", "rounds", "repeats")
LOG_FLAGS = ("log", "sheet", "decimal")
# The flags that `sweep` passes on to its study.
SWEPT_FLAGS = (
    "hours",
    *("demand", "controller", "learners", "policies", "episodes", "rounds", "repeats"),
    *("packs", "days", "exact", "life", "engine"),
)


def _call(name: str, given: dict[str, object], /, **own: object) -> None:
    """Call the study of that name with the shared flags and a command's own. Print its result."""
    as_json, out = given.pop("as_json"), given.get("out")
    # Whatever a user's controller or a library prints must not spoil the JSON.
    with redirect_stdout(sys.stderr):
        if "scenario" in given:
            given["scenario"] = _take_scenario(given)
        result = getattr(battery_sim, name)(**_present(given | own))
    print(json.dumps(result.summary) if as_json else result)
    if isinstance(out, Path):
        logging.getLogger("battery_sim").info("Saved. Open %s", out / "report.html")


def _take_scenario(given: dict[str, object]) -> "Scenario":
    """Remove the scenario and --set from the flags, and load it with those changes."""
    source = cast(str | None, given.pop("scenario"))
    settings = cast(list[str] | None, given.pop("settings"))
    pairs = [flags.split(setting, "--set") for setting in settings or []]
    return battery_sim.load_scenario(source, {key: flags.value_of(text) for key, text in pairs})


def _present(given: Mapping[str, Value | None]) -> dict[str, Value]:
    """Only the flags that were given."""
    return {key: value for key, value in given.items() if value is not None}


def _show_version(asked: bool) -> None:
    if asked:
        print(battery_sim.__version__)
        raise Exit


@app.callback()
def _root(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show it.")] = False,
) -> None:
    pass


@app.command()
@flags.shared(*LEARN_FLAGS, "life", "packs", "exact", "settings", *flags.RUNNING, out=RESULTS)
def run(**given: object) -> None:
    """Say which balancing to use; write a report and a policy."""
    _call("run", given)


@app.command()
@flags.shared(*flags.READING, "scale", "peak_c_rate", "as_json")
def init(
    path: Annotated[Path, Argument(help="Where to write it.")] = Path("scenario.toml"),
    demand: Annotated[list[str] | None, Option(metavar="FILE", help="Your log. Repeats.")] = None,
    cells: Annotated[Path | None, Option(metavar="FILE", help="Your table of cells.")] = None,
    example: Annotated[str, Option(metavar="NAME", help="The example to start from.")] = "default",
    series: Annotated[int | None, Option(help="Cells, or groups of cells, in series.")] = None,
    parallel: Annotated[int | None, Option(help="Cells in each parallel group.")] = None,
    table_columns: Annotated[
        str | None, Option(metavar="A,B", help='The table\'s headings, such as "id,capacity mAh".')
    ] = None,
    arrange: Annotated[
        bool, Option("--arrange", help="Sort the table's cells into groups of even capacity.")
    ] = False,
    kwh: Annotated[float | None, Option(help="Scale the cell to a pack of this energy.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write in.")] = Path(),
    **given: str | float | None,
) -> None:
    """Write a commented scenario to start from."""
    as_json, reading = given.pop("as_json"), _present(given)
    written = battery_sim.init(
        out / path,
        example=example,
        demand=demand,
        cells=cells,
        arrange=arrange,
        kwh=kwh,
        series=series,
        parallel=parallel,
        table_columns=table_columns,
        **reading,
    )
    hint = f"Wrote {written}. Next: battery-sim run {written}"
    print(json.dumps({"scenario": str(written)}) if as_json else hint)


@app.command()
@flags.shared("out", "as_json", *flags.READING)
def inspect(
    demand: Annotated[str, Argument(metavar="FILE", help="A demand file or a drive cycle.")],
    **given: object,
) -> None:
    """Show how a demand file is read, with every assumption."""
    _call("inspect", given, demand=demand)


@app.command()
@flags.shared(
    "scenario",
    "demand",
    "hours",
    "controller",
    "engine",
    "scale",
    "peak_c_rate",
    "settings",
    "seed",
    "out",
    "as_json",
    *flags.READING,
)
def simulate(**given: object) -> None:
    """Run controllers on a drive cycle, a log or a rest."""
    _call("simulate", given)


@app.command()
@flags.shared("scenario", "episodes", *LOG_FLAGS, "settings", *flags.RUNNING)
def estimate(**given: object) -> None:
    """Find each controller's mean costs, and the best mix."""
    _call("estimate", given)


@app.command()
@flags.shared(*LEARN_FLAGS, "settings", *flags.RUNNING)
def learn(**given: object) -> None:
    """Learn a mix online, and measure the regret."""
    _call("learn", given)


@app.command()
@flags.shared("scenario", "policies", "engine", *LOG_FLAGS, "write_log", "settings", *flags.RUNNING)
def evaluate(
    episodes: Annotated[int | None, Option(help="Default: 20000; with pybamm, 4.")] = None,
    **given: object,
) -> None:
    """Compare policies and controllers on unseen episodes."""
    _call("evaluate", given, episodes=episodes)


@app.command()
@flags.shared("scenario", "policies", "packs", "days", "exact", "settings", *flags.RUNNING)
def life(
    resume: Annotated[Path | None, Option(metavar="DIR", help="Continue these packs.")] = None,
    **given: object,
) -> None:
    """Age a fleet to its end of life under each policy."""
    _call("life", given, resume=resume)


@app.command()
@flags.shared("scenario", *SWEPT_FLAGS, "settings", *flags.RUNNING)
def sweep(
    study: Annotated[str, Argument(help="simulate, estimate, learn, evaluate, run or life.")],
    vary: Annotated[list[str], Option(metavar="KEY=A,B,C", help="A key's values. Repeats.")],
    **given: object,
) -> None:
    """Run a study over a grid of scenario values."""
    pairs = [flags.split(item, "--vary") for item in vary]
    grid = {key: flags.value_of(f"[{text}]") for key, text in pairs}
    if len(grid) < len(pairs):
        raise InputError("--vary: a key is given twice. List its values once, as in KEY=1,2.")
    _call("sweep", given, study=study, vary=grid)


@app.command()
@flags.shared("learners", "rounds", "repeats", *flags.RUNNING)
def synthetic(
    arms: Annotated[list[int] | None, Option(help="Default: 5 and 20. Repeats.")] = None,
    objectives: Annotated[list[int] | None, Option(help="Default: 5 and 10. Repeats.")] = None,
    **given: object,
) -> None:
    """Test the learners on random Bernoulli bandits."""
    _call("synthetic", given, arms=arms, objectives=objectives)


@app.command()
@flags.shared("out", "as_json", *flags.READING, out=RESULTS)
def fit(
    slow: Annotated[Path, Argument(help="A slow discharge from full to empty.")],
    dynamic: Annotated[
        list[Path],
        Argument(help="Drive cycles or pulse tests on the same cell, at any temperatures."),
    ],
    check: Annotated[Path | None, Option(help="Another test, to predict but not to fit.")] = None,
    rc: Annotated[bool, Option("--rc", help="Fit one RC pair too.")] = False,
    hysteresis: Annotated[bool, Option("--hysteresis", help="Fit hysteresis too.")] = False,
    **given: object,
) -> None:
    """Make a cell file from measured tests."""
    _call("fit", given, slow=slow, dynamic=dynamic, check=check, rc=rc, hysteresis=hysteresis)


@app.command()
@flags.shared("time_column", "time_unit", "date_order", "decimal", "sheet", "out", "as_json")
def age(
    law: Annotated[str, Argument(help="An ageing law's name, law.json or Python file.")],
    history: Annotated[Path, Argument(help="A table of time_s, soc and temperature_c.")],
    **given: object,
) -> None:
    """Show what an ageing law makes of one cell's history."""
    _call("age", given, law=law, history=history)


@app.command()
@flags.shared("out", "as_json", *flags.READING, out=RESULTS)
def fit_pack(
    logs: Annotated[list[Path], Argument(metavar="LOG...", help="Current and cell voltages.")],
    check: Annotated[Path | None, Option(help="Another log, to predict but not to fit.")] = None,
    cell: Annotated[str | None, Option(metavar="SOURCE", help="Take the OCV from it.")] = None,
    capacity_ah: Annotated[float | None, Option(help="The cells' rating, if known.")] = None,
    age_years: Annotated[float | None, Option(help="The pack's age, to set its pace.")] = None,
    cell_columns: Annotated[str | None, Option(help="As in 'cell*_mv', or 3-14.")] = None,
    **given: object,
) -> None:
    """Fit each cell to BMS logs, and write a scenario."""
    known = {"cell": cell, "capacity_ah": capacity_ah, "age_years": age_years}
    _call("fit_pack", given, logs=logs, check=check, **known, cell_columns=cell_columns)


@app.command()
@flags.shared("out", "as_json", "decimal", "sheet", out=RESULTS)
def fit_ageing(
    tables: Annotated[list[Path], Argument(metavar="TABLE...", help="A row for each check-up.")],
    chemistry: Annotated[str | None, Option(help="lfp or nmc, if known.")] = None,
    **given: object,
) -> None:
    """Fit an ageing law to storage and cycling tests."""
    _call("fit_ageing", given, tables=tables, chemistry=chemistry)


@app.command()
@flags.shared("scenario", "settings", "as_json")
def export(
    policy: Annotated[
        str, Option(metavar="NAME_OR_FILE", help="A controller, a learner or a policy.json.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write in.")] = Path("firmware"),
    double: Annotated[bool, Option("--double", help="Use double precision, not single.")] = False,
    **given: object,
) -> None:
    """Write a policy as C for a board, with a self-test."""
    as_json = given.pop("as_json")
    with redirect_stdout(sys.stderr):
        written = battery_sim.export(_take_scenario(given), policy=policy, out=out, double=double)
    hint = (
        f"Wrote {', '.join(path.name for path in written)} in {out}. To test them there:\n"
        "  cc -std=c99 balancer.c self_test.c -lm -o self_test && ./self_test"
    )
    print(json.dumps({"files": list(map(str, written))}) if as_json else hint)


@app.command()
@flags.shared("scenario", "settings", "as_json")
def check(**given: object) -> None:
    """Check a scenario, its files and its controllers."""
    _call("check", given)


@app.command()
@flags.shared("as_json")
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds saved results.")] = RESULTS,
    **given: object,
) -> None:
    """Redraw report.html from saved results."""
    written = battery_sim.write_report(folder)
    print(json.dumps({"report": str(written)}) if given["as_json"] else f"Wrote {written}")
