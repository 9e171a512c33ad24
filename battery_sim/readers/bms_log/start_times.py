"""When each log began, so that the weeks between logs can be counted."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from battery_sim.readers import timeline
from battery_sim.readers import vocabulary as words
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.headings import unit_named
from battery_sim.readers.tables.table import FrameTable, Table
from battery_sim.readers.tables.times import (
    WITHOUT_YEAR,
    plain_stamps,
    seconds,
    time_texts,
    unix_unit,
)
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError

_DATE = re.compile(r"\d{1,4}([./-])\d{1,2}\1\d{1,4}|[^\W\d_]{3}.*\d\d.*\d|\d[ -][^\W\d_]{3}.*\d")


class LogStart(NamedTuple):
    """A log's first and last moments as dates, or else its first reading of a counter."""

    stamps: tuple[str, ...] = ()
    counter_s: float | None = None


def read_log_start(table: Table, first: int, last: int, options: ReadOptions) -> LogStart:
    """When a log began, from its `first` and `last` rows. Empty if it does not say."""
    used = timeline.time_columns(table, options)
    dated = table.columns_with(words.DATED)
    columns = list(dict.fromkeys(used + dated))
    table.fetch(columns)
    cells = [time_texts(table, column) for column in columns]
    # Dates with no year cannot put logs in order.
    if WITHOUT_YEAR.match(cells[0][first]):
        return LogStart()
    texts = [[plain_stamps([own[row].strip()])[0] for own in cells] for row in (first, last)]
    if all(stamps := tuple(_stamp(row) for row in texts)):
        return LogStart(stamps)
    counters = [n for n, text in zip(columns, texts[0], strict=True) if ":" not in text]
    for column in counters:
        values = table.numbers(column)[0][first:]
        if unit := unix_unit(values):
            start = pd.Timestamp(values[0] * unit.factor, unit="s")
            return LogStart((f"{start:%Y-%m-%d %H:%M:%S}",))
    if used[0] not in counters:
        return LogStart()
    values, stated = table.numbers(used[0])
    unit = unit_named(options.time_unit or "") or stated
    return LogStart(counter_s=float(values[first]) * (unit.factor if unit else 1.0))


def _stamp(texts: list[str]) -> str:
    """A date with its time of day, which may stand in two columns."""
    dates = [text for text in texts if _DATE.search(text)]
    clocks = [text for text in texts if re.fullmatch(r"([01]?\d|2[0-3]):\d\d\S*( ?\w\w)?", text)]
    if not dates:
        return ""
    if ":" in dates[0] and not (clocks and dates[0].endswith("00:00:00")):
        return dates[0]
    return f"{dates[0].removesuffix('00:00:00').strip()} {clocks[0] if clocks else '00:00:00'}"


def _in_24_hours(stamp: str) -> str:
    """One log may say AM or PM where another does not."""

    def rewritten(clock: re.Match[str]) -> str:
        return f"{int(clock[1]) % 12 + 12 * (clock[3].lower() == 'p')}{clock[2]}"

    return re.sub(r"(\d{1,2})(:[\d:.,]+)\s*([ap])\.?m\.?", rewritten, stamp, flags=re.IGNORECASE)


def starts_s(
    clocks: Sequence[LogStart], durations_s: Sequence[float], date_order: str | None
) -> Array | None:
    """Each log's start, counted from the first log's. None where the logs do not say."""
    if len(clocks) == 1:
        return np.zeros(1)
    if all(clock.stamps for clock in clocks):
        stamps = [_in_24_hours(stamp) for clock in clocks for stamp in clock.stamps]
        table = FrameTable(pd.DataFrame({"time": stamps}), "The logs' dates")
        firsts = np.cumsum([0] + [len(clock.stamps) for clock in clocks[:-1]])
        starts = seconds(table, 0, None, date_order).seconds[firsts]
        if np.isnan(starts).any():
            unread = clocks[int(np.isnan(starts).argmax())].stamps[0]
            raise InputError(f"Cannot read the date '{unread}'. Write it as 2024-03-31 14:00:00.")
        return starts - starts[0]
    if any(clock.counter_s is None for clock in clocks):
        return None
    # Counters are one clock only if each log begins after the one before it has ended.
    starts = np.array([clock.counter_s for clock in clocks])
    order = np.argsort(starts)
    ends = starts + np.array(durations_s)
    return starts - starts[0] if (starts[order][1:] >= ends[order][:-1]).all() else None
