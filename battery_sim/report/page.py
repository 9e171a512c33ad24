"""The HTML report: one file that needs no network."""

import base64
import io
import json
import warnings
from collections.abc import Iterator
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from battery_sim.arrays import Document
from battery_sim.errors import InputError, StudyWarning
from battery_sim.files import write_atomically
from battery_sim.report.answers import answer
from battery_sim.report.charts import WIDTH_IN
from battery_sim.report.figures import SECTIONS
from battery_sim.report.text import NAMES, main_table
from battery_sim.result import REPORT, Result, load_result, stored_results

TITLES = {
    "run": "Which balancing to use",
    "evaluate": "Policies on unseen episodes",
    "estimate": "Mean costs and the optimal mix",
    "learn": "Learning a mix",
    "simulate": "One run",
    "life": "Whole life",
    "sweep": "Sweep",
    "synthetic": "Learners on synthetic bandits",
    "fit": "Cell fit",
    "age": "One cell under an ageing law",
    "inspect": "Demand",
    "check": "Scenario check",
}


def figures(result: Result) -> dict[str, Figure]:
    return {
        name: figure for draw in SECTIONS[result.kind].values() for name, figure in draw(result)
    }


def as_html(result: Result) -> str:
    """The answer and its table, for a notebook."""
    return _template("answer.html").render(study=_study(result))


def write_report(folder: Path) -> Path:
    """A result that cannot be read is left out with a warning, unless there is no other."""
    studies, problems = [], []
    for path in stored_results(folder):
        try:
            studies.append(_drawn(path))
        except InputError as error:
            problems.append(str(error))
    if not studies:
        raise InputError("\n".join(problems))
    for problem in problems:
        message = f"Left out of the report: {problem}"
        warnings.warn(message, StudyWarning, stacklevel=3)
        studies[0]["warnings"].append(message)
    write_atomically(folder / REPORT, _template("report.html").render(studies=studies))
    return folder / REPORT


def _drawn(path: Path) -> Document:
    result = load_result(path)
    try:
        sections = {
            heading: [_picture(figure) for _, figure in draw(result)]
            for heading, draw in SECTIONS[result.kind].items()
        }
        return _study(result) | {"sections": sections}
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: cannot be drawn ({error!r}). Run the study again.") from None


def _template(name: str) -> Template:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(name)


def _study(result: Result) -> Document:
    provenance, table = result.provenance, main_table(result)
    settings = {key: value for key, value in provenance.items() if key != "scenario_name"}
    return {
        "kind": result.kind,
        "title": TITLES[result.kind],
        "scenario": provenance.get("scenario_name"),
        "answer": answer(result),
        "warnings": list(result.summary["warnings"]),
        "columns": [] if table is None else [(key, key.lower() in NAMES) for key in table],
        "rows": [] if table is None else table.to_numpy().tolist(),
        "settings": list(_dotted(settings)),
    }


def _dotted(values: Document, prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}"


def _picture(figure: Figure) -> Document:
    png = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks still stands, readable, in the page's text.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(png, format="png", dpi=160, metadata={"Software": None})
    return {
        "png": base64.b64encode(png.getvalue()).decode(),
        "alt": figure.axes[0].get_title().replace("\n", " ").replace(r"\$", "$"),
        "wide": figure.get_figwidth() > WIDTH_IN,
    }
