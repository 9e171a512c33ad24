"""Formats that name their own columns: Parquet, and JSON records."""

import io
import json
import re
from pathlib import Path

import pandas as pd

from battery_sim.readers.formats.opening import check_size
from battery_sim.support.errors import InputError


def read_parquet(raw: bytes, path: Path) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{path}: is a Parquet file. To read it, install the extra: "
            "pip install 'battery-sim[parquet]'. Or save it as CSV."
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, path)
        return file.read().to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{path}: the Parquet file is damaged ({error!s:.80}). Copy it again."
        ) from None


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', text))


def read_json(text: str, path: Path) -> pd.DataFrame:
    """One object on each line, or one list of objects."""
    try:
        if text.lstrip().startswith("["):
            records = json.loads(text)
        else:
            records = [json.loads(line) for line in text.split("\n") if line.strip()]
        if len(records) > 1 and all(isinstance(record, dict) for record in records):
            return pd.json_normalize(records, sep=" ")
    except (ValueError, RecursionError):
        pass
    raise InputError(
        f"{path}: is JSON, but neither a whole object on each line nor a list of objects. Write "
        "one object for each row, or convert it to CSV."
    )
