"""Any study over a grid of scenario values."""

import itertools
import json
import logging
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import NamedTuple

import pandas as pd

from battery_sim.advice.ranking import Score
from battery_sim.advice.sizing import CRITERIA, Entry, best_of, holding, smallest_hardware
from battery_sim.jobs.runner import running
from battery_sim.result import Result
from battery_sim.scenario.loading import ScenarioLike, load_scenario
from battery_sim.scenario.scenario import Scenario
from battery_sim.studies.common import Scheduler, as_list, check_choice, deliver, finish
from battery_sim.studies.estimate import estimate
from battery_sim.studies.evaluate import evaluate
from battery_sim.studies.learn import learn
from battery_sim.studies.life import life
from battery_sim.studies.run import run
from battery_sim.studies.simulate import simulate
from battery_sim.summaries.sweep import Point, SweepSummary
from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.files import Folder

MAX_POINTS = 10_000
# Each study, and the column of its table that a plot should show.
STUDIES: dict[str, tuple[Callable[..., Result], str]] = {
    "simulate": (simulate, "soc_spread_pct"),
    "estimate": (estimate, "ggi"),
    "learn": (learn, "regret"),
    "evaluate": (evaluate, "ggi"),
    "run": (run, "ggi"),
    "life": (life, "delivered_kwh"),
}


class _Row(NamedTuple):
    entry: Entry
    figures: dict[str, object]


def sweep(
    study: str,
    scenario: ScenarioLike = None,
    *,
    vary: Mapping[str, Sequence[object]],
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: Folder = None,
    **arguments: object,
) -> Result:
    """Run `study` at every combination of values, as in vary={"balancer.converter_a": [1, 2]}.

    Other arguments go to the study. The table "sweep" has a row for each point and policy. Where
    `run` ages packs, "life_sweep" has the rows of their lives, and the answer comes from those.
    The summary's "best" says which rows lead, and "smallest" which hardware is enough.
    """
    check_choice("study", study, STUDIES)
    function, measure = STUDIES[study]
    for name in arguments:
        if name not in signature(function).parameters and study != "simulate":
            raise InputError(f"{study} takes no {name}. Leave it out.")
        if name in ("log", "write_log"):
            raise InputError(f"sweep takes no {name}. Give that to {study} itself.")
    grid = _grid(vary)
    base = load_scenario(scenario)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    # A bad value at the last point should not surface after hours of work.
    for point in points:
        load_scenario(base, point)

    rows: list[_Row] = []
    life_rows: list[_Row] = []
    warned: dict[str, list[str]] = {}
    with running(workers, scheduler, out):
        for number, point in enumerate(points, 1):
            logging.getLogger("battery_sim").info("Point %d of %d: %s", number, len(points), point)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", StudyWarning)
                result = function(load_scenario(base, point), **arguments)
            # The points warn of the same things, with slightly different percentages.
            kinds = {re.sub(r"[\d.]+ ?%", "", text): text for text in result.summary["warnings"]}
            for kind, text in kinds.items():
                warned.setdefault(kind, []).append(text)
            if study == "life":
                rows += _lives(result, load_scenario(base, point), point, "")
            else:
                rows += _costs(result, point, measure)
            if "life_policies" in result.tables:
                life_rows += _lives(result, load_scenario(base, point), point, "life_")
        cautions = [_warning(texts, len(points)) for texts in warned.values()]
        entries = [row.entry for row in life_rows or rows]
        summary: SweepSummary = {
            "study": study,
            "vary": grid,
            "measure": measure,
            "rows": [row.entry.point | row.figures for row in rows],
            "best": best_of(entries),
            "criteria": CRITERIA,
            # Regret is measured from each point's own optimum, so it says nothing about hardware.
            "smallest": [] if study == "learn" else smallest_hardware(entries),
        }
        tables = {"sweep": pd.DataFrame(summary["rows"])}
        if life_rows:
            summary["life_rows"] = [row.entry.point | row.figures for row in life_rows]
            tables["life_sweep"] = pd.DataFrame(summary["life_rows"])
        provenance = {"study": study, "vary": grid} | result.provenance["arguments"]
        return deliver(finish("sweep", base, provenance, summary, tables, None, cautions), out)


def _warning(texts: list[str], points: int) -> str:
    example = ", for example" if len(set(texts)) > 1 else ""
    return f"At {len(texts)} of {points} points{example}: {texts[0]}"


def _grid(vary: Mapping[str, Sequence[object]]) -> dict[str, list[object]]:
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError('vary takes keys with their values, as in {"balancer.bleed_a": [0.1, 1]}.')
    grid = {key: as_list(values) for key, values in vary.items()}
    if not grid or not 1 <= math.prod(map(len, grid.values())) <= MAX_POINTS:
        raise InputError(f"vary needs a key and its values, for at most {MAX_POINTS:,} points.")
    for key, values in grid.items():
        try:
            json.dumps(values)
        except TypeError:
            raise InputError(
                f"vary: the values of {key} must be numbers, text, or lists or tables of those. "
                "To compare functions, give them as policies=[...], or name them in the "
                "scenario's controllers and vary the names."
            ) from None
    return grid


def _lives(result: Result, scenario: Scenario, point: Point, prefix: str) -> list[_Row]:
    packs, history = result.tables[f"{prefix}packs"], result.tables[f"{prefix}history"]
    lives, rows = (result.summary["life"] if prefix else result.summary)["policies"], []
    for row in result.tables[f"{prefix}policies"].to_dict("records"):
        own = packs[packs["policy"] == row["policy"]]
        row |= holding(history[history["policy"] == row["policy"]])
        row["max_years_share"] = float((own["end"] == "years").mean())
        arm = scenario.controllers.get(row["policy"])
        uses = frozenset(arm.uses) if arm else None
        score = Score.of_life(own[["days", "end", "score_kwh"]])
        played = [name for name, share in lives[row["policy"]]["shares"].items() if share]
        # The bandit of `run` often learns one controller, which must not tie with itself.
        is_copy = bool(prefix) and not arm and len(played) == 1 and played[0] in lives
        entry = Entry(
            point, row["policy"], row["delivered_kwh"], score, row["holds"], uses, is_copy
        )
        rows.append(_Row(entry, row))
    return rows


def _costs(result: Result, point: Point, measure: str) -> list[_Row]:
    rows = []
    for row in _headline(result).to_dict("records"):
        cost = row[measure]
        score = Score(-cost, row.get(f"{measure}_high", cost) - cost)
        rows.append(_Row(Entry(point, row["policy"], cost, score), row))
    return rows


def _headline(result: Result) -> pd.DataFrame:
    """A row for each policy."""
    if result.kind == "simulate" and "controllers" not in result.tables:
        cells = result.tables["cells"]
        spreads = {
            "soc_spread_pct": 100.0 * (cells["soc"].max() - cells["soc"].min()),
            "temperature_spread_k": cells["temperature_c"].max() - cells["temperature_c"].min(),
        }
        return pd.DataFrame(
            [{"policy": result.summary["controller"]} | spreads | result.summary["pack"]]
        )
    if result.kind == "learn":
        last = result.tables["regret"].groupby("learner", sort=False).tail(1)
        return last.drop(columns=["round", "phase"]).rename(columns={"learner": "policy"})
    if result.kind in ("estimate", "simulate"):
        return result.tables["controllers"].rename(columns={"controller": "policy"})
    return result.tables["policies"]
