"""What every study returns, and how it is stored."""

import itertools
import json
import logging
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar, cast

import pandas as pd

from battery_sim.compat.results import MIGRATIONS
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError
from battery_sim.support.files import (
    read_document,
    spreadsheet_text,
    write_atomically,
    write_document,
)
from battery_sim.support.formats import current_version, format_of, migrate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each kind of result with its title, in the order of the report.
KINDS = {
    "run": "Which balancing to use",
    "evaluate": "Policies on unseen episodes",
    "estimate": "Mean costs and the optimal mix",
    "learn": "Learning a mix",
    "simulate": "One run",
    "life": "Whole life",
    "sweep": "Sweep",
    "synthetic": "Learners on synthetic bandits",
    "fit": "Cell fit",
    "fit-pack": "Pack fit",
    "fit-ageing": "Ageing fit",
    "age": "One cell under an ageing law",
    "inspect": "Demand",
    "check": "Scenario check",
}
REPORT, ADVISED = "report.html", "advised.toml"
_STORED = ("kind", "summary", "tables", "provenance", "documents")

Shape = TypeVar("Shape", bound=Mapping[str, object])


@dataclass(frozen=True, repr=False)
class Result:
    """A study's answer.

    `summary` is what `--json` prints, and `tables` are pandas tables. `provenance` holds the
    scenario, arguments and versions behind them. `documents` are files for other commands to
    read, such as "policy".
    """

    kind: str
    summary: Document
    tables: dict[str, pd.DataFrame]
    provenance: Document
    documents: dict[str, Document]
    # A loaded result holds exactly what was stored. The report reads this migrated copy instead.
    _migrated: "Result | None" = field(default=None, compare=False)

    def save(self, folder: str | Path) -> None:
        """Write the result, its tables as CSV, and a report on all results in the folder.

        Files that are in the way move to a numbered folder under `earlier`.
        """
        folder = Path(folder)
        sheets = {f"{self.kind}-{name}.csv": table for name, table in self.tables.items()}
        documents = [f"{name}.json" for name in (self.kind, *self.documents)]
        # An earlier verdict's advice must not pass for this one's.
        names = [*documents, *sheets, *[ADVISED] * (self.kind == "run")]
        # If this result only adds to the folder, the new report holds all that the old one did.
        joins = any((folder / f"{kind}.json").exists() for kind in KINDS)
        replaces = any((folder / name).exists() for name in names)
        set_aside(folder, names if joins and not replaces else [*names, REPORT])
        for name, table in sheets.items():
            write_atomically(folder / name, _as_csv(table))
        for name, body in self.documents.items():
            write_document(folder / f"{name}.json", format_of(name), body)
        tables = {name: _as_columns(table) for name, table in self.tables.items()}
        # The documents inside a result change their formats apart from it.
        versions = {name: current_version(format_of(name)) for name in self.documents}
        body = {key: getattr(self, key) for key in _STORED}
        body |= {"tables": tables, "document_versions": versions}
        write_document(folder / documents[0], "result", body, None)
        _report().write_report(folder)

    def plot(self) -> "dict[str, Figure]":
        """The result's Matplotlib figures, by name."""
        return _report().as_figures(self)

    def __str__(self) -> str:
        return _report().as_text(self)

    def __repr__(self) -> str:
        return f"<Result of {self.kind}, with tables {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        return _report().as_html(self)


def up_to_date(result: Result) -> Result:
    """The result in the shape that this release writes, whichever release stored it."""
    return result._migrated or result


def summary_of(result: Result, shape: type[Shape]) -> Shape:
    """The summary, as its type in `battery_sim.summaries`."""
    return cast(Shape, up_to_date(result).summary)


def warnings_of(result: Result) -> list[str]:
    return list(result.summary["warnings"])


def arguments_of(result: Result, shape: type[Shape]) -> Shape:
    """The arguments that the study ran with, as their type in `battery_sim.summaries`."""
    return cast(Shape, up_to_date(result).provenance["arguments"])


def _report() -> ModuleType:
    # The only import from a higher layer, so that a result can show itself.
    from battery_sim import report

    return report


def stored_results(folder: Path) -> list[Path]:
    paths = [path for kind in KINDS if (path := folder / f"{kind}.json").is_file()]
    if not paths:
        raise InputError(f"{folder}: holds no result. Give the folder that a study wrote to.")
    return paths


def load_result(path: str | Path) -> Result:
    """Read a result's JSON file, or the only result in a folder."""
    path = Path(path)
    if path.is_dir():
        path, *others = stored_results(path)
        if others:
            raise InputError(f"{path.parent}: holds several results. Name one, such as {path}.")
    body = read_document(path, "result")
    try:
        kind, summary, provenance = body["kind"], body["summary"], body["provenance"]
        if kind not in KINDS:
            raise ValueError(f"unknown kind {kind!r}")
        tables = {name: pd.DataFrame(columns) for name, columns in body["tables"].items()}
        # Release 1.0.0 stored no versions for the documents.
        versions = dict.fromkeys(body["documents"].keys(), 1) | body.get("document_versions", {})
        current = deepcopy((summary, tables, provenance))
        for migration in MIGRATIONS.get(kind, []):
            migration(*current)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: the result is damaged ({cause}). Run the study again.") from None
    documents = {
        name: migrate(format_of(name), document, versions[name], path)
        for name, document in body["documents"].items()
    }
    migrated = Result(kind, *current, documents) if kind in MIGRATIONS else None
    return Result(kind, summary, tables, provenance, documents, migrated)


def _as_columns(table: pd.DataFrame) -> dict[str, list[object]]:
    return table.astype(object).where(table.notna(), None).to_dict("list")


def _as_csv(table: pd.DataFrame) -> str:
    def escaped(value: object) -> object:
        if isinstance(value, str):
            return spreadsheet_text(value)
        return json.dumps(value) if isinstance(value, list) else value

    text = {name: table[name].map(escaped) for name in table.select_dtypes(exclude="number")}
    return pd.DataFrame(dict(table.items()) | text).rename(columns=escaped).to_csv(index=False)


def set_aside(folder: Path, names: list[str]) -> None:
    """Move any files of these names to a new numbered folder under `earlier`."""
    existing = [folder / name for name in names if (folder / name).exists()]
    if not existing:
        return
    numbered = (folder / "earlier" / str(number) for number in itertools.count(1))
    archive = next(path for path in numbered if not path.exists())
    try:
        archive.mkdir(parents=True)
        for path in existing:
            path.rename(archive / path.name)
    except OSError as error:
        raise InputError(
            f"{archive}: cannot move earlier results here: {error.strerror}."
        ) from None
    logging.getLogger("battery_sim").warning("Moved earlier results to %s.", archive)
