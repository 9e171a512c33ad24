"""From a path to text, or to the rows of a worksheet, within limits on size."""

import codecs
import datetime
import gzip
import io
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from battery_sim.errors import InputError, suggest

MAX_BYTES = 1_000_000_000
MAX_SHEET_CELLS = 30_000_000
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
}


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip."""
    try:
        if path.exists() and not (path.is_file() or path.is_fifo()):
            raise InputError(f"{path}: is not a file. Give the path of a table.")
        _check_size(path.stat().st_size, path)
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1) if path.is_fifo() else file.read()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read: {cause}. Check the path.") from None
    if raw[:2] == b"\x1f\x8b":
        raw = _unpacked(raw, path)
    _check_size(len(raw), path)
    return raw


def _unpacked(raw: bytes, path: Path) -> bytes:
    # The last four bytes state the size, unless the file is cut short: no stream packs 1100-fold.
    if (stated := int.from_bytes(raw[-4:], "little")) > MAX_BYTES and stated < 1100 * len(raw):
        raise InputError(f"{path}: is cut short, or unpacks to over the limit of 1 GB.")
    pieces, size = [], 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            while piece := file.read(1 << 24):
                pieces.append(piece)
                _check_size(size := size + len(piece), path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged: {error}. Copy it again.") from None
    return b"".join(pieces)


def _check_size(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of 1 GB. Export fewer rows or columns."
        )


def decode(raw: bytes, path: Path) -> str:
    """Digits are the same in every code page, so a wrong guess can spoil only a column's name."""
    for mark, kind in _FOREIGN.items():
        if raw.startswith(mark) and b"\0" in raw[:4096]:
            raise InputError(f"{path}: is {kind}. Save it as CSV or xlsx.")
    head = raw[:4000]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif abs(lead := head[1::2].count(0) - head[::2].count(0)) > len(head) / 4:
        encoding = "utf-16-le" if lead > 0 else "utf-16-be"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if sum(c < "\t" for c in text[:4000].replace("\0", "")) > 20:
        raise InputError(f"{path}: is not text. Export it as CSV or xlsx.")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    # A NUL may stand for lost bytes, so it must not let the digits around it join up.
    text = text.replace("\0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_sheets(raw: bytes, path: Path, wanted: str | None) -> dict[str, list[list[str]]]:
    """The rows of the wanted sheet, or of every sheet, as text."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            _check_size(sum(item.file_size for item in archive.infolist()), path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if wanted is not None:
                numbered = {str(n): title for n, title in enumerate(sheets, 1)}
                title = wanted if wanted in sheets else numbered.get(wanted)
                if title is None:
                    raise InputError(f"{path}: has no sheet '{wanted}'. {suggest(wanted, sheets)}")
                sheets = {title: sheets[title]}
            return {title: _rows(sheet, path) for title, sheet in sheets.items()}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(
            f"{path}: is not a sound xlsx workbook ({error!r:.80}). Save it again, or as CSV."
        ) from None


def _rows(sheet: Any, path: Path) -> list[list[str]]:
    sheet.reset_dimensions()  # Some exporters state too few rows.
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + len(row) + 1) > MAX_SHEET_CELLS:
            raise InputError(f"{path}: has over {MAX_SHEET_CELLS:,} cells. Export fewer.")
        rows.append([_text(value) for value in row])
    return rows


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return f"0:00:{value.total_seconds():.6f}"
    return "" if value is None else str(value)
