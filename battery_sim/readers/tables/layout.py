"""Find the table in a file: its headings and its first row of data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

from battery_sim.readers import vocabulary as words
from battery_sim.readers.tables.headings import Heading, parse_heading, unit_named

Row = list[str]
SAMPLE_ROWS = 3000
MIN_OUTGROWN = 6  # headings. Fewer may be a title, or a line of a preamble.
COMMENT = ("#", "//", "%")
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "nat", "<na>", "-", "--", "inf", "-inf"}
_VALUE = re.compile(
    r"""['=("]{0,2}[-+−–]?[.,]?\d(?:[\d.,:/'’_+-]|[eE][-+]?\d|\s(?=\d{3}\b))*"""
    r"""(?:\s?[%°µμΩΩ/a-zA-Z]{1,5})?[)"]?|.{0,30}\d:\d\d.{0,30}"""
)
# A spreadsheet's error, or a cell's number, as in "#7".
_NO_COMMENT = re.compile(r"\s*#(n/a|div/0!|(ref|value|num|null)!|name\?|\d+)($|[,;|\t])", re.I)
_LIST = re.compile(r"\[ ?-?[\d.]+(?:, ?-?[\d.]+)+ ?\]")
_ZONE = re.compile(r"\D*[A-Za-z]\D*[-+]\d\d?:\d\d\D*")  # as in "Europe/Berlin (+01:00)"


class Layout(NamedTuple):
    """Where a file's table begins, and what its columns are called."""

    headings: list[Heading]
    first: int  # the index of the first row of data
    repeats: list[Row]  # heading rows, which joined files repeat
    heading_problem: str  # why the headings are empty, if they are
    note: str = ""


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a time or a list of numbers, and is no heading."""
    cell = cell.strip()
    if cell[:1] == "[":
        return bool(_LIST.fullmatch(cell))
    return len(cell) < 80 and bool(_VALUE.fullmatch(cell)) and not _ZONE.fullmatch(cell)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_blank(row: Row) -> bool:
    return not any(cell.strip() for cell in row)


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(COMMENT) and not _NO_COMMENT.match(row[0])


def find_layout(rows: list[Row], separator: str) -> Layout | None:
    """Find the headings and the first row of data. The last rows show what data looks like."""
    body = [n for n, row in enumerate(rows) if not is_blank(row) and not is_comment(row)]
    tail = [rows[n] for n in body[-60:] if any(map(is_value, rows[n]))][-40:]
    if not tail:
        return None
    # A preamble can outnumber a short table, so the rows' shape is taken from the very end.
    width = Counter(len(row) for row in tail[-5:]).most_common(1)[0][0]
    tail = [row for row in tail if len(row) == width]
    counts = Counter(c for row in tail for c, cell in enumerate(row) if is_value(cell))
    value_columns = [c for c in sorted(counts) if counts[c] > 0.6 * len(tail)] or sorted(counts)

    def values_in(row: Row) -> int:
        return sum(is_value(row[c]) for c in value_columns if c < len(row))

    def is_data(row: Row) -> bool:
        empty = sum(is_missing(row[c]) for c in value_columns if c < len(row))
        enough = values_in(row) > 0 and values_in(row) + empty >= 0.8 * len(value_columns)
        return enough and not (_numbers_its_columns(row) and not is_value(row[value_columns[0]]))

    # Data follows the last row of words before the first run of three.
    starts: list[int] = []
    for i in (i for i, n in enumerate(body) if is_data(rows[n])):
        starts.append(i)
        if starts[-3:] == [i - 2, i - 1, i]:
            del starts[-2:]
            break
    if not starts:
        return None
    first = body[starts[-1]]
    above = [n for n in range(first - 1, -1, -1) if not is_blank(rows[n])]
    text_rows = [n for n in above if _is_text(_uncommented(rows[n]))]
    text_rows = [n for n in text_rows if not all(map(is_missing, rows[n]))]
    text_rows = [n for n in text_rows if re.search(r"[^\W_]|%", "".join(rows[n]))][:4]
    # Joined files repeat their heading, and the data begins under its first copy.
    if text_rows and (earliest := rows.index(rows[text_rows[0]])) < text_rows[0]:
        copies = [rows[n] for n in text_rows]
        kept = [row if n <= earliest or row not in copies else [] for n, row in enumerate(rows)]
        between = any(is_data(rows[n]) for n in body if earliest < n < text_rows[0])
        if between and (shape := find_layout(kept, separator)):
            return shape._replace(repeats=shape.repeats + copies)
    if not text_rows:
        first = next((n for n in body if values_in(rows[n])), first)
        return Layout([parse_heading("")] * width, first, [], "It has no headings.")
    fullest_first = sorted((rows[n] for n in body if n >= first), key=_filled_width, reverse=True)
    filled = _filled_width(next(filter(is_data, fullest_first)))
    usual = Counter(_filled_width(row) for row in tail).most_common(1)[0][0]
    for at in sorted(text_rows, key=lambda n: (_is_units(rows[n]), is_comment(rows[n]))):
        if names := _heading_names(_uncommented(rows[at]), separator, usual, filled):
            below = [n for n in text_rows if n > at and _is_units(rows[n])]
            units = _uncommented(rows[below[-1]]) if below else []
            if separator == " " and len(units) != len(names):
                units = []
            units += [""] * (len(names) - len(units))
            headings = [parse_heading(*pair) for pair in zip(names, units, strict=False)]
            upper = [at - 1] if at - 1 in text_rows and _is_top_row(rows[at - 1], names) else []
            if upper and separator != " ":
                headings = _stacked_headings(rows[at - 1], headings)
            later = [n for n in body if n > max([at, *below]) and n not in text_rows]
            dashes = len(later) > 1 and {cell.strip() for cell in rows[later[0]]} <= {"", "-"}
            first = later[1] if dashes else later[0]  # Dashes may stand for units.
            return Layout(headings, first, [rows[n] for n in (*upper, at, *below)], "")
    names, first = _uncommented(rows[text_rows[0]]), next(n for n in body if n > text_rows[0])
    if _heads_first_columns(names := names[: _filled_width(names)], tail, separator):
        headings = [parse_heading(name) for name in names + [""] * (filled - len(names))]
        note = f"The rows outgrow the {len(names)} headings: took those for the first columns."
        return Layout(headings, first, [rows[text_rows[0]]], "", note)
    problem = f"Line {text_rows[0] + 1} does not have a heading for each of the {usual} columns."
    return Layout([parse_heading("")] * filled, first, [], problem)


def _is_text(row: Row) -> bool:
    return _numbers_its_columns(row) or not any(map(is_value, row))


def _numbers_its_columns(row: Row) -> bool:
    """As in the headings "Time,Current,1,2,3,4"."""
    values = [cell.strip() for cell in row if is_value(cell)]
    if not 3 < len(values) < len(row) or is_value(row[0]) or is_missing(row[0]):
        return False
    return any(values == [str(n + start) for n in range(len(values))] for start in (0, 1))


def _heads_first_columns(names: Row, rows: list[Row], separator: str) -> bool:
    """Whether a logger's update has added cells at the end of each row, and no headings."""
    if separator == " " or len(names) < MIN_OUTGROWN or not names[0].strip():
        return False
    # A row's number before its time, or a comma within a cell, would shift the columns instead.
    is_time = words.TIME_OR_DATE.occur_in(names[0])
    firsts = [row[0].strip() for row in rows]
    is_count = all(map(str.isdigit, firsts)) and int(firsts[-1]) - int(firsts[0]) == len(rows) - 1
    named = [cell for row in rows for cell in row[: len(names)]]
    has_points = separator != "," or any(re.fullmatch(r" *-?\d+\.\d+ *", c) for c in named)
    return is_time and not is_count and has_points and all(map(is_value, firsts))


