"""Write a commented scenario to start from."""

import logging
import os
import textwrap
import tomllib
import warnings
from collections.abc import Iterator, Sequence
from numbers import Real
from pathlib import Path

from battery_sim.cells.sources import load_cell
from battery_sim.scenario import own_cells
from battery_sim.scenario.editing import as_toml, path_from, with_introduction, with_key
from battery_sim.scenario.loading import EXAMPLES, FILE_KEYS, resolve
from battery_sim.scenario.own_demand import with_demand
from battery_sim.scenario.scenario import Scenario
from battery_sim.scenario.seasons import month_to_set
from battery_sim.scenario.settings import MAX_CELLS, Pack
from battery_sim.studies.common import as_list, check_choice
from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.files import read_text, write_atomically
from battery_sim.support.validation import check_counts

USUAL_PEAK_C_RATE = 10.0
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
    arrange: bool = False,
    kwh: float | None = None,
    **options: object,
) -> Path:
    """Write an example scenario, set up for your demand files and table of cells if given.

    With `series` or `parallel`, the table may have a row for every cell of every parallel group.
    `table_columns` names its columns, and `arrange` writes a copy with groups of even capacity.
    `kwh` scales the cell to a pack of that energy. `options` say how to read and scale the demand.
    """
    path = Path(path)
    _check_free(path)
    check_choice("example", example, sorted(file.stem for file in EXAMPLES.glob("*.toml")))
    if options and not demand:
        raise InputError(f"{', '.join(options)}: say which demand file this is for.")
    if table_columns is not None and not cells:
        raise InputError("table_columns: say which table of cells this is for.")
    if series is not None:
        check_counts(0, series=(series, 1, MAX_CELLS))
    if parallel is not None:
        check_counts(0, parallel=(parallel, 1, 1000))
    if arrange and not cells:
        raise InputError("arrange: say which table of cells this is for, with --cells.")
    if kwh is not None and not (isinstance(kwh, Real) and 0 < kwh <= 1e4):
        raise InputError(f"kwh is {kwh!r}, but should be above 0 and at most 10,000.")

    text = read_text(EXAMPLES / f"{example}.toml")
    text = with_key(text, "", "name", path.stem)
    is_resized = bool(cells or series or parallel)
    if demand or is_resized or kwh:
        text = with_introduction(text, _INTRODUCTION.format(example))
    cautions, notes, copy, copied = list[str](), list[str](), _beside(path, "cells.csv"), ""
    if demand:
        text, cautions = with_demand(text, as_list(demand), options, path)
    if cells:
        table = own_cells.read_own_cells(text, Path(cells), table_columns, series, parallel)
        if kwh is not None and len(table.capacity_ah):
            raise InputError(f"{cells}: its capacities set the energy. Leave out --kwh.")
        hint = "" if series and parallel else " Else give --series and --parallel."
        series, parallel = table.series, table.parallel
        text, copied, said = _with_cells(text, table, path, copy if arrange else None)
        notes += [f"Took the table as {series} in series and {parallel} in parallel.{hint}", *said]
        # The copy has headings, and so would hide that the original's were guessed.
        cautions += [c for c in table.cautions if arrange and "has no headings" in c]
    elif series not in (None, tomllib.loads(text).get("pack", {}).get("series")):
        text = own_cells.without_cells(text)
    for key, count in {"series": series, "parallel": parallel}.items():
        text = text if count is None else with_key(text, "pack", key, int(count))
    if kwh is not None:
        text = _with_energy(text, float(kwh), path)

    if copied:
        write_atomically(copy, copied)
    try:
        scenario = _checked_and_written(text, path, [*as_list(demand), *as_list(cells)], kwh)
    except BaseException:
        if copied:
            copy.unlink()
        raise
    if kwh is not None or is_resized:
        notes.append(_energy_note(scenario, path))
    for note in filter(None, notes):
        _log.warning(textwrap.fill(note, 80, break_long_words=False, break_on_hyphens=False))
    for caution in dict.fromkeys([*cautions, *scenario.guesses]):
        warnings.warn(caution, StudyWarning, stacklevel=2)
    _warn_if_oversized(scenario, path)
    return path


