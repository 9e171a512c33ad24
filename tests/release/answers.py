"""Studies on the stored scenarios, and the part of their results that is held."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import battery_sim

SCENARIOS = Path(__file__).parent / "scenarios"
RECORDED = Path(__file__).parent / "recorded"
MID_LIFE = RECORDED / "mid-life"
MAX_ROWS = 12

# Double precision, where only the order of operations differs between processors.
EXACT = {"rel": 1e-6, "abs": 1e-9}
# Episodes run in single precision, and a learner feeds its rounding back into its choices.
ROUNDED = {"rel": 2e-3, "abs": 3e-4}
# Words may be improved. Intervals of regret have since grown by the error of the optimum.
NOT_HELD = (
    "warnings",
    "assumptions",
    "regret_interval",
    "regret_low",
    "regret_high",
    "pseudo_regret_low",
    "pseudo_regret_high",
)


class Case(NamedTuple):
    study: Callable[[], battery_sim.Result]
    tolerance: dict[str, float]

    def tolerance_for(self, key):
        """A small difference between two percentages carries the rounding of both."""
        scale = 20 if "_pct" in key else 1
        return self.tolerance | {"abs": scale * self.tolerance["abs"]}


def run_without_life(scenario, **arguments):
    if "life" in inspect.signature(battery_sim.run).parameters:
        arguments["life"] = False
    return battery_sim.run(scenario, **arguments)


def figures_of(result):
    """Each value of the summary by its path, and each table's columns at a few rows."""
    found = dict(_leaves(result.summary, "summary"))
    for name, table in result.tables.items():
        if name == "trace":
            table = table.iloc[:: len(table) // MAX_ROWS + 1]
        elif name in ("mix", "regret"):
            table = table[table["round"] == table["round"].max()]
        for column in table:
            if column not in NOT_HELD:
                found[f"tables/{name}/{column}"] = table[column].tolist()
    return found


def _leaves(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            if key not in NOT_HELD:
                yield from _leaves(item, f"{path}/{key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{path}/{index}")
    else:
        yield path, value


WORN, NEIGHBOURS, BLEED = (SCENARIOS / f"{name}.toml" for name in ("worn", "neighbours", "bleed"))
MIX = {"soc": 0.5, "wear": 0.3, "thermal": 0.2}
LEARNING = {"episodes": 128, "rounds": 100, "repeats": 2}


def _simulate(scenario, demand, controller):
    study = partial(battery_sim.simulate, scenario, demand=demand, controller=controller, seed=1)
    return Case(study, EXACT)


def _life(scenario, policies, days, tolerance=EXACT):
    study = partial(battery_sim.life, scenario, policies=policies, packs=2, days=days, seed=2)
    return Case(study, tolerance)


def _whole_life():
    quick = battery_sim.load_scenario(WORN, {"ageing.cycles_to_80": 40})
    return battery_sim.life(quick, policies=["none", "soc", "wear"], packs=2)


def start_mid_life():
    return battery_sim.life(WORN, policies=["wear", MIX, "primal-dual"], packs=2, days=6, seed=3)


CASES = {
    "simulate worn": _simulate(WORN, "us06", "soc"),
    "simulate worn predictive": _simulate(WORN, "udds", "predictive"),
    "simulate neighbours": _simulate(NEIGHBOURS, "us06", "consensus"),
    "simulate bleed": _simulate(BLEED, "wltc", "bleed-soc"),
    "estimate worn": Case(partial(battery_sim.estimate, WORN, episodes=256, seed=1), ROUNDED),
    "estimate bleed": Case(partial(battery_sim.estimate, BLEED, episodes=256), ROUNDED),
    "learn neighbours": Case(partial(battery_sim.learn, NEIGHBOURS, **LEARNING), ROUNDED),
    "evaluate neighbours": Case(
        partial(battery_sim.evaluate, NEIGHBOURS, policies=MIX, episodes=128), ROUNDED
    ),
    "run worn": Case(partial(run_without_life, WORN, **LEARNING), ROUNDED),
    "life worn": _life(WORN, ["none", "soc", "wear", "capacity-share", "thermal", MIX], 10),
    "life worn learner": _life(WORN, ["soc", "primal-dual"], 10, ROUNDED),
    "life neighbours": _life(NEIGHBOURS, ["none", "consensus", "wear"], 8),
    "life bleed": _life(BLEED, ["none", "bleed-soc", "bleed-voltage"], 8),
    "life whole": Case(_whole_life, EXACT),
    "life resumed": Case(partial(battery_sim.life, WORN, resume=MID_LIFE, days=5), ROUNDED),
}
