"""The cells' temperatures in a BMS log, checked against its highest and lowest."""

import re

import numpy as np

from battery_sim.readers import vocabulary as words
from battery_sim.readers.bms_log.columns import numbered_families
from battery_sim.readers.demand_log.log import DemandLog
from battery_sim.readers.tables.headings import Heading, to_celsius
from battery_sim.readers.tables.table import Table
from battery_sim.readers.timeline import interpolate_missing
from battery_sim.support.arrays import Array
from battery_sim.support.units import ZERO_C_IN_K

# An open sensor reads −40 °C or less.
LOWEST_C, HIGHEST_C = -40.0, 90.0
# A CAN bus sends °C plus 40 or 50, and some loggers write that down. Few packs stay above the first
# of these, and none above the second.
TOO_WARM_C, IMPOSSIBLE_C = 50.0, 60.0
AGREE_WITHIN_K = 10.0
# Above this, a number is neither °F nor °C with an offset.
MOST_DEGREES = 130.0
COLDEST_GUESS_C = -5.0
# The factor and then the offset that give °C. The commonest come first.
_SCALES = {
    "0.1 °C": (0.1, 0.0),
    "K": (1.0, -ZERO_C_IN_K),
    "0.1 K": (0.1, -ZERO_C_IN_K),
    "0.01 °C": (0.01, 0.0),
    "0.001 °C": (0.001, 0.0),
}
_OR_SET = "set environment.ambient_c in the scenario."


def _is_of_cells(heading: Heading) -> bool:
    is_named = not heading.unit and heading.mentions(words.BMS_TEMPERATURE)
    return (
        (is_named or heading.measures("temperature"))
        and heading.text.lower() not in words.TIME_OR_TEMPERATURE
        and not heading.mentions(words.AWAY_FROM_CELLS, words.BALANCING, words.OTHER_QUANTITY)
        and not heading.has(words.NOT_A_READING)
    )


def temperature_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns of the cells' own sensors, and those of their highest, lowest and mean."""
    every = [n for n, heading in enumerate(table.headings) if _is_of_cells(heading)]
    extremes = [n for n in every if table.headings[n].mentions(words.EXTREME_OR_MEAN)]
    # The board's own serve if the log has no other. A logger may also put "bms" in every heading.
    found = [n for n in every if not table.headings[n].mentions(words.OF_THE_BOARD)] or every
    found = [n for n in found if n not in extremes] or found
    families = [family for family in numbered_families(table) if set(family) <= set(found)]
    return max(families, key=len, default=found), extremes


def read_temperatures(
    log: DemandLog, series: int, notes: list[str], cautions: list[str]
) -> Array | None:
    """The temperatures in °C: a column for each cell, one for all, or None if there are none."""
    table = log.table
    probes, extreme = temperature_columns(table)
    (found, guess), (extremes, _) = _read(log, probes), _read(log, extreme)
    if not found:
        found, guess = _read(log, extreme)
    if not found:
        if probes:
            notes.append(f"Found no temperature in {table.listing(probes)}.")
        return None
    first, *others = map(table.label, found)
    named = f"{first}{f' to {others[-1]}' if others else ''}"
    if extremes and (extremes_c := np.median([*extremes.values()])) < IMPOSSIBLE_C:
        apart_k = round(np.median([*found.values()]) - extremes_c)
        if abs(apart_k) > AGREE_WITHIN_K:
            cautions.append(
                f"Did not use {named}, which read {abs(apart_k)} "
                f"{'above' if apart_k > 0 else 'below'} {table.listing(extremes)}."
            )
            found, named, guess = extremes, table.listing(extremes), ""
    temperature_c = np.column_stack(list(found.values()))
    if (coolest_c := np.quantile(temperature_c.mean(1), 0.1)) > TOO_WARM_C:
        doubt = f"The temperature in {named} stays above {coolest_c:.0f} °C."
        has_unit = bool(table.headings[next(iter(found))].unit)
        if coolest_c > IMPOSSIBLE_C or not has_unit:
            cause = f"The logger may have added 40 or 50{'' if has_unit else ', or count in °F'}"
            cautions.append(f"{doubt} {cause}, so it was not used. If you know it, {_OR_SET}")
            return None
        cautions.append(f"{doubt} If the logger added 40 or 50, {_OR_SET}")
    if guess:
        mean_c = temperature_c.mean()
        cautions.append(f"Took {named} in {guess}, which gives {mean_c:.0f} °C. Else {_OR_SET}")
    notes.append(f"Temperature is from {named}.")
    return temperature_c if len(found) == series else temperature_c.mean(1, keepdims=True)


def _read(log: DemandLog, among: list[int]) -> tuple[dict[int, Array], str]:
    """The columns whose sensors work, in °C, and their unit if it is a guess."""
    read = {column: _as_stated(log, column) for column in among}
    # An unused sensor reads 0, or a full register.
    read = {n: values for n, values in read.items() if not np.isin(values, (0, 255, 65535)).all()}
    live = [values[values > LOWEST_C] for values in read.values() if (values > LOWEST_C).any()]
    if not live:
        return {}, ""
    # By the coolest sensor, since an open one may read some large number.
    known, guess = np.concatenate(live), _likeliest_scale(min(live, key=np.median))
    factor, offset = _SCALES.get(guess, (1.0, 0.0))
    # Where all sensors read high alike, that is an offset and not a fault.
    highest_c = max(HIGHEST_C, min(factor * np.median(known) + offset, MOST_DEGREES) + 30)
    found = {}
    for column, values in read.items():
        celsius = factor * values + offset
        celsius[(celsius <= LOWEST_C) | (celsius > highest_c)] = np.nan
        if np.mean(np.isnan(celsius)) < 0.5:
            found[column] = interpolate_missing(log.time_s, celsius)
    return found, guess


def _as_stated(log: DemandLog, column: int) -> Array:
    values, unit = log.table.numbers(column)
    stated = re.fullmatch(r"(0\.0*1) ?°?([CK])", log.table.headings[column].stated)
    if stated:
        return (float(stated[1]) * values - ZERO_C_IN_K * (stated[2] == "K"))[log.rows]
    return to_celsius(values, unit)[log.rows]


def _likeliest_scale(known: Array) -> str:
    """The first that gives a usual temperature, if the numbers are too large to be degrees."""
    if (usual := np.median(known)) <= MOST_DEGREES:
        return ""
    for name, (factor, offset) in _SCALES.items():
        is_possible = factor == 1 or not (known % 1).any()  # Fractions of a degree come whole.
        if is_possible and COLDEST_GUESS_C < factor * usual + offset < IMPOSSIBLE_C:
            return name
    return ""
