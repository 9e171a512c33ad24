"""A log with a row for each sensor's reading, as Home Assistant exports, made into columns."""

import numpy as np
import pandas as pd

from battery_sim.readers import timeline
from battery_sim.readers.demand_log import row_selection
from battery_sim.readers.options import ReadOptions
from battery_sim.readers.tables.layout import is_value
from battery_sim.readers.tables.table import FrameTable, Table

# Readings that follow one another within this time are of one poll of the BMS.
POLL_S = 0.5


def as_columns(table: Table, options: ReadOptions) -> Table | None:
    """A row for each poll, in which each sensor holds its last value. None for a usual table."""
    table = table.view()
    if not (sensors := row_selection.find_sensors(table)):
        return None
    selected = row_selection.select_rows(table, options.select)
    sensors = row_selection.find_sensors(table) or sensors
    names = pd.Series(table[sensors.name_column]).str.strip()
    codes, clocks = pd.factorize(names)[0], timeline.time_columns(table, options)
    clock, times = timeline.read_time(table, clocks[:1], options)
    if (unread := np.isnan(times.seconds)).any() and options.bad_rows != "drop":
        raise table.row_error(clock, unread, "cannot be read", "Give --bad-rows drop.")
    order = np.argsort(times.seconds, kind="stable")[: np.sum(~unread)]
    count = len(sensors.listing.headings)
    # A stream that never pauses has a poll whenever each sensor could have had its turn.
    ends = np.append(np.diff(times.seconds[order]) > POLL_S, True)
    since = np.arange(len(ends)) - np.maximum.accumulate(np.arange(len(ends)) * ends)
    ends = np.flatnonzero(ends | (since % (2 * count) == 0) & (since > 0))

    values = np.array([v if is_value(v) else "" for v in table[sensors.value_column]], object)
    columns = [np.array(table[clock], object)[order[ends]]]
    for code in range(count):
        own = np.flatnonzero(codes[order] == code)
        held = np.append("", values[order[own]])
        columns.append(held[np.searchsorted(own, ends, "right")])
    wide = FrameTable(pd.DataFrame(dict(enumerate(columns))), table.name)
    wide.headings = [table.headings[clock], *sensors.listing.headings]
    wide.frame_lines, wide.separator = table.lines[order[ends]], table.separator
    wide.notes = [f"Each row holds one sensor: held each value until its next. {selected}".strip()]
    return wide
