"""The sheets of an xlsx or ods workbook, as rows of text that say what the cells show.

python-calamine is faster, but gives no number formats or formulas. A cell that shows 5% under
"Grade [%]" would be read as 0.05 %, and a formula with no saved value as an empty cell.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from battery_sim.readers.formats.opening import check_size
from battery_sim.readers.tables import layout
from battery_sim.readers.tables.layout import SAMPLE_ROWS, Row
from battery_sim.readers.tables.table import UNSAVED, UNSAVED_FIX, Table
from battery_sim.support.errors import InputError, suggest

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

MAX_SHEET_CELLS = 30_000_000
_BARE_FORMULA = re.compile(rb"(?:</f>|<f\b[^>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"


def read_workbook(raw: bytes, path: Path, sheet: str | None) -> Table:
    """The table on the given sheet, or on the only sheet that holds much data."""
    sheets, tables = _read_sheets(raw, path, sheet), {}
    for title, rows in sheets.items():
        if depth := layout.find_nesting(rows[:300]):
            rows = list(layout.innermost_rows(rows, depth))
        width = max(map(len, rows[:SAMPLE_ROWS]), default=0)
        padded = [row + [""] * (width - len(row)) for row in rows[:SAMPLE_ROWS]]
        if shape := layout.find_layout(padded, ""):
            tables[title] = Table(str(path), shape, rows.__iter__)
    if not tables and any(UNSAVED in row for rows in sheets.values() for row in rows):
        raise InputError(f"{path}: {UNSAVED_FIX}")
    if not tables:
        raise InputError(f"{path}: has no sheet with rows of numbers.")
    # Testers add sheets of settings and of statistics, which are far shorter than the log.
    longest = max(len(sheets[title]) for title in tables)
    long = [title for title in tables if len(sheets[title]) > longest / 10]
    if len(long) > 1:
        raise InputError(f"{path}: has data on the sheets {', '.join(long)}. Choose with --sheet.")
    if len(sheets) > 1:
        tables[long[0]].name += f" (sheet {long[0]})"
    return tables[long[0]]


def _read_sheets(raw: bytes, path: Path, wanted: str | None) -> dict[str, list[Row]]:
    """The rows of the wanted sheet, or of every sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles.
            check_size(sum(item.file_size for item in archive.infolist()), path)
            if "content.xml" in archive.namelist():
                sheets = _ods_sheets(archive.read("content.xml"), path)
            elif "xl/workbook.xml" in archive.namelist():
                sheets = _xlsx_sheets(raw, archive)
            else:
                raise InputError(
                    f"{path}: is a zip archive, but no xlsx or ods workbook. Unpack it, or export "
                    "it as CSV."
                )
            return {title: _limited(sheets[title], path) for title in _chosen(sheets, wanted, path)}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(
            f"{path}: is not a sound workbook ({error!r:.80}). Save it again, or as CSV."
        ) from None


def _chosen(titles: Iterable[str], wanted: str | None, path: Path) -> list[str]:
    titles = list(titles)
    if wanted is None:
        return titles
    numbered = {str(n): title for n, title in enumerate(titles, 1)}
    if wanted not in titles and wanted not in numbered:
        raise InputError(f"{path}: has no sheet '{wanted}'. {suggest(wanted, titles)}")
    return [wanted if wanted in titles else numbered[wanted]]


def _limited(rows: Iterable[Row], path: Path) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row) + 1
        _check_cells(cells, path)
        kept.append(row)
    return kept


def _check_cells(cells: int, path: Path) -> None:
    if cells > MAX_SHEET_CELLS:
        raise InputError(f"{path}: has over {MAX_SHEET_CELLS:,} cells. Export fewer.")


def _percent(share: float) -> str:
    return f"{100 * share:.12g}%"


def _xlsx_sheets(raw: bytes, archive: zipfile.ZipFile) -> dict[str, Iterator[Row]]:
    import openpyxl
    from openpyxl.utils.datetime import MAC_EPOCH

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    parts = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/.*\.xml", name)]
    formulas = None
    if any(_BARE_FORMULA.search(archive.read(name)) for name in parts):
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)
    # Counted from 1900, days 59 and 60 are both 28 February. So days are counted from 1904, and
    # dates are moved back afterwards, unless the workbook spells its dates out.
    own_epoch = book.epoch
    if not any(b' t="d"' in archive.read(name) for name in parts):
        book.epoch = MAC_EPOCH
    epochs = book.epoch, own_epoch

    def rows(title: str) -> Iterator[Row]:
        book[title].reset_dimensions()  # Some exporters state too few rows.
        if formulas is None:
            yield from ([_xlsx_text(cell, *epochs) for cell in row] for row in book[title].rows)
            return
        formulas[title].reset_dimensions()
        for saved, typed in zip(book[title].rows, formulas[title].rows, strict=True):
            yield [
                UNSAVED
                if source.data_type == "f" and cell.value is None and cell.data_type == "n"
                else _xlsx_text(cell, *epochs)
                for cell, source in zip(saved, typed, strict=True)
            ]

    return {sheet.title: rows(sheet.title) for sheet in book.worksheets}


def _xlsx_text(cell: "ReadOnlyCell", read_from: datetime.datetime, epoch: datetime.datetime) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        # A clock that passes 24 hours comes as a date just after the workbook's day zero.
        elapsed = value - read_from
        value = elapsed if elapsed.days < 3 * 365 else epoch + elapsed
    if isinstance(value, datetime.timedelta):
        return f"0:00:{value.total_seconds():.6f}"
    is_percent = isinstance(value, int | float) and "%" in cell.number_format
    # A quoted or escaped per cent sign is only a label.
    if is_percent and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return _percent(value)
    return "" if value is None else str(value)


def _ods_sheets(content: bytes, path: Path) -> dict[str, Iterator[Row]]:
    sheets = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    return {sheet.get(f"{_TABLE}name", ""): _ods_rows(sheet, path) for sheet in sheets}


def _ods_rows(sheet: ElementTree.Element, path: Path) -> Iterator[Row]:
    """Empty rows and cells are repeated to the sheet's edge, so only inner ones are made."""
    empty_rows = 0
    for element in sheet.iter(f"{_TABLE}table-row"):
        row: Row = []
        empty_cells = 0
        for cell in element:
            count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if text := _ods_text(cell):
                _check_cells(len(row) + empty_cells + count, path)
                row += [""] * empty_cells + [text] * count
            empty_cells = 0 if text else empty_cells + count
        count = int(element.get(f"{_TABLE}number-rows-repeated", 1))
        if row:
            _check_cells(empty_rows + count * len(row), path)
            yield from [[]] * empty_rows + [row] * count
        empty_rows = 0 if row else empty_rows + count


def _ods_text(cell: ElementTree.Element) -> str:
    if value := cell.get(f"{_OFFICE}value"):
        is_percent = cell.get(f"{_OFFICE}value-type") == "percentage"
        return _percent(float(value)) if is_percent else value
    if clock := re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", "")):
        return ":".join(clock.groups())
    if date := cell.get(f"{_OFFICE}date-value"):
        return date
    paragraphs = ["".join(paragraph.itertext()) for paragraph in cell.findall(_PARAGRAPH)]
    return UNSAVED if cell.get(f"{_TABLE}formula") and not paragraphs else " ".join(paragraphs)
