"""Write a commented scenario to start from."""

import logging
import os
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from battery_sim.readers.cell_table import Measurements, read_pack_table
from battery_sim.readers.demand_log.combining import parse_terms
from battery_sim.scenario.editing import as_toml, with_introduction, with_key, without_key
from battery_sim.scenario.loading import EXAMPLES, FILE_KEYS, resolve
from battery_sim.scenario.measured_pack import group_sizes
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.seasons import month_to_set
from battery_sim.scenario.settings import MAX_CELLS, NAMED_DEMANDS
from battery_sim.studies.common import as_list, check_choice
from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.files import read_text, write_atomically
from battery_sim.support.validation import check_counts

USUAL_PEAK_C_RATE = 10.0
# Cells of one batch and one history are closer together than this share of the best.
SALVAGED_BELOW = 0.9
_INTRODUCTION = """\
# Started from the example "{}". Check the keys that describe your pack and its use.
# Any key may be left out: it then adds no spread, no sensor error and no extra effect.
# A spread is a standard deviation. Paths are relative to this file.
"""
_log = logging.getLogger("battery_sim")


def init(
    path: str | Path = "scenario.toml",
    *,
    example: str = "default",
    demand: str | Path | Sequence[str | Path] | None = None,
    cells: str | Path | None = None,
    series: int | None = None,
    parallel: int | None = None,
    table_columns: str | None = None,
    **options: object,
) -> Path:
    """Write an example scenario, set up for your demand files and table of cells if given.

    With `series` or `parallel`, the table may have a row for every cell of every parallel group.
    `table_columns` names its columns. `options` say how to read and scale the demand files.
    """
    path = Path(path)
    if path.exists():
        raise InputError(f"{path}: already exists. Choose another name, or remove it first.")
    check_choice("example", example, sorted(file.stem for file in EXAMPLES.glob("*.toml")))
    if options and not demand:
        raise InputError(f"{', '.join(options)}: say which demand file this is for.")
    if table_columns is not None and not cells:
        raise InputError("table_columns: say which table of cells this is for.")
    if series is not None:
        check_counts(0, series=(series, 1, MAX_CELLS))
    if parallel is not None:
        check_counts(0, parallel=(parallel, 1, 1000))

    shape_is_given = series is not None and parallel is not None
    folder, text = path.parent.absolute(), read_text(EXAMPLES / f"{example}.toml")
    text = with_key(text, "", "name", path.stem)
    if demand or cells or series or parallel:
        text = with_introduction(text, _INTRODUCTION.format(example))
    if demand:
        played = _not_combined(as_list(demand), options.get("combine"))
        files = [d if d in NAMED_DEMANDS else _relative(d, folder) for d in played]
        sources = [{"file": file, **options} if options else file for file in files]
        text = with_key(without_key(text, "phases", "sources"), "demand", "sources", sources)
    if cells:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", StudyWarning)  # Checking the scenario repeats them.
            measured = read_pack_table(Path(cells), table_columns, series)
        series, parallel = _shape(text, measured, series, parallel)
        text = with_key(_without_cells(text), "pack", "table", _relative(cells, folder))
        if series is None:
            text = without_key(text, "pack", "series")
        if table_columns is not None:
            text = with_key(text, "pack", "table_columns", table_columns)
        text = _with_rating(text, measured.get("capacity_ah", []))
    elif series not in (None, tomllib.loads(text).get("pack", {}).get("series")):
        text = _without_cells(text)
    for key, count in {"series": series, "parallel": parallel}.items():
        text = text if count is None else with_key(text, "pack", key, int(count))

    scenario = _checked_and_written(text, path, [*as_list(demand), *as_list(cells)])
    if cells:
        _describe_pack(scenario, path, "capacity_ah" in measured, shape_is_given)
    for guess in scenario.guesses:
        warnings.warn(guess, StudyWarning, stacklevel=2)
    _warn_if_oversized(scenario, path)
    return path


def _not_combined(files: list[str | Path], combine: object) -> list[str | Path]:
    """A file that is a term of the first one's sum is not played after it as well."""
    terms = parse_terms(combine, [], Path(files[0])) if isinstance(combine, str) else []
    added = {term.file.resolve() for term in terms if term.file}
    return files[:1] + [file for file in files[1:] if Path(file).resolve() not in added]


