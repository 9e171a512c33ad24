"""CSV and its kin: text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path

from battery_sim.readers.tables import layout
from battery_sim.readers.tables.headings import parse_heading
from battery_sim.readers.tables.layout import SAMPLE_ROWS, Layout, Row
from battery_sim.readers.tables.table import MAX_ROWS, Table
from battery_sim.support.errors import InputError

# Commas and spaces also stand inside numbers and dates, so they need better evidence.
_SEPARATORS = {"\t": 1.6, ";": 1.55, "|": 1.5, ",": 1.0, " ": 0.9}
OUTGROWN_ROWS = 5


def read_delimited(text: str, path: Path) -> Table:
    """Find the separator and the headings in a text, and return its table."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows. Split it.")
    lines = text.split("\n")
    separator = _find_separator(lines[:SAMPLE_ROWS])
    if re.fullmatch(r'"?sep=.{1,2}\W*', lines[0], re.I):  # Excel's hint is no heading.
        lines[0] = ""

    def every_row() -> Iterator[Row]:
        try:
            # The unit separator never occurs, so a lone column keeps its commas.
            yield from _split(lines, "\x1f" if separator == "\n" else separator)
        except csv.Error as error:
            raise InputError(f"{path}: is not a table ({error}). Look for a stray quote.") from None

    depth = layout.find_nesting(list(islice(every_row(), 300)))

    headed = None if depth else _outgrown_width(lines, separator)

    def rows() -> Iterator[Row]:
        if headed:
            return (row[:headed] for row in every_row())
        return layout.innermost_rows(every_row(), depth) if depth else every_row()

    shape = layout.find_layout(list(islice(rows(), SAMPLE_ROWS)), separator)
    if shape is None:
        raise InputError(f"{path}: has no rows of numbers in its first {SAMPLE_ROWS:,} lines.")
    if shape.heading_problem and separator == "," and len(shape.headings) == 2 and shape.first:
        heading = parse_heading(lines[shape.first - 1])
        if heading.unit and "," not in heading.text:  # One column, with decimal commas.
            separator, shape = "\n", Layout([heading], shape.first, [], "")
    _check_quotes(lines, shape.first, separator, path)
    table = Table(str(path), shape, rows, separator)
    if headed:
        table.notes.append(f"Later rows outgrow the {headed} headings: left out their extra cells.")
    return table


def _outgrown_width(lines: list[str], separator: str) -> int | None:
    """The number of headings, if a logger's update has since added cells at the end of each row."""
    if separator in " \n":
        return None
    ends = [line for line in lines[-2 * OUTGROWN_ROWS :] if line.strip()][-OUTGROWN_ROWS - 1 : -1]
    late, early = list(_split(ends, separator)), list(_split(lines[:200], separator))
    for names, first in pairwise(early):
        values = [n for n, cell in enumerate(first) if layout.is_value(cell)]
        if len(names) == len(first) and len(values) > 3 and not any(map(layout.is_value, names)):
            longer = all(not layout.is_blank(row[len(names) :]) for row in late)
            # A decimal comma, or a comma in a text, lengthens a row in its middle.
            has_points = separator != "," or any("." in first[n] for n in values)
            in_place = longer and all(layout.is_value(row[n]) for row in late for n in values)
            return len(names) if late and in_place and has_points else None
    return None


def _check_quotes(lines: Sequence[str], first: int, separator: str, path: Path) -> None:
    """A quote that never closes would swallow the rows after it."""
    odd = [n for n, line in enumerate(lines) if '"' in line and line.count('"') % 2 and n >= first]
    opened = [n for n in odd if re.search(f'(^|{re.escape(separator)}) *"[^"]*$', lines[n])]
    for n in opened:
        following = lines[n + 1] if n + 1 < len(lines) else ""
        cells = following.split(separator)
        if '"' not in following and len(cells) > 1 and any(map(layout.is_value, cells)):
            raise InputError(f"{path}, line {n + 1}: a quote opens and is not closed. Remove it.")


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """A row for each line. A quoted line break leaves empty rows after its own."""
    if separator == " ":
        yield from ([cell.strip('"') for cell in line.split()] for line in lines)
        return
    # A quote in a comment opens nothing.
    plain = (line.replace('"', "") if line[:1] == "#" else line for line in lines)
    reader, given = csv.reader(plain, delimiter=separator, skipinitialspace=True), 0
    for row in reader:
        yield row
        given += 1
        while given < reader.line_num:
            yield []
            given += 1


def _has_separator_left(cell: str) -> bool:
    """Whether other cells are still attached, as when a line is cut at the space in its date."""
    return bool(re.search(r"\d:\d\d[^;|\t]{0,20}[;|\t]|(\d:\d\d|^[AP]M)[^,]*,(?!\d+$|\s)", cell))


def _find_separator(lines: list[str]) -> str:
    """The one that cuts the last lines into most values. A line break stands for none at all."""
    numeric = [line for line in lines if re.search(r"\d", line) and not layout.is_comment([line])]
    tail = [line[:5000] for line in numeric[-40:]]
    # A preamble can outnumber a short table. Lines that are cut like the last ones are the table.
    for mark in "\t;|":
        counts = {line.count(mark) for line in tail[-3:]}
        if len(tail) > 3 and len(counts) == 1 and counts != {0}:
            tail = [line for line in tail if mark in line]

    def score(separator: str) -> float:
        rows = [next(_split([line], separator)) for line in tail]
        filled = [[cell for cell in row if cell.strip()] for row in rows if len(row) > 1]
        cut = [row for row in filled if row and not any(map(_has_separator_left, row))]
        return _SEPARATORS[separator] * sum(
            sum(map(layout.is_value, row)) / len(row) for row in cut
        )

    best = max(_SEPARATORS, key=score)
    return best if score(best) > 0.05 * len(tail) else "\n"
