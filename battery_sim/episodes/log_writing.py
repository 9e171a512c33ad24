"""Play episodes under a mix, one controller in each, and write them as a log."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from battery_sim.demand.episodes import Stream, stream_key
from battery_sim.episodes.source import EpisodeSource, episode_source
from battery_sim.jobs.runner import Chunk, Runner
from battery_sim.readers.formats.opening import MAX_BYTES
from battery_sim.result import set_aside
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.errors import InputError
from battery_sim.support.files import check_folder, spreadsheet_text, write_atomically

OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".json", ".jsonl", ".gz", ".tsv", ".toml")
COST_BYTES, OTHER_BYTES = 9, 60  # in a row


def check_log_path(path: object, scenario: Scenario, episodes: int) -> Path:
    """Fail before the work starts if the log could not be written, or not be read back."""
    if not isinstance(path, str | Path):
        raise InputError(f"write_log is {path!r:.60}, but should be the path of a CSV file.")
    path = Path(path)
    if path.is_dir() or path.suffix.lower() in OTHER_FORMATS:
        raise InputError(f"{path}: a log is written as a CSV file. Give a name such as log.csv.")
    most = MAX_BYTES // (OTHER_BYTES + COST_BYTES * len(scenario.objectives))
    if episodes > most:
        raise InputError(f"{path}: would be over the limit of 1 GB. Log at most {most:,} episodes.")
    check_folder(path.parent)
    return path


def log_chunk(
    source: EpisodeSource,
    shares: dict[str, float],
    engine: str,
    seed: int,
    first: int,
    count: int,
) -> Chunk:
    """Play one chunk of episodes under a mix, and return their rows for the log."""
    width = 1 if engine == "pybamm" else source.width(source.chunk)
    player = source.episodes(list(shares), width, engine)
    stream, rng = np.uint64(stream_key(seed, Stream.EVALUATE)), np.random.default_rng([seed, first])
    parts = []
    for start in range(first, first + count, width):
        keys = source.keys(stream, start, width)
        arms = rng.choice(len(shares), width, p=list(shares.values()))
        player.begin(keys)
        player.advance(arms)
        costs = player.costs(*player.measure()).clip(0.0, 1.0)
        parts.append(np.column_stack([arms, source.scenario.random_ambient_c(keys), costs]))
    return {"rows": np.concatenate(parts)[:count]}


def write_episode_log(
    runner: Runner,
    scenario: Scenario,
    mix: Mapping[str, float],
    path: Path,
    episodes: int,
    seed: int,
    engine: str,
) -> None:
    """A file that is in the way moves to a numbered folder under `earlier`, as a result does."""
    source = episode_source(runner, scenario, Stream.EVALUATE)
    shares = {name: share for name, share in mix.items() if share > 0}
    size = 1 if engine == "pybamm" else source.chunk
    shared = {"shares": shares, "engine": engine, "seed": int(seed)}
    jobs = [
        shared | {"first": n, "count": min(size, episodes - n)} for n in range(0, episodes, size)
    ]
    choices = [(spreadsheet_text(name), f"{share:.9g}") for name, share in shares.items()]
    headings = ["episode", *["pack"] * bool(source.population), "controller", "probability"]
    headings += ["ambient_c", *(f"cost_{n + 1}" for n in range(len(scenario.objectives)))]

    content = io.BytesIO()
    text = io.TextIOWrapper(content, encoding="utf-8", newline="", write_through=True)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headings)
    chunks = runner.map("Logging", log_chunk, source, jobs)
    rows = (row for chunk in chunks for row in chunk["rows"].tolist())
    for number, (arm, ambient_c, *costs) in enumerate(rows):
        pack = [number % source.groups + 1] if source.population else []
        figures = [f"{ambient_c:.2f}", *(f"{cost:.6f}" for cost in costs)]
        writer.writerow([number + 1, *pack, *choices[int(arm)], *figures])
    set_aside(path.parent, [path.name])
    write_atomically(path, content.getvalue())