def _is_top_row(row: Row, names: Row) -> bool:
    """Whether a row above the headings belongs to them, as one that names each device does."""
    count = sum(bool(cell.strip()) for cell in row)
    # A first row of data whose values are all missing is no row of headings.
    lacking = any(name.strip().lower() in MISSING - {""} for name in names)
    if lacking or is_comment(row) or _filled_width(row) > len(names):
        return False
    if count == len(names) > 2:
        return True
    # A name that spans several columns tells their equal headings apart.
    spans = accumulate(int(bool(cell.strip())) for cell in row + [""] * len(names))
    named = [(span, name) for span, name in zip(spans, names, strict=False) if name.strip()]
    return count > 1 and len({name for _, name in named}) < len(set(named)) == len(named)


def _stacked_headings(upper: Row, headings: list[Heading]) -> list[Heading]:
    stacked, above = [], ""
    for column, heading in enumerate(headings):
        if column < len(upper) and upper[column].strip():  # Else it spans from the left.
            above = " ".join(upper[column].split())
        top = parse_heading(above)
        measure = top if top.unit and not (heading.unit or top.unit_may_be_name) else heading
        stacked.append(
            measure._replace(
                text=f"{above} {heading.text}".strip(),
                words=top.words + heading.words,
                aliases=(above, heading.text),
            )
        )
    return stacked


def indent(row: Row) -> int:
    """The number of empty cells at the start."""
    return next((c for c, cell in enumerate(row) if cell.strip()), len(row))


def find_nesting(rows: list[Row]) -> int:
    """The indent of the records, where rows for each cycle and step stand between them. Else 0."""
    filled = [row for row in rows if not is_blank(row)]
    text_rows = [not any(map(is_value, row)) for row in filled[:200]]
    for at in range(1, len(text_rows) - 1):
        depth = indent(filled[at])
        if not (0 < depth <= at and all(text_rows[at - depth : at + 1])) or text_rows[at + 1]:
            continue
        stairs = [indent(row) for row in filled[at - depth : at + 1]]
        below = [indent(row) for row in filled[at + 1 :]]
        opens_outermost = below[0] == 0 and below.count(depth) > len(below) / 2
        if stairs == list(range(depth + 1)) and opens_outermost and not _is_units(filled[at]):
            return depth
    return 0


def innermost_rows(rows: Iterable[Row], depth: int) -> Iterator[Row]:
    """Rows of the outer levels become empty, so that every line keeps its number."""
    return (row if indent(row) >= depth else [] for row in rows)


def _filled_width(row: Row) -> int:
    """The length without empty cells at the end."""
    return max((c + 1 for c, cell in enumerate(row) if cell.strip()), default=0)


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip(" #/%"), *row[1:]] if is_comment(row) else list(row)


def _is_units(row: Row) -> bool:
    cells = [cell.strip() for cell in _uncommented(row) if cell.strip()]
    known = sum(bool(unit_named(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell)) for cell in cells)
    return known >= len(cells) / 2 and not any(re.search(r"\w ?[\[(]", cell) for cell in cells)


def _heading_names(row: Row, separator: str, usual: int, most: int) -> Row | None:
    """A heading for each column, also where the heading line is separated in another way."""
    if separator != " " and _filled_width(row) >= usual:
        return row[: max(_filled_width(row), most)]
    line = " ".join(row).strip()
    after_units = [""]
    for word in line.split():
        after_units[-1] += f" {word}"
        if word.endswith(("]", ")")) or unit_named(word):
            after_units.append("")
    for names in (after_units, *(line.split(other) for other in ",;\t"), line.split()):
        names = [name.strip() for name in names if name.strip()]
        if len(names) == usual:
            return names
    return None
