"""Text, figures and the HTML report, drawn from results alone."""

from pathlib import Path
from typing import TYPE_CHECKING

from battery_sim.report.text import as_text
from battery_sim.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Matplotlib takes longer to import than a simulation takes to run, so it waits until it is needed.


def as_figures(result: Result) -> "dict[str, Figure]":
    from battery_sim.report import page

    return page.figures(result)


def as_html(result: Result) -> str:
    from battery_sim.report import page

    return page.as_html(result)


def write_report(folder: str | Path) -> Path:
    """Draw report.html from the results that are saved in `folder`, and return its path."""
    from battery_sim.report import page

    return page.write_report(Path(folder))


__all__ = ["as_figures", "as_html", "as_text", "write_report"]
