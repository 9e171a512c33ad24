"""The cells' temperatures in a BMS log, checked against its highest and lowest."""

import numpy as np

from battery_sim.readers.bms_log import columns
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.tables.headings import to_celsius
from battery_sim.readers.tables.numbers import numbers
from battery_sim.readers.timeline import interpolate_missing
from battery_sim.support.arrays import Array

# An open sensor reads −40 °C or less.
LOWEST_C, HIGHEST_C = -40.0, 90.0
# No pack in use stays this warm. A CAN bus sends °C plus 40, and some loggers write that down.
TOO_WARM_C = 50.0
AGREE_WITHIN_K = 10.0


def read_temperatures(
    log: DemandLog, series: int, notes: list[str], cautions: list[str]
) -> Array | None:
    """A column for each cell, or one for all."""
    table = log.table
    found = _read(log, columns.temperature_columns(table), np.inf)
    extremes = _read(log, columns.extreme_temperature_columns(table), HIGHEST_C)
    if not (found := found or extremes):
        return None
    first, *others = map(table.label, found)
    named = f"{first}{f' to {others[-1]}' if others else ''}"
    if extremes:
        apart_k = round(np.median([*found.values()]) - np.median([*extremes.values()]))
        if abs(apart_k) > AGREE_WITHIN_K:
            cautions.append(
                f"Did not use {named}, which read {abs(apart_k)} "
                f"{'above' if apart_k > 0 else 'below'} {table.listing(extremes)}."
            )
            found, named = extremes, table.listing(extremes)
    temperature_c = np.column_stack(list(found.values()))
    if (coolest_c := np.quantile(temperature_c.mean(1), 0.1)) > TOO_WARM_C:
        doubt = f"The temperature in {named} stays above {coolest_c:.0f} °C."
        if coolest_c > HIGHEST_C or not table.headings[next(iter(found))].unit:
            fix = "If it is right, or is in °F or K, put its unit in the heading."
            cautions.append(f"{doubt} The logger may have added 40, so it was not used. {fix}")
            return None
        cautions.append(f"{doubt} If the logger added 40, correct the log.")
    notes.append(f"Temperature is from {named}.")
    return temperature_c if len(found) == series else temperature_c.mean(1, keepdims=True)


def _read(log: DemandLog, among: list[int], highest_c: float) -> dict[int, Array]:
    """The columns whose sensors work. An unused one reads 0."""
    read = {n: to_celsius(*numbers(log.table, n, log.options.decimal))[log.rows] for n in among}
    known = np.concatenate([[], *(values[values > LOWEST_C] for values in read.values())])
    # Where all sensors read high alike, that is an offset and not a fault.
    highest_c = min(highest_c, max(HIGHEST_C, np.median(known) + 30 if len(known) else 0.0))
    found = {}
    for column, values in read.items():
        values[(values <= LOWEST_C) | (values > highest_c)] = np.nan
        if np.mean(np.isnan(values)) < 0.5 and np.nanmax(np.abs(values)) > 0:
            found[column] = interpolate_missing(log.time_s, values)
    return found
