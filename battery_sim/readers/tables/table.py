"""A table from a file, a workbook or a DataFrame: find its columns, and read their numbers."""

import re
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from itertools import islice
from typing import Self

import numpy as np
import pandas as pd

from battery_sim.readers import vocabulary as words
from battery_sim.readers.tables import layout
from battery_sim.readers.tables.headings import Heading, Unit, parse_heading
from battery_sim.readers.tables.layout import Layout, Row, is_missing
from battery_sim.readers.tables.numbers import UnclearDecimalError, parse_numbers
from battery_sim.readers.vocabulary import Words
from battery_sim.support.arrays import Array, Flags, Ints
from battery_sim.support.errors import InputError, suggest

MAX_ROWS = 20_000_000
MAX_COLUMNS = 5000
SHIFTED = "(a row with too many cells)"
UNSAVED = "(a formula with no saved value)"
UNSAVED_FIX = (
    "holds formulas that have no saved values. Open the workbook in a spreadsheet program, and "
    "save it again."
)
_SUMMARY = re.compile(
    r"(grand |sub)?(total|sum|mean|average|avg|median|std|stdev|min|max|summe|gesamt)s?:?", re.I
)


class Table:
    """Headings, and columns of text that are read on demand, as a log may have a hundred."""

    def __init__(
        self, name: str, shape: Layout, rows: Callable[[], Iterable[Row]], separator: str = ""
    ) -> None:
        self.name, self.separator, self.heading_problem = name, separator, shape.heading_problem
        self.headings: list[Heading] = shape.headings
        self.decimal: str | None = None  # "point" or "comma", if the user has said
        self.lines: Ints = np.array([], int)  # of the file, for each row, once a column is fetched
        self._kept: Ints | None = None
        self.notes: list[str] = [shape.note] if shape.note else []
        # Several checks want the same column as numbers.
        self._parsed: dict[tuple[int, Heading, str | None], tuple[Array, Unit | None]] = {}
        self._shape, self._rows, self._columns = shape, rows, dict[int, list[str]]()
        if len(self.headings) > MAX_COLUMNS:
            raise InputError(f"{name}: has over {MAX_COLUMNS:,} columns. Time should run downward.")

    @property
    def columns(self) -> range:
        return range(len(self.headings))

    def label(self, column: int) -> str:
        """How a message names a column."""
        text = self.headings[column].text
        if text and sum(heading.text == text for heading in self.headings) > 1:
            return f"'{text}' (column {column + 1})"
        return f"'{text}'" if text else f"column {column + 1}"

    def listing(self, columns: Iterable[int] | None = None) -> str:
        """How a message names several columns, or all of them."""
        chosen = list(self.columns if columns is None else columns)
        return ", ".join(map(self.label, chosen[:30])) + ", ..." * (len(chosen) > 30)

    def describe_headings(self) -> str:
        """A sentence for an error that says a column was not found."""
        return self.heading_problem or f"It has {self.listing()}."

    def find(self, wanted: str) -> int:
        """A column by its heading, by its heading without the unit, or by its number from 1."""
        given = parse_heading(wanted)
        for same in (
            lambda h: h.text == given.text,
            lambda h: h.text.lower() == given.text.lower(),
            lambda h: h.words == given.words and given.unit in (None, h.unit),
            lambda h: given.text.lower() in map(str.lower, h.aliases),
            lambda h: any(parse_heading(alias).words == given.words for alias in h.aliases),
        ):
            found = [n for n, heading in enumerate(self.headings) if heading.text and same(heading)]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = " and ".join(f"{n + 1} ('{self.headings[n].text}')" for n in found[:30])
                raise self.error(f"'{wanted}' fits columns {numbers}. Give the number.")
        if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(self.headings):
            return int(wanted) - 1
        names = [heading.text or str(n) for n, heading in enumerate(self.headings, 1)]
        raise self.error(f"has no column '{wanted}'. {suggest(wanted, names)}")

    def columns_with(self, *lists: Words) -> list[int]:
        """The columns whose headings have a word of the lists."""
        return [n for n, heading in enumerate(self.headings) if heading.has(*lists)]

    def candidates(self, role: str) -> list[int]:
        """The columns that may hold a quantity, such as "current", the most plainly named first."""
        scores = [heading.score(role) for heading in self.headings]
        found = sorted((n for n in self.columns if scores[n]), key=lambda n: -scores[n])
        # A car's log has its 12 V battery beside the pack.
        others = [n for n in found if not words.TWELVE_VOLTS.search(self.headings[n].text)]
        has_pack = any(self.headings[n].has(words.TRACTION_BATTERY) for n in others)
        return others if has_pack else found

    def find_column(self, role: str, fix: str, filled: bool = False) -> int | None:
        """The best candidate for a quantity, if any. `filled` passes over empty columns."""
        found = [n for n in self.candidates(role) if not (filled and self.is_empty(n))]
        return self.best_column(role, found, fix)

    def best_column(self, role: str, found: list[int], fix: str) -> int | None:
        """The first of some candidates. A tie with another is refused, with the advice `fix`."""
        scores = [self.headings[n].score(role) for n in found]
        tied = [n for n, score in zip(found, scores, strict=True) if score == scores[0]]
        if len(tied) > 1:
            raise self.error(f"{self.listing(tied)} could each be the {role}. {fix}")
        return found[0] if found else None

    def numbers(self, column: int, decimal: str | None = None) -> tuple[Array, Unit | None]:
        """A column's values, with NaN where there is none, and the unit that it states."""
        heading, decimal = self.headings[column], decimal or self.decimal
        if (key := (column, heading, decimal)) not in self._parsed:
            try:
                self._parsed[key] = parse_numbers(
                    self[column], heading.unit, decimal, self.separator, self.sample
                )
            except UnclearDecimalError as unclear:
                raise InputError(
                    f"{self.name}, line {self.lines[unclear.row]}: {unclear.cell} in "
                    f"{self.label(column)} could have a decimal or a thousands mark. Give "
                    "--decimal point or --decimal comma."
                ) from None
        values, unit = self._parsed[key]
        return values.copy(), unit

    def all_numbers(self, column: int) -> tuple[Array, Unit | None]:
        """As `numbers`, but a row without a number is refused."""
        values, unit = self.numbers(column)
        if (unread := np.isnan(values)).any():
            raise self.row_error(column, unread, "is not a number", "Correct or remove it.")
        return values, unit

    def soc_fractions(self, column: int) -> Array:
        """A column of SOC from 0 to 1, whether it is written so or in per cent."""
        values, unit = self.all_numbers(column)
        percent = unit.factor < 1 if unit else values.max() > 1.5
        if percent and 0 < values.max() <= 1:
            raise self.error(
                f"{self.label(column)} is in per cent, yet never above 1. Write 80 for 80 %, or "
                "take the % out of the heading."
            )
        values = values / 100.0 if percent else values
        if (outside := (values < -0.01) | (values > 1.01)).any():
            raise self.row_error(column, outside, "is not between empty and full", "Correct it.")
        return values.clip(0.0, 1.0)

    def sample(self) -> list[Row]:
        """The first rows of data."""
        return list(islice(self._rows(), self._shape.first, self._shape.first + 200))

    def __getitem__(self, column: int) -> list[str]:
        self.fetch([column])
        return self._columns[column]

    def fetch(self, columns: Iterable[int]) -> None:
        """Read several columns in one pass."""
        wanted = [column for column in columns if column not in self._columns]
        if not wanted:
            return
        self.lines, read = self._read(wanted)
        if self._kept is not None:
            self.lines = self.lines[self._kept]
            read = {column: [cells[n] for n in self._kept] for column, cells in read.items()}
        self._columns |= read

    def keep(self, rows: Flags) -> None:
        """From now on, the table has only these of its rows."""
        at = np.flatnonzero(rows)
        self._kept = at if self._kept is None else self._kept[at]
        self.lines, self._parsed = self.lines[at], {}
        self._columns = {column: [cells[n] for n in at] for column, cells in self._columns.items()}

    def put(self, column: int, heading: Heading, cells: list[str]) -> None:
        """Replace a column, or add one after the last, with cells worked out from others."""
        self.headings = [*self.headings[:column], heading, *self.headings[column + 1 :]]
        self._columns[column], self._parsed = cells, {}

    def view(self) -> Self:
        """A table of the same rows, in which `keep` and new headings leave this one as it is."""
        other = copy(self)
        other.headings, other._columns = list(self.headings), dict(self._columns)
        return other

    def is_empty(self, column: int) -> bool:
        """Whether a column holds nothing but blanks and dashes."""
        first = [row[column] if column < len(row) else "" for row in self.sample()]
        return bool(first) and all(map(is_missing, first)) and all(map(is_missing, self[column]))

    def pieces(self, columns: list[int], rows: int) -> Iterator["Table"]:
        """Some columns of the whole file, as tables of so many rows, which saves memory."""
        body = self._body()
        for first in body:
            piece = Table(self.name, self._shape, self._rows, self.separator)
            piece.decimal = self.decimal
            piece.lines, piece._columns = self._cells(columns, [first, *islice(body, rows - 1)])
            yield piece

    def _read(self, columns: list[int]) -> tuple[Ints, dict[int, list[str]]]:
        return self._cells(columns, self._body())

    def _cells(
        self, columns: list[int], body: Iterable[tuple[int, Row]]
    ) -> tuple[Ints, dict[int, list[str]]]:
        wanted = {column: list[str]() for column in columns}
        width, lines, pairs = len(self._shape.headings), [], list(wanted.items())
        for line, row in body:
            if len(row) < width:
                row = row + [""] * (width - len(row))
            elif len(row) > width and not layout.is_blank(row[width:]):
                row = [SHIFTED] * width
            lines.append(line)
            for column, cells in pairs:
                cells.append(row[column])
        if not lines:
            raise self.error("has no rows of data.")
        return np.array(lines), wanted

    def _body(self) -> Iterator[tuple[int, Row]]:
        """Rows of data, without comments, repeated headings and what follows the table."""
        first, repeats, pending = self._shape.first, self._shape.repeats, []
        for line, row in enumerate(islice(self._rows(), first, None), first + 1):
            if not (row and row[0][:1].isdigit() and len(row) >= len(self.headings)):
                if layout.is_blank(row) or layout.is_comment(row) or row in repeats:
                    continue
                if _SUMMARY.fullmatch(row[0].strip()) or not any(map(layout.is_value, row)):
                    pending.append((line, row))
                    continue
            if pending:
                yield from pending
                pending = []
            yield line, row
        if pending:
            note = f"Left out the text or totals from line {pending[0][0]} on."
            self.notes = list(dict.fromkeys([*self.notes, note]))

    def error(self, problem: str) -> InputError:
        """A refusal of this table, which begins with its name."""
        return InputError(f"{self.name}: {problem}")

    def row_error(self, column: int, rows: Flags, problem: str, fix: str) -> InputError:
        """An error that names the rows, given as a mask, and shows the first."""
        at = np.flatnonzero(rows)
        if self[column][at[0]] == UNSAVED:
            return self.error(f"{self.label(column)} {UNSAVED_FIX}")
        listed = ", ".join(map(str, self.lines[at[:25]])) + ", ..." * (len(at) > 25)
        place = f"line {listed}" if len(at) == 1 else f"{len(at):,} rows (lines {listed})"
        shown = f"{self[column][at[0]]!r:.50}"
        return InputError(f"{self.name}, {place}: {self.label(column)} {problem}: {shown}. {fix}")


