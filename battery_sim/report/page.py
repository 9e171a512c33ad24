"""The HTML report: one file that needs no network."""

import base64
import io
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypedDict

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from battery_sim.report import glossary, home_tables, life_figures, tables
from battery_sim.report.answers import answer
from battery_sim.report.charts import WIDTH_IN
from battery_sim.report.episodes import against_life
from battery_sim.report.figures import SECTIONS, on_page
from battery_sim.report.verdict import verdict_of
from battery_sim.report.verdict_terms import advice_of
from battery_sim.result import (
    KINDS,
    REPORT,
    Result,
    load_result,
    stored_results,
    summary_of,
    up_to_date,
    warnings_of,
)
from battery_sim.summaries.fit_pack import FitPackSummary
from battery_sim.summaries.verdict import Judged
from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.files import write_atomically

TemplateValues = dict[str, object]


class _PolicyNames(TypedDict, total=False):
    """The keys under which a summary of any kind may name policies."""

    controllers: Iterable[str]
    policies: Iterable[str]
    learners: Iterable[str]
    rows: list[dict[str, object]]
    life_rows: list[dict[str, object]]


def figures(result: Result) -> dict[str, Figure]:
    drawers = [life_figures.options, life_figures.verdict, *SECTIONS[result.kind].values()]
    return {name: figure for draw in drawers for name, figure in draw(result)}


def as_html(result: Result) -> str:
    """The answer and its table, for a notebook."""
    return _template("notebook.html").render(study=_study(result))


def write_report(folder: Path) -> Path:
    """A result that cannot be read is left out with a warning, unless there is no other."""
    results, studies, problems = [], [], []
    for path in stored_results(folder):
        try:
            result = up_to_date(load_result(path))
            studies.append(_study_with_figures(result, path))
            results.append(result)
        except InputError as error:
            problems.append(str(error))
    if not studies:
        raise InputError("\n".join(problems))
    messages = [f"Left out of the report: {problem}" for problem in problems]
    for message in messages:
        warnings.warn(message, StudyWarning, stacklevel=3)
    studies[0]["warnings"] = warnings_of(results[0]) + messages
    write_atomically(folder / REPORT, _template("report.html").render(studies=studies))
    return folder / REPORT


def _study_with_figures(result: Result, path: Path) -> TemplateValues:
    try:
        sections = {
            heading: [_picture(figure) for name, figure in draw(result) if on_page(result, name)]
            for heading, draw in SECTIONS[result.kind].items()
        }
        sections = {heading: pictures for heading, pictures in sections.items() if pictures}
        capacities = [_picture(figure) for _, figure in life_figures.verdict(result)]
        options = [_picture(figure) for _, figure in life_figures.options(result)]
        return _study(result) | {"sections": sections, "capacities": capacities, "options": options}
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: cannot be drawn ({error!r}). Run the study again.") from None


def _template(name: str) -> Template:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(name)


def _study(result: Result) -> TemplateValues:
    provenance, verdict, advice = result.provenance, verdict_of(result), advice_of(result)
    settings = {key: value for key, value in provenance.items() if key != "scenario_name"}
    notes = summary_of(result, FitPackSummary)["assumptions"] if result.kind == "fit-pack" else []
    return {
        "kind": result.kind,
        "title": KINDS[result.kind],
        "scenario": provenance.get("scenario_name"),
        "answer": [line for line in answer(result) if line not in notes],
        "notes": notes,
        "warnings": warnings_of(result),
        "table": _table(tables.main_table(result)),
        "terms": glossary.terms(result),
        "policies": _policies(result),
        "verdict": verdict,
        "baseline": advice and advice["baseline"],
        "choices": verdict and _table(home_tables.choices(result)),
        "tried": verdict and _table(home_tables.tried(result)),
        "verdict_table": verdict and _table(tables.verdict_table(result)),
        "policies_by_law": verdict and _table(tables.policies_by_law(result)),
        "against_life": against_life(result),
        "settings": list(_dotted(settings)),
    }


def _table(table: pd.DataFrame | None) -> TemplateValues | None:
    if table is None:
        return None
    columns = [(key, key.lower() in tables.NAMES) for key in table]
    return {"columns": columns, "rows": table.to_numpy().tolist()}


def _policies(result: Result) -> list[tuple[str, str]]:
    """Each controller, mix and learner that the study names and the verdict has not explained."""
    summary = summary_of(result, _PolicyNames)
    names = [
        *summary.get("controllers", ()),
        *summary.get("policies", ()),
        *summary.get("learners", ()),
        *(str(row["policy"]) for row in summary.get("life_rows") or summary.get("rows", ())),
    ]
    life = summary_of(result, Judged).get("life")
    explained = life["policies"] if life and advice_of(result) else ()
    meanings = {name: glossary.meaning(result, name) for name in names if name not in explained}
    return [(name, text) for name, text in meanings.items() if text]


def _dotted(values: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    """A line `section.key = value` for each value, at any depth."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}"


def _picture(figure: Figure) -> TemplateValues:
    png = io.BytesIO()
    with warnings.catch_warnings():
        # The font may lack a name's characters. The page's text still shows them.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(png, format="png", dpi=160, metadata={"Software": None})
    return {
        "png": base64.b64encode(png.getvalue()).decode(),
        "alt": (figure.get_suptitle() or figure.axes[0].get_title())
        .replace("\n", " ")
        .replace(r"\$", "$"),
        "wide": figure.get_figwidth() > WIDTH_IN,
    }
