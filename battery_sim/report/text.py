"""A result as text for a terminal."""

import itertools
import re
import textwrap

import pandas as pd

from battery_sim.report.answers import answer
from battery_sim.report.demand_drawings import drawings, in_characters
from battery_sim.report.home_tables import choices
from battery_sim.report.tables import NAMES, main_table, verdict_table
from battery_sim.report.verdict import VerdictText, verdict_of
from battery_sim.result import Result

WIDTH = 80
WIDEST_COLUMN = 30
GAP = "  "
NO_BREAK = "\N{NO-BREAK SPACE}"


def as_text(result: Result) -> str:
    if verdict := verdict_of(result):
        return _verdict(result, verdict)
    parts = [_wrapped(line) for line in answer(result)]
    if (table := main_table(result, brief=True)) is not None:
        parts += ["", _table(table)]
    if result.kind == "inspect":
        parts += [f"\n{in_characters(drawing, WIDTH)}" for drawing in drawings(result).values()]
    return "\n".join(parts)


def _verdict(result: Result, verdict: VerdictText) -> str:
    """The verdict on one screen. The study of episodes is left to the HTML report."""
    parts = [_wrapped(verdict.headline), "", _wrapped(verdict.setting), ""]
    parts += [_wrapped(text, f"{label:<7}") for label, text in verdict.points.items()]
    for table in (choices(result), verdict_table(result, brief=True)):
        parts += [] if table is None else ["", _table(table)]
    return "\n".join(parts)


def _wrapped(text: str, label: str = "") -> str:
    # Never break between a number and its % sign, or between a flag and its value.
    joined = re.sub(r"(?<=\d) (?=%)|(?<=--policy) ", NO_BREAK, text)
    wrapper = textwrap.TextWrapper(
        WIDTH, break_on_hyphens=False, initial_indent=label, subsequent_indent=" " * len(label)
    )
    return wrapper.fill(joined).replace(NO_BREAK, " ")


def _table(table: pd.DataFrame) -> str:
    """A table that is too wide continues below, and repeats the columns that name its rows."""
    widths = {key: min(max(map(len, [*table[key], *_words(key)])), WIDEST_COLUMN) for key in table}

    def width(keys: list[str]) -> int:
        return sum(widths[key] + len(GAP) for key in keys) - len(GAP)

    keys = list(table)
    named = [n for n, key in enumerate(keys) if key.lower() in NAMES]
    stub = keys[: named[-1] + 1 if named else 1]
    while width(stub) > WIDTH - WIDEST_COLUMN - len(GAP) and width(keys) > WIDTH:
        stub.pop()
    blocks = [list(stub)]
    for key in keys[len(stub) :]:
        if width([*blocks[-1], key]) > WIDTH:
            blocks.append(list(stub))
        blocks[-1].append(key)
    return "\n\n".join(_block(table[block], widths) for block in blocks)


def _words(heading: str) -> list[str]:
    """A scenario's key may break after a dot."""
    return re.split(r" |(?<=\.)(?=\w)", heading)


def _block(table: pd.DataFrame, widths: dict[str, int]) -> str:
    """Headings and long names wrap within their columns."""
    heads = [
        textwrap.wrap(key if len(key) <= widths[key] else " ".join(_words(key)), widths[key])
        for key in table
    ]
    depth = max(map(len, heads))
    rows = list(zip(*([""] * (depth - len(head)) + head for head in heads), strict=True))
    for values in table.to_numpy():
        cells = [textwrap.wrap(text, WIDEST_COLUMN) for text in values]
        rows += itertools.zip_longest(*cells, fillvalue="")
    pads = [(str.ljust if key.lower() in NAMES else str.rjust, widths[key]) for key in table]
    return "\n".join(
        GAP.join(pad(text, n) for (pad, n), text in zip(pads, row, strict=True)).rstrip()
        for row in rows
    )
