"""Text, figures and the HTML report, drawn from results alone."""

from pathlib import Path
from typing import TYPE_CHECKING

from battery_sim.report import text
from battery_sim.result import Result, up_to_date

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_text(result: Result) -> str:
    return text.as_text(up_to_date(result))


# Matplotlib takes longer to import than a simulation takes to run, so it waits until it is needed.


def as_figures(result: Result) -> "dict[str, Figure]":
    from battery_sim.report import page

    return page.figures(up_to_date(result))


def as_html(result: Result) -> str:
    from battery_sim.report import page

    return page.as_html(up_to_date(result))


def write_report(folder: str | Path) -> Path:
    """Draw report.html from the results that are saved in `folder`, and return its path."""
    from battery_sim.report import page

    return page.write_report(Path(folder))
