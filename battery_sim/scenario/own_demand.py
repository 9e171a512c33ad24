"""Put a user's demand files into an example's text."""

from collections.abc import Mapping
from pathlib import Path

from battery_sim.readers.demand_log.reading import parse_terms
from battery_sim.scenario.demand_sources import read_source
from battery_sim.scenario.editing import path_from, with_key, without_key
from battery_sim.scenario.settings import NAMED_DEMANDS, Source
from battery_sim.support.validation import validate


def with_demand(
    text: str, files: list[str | Path], options: Mapping[str, object], path: Path
) -> tuple[str, list[str]]:
    """The text for `path`, and a caution for each sign of discharge that is a guess.

    Such a sign is written down, so that later commands need not guess and warn again.
    """
    sources: list[object] = []
    cautions, folder = [], path.parent.absolute()
    for file in _not_combined(files, options.get("combine")):
        name = str(file) if file in NAMED_DEMANDS else path_from(folder, file)
        keys = {"file": name, **options}
        given = name if file in NAMED_DEMANDS else str(Path(file).absolute())
        source = validate(Source, keys | {"file": given}, str(file))
        if guess := read_source(source, folder).guessed_sign:
            keys["discharge"] = guess.discharge
            cautions.append(
                f"{file}: {guess.reason} To check it, run `battery-sim inspect` on the file: the "
                "demand should be positive while the pack gives power, as at night in a home. "
                f'Wrote discharge = "{guess.discharge}" in {path}: change it there if it is wrong.'
            )
        sources.append(keys if len(keys) > 1 else name)
    why = "discharge is a guess: check it with battery-sim inspect" if cautions else ""
    text = without_key(text, "phases", "sources")
    return with_key(text, "demand", "sources", sources, why), cautions


def _not_combined(files: list[str | Path], combine: object) -> list[str | Path]:
    """The files without those that `combine` already adds to the first."""
    terms = parse_terms(combine, [], Path(files[0])) if isinstance(combine, str) else []
    added = {term.file.resolve() for term in terms if term.file}
    return files[:1] + [file for file in files[1:] if Path(file).resolve() not in added]
