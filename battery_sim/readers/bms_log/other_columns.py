"""A BMS log's other columns: temperatures, SOC, balancers and the battery's name."""

import re

import pandas as pd

from battery_sim.readers.bms_log.columns import (
    BALANCING,
    OTHER,
    SUMMARY,
    TEMPERATURE,
    mentions,
    numbered_families,
)
from battery_sim.readers.tables.column_names import candidate_columns
from battery_sim.readers.tables.table import Table
from battery_sim.support.errors import InputError

_ELSEWHERE = re.compile(
    r"amb|mos|fet|pcb|board|cool|inlet|outlet|air|env|chamber|outside|motor|invert|charger|heater"
    r"|cabin|cpu|mcu|controller|环境"
)
_NOT_A_READING = "id no nr num number index code delta diff rate"
# The board's own, unless the log has no other. A logger may also put "bms" in every heading.
_OF_THE_BOARD = re.compile(r"bms|^intern|^power")
_EXTREME = re.compile(r"^(min|max|high|low|avg|aver|mean)|(min|max)$|最[高低]")
_BATTERY = {"battery", "batt", "pack", "bms", "sensor"}
# A balancer's settings and counters say nothing of whether it is at work.
_NOT_A_STATE = re.compile(
    r"m?ah$|wh$|^(volt|trig|thresh|start|set$|setting|enable|switch|count|total|max|time|error)"
)
_BATTERY_NAME = re.compile(
    r"(battery|batt?|pack|bms|device|string|rack|module|unit)(id|name|no|nr|num|number|index)"
    r"|(battery|batt?|pack|bms|device)?(serial(no|number)?|sn|addr(ess)?)|pack|string|rack|vin"
)


def all_columns(table: Table) -> list[int]:
    finders = temperature_columns, extreme_temperature_columns, soc_columns, balancing_columns
    return [column for find in finders for column in find(table)]


def _any_temperatures(table: Table) -> list[int]:
    return [
        column
        for column, heading in enumerate(table.headings)
        if (heading.measures("temperature") if heading.unit else mentions(heading, TEMPERATURE))
        and heading.text.lower() not in ("t", "ts", "temps", "tempo")  # These are times.
        and not mentions(heading, _ELSEWHERE, BALANCING, OTHER)
        and not heading.has(_NOT_A_READING)
    ]


def temperature_columns(table: Table) -> list[int]:
    """The largest family of cell temperatures, or else any that are not numbered."""
    found = _any_temperatures(table)
    found = [n for n in found if not mentions(table.headings[n], _OF_THE_BOARD)] or found
    found = [n for n in found if not mentions(table.headings[n], _EXTREME)] or found
    families = [family for family in numbered_families(table) if set(family) <= set(found)]
    return max(families, key=len, default=found)


def extreme_temperature_columns(table: Table) -> list[int]:
    """Those of the warmest, the coolest and the mean cell."""
    return [n for n in _any_temperatures(table) if mentions(table.headings[n], _EXTREME)]


def soc_columns(table: Table) -> list[int]:
    """Those of the BMS's own SOC for the whole string, the most plainly named first."""
    glued, other_names = [], []
    for column, heading in enumerate(table.headings):
        words = set(heading.words) - _BATTERY
        if mentions(heading, re.compile(r"^(r|bms|pack|batt?)soc$")):
            glued += [column] * (not mentions(heading, SUMMARY))
        # Without its unit, what remains may be in Ah.
        remains = heading.measures("share") and heading.has("remaining remain")
        if remains or words == {"dod"} or (words == {"level"} and heading.has("battery")):
            other_names.append(column)
    found = dict.fromkeys(candidate_columns(table, "soc") + glued + other_names)
    return [n for n in found if not table.headings[n].has("cell target set setpoint")]


def balancing_columns(table: Table) -> list[int]:
    return [
        column
        for column, heading in enumerate(table.headings)
        if mentions(heading, re.compile(r"^(is|cell)?(bal|bleed|bypass)"))
        and not (mentions(heading, TEMPERATURE, _NOT_A_STATE) or heading.measures("voltage"))
    ]


def check_one_battery(table: Table) -> None:
    """One battery's rows after another's would pass as a demand, but their cells differ."""
    for column, heading in enumerate(table.headings):
        if heading.unit or not _BATTERY_NAME.fullmatch("".join(heading.words)):
            continue
        names = pd.Series(table[column]).str.strip()
        counts = names[names != ""].value_counts(sort=False)
        if len(counts) > 1 and counts.median() >= 10:
            raise several_batteries(table, column, list(counts.index))


def several_batteries(table: Table, column: int, names: list[str]) -> InputError:
    return InputError(
        f"{table.name}: {table.label(column)} shows rows of {len(names)} batteries. Choose one, "
        f'as in --select "{table.headings[column].text}={names[0]}". If all rows are one '
        "battery's, give --select all."
    )