def _shape(
    text: str, measured: Measurements, series: int | None, parallel: int | None
) -> tuple[int | None, int]:
    """The series and parallel counts that were not given, from the table or the example."""
    count, sizes = len(next(iter(measured.values()))), group_sizes(measured)
    if len(sizes) and series in (None, len(sizes)) and parallel in (None, round(sizes.mean())):
        return len(sizes), round(sizes.mean())
    if series is None and parallel is None:
        pack = tomllib.loads(text).get("pack", {})
        parallel = pack.get("parallel", 1)
        parallel = parallel if count == pack.get("series", 0) * parallel else 1
    if parallel is None:
        return series, count // series if series and count % series == 0 else 1
    if series is None:
        series = count // parallel if count % parallel == 0 else count
    # Past the limit, the table's own refusal says what to do.
    return series if series <= MAX_CELLS else None, parallel


def _without_cells(text: str) -> str:
    """Without whatever describes the example's own cells one by one."""
    values = tomllib.loads(text)
    for key, value in values.get("pack", {}).items():
        if isinstance(value, list) or key in ("table", "table_columns"):
            text = without_key(text, "pack", key)
    if isinstance(values.get("costs", {}).get("weights"), list):
        text = without_key(text, "costs", "weights")
    return text


def _with_rating(text: str, capacities_ah: list[float]) -> str:
    if not capacities_ah:
        return text
    best_ah = float(f"{max(capacities_ah):.6g}")
    if min(capacities_ah) < SALVAGED_BELOW * best_ah:
        why = "salvaged cells: end_capacity is a share of their start"
        text = with_key(text, "life", "end_relative_to", "start", why)
    return with_key(text, "cell", "scale_to_ah", best_ah, "your best cell; or the rating")


def _checked_and_written(text: str, path: Path, own: list[str | Path]) -> Scenario:
    """Write the scenario if it is sound, with copies of the example's files that it uses."""
    folder = path.parent.absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}. Choose another.") from None
    names = set(_files(tomllib.loads(text))) - {_relative(file, folder) for file in own}
    shipped = [name for name in sorted(names) if (EXAMPLES / name).is_file()]
    in_place, copies = text, {}
    for name in shipped:
        copy = path.with_name(f"{path.stem}-{Path(name).name}")
        if copy.exists():
            raise InputError(f"{copy}: already exists. Choose another name, or remove it first.")
        copies[copy] = (EXAMPLES / name).read_bytes()
        in_place = in_place.replace(as_toml(name), as_toml(str(EXAMPLES / name)))
        text = text.replace(as_toml(name), as_toml(copy.name))
    scenario = resolve(tomllib.loads(in_place), folder, path.name)
    if month := month_to_set(scenario.settings, scenario.profiles[0]):
        half = "south" if month == 1 else "north"
        why = f"{half} of the equator, as your log's solar surplus suggests"
        text, in_place = (
            with_key(t, "environment", "warmest_month", month, why) for t in (text, in_place)
        )
        scenario = resolve(tomllib.loads(in_place), folder, path.name)
        _log.warning("Took the home to be %s. Else change environment.warmest_month.", why)
    for copy, content in copies.items():
        write_atomically(copy, content)
    write_atomically(path, text)
    return scenario


def _files(value: object, key: str = "") -> Iterator[str]:
    """Every value in a scenario that may name a file."""
    if isinstance(value, str) and key in FILE_KEYS:
        yield value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _files(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _files(item, key)


def _describe_pack(scenario: Scenario, path: Path, rated: bool, shape_is_given: bool) -> None:
    parallel = scenario.settings.pack.parallel
    _log.warning(
        "Took the table as %d in series and %d in parallel.%s",
        *(
            scenario.series,
            parallel,
            "" if shape_is_given else " Else give --series and --parallel.",
        ),
    )
    if rated:
        _log.warning(
            "Assumed the example's kind of cell, rated %.4g Ah like the best in the table. "
            "See [cell] in %s.",
            *(scenario.cell.capacity_ah / parallel, path),
        )


def _warn_if_oversized(scenario: Scenario, path: Path) -> None:
    cell = scenario.cell
    for source, profile in zip(scenario.settings.demand.sources, scenario.profiles[0], strict=True):
        volts = scenario.series * cell.mean_voltage_v if profile.quantity == "power" else 1.0
        peak = abs(profile.values).max() / (volts * cell.capacity_ah)
        if profile.quantity != "speed" and peak > USUAL_PEAK_C_RATE:
            _log.warning(
                "%s peaks at %.0fC for this pack. If it was logged on a larger one, write "
                '{ file = "...", peak_c_rate = 2.0 } under sources in %s, or raise pack.parallel.',
                *(source.file, peak, path),
            )


def _relative(file: str | Path, folder: Path) -> str:
    return Path(os.path.relpath(Path(file).resolve(), folder.resolve())).as_posix()