def _with_cells(
    text: str, table: own_cells.OwnCells, path: Path, copy: Path | None
) -> tuple[str, str, list[str]]:
    """The scenario's text, that of the arranged `copy` if one is wanted, and what to tell."""
    if copy:
        _check_free(copy)
        copied, note = own_cells.arranged(table)
        notes = [f"{note} Build the pack by the Group column of {copy}."]
        text = own_cells.with_table(text, table, copy.name, None)
    else:
        copied, notes = "", [own_cells.grouping_note(table)]
        file = path_from(path.parent.absolute(), table.path)
        text = own_cells.with_table(text, table, file, table.columns)
    if len(table.capacity_ah):
        text, note = own_cells.with_rating(text, table)
        notes.append(f"{note} See [cell] in {path}.")
    return text, copied, notes


def _beside(path: Path, name: str) -> Path:
    return path.with_name(f"{path.stem}-{name}")


def _check_free(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists. Choose another name, or remove it first.")


def _with_energy(text: str, kwh: float, path: Path) -> str:
    values = tomllib.loads(text)
    section = {key: value for key, value in values.get("cell", {}).items() if key != "scale_to_ah"}
    cell = load_cell(section, EXAMPLES, path.name).cell
    pack = Pack().model_dump() | values.get("pack", {})
    count = pack["series"] * pack["parallel"]
    size_ah = float(f"{1000 * kwh / (count * cell.mean_voltage_v):.5g}")
    if not 1e-3 <= size_ah <= 1e4:
        raise InputError(
            f"kwh is {kwh:g}, for which each of the {count} cells would need {size_ah:g} Ah. "
            "Check it, --series and --parallel."
        )
    return with_key(text, "cell", "scale_to_ah", size_ah, f"of one cell, for {kwh:g} kWh in all")


def _energy_note(scenario: Scenario, path: Path) -> str:
    pack_kwh = scenario.mean_pack_v * scenario.cell.capacity_ah / 1000
    cell_ah = scenario.cell.capacity_ah / scenario.settings.pack.parallel
    note = f"The pack is rated {pack_kwh:.3g} kWh, with cells of {cell_ah:.4g} Ah."
    vehicle = scenario.settings.vehicle
    if not (_is_driven(scenario) and "battery_kwh" in vehicle.model_fields_set):
        return note
    if abs(pack_kwh / vehicle.battery_kwh - 1) < 0.05:
        return f"{note} It drives a vehicle of {vehicle.mass_kg:,.0f} kg. See [vehicle] in {path}."
    fix = "set that key to its energy" if scenario.settings.pack.table else "give --kwh"
    return (
        f"{note} Its load is scaled to the C-rates of a vehicle with {vehicle.battery_kwh:g} kWh "
        f"(vehicle.battery_kwh in {path}). If it is the whole battery, {fix}."
    )


def _is_driven(scenario: Scenario) -> bool:
    return any(profiles[0].quantity == "speed" for profiles in scenario.profiles)


def _checked_and_written(
    text: str, path: Path, own: list[str | Path], kwh: float | None
) -> Scenario:
    """Write the scenario if it is sound, with copies of the example's files that it uses."""
    folder = path.parent.absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}. Choose another.") from None
    names = set(_files(tomllib.loads(text))) - {path_from(folder, file) for file in own}
    shipped = [name for name in sorted(names) if (EXAMPLES / name).is_file()]
    in_place, copies = text, {}
    for name in shipped:
        copy = _beside(path, Path(name).name)
        _check_free(copy)
        copies[copy] = (EXAMPLES / name).read_bytes()
        in_place = in_place.replace(as_toml(name), as_toml(str(EXAMPLES / name)))
        text = text.replace(as_toml(name), as_toml(copy.name))
    scenario = resolve(tomllib.loads(in_place), folder, path.name)
    if kwh is not None and _is_driven(scenario):
        why = "sets the C-rates; cell.scale_to_ah sets the pack's size"
        text, in_place = (
            with_key(t, "vehicle", "battery_kwh", float(kwh), why) for t in (text, in_place)
        )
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
