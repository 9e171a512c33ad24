"""Write a commented scenario to start from."""

import json
import logging
import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from battery_sim.errors import InputError
from battery_sim.files import read_text, write_atomically
from battery_sim.scenario.pack_table import read_pack_table
from battery_sim.scenario.scenario import EXAMPLES, Scenario, resolve
from battery_sim.scenario.settings import DRIVE_CYCLES
from battery_sim.studies.common import as_list

USUAL_PEAK_C_RATE = 10.0


def init(
    path: str | Path = "scenario.toml",
    *,
    demand: str | Path | Sequence[str | Path] | None = None,
    cells: str | Path | None = None,
    **options: Any,
) -> Path:
    """Write the default scenario, set up for your demand files and table of cells if given.

    `options` say how to read and scale the demand files.
    """
    path = Path(path)
    if path.exists():
        raise InputError(f"{path}: already exists. Choose another name, or remove it first.")
    folder, text = path.parent.absolute(), read_text(EXAMPLES / "default.toml")
    text = _with_line(text, "# Four cells", "# A pack that has been in service.")
    text = _with_line(text, "name =", f"name = {_toml(path.stem)}")
    if options and not demand:
        raise InputError(f"{', '.join(options)}: say which demand file this is for.")
    if demand:
        files = [d if d in DRIVE_CYCLES else _relative(d, folder) for d in as_list(demand)]
        entries = [{"file": file, **options} if options else file for file in files]
        text = _with_line(text, "sources =", f"sources = [{', '.join(map(_toml, entries))}]")
    if cells:
        text = _with_line(text, "series =", "# The table sets series, and whatever it measures.")
        text = _with_line(text, "# table =", f"table = {_toml(_relative(cells, folder))}")
        if measured_ah := read_pack_table(Path(cells)).get("capacity_ah"):
            line = f"scale_to_ah = {max(measured_ah):.6g}  # your best cell; or the rating"
            text = _with_line(text, "# scale_to_ah =", line)
            logging.getLogger("battery_sim").warning(
                "Assumed an NMC cell rated %.4g Ah, like the best in the table. See [cell] in %s.",
                *(max(measured_ah), path),
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}. Choose another.") from None
    _warn_if_oversized(resolve(tomllib.loads(text), folder, path.name), path)
    write_atomically(path, text)
    return path


def _warn_if_oversized(scenario: Scenario, path: Path) -> None:
    cell = scenario.cell
    for source, profile in zip(scenario.settings.demand.sources, scenario.profiles[0], strict=True):
        volts = scenario.series * cell.mean_voltage_v if profile.quantity == "power" else 1.0
        peak = abs(profile.values).max() / (volts * cell.capacity_ah)
        if profile.quantity != "speed" and peak > USUAL_PEAK_C_RATE:
            logging.getLogger("battery_sim").warning(
                "%s peaks at %.0fC for this pack. If it was logged on a larger one, write "
                '{ file = "...", peak_c_rate = 2.0 } under sources in %s, or raise pack.parallel.',
                *(source.file, peak, path),
            )


def _with_line(text: str, start: str, line: str) -> str:
    return re.sub(f"^{re.escape(start)}.*", lambda _: line, text, count=1, flags=re.MULTILINE)


def _relative(file: str | Path, folder: Path) -> str:
    return Path(os.path.relpath(Path(file).resolve(), folder.resolve())).as_posix()


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
