"""Where files live, and how they are written: atomically, with a format version."""

import json
import os
import tempfile
import uuid
from pathlib import Path

from battery_sim.support import formats
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError

Folder = str | Path | None
MAX_TEXT_BYTES = 200_000_000

_PACKAGE = Path(__file__).parents[1]
# The wheel carries data/ inside the package; a checkout keeps it beside the package.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file so that, even after a crash, it is either the old one or the new one."""
    if isinstance(content, str):
        # A file name that is not valid text may be quoted in the content.
        content = content.encode(errors="backslashreplace")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}. Choose another place.") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def read_text(path: Path) -> str:
    """The text of a scenario, document or controller file: UTF-8, or UTF-16 with its mark."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read: {cause}. Check the path.") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 10**6} MB.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_document(path: Path, kind: str, body: Document, indent: int | None = 1) -> None:
    """Write JSON that says what it is and which version of the format it follows."""
    version = formats.current_version(kind)
    document = {"format": f"battery-sim/{kind}", "format_version": version, **body}
    write_atomically(path, json.dumps(document, indent=indent, allow_nan=False) + "\n")


def read_document(path: Path, kind: str) -> Document:
    """The body of a file that `write_document` wrote, in the current version of its format."""
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Expected a {kind} file.") from None
    if not isinstance(document, dict) or document.pop("format", None) != f"battery-sim/{kind}":
        raise InputError(f'{path}: not a {kind} file: "format" must be "battery-sim/{kind}".')
    version = document.pop("format_version", None)
    return formats.migrate(kind, document, version, path)


def check_folder(out: Folder) -> None:
    """Fail before the work starts if results cannot be saved in `out`."""
    if out is None:
        return
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        cause = "it is a file" if Path(out).is_file() else error.strerror
        raise InputError(f"{out}: cannot save results here: {cause}. Choose another.") from None


def spreadsheet_text(text: str) -> str:
    """Escape text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
