"""Cell-balancing simulator with online controller selection."""

from importlib import import_module
from typing import TYPE_CHECKING

from battery_sim.support.errors import InputError, StudyWarning
from battery_sim.support.package_clashes import check_packages
from battery_sim.version import __version__

if TYPE_CHECKING:
    from battery_sim.environment import make_env
    from battery_sim.report import write_report
    from battery_sim.result import Result, load_result
    from battery_sim.scenario.loading import load_scenario
    from battery_sim.studies.age import age
    from battery_sim.studies.check import check
    from battery_sim.studies.estimate import estimate
    from battery_sim.studies.evaluate import evaluate
    from battery_sim.studies.export import export
    from battery_sim.studies.fit import fit
    from battery_sim.studies.fit_ageing import fit_ageing
    from battery_sim.studies.fit_pack import fit_pack
    from battery_sim.studies.init import init
    from battery_sim.studies.inspect import inspect
    from battery_sim.studies.learn import learn
    from battery_sim.studies.life import life
    from battery_sim.studies.run import run
    from battery_sim.studies.simulate import simulate
    from battery_sim.studies.sweep import sweep
    from battery_sim.studies.synthetic import synthetic

__all__ = [
    "InputError",
    "Result",
    "StudyWarning",
    "__version__",
    "age",
    "check",
    "estimate",
    "evaluate",
    "export",
    "fit",
    "fit_ageing",
    "fit_pack",
    "init",
    "inspect",
    "learn",
    "life",
    "load_result",
    "load_scenario",
    "make_env",
    "run",
    "simulate",
    "sweep",
    "synthetic",
    "write_report",
]
_HOMES = {
    "Result": "result",
    "load_result": "result",
    "load_scenario": "scenario.loading",
    "make_env": "environment",
    "write_report": "report",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that `--help` need not wait for Numba and pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'battery_sim' has no attribute '{name}'")
    check_packages()
    return getattr(import_module(f"battery_sim.{_HOMES.get(name, f'studies.{name}')}"), name)


def __dir__() -> list[str]:
    return __all__
