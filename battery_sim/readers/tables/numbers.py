"""Parse numbers as people write them: decimal commas, thousands marks and units in the cell."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from battery_sim.readers.tables.headings import Unit, unit_named
from battery_sim.readers.tables.layout import Row
from battery_sim.support.arrays import Array

Sample = Callable[[], list[Row]]  # gives a table's first rows
LARGEST = 1e19
_PREFIXED = ("current", "voltage", "power")
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_SUFFIX = re.compile(r"(?<=[\d.]) ?([^\d\s.,+-][^\d\s]*)$")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}' ]\d\d\d)+(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_DECIMAL = {
    mark: re.compile(rf"[-+]?[\d{_OTHER[mark]}' ]*[{mark}]\d+(?:[eE][-+]?\d+)?") for mark in ".,"
}


class UnclearDecimalError(ValueError):
    """A number such as 1,234 can be read in two ways, and nothing in its table settles which."""

    def __init__(self, row: int, cell: str) -> None:
        self.row, self.cell = row, cell.strip()


def parse_numbers(
    cells: list[str], unit: Unit | None, decimal: str | None, separator: str, sample: Sample
) -> tuple[Array, Unit | None]:
    """A column's values, with NaN where there is none, and the unit of its heading or its cells.

    Without `decimal`, the table's `separator` and a `sample` of its rows help to find the mark.
    """
    joined, factors = "\n".join(cells), [1.0]
    if re.search(r"[^-+.,\deE\n ]", joined) and joined.count("\n") == len(cells) - 1:
        cells = [_without_text_marks(cell) for cell in joined.translate(_SIGNS).split("\n")]
        cells, unit, factors = _without_unit(cells, unit)
    mark = _MARKS[decimal] if decimal else _decimal_mark(cells, separator, sample)
    if _OTHER[mark] in joined or re.search(r"\d[^-+.,\deE\n]\d", joined):
        cells = [_ungrouped(cell, mark) for cell in cells]
    if mark == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        values = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(np.float64)
    return np.where(np.abs(values) < LARGEST, values * factors, np.nan), unit


def _without_text_marks(cell: str) -> str:
    """Without the marks by which spreadsheets keep a number as text, or show it as negative."""
    cell = cell.strip().lstrip("'=").strip('"')
    return f"-{cell[1:-1]}" if cell[:1] == "(" and cell[-1:] == ")" else cell.replace("_", "?")


def _without_unit(
    cells: list[str], unit: Unit | None
) -> tuple[list[str], Unit | None, list[float]]:
    """The numbers, the first cell's unit, and the factor that brings each number to that unit.

    Grafana writes 900 mA and then 1.1 A. A unit that contradicts the heading stays unreadable.
    """
    found = next(filter(None, map(_SUFFIX.search, cells[:50])), None)
    own = found and unit_named(found[1])
    if own and unit and own.kind == unit.kind == "share" and own != unit:
        unit = None  # A cell that shows 5% is 0.05, whatever its heading says.
    if not found or not own or unit not in (None, own):
        return cells, unit, [1.0]
    suffixes = [match[1] if (match := _SUFFIX.search(cell)) else "" for cell in cells]
    factors = {found[1]: 1.0} | ({"": 1.0} if unit else {})
    if not unit and own.kind in _PREFIXED:
        others = {suffix: unit_named(suffix) for suffix in set(suffixes)}
        factors |= {s: u.factor / own.factor for s, u in others.items() if u and u.kind == own.kind}
    bare = [
        c.removesuffix(s).strip() * (s in factors) for c, s in zip(cells, suffixes, strict=True)
    ]
    return bare, own, [factors.get(suffix, 1.0) for suffix in suffixes]


def _ungrouped(cell: str, mark: str) -> str:
    if _GROUPED[mark].fullmatch(cell := cell.strip()):
        return re.sub(f"[{_OTHER[mark]}' ]", "", cell)
    return "" if _OTHER[mark] in cell else cell


def _decimal_votes(cells: Iterable[str]) -> dict[str, int]:
    """For each mark, the number of cells in which it can only be the decimal one."""
    cells = [cell.strip() for cell in cells]
    return {
        mark: sum(
            bool(mark in c and _DECIMAL[mark].fullmatch(c) and not _GROUPED[other].fullmatch(c))
            for c in cells
        )
        for mark, other in _OTHER.items()
    }


def _decimal_mark(cells: list[str], separator: str, sample: Sample) -> str:
    marked = [cell for cell in cells if "." in cell or "," in cell]
    # A workbook's or a DataFrame's own numbers always come with points.
    if not marked or (not separator and not any("," in cell for cell in marked)):
        return "."
    spread = marked[:: len(marked) // 500 + 1]
    for voters in (spread, (cell for row in sample() for cell in row)):
        votes = _decimal_votes(voters)
        if votes["."] != votes[","]:
            return max(votes, key=lambda mark: votes[mark])
    commas = any("," in cell for cell in spread)
    doubtful = [c for c in spread if _GROUPED["." if commas else ","].fullmatch(c.strip())]
    # Semicolons separate where commas are decimal.
    if not doubtful or commas == (separator == ";"):
        return "," if commas else "."
    raise UnclearDecimalError(cells.index(doubtful[0]), doubtful[0])
