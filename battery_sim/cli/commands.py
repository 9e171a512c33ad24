"""The commands. A flag that is left out leaves the study's own default in force."""

import json
import logging
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

import battery_sim
from battery_sim.cli import flags
from battery_sim.support.errors import InputError

if TYPE_CHECKING:
    from battery_sim.support.arrays import Document

app = Typer(
    help="Which cell balancing should I use, and what does it gain me? Start with: run",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _call(name: str, given: "Document") -> None:
    """Call the study of that name with a command's arguments, and print its result."""
    given = given.pop("options", {}) | given
    as_json, settings = given.pop("as_json"), given.pop("settings", None) or []
    # Whatever a user's controller or a library prints must not spoil the JSON.
    with redirect_stdout(sys.stderr):
        if "scenario" in given:
            pairs = (flags.split(setting, "--set") for setting in settings)
            overrides = {key: flags.value_of(text) for key, text in pairs}
            given["scenario"] = battery_sim.load_scenario(given["scenario"], overrides)
        result = getattr(battery_sim, name)(**_present(given))
    print(json.dumps(result.summary) if as_json else result)
    if given.get("out"):
        logging.getLogger("battery_sim").info("Saved. Open %s", given["out"] / "report.html")


def _present(given: "Document") -> "Document":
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
def run(
    scenario: flags.Scenario = None,
    learners: flags.Learners = None,
    episodes: flags.Episodes = None,
    rounds: flags.Rounds = None,
    repeats: flags.Repeats = None,
    life: flags.Life = None,
    packs: flags.Packs = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = Path("results"),
    as_json: flags.Json = False,
) -> None:
    """Say which balancing to use; write a report and a policy."""
    _call("run", locals())


@app.command()
@flags.reads_files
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
    scale: flags.Scale = None,
    peak_c_rate: flags.PeakCRate = None,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write in.")] = Path(),
    as_json: flags.Json = False,
    **options: str | None,
) -> None:
    """Write a commented scenario to start from."""
    reading = _present({**options, "scale": scale, "peak_c_rate": peak_c_rate})
    pack = _present({"series": series, "parallel": parallel, "table_columns": table_columns})
    written = battery_sim.init(
        out / path, example=example, demand=demand, cells=cells, **pack, **reading
    )
    hint = f"Wrote {written}. Next: battery-sim run {written}"
    print(json.dumps({"scenario": str(written)}) if as_json else hint)


@app.command()
@flags.reads_files
def inspect(
    demand: Annotated[str, Argument(metavar="FILE", help="A demand file or a drive cycle.")],
    as_json: flags.Json = False,
    **options: str | None,
) -> None:
    """Show how a demand file is read, with every assumption."""
    _call("inspect", locals())


@app.command()
@flags.reads_files
def simulate(
    scenario: flags.Scenario = None,
    demand: flags.Demand = None,
    controller: flags.Controller = None,
    engine: flags.Engine = None,
    scale: flags.Scale = None,
    peak_c_rate: flags.PeakCRate = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
    **options: str | None,
) -> None:
    """Run one drive cycle or log under one controller."""
    _call("simulate", locals())


