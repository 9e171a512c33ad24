"""Any study over a grid of scenario values."""

import itertools
import logging
import math
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import pandas as pd

from battery_sim.errors import InputError, StudyWarning
from battery_sim.files import Folder
from battery_sim.jobs.runner import running
from battery_sim.result import Result
from battery_sim.scenario.scenario import ScenarioLike, load_scenario
from battery_sim.studies.common import as_list, check_choice, deliver, finish
from battery_sim.studies.estimate import estimate
from battery_sim.studies.evaluate import evaluate
from battery_sim.studies.learn import learn
from battery_sim.studies.life import life
from battery_sim.studies.run import run
from battery_sim.studies.simulate import simulate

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


def sweep(
    study: str,
    scenario: ScenarioLike = None,
    *,
    vary: Mapping[str, Sequence[Any]],
    workers: int | None = None,
    scheduler: Any = None,
    out: Folder = None,
    **arguments: Any,
) -> Result:
    """Run `study` at every combination of values, as in vary={"balancer.converter_a": [1, 2]}.

    Other arguments go to the study. The table "sweep" has a row for each point and policy.
    """
    check_choice("study", study, STUDIES)
    function, measure = STUDIES[study]
    for name in arguments:
        if name not in signature(function).parameters and study != "simulate":
            raise InputError(f"{study} takes no {name}. Leave it out.")
    grid = {key: as_list(getattr(v, "tolist", lambda v=v: v)()) for key, v in vary.items()}
    if not grid or not 1 <= math.prod(map(len, grid.values())) <= MAX_POINTS:
        raise InputError(f"vary needs a key and its values, for at most {MAX_POINTS:,} points.")
    base = load_scenario(scenario)
    points = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    # A bad value at the last point should not surface after hours of work.
    for point in points:
        load_scenario(base, point)

    parts, warned = [], Counter[str]()
    with running(workers, scheduler, out):
        for number, point in enumerate(points, 1):
            logging.getLogger("battery_sim").info("Point %d of %d: %s", number, len(points), point)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", StudyWarning)
                result = function(load_scenario(base, point), **arguments)
            warned.update(result.summary["warnings"])
            parts += [point | row for row in _headline(result).to_dict("records")]
        cautions = [f"At {n} of {len(points)} points: {text}" for text, n in warned.items()]
        table = pd.DataFrame(parts)
        summary = {"study": study, "vary": grid, "measure": measure, "rows": parts}
        provenance = {"study": study, "vary": grid} | result.provenance["arguments"]
        return deliver(
            finish("sweep", base, provenance, summary, {"sweep": table}, None, cautions), out
        )


def _headline(result: Result) -> pd.DataFrame:
    """A row for each policy."""
    if result.kind == "simulate":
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
    if result.kind == "estimate":
        return result.tables["controllers"].rename(columns={"controller": "policy"})
    return result.tables["policies"]
