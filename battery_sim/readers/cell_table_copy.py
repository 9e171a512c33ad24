"""Write a user's table of cells as CSV, with a column that names each cell's group."""

import csv
import io
import re
from pathlib import Path

from battery_sim.readers.cell_table import is_group_heading, open_pack_table
from battery_sim.readers.tables.headings import Heading, parse_heading
from battery_sim.readers.tables.layout import is_missing
from battery_sim.support.arrays import Ints
from battery_sim.support.files import spreadsheet_text

_SIGNED_NUMBER = re.compile(r"[-+][\d.,]+(?:[eE][-+]?\d+)?")


def with_groups(path: Path, columns: str | None, series: int | None, groups: Ints) -> str:
    """The table as CSV with a column of `groups`: a number for each cell, or 0 for none."""
    table, grid_ah, _ = open_pack_table(path, columns, series)
    separator = ","
    if grid_ah is not None:
        headings = ["Cell", "Capacity (mAh)"]
        cells = [[str(n + 1) for n in range(len(grid_ah))], [f"{1000 * ah:g}" for ah in grid_ah]]
    else:
        table.fetch(table.columns)
        headings = [_title(heading, n) for n, heading in enumerate(table.headings, 1)]
        cells = [table[n] for n in range(len(headings))]
        # The separator hints at the decimal mark, to the reader and to a spreadsheet.
        separator = table.separator if table.separator in (";", "\t") else ","
    cells.append([str(group or "") for group in groups])
    text = io.StringIO()
    rows = [[*headings, "Group"], *zip(*cells, strict=True)]
    csv.writer(text, delimiter=separator).writerows(map(_as_text, row) for row in rows)
    # Without this mark, Excel would not read the file as UTF-8.
    return "\ufeff" + text.getvalue()


def _title(heading: Heading, number: int) -> str:
    """In one line, even if the unit stood in another."""
    if is_group_heading(heading):
        return f"Previous {heading.text}"
    if heading.unit and heading.unit != parse_heading(heading.text).unit:
        return f"{heading.text} [{heading.unit.symbol}]"
    return heading.text or f"Column {number}"


def _as_text(cell: str) -> str:
    """A signed number, or a dash for "none", is no formula."""
    is_plain = is_missing(cell) or _SIGNED_NUMBER.fullmatch(cell.strip())
    return cell if is_plain else spreadsheet_text(cell)
