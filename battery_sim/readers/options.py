"""The options that settle what a file leaves open."""

from typing import Literal

from pydantic import Field, field_validator

from battery_sim.support.validation import Section

MAX_CELLS = 500  # in series, in a scenario and in any file


class ReadOptions(Section):
    """Each is a keyword, a scenario key and a command-line flag of the same name."""

    column: str | None = Field(
        None, description="Column of current, power or speed: its name, or its number from 1."
    )
    combine: str | None = Field(
        None,
        description="Columns, sensors or files to add up, as in 'Load - Solar' or "
        "'load.csv - pv.csv:Yield'.",
    )
    values: Literal["samples", "held", "counter"] | None = Field(
        None,
        description="What a row holds: one of 'samples' to join by lines, a value 'held' until the "
        "next row (or that interval's energy), or the reading of a 'counter' of energy.",
    )
    time_column: str | None = Field(None, description="Column of time: its name or number.")
    unit: str | None = Field(None, description="Unit of the column, such as A, mA, kW or km/h.")
    time_unit: str | None = Field(None, description="Unit of the time, such as s, ms, min or h.")
    discharge: Literal["positive", "negative"] | None = Field(
        None, description="The sign that discharge has in the file."
    )
    grade_column: str | None = Field(
        None, description="Column of road grade or elevation, or 'none' for a level road."
    )
    grade_unit: str | None = Field(
        None, description="Unit of that column: %, fraction or deg for grade; m or ft for height."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, where a number such as 1,234 could be read two ways."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    sheet: str | None = Field(None, description="Sheet of a workbook: its name or number.")
    select: str | None = Field(
        None, description="The rows of one battery among several, as COLUMN=VALUE; or 'all'."
    )
    gaps: Literal["rest", "skip", "interpolate"] | None = Field(
        None, description="Where the logger stopped: rest, cut the time out, or interpolate."
    )
    bad_rows: Literal["refuse", "drop"] | None = Field(
        None, description="Refuse (the default) or drop unreadable or misplaced rows, and spikes."
    )

    @field_validator("column", "time_column", "grade_column", "sheet", mode="before")
    @classmethod
    def _numbers_name_columns(cls, name: object) -> object:
        return str(name) if type(name) is int else name