class FrameTable(Table):
    """A DataFrame, whose columns are named already."""

    def __init__(self, frame: pd.DataFrame, name: str = "DataFrame") -> None:
        timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
        if timed or frame.index.name is not None:
            frame = frame.reset_index(names=frame.index.name or "time", allow_duplicates=True)
        headings = [
            parse_heading(*map(str, key[:2] if isinstance(key, tuple) else [key])) for key in frame
        ]
        super().__init__(name, Layout(headings, 0, [], ""), list)
        self._frame, self.lines = frame, np.arange(len(frame)) + 1
        self.frame_lines = self.lines  # what a message calls each of the frame's rows
        if not 0 < len(frame) <= MAX_ROWS:
            raise InputError(f"{name}: has {len(frame):,} rows. Give 1 to {MAX_ROWS:,}.")

    def sample(self) -> list[Row]:
        return [list(map(str, row)) for row in self._frame.head(200).itertuples(index=False)]

    def pieces(self, columns: list[int], rows: int) -> Iterator[Table]:
        for first in range(0, len(self._frame), rows):
            piece = FrameTable(self._frame.iloc[first : first + rows], self.name)
            piece.decimal, piece.frame_lines = self.decimal, self.frame_lines[first : first + rows]
            yield piece

    def _read(self, columns: list[int]) -> tuple[Ints, dict[int, list[str]]]:
        texts = {n: list(map(str, self._frame.iloc[:, n].astype(str).tolist())) for n in columns}
        return self.frame_lines, texts
