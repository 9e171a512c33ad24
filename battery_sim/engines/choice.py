"""The engines by name."""

from battery_sim.engines.batch import Batch
from battery_sim.engines.electrochemical import PybammBatch
from battery_sim.errors import InputError, suggest

ENGINES = {"rint": Batch, "pybamm": PybammBatch}


def batch_type(engine: str) -> type[Batch]:
    if engine not in ENGINES:
        raise InputError(f"There is no engine '{engine}'. {suggest(engine, ENGINES)}")
    return ENGINES[engine]