@app.command()
def estimate(
    scenario: flags.Scenario = None,
    episodes: flags.Episodes = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Find each controller's mean costs, and the best mix."""
    _call("estimate", locals())


@app.command()
def learn(
    scenario: flags.Scenario = None,
    learners: flags.Learners = None,
    episodes: flags.Episodes = None,
    rounds: flags.Rounds = None,
    repeats: flags.Repeats = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Learn a mix online, and measure the regret."""
    _call("learn", locals())


@app.command()
def evaluate(
    scenario: flags.Scenario = None,
    policies: flags.Policies = None,
    episodes: Annotated[int | None, Option(help="Default: 20000; with pybamm, 4.")] = None,
    engine: flags.Engine = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Compare policies and controllers on unseen episodes."""
    _call("evaluate", locals())


@app.command()
def life(
    scenario: flags.Scenario = None,
    policies: flags.Policies = None,
    packs: flags.Packs = None,
    days: flags.Days = None,
    exact: flags.Exact = None,
    resume: Annotated[Path | None, Option(metavar="DIR", help="Continue these packs.")] = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Age a fleet to its end of life under each policy."""
    _call("life", locals())


@app.command()
def sweep(
    study: Annotated[str, Argument(help="simulate, estimate, learn, evaluate, run or life.")],
    vary: Annotated[list[str], Option(metavar="KEY=A,B,C", help="A key's values. Repeats.")],
    scenario: flags.Scenario = None,
    demand: flags.Demand = None,
    controller: flags.Controller = None,
    learners: flags.Learners = None,
    policies: flags.Policies = None,
    episodes: flags.Episodes = None,
    rounds: flags.Rounds = None,
    repeats: flags.Repeats = None,
    packs: flags.Packs = None,
    days: flags.Days = None,
    exact: flags.Exact = None,
    life: flags.Life = None,
    engine: flags.Engine = None,
    settings: flags.Set = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Run a study over a grid of scenario values."""
    given, pairs = dict(locals()), [flags.split(item, "--vary") for item in vary]
    grid = {key: flags.value_of(f"[{text}]") for key, text in pairs}
    if len(grid) < len(pairs):
        raise InputError("--vary: a key is given twice. List its values once, as in KEY=1,2.")
    _call("sweep", given | {"vary": grid})


@app.command()
def synthetic(
    arms: Annotated[list[int] | None, Option(help="Default: 5 and 20. Repeats.")] = None,
    objectives: Annotated[list[int] | None, Option(help="Default: 5 and 10. Repeats.")] = None,
    learners: flags.Learners = None,
    rounds: flags.Rounds = None,
    repeats: flags.Repeats = None,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Test the learners on random Bernoulli bandits."""
    _call("synthetic", locals())


@app.command()
@flags.reads_files
def fit(
    slow: Annotated[Path, Argument(help="A slow discharge from full to empty.")],
    dynamic: Annotated[
        list[Path],
        Argument(help="Drive cycles or pulse tests on the same cell, at any temperatures."),
    ],
    check: Annotated[Path | None, Option(help="Another test, to predict but not to fit.")] = None,
    rc: Annotated[bool, Option("--rc", help="Fit one RC pair too.")] = False,
    out: flags.Out = Path("results"),
    as_json: flags.Json = False,
    **options: str | None,
) -> None:
    """Make a cell file from measured tests."""
    _call("fit", locals())


@app.command()
def age(
    law: Annotated[str, Argument(help="An ageing law's name, or its Python file.")],
    history: Annotated[Path, Argument(help="A table of time_s, soc and temperature_c.")],
    time_column: Annotated[str | None, flags.read_option("time_column")] = None,
    time_unit: Annotated[str | None, flags.read_option("time_unit")] = None,
    date_order: Annotated[str | None, flags.read_option("date_order")] = None,
    decimal: Annotated[str | None, flags.read_option("decimal")] = None,
    sheet: Annotated[str | None, flags.read_option("sheet")] = None,
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Show what an ageing law makes of one cell's history."""
    _call("age", locals())


@app.command()
@flags.reads_files
def fit_pack(
    logs: Annotated[list[Path], Argument(metavar="LOG...", help="Current and cell voltages.")],
    check: Annotated[Path | None, Option(help="Another log, to predict but not to fit.")] = None,
    cell: Annotated[str | None, Option(metavar="SOURCE", help="Take the OCV from it.")] = None,
    capacity_ah: Annotated[float | None, Option(help="The cells' rating, if known.")] = None,
    cell_columns: Annotated[str | None, Option(help="Their headings, as in 'cell*_mv'.")] = None,
    out: flags.Out = Path("results"),
    as_json: flags.Json = False,
    **options: str | None,
) -> None:
    """Fit each cell to BMS logs, and write a scenario."""
    _call("fit_pack", locals())


@app.command()
def check(
    scenario: flags.Scenario = None, settings: flags.Set = None, as_json: flags.Json = False
) -> None:
    """Check a scenario, its files and its controllers."""
    _call("check", locals())


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="Holds saved results.")] = Path("results"),
    as_json: flags.Json = False,
) -> None:
    """Redraw report.html from saved results."""
    written = battery_sim.write_report(folder)
    print(json.dumps({"report": str(written)}) if as_json else f"Wrote {written}")
