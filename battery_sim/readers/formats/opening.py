"""Read a file's bytes within a limit on size, unpack gzip, and decode its text."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

from battery_sim.support.errors import InputError

MAX_BYTES = 1_000_000_000
_BINARY_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"%PDF": "a PDF",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"MDF ": "an MDF measurement file",
    b"NEWARE": "a Neware nda file",
    b"BIO-LOGIC": "a BioLogic mpr file",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
}


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip."""
    try:
        if path.exists() and not (path.is_file() or path.is_fifo()):
            raise InputError(f"{path}: is not a file. Give the path of a table.")
        check_size(path.stat().st_size, path)
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1) if path.is_fifo() else file.read()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read: {cause}. Check the path.") from None
    if raw[:2] == b"\x1f\x8b":
        raw = _unpacked(raw, path)
    check_size(len(raw), path)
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
                check_size(size := size + len(piece), path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged: {error}. Copy it again.") from None
    return b"".join(pieces)


def check_size(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of 1 GB. Export fewer rows or columns."
        )


def decode(raw: bytes, path: Path) -> str:
    """The bytes as text, in whichever encoding they have. A binary format is refused."""
    for mark, kind in _BINARY_FORMATS.items():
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
    # Decoded with the rest, a byte-order mark would make every character take two bytes.
    start = len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
    try:
        text = str(memoryview(raw)[start:], encoding)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can spoil only a heading.
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if sum(c < "\t" for c in text[:4000].replace("\0", "")) > 20:
        raise InputError(f"{path}: is not text. Export it as CSV or xlsx.")
    return text


def cleaned(text: str) -> str:
    """With one kind of line end, and no marks that are not text."""
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    # A NUL may stand for lost bytes, so it must not let the digits around it join up.
    text = text.replace("\0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
