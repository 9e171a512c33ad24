"""Open a table in any file format: CSV and its kin, xlsx, ods, Parquet or JSON."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from battery_sim.readers.formats import delimited_text, opening, parquet_json, workbooks
from battery_sim.readers.tables.table import FrameTable, Table
from battery_sim.support.errors import InputError

TableLike: TypeAlias = str | Path | pd.DataFrame


def read_table(source: TableLike, sheet: str | None = None, decimal: str | None = None) -> Table:
    """Open a file or a DataFrame as a table. A file's content shows its format, not its name."""
    table = _open(source, sheet)
    table.decimal = decimal
    return table


def _open(source: TableLike, sheet: str | None) -> Table:
    if isinstance(source, pd.DataFrame):
        return FrameTable(source)
    if not isinstance(source, str | Path):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path or a DataFrame.")
    path = Path(source)
    raw = opening.read_bytes(path)
    if raw[:4] == b"PK\x03\x04":
        return workbooks.read_workbook(raw, path, sheet)
    if sheet is not None:
        raise InputError(
            f"{path}: is not a workbook, so it has no sheet '{sheet}'. Leave that out."
        )
    if raw[:4] == b"PAR1" and b"\0" in raw[:4096]:
        return FrameTable(parquet_json.read_parquet(raw, path), str(path))
    text = opening.decode(raw, path)
    del raw  # A large file should not be in memory three times over.
    text = opening.cleaned(text)
    if parquet_json.is_json(text):
        return FrameTable(parquet_json.read_json(text, path), str(path))
    return delimited_text.read_delimited(text, path)
