"""Write the answers of release 1.2.0. Run it to add a case, never to make a test pass.

With that release first on PYTHONPATH: python -P -m tests.release_1_2.record_answers
Leave out the release's own tests/ folder, which would be imported in place of this one.
Whatever is recorded or stored already stays as it is.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import battery_sim

from ..ageing_fit.conftest import CYCLED, STORED, true_capacity
from . import answers
from .record import HERE, _write, checksums, recorded

STRESSES = ("temperature_c", "soc_low", "soc_high", "charge_c_rate", "discharge_c_rate")


def _checkups():
    """Made-up tests of stored and cycled cells, with a little noise."""
    rows, random = [], np.random.default_rng(1)
    for number, setting in enumerate([*STORED, *CYCLED]):
        stresses = dict(zip(STRESSES, setting, strict=True))
        for days in (0, 50, 150, 300):
            cycles = 3.0 * days if stresses["charge_c_rate"] else 0.0
            noise = random.normal(0.0, 0.001) if days else 0.0
            capacity = round(true_capacity(days, cycles, *setting) + noise, 5)
            row = {"cell": f"P{number}", "days": days, "full_cycles": cycles, "capacity": capacity}
            rows.append(row | stresses)
    return pd.DataFrame(rows)


def _store_law():
    if answers.LAW.exists():
        return
    answers.LAW.parent.mkdir(exist_ok=True)
    _checkups().to_csv(answers.CHECKUPS, index=False)
    with tempfile.TemporaryDirectory() as scratch:
        battery_sim.fit_ageing(answers.CHECKUPS, out=scratch)
        text = (Path(scratch) / "law.json").read_text()
    answers.LAW.write_text(text.replace(str(answers.HERE), "saved"))


def _store_life(folder, changes, days):
    path = answers.STORED / folder / "life-state.json"
    if path.exists():
        return
    with tempfile.TemporaryDirectory() as scratch:
        answers.start_life(changes, days).save(scratch)
        state = json.loads((Path(scratch) / path.name).read_text())
    # No path of one machine belongs in a sample, and the whole history would be most of its size.
    state["scenario"]["folder"] = "saved"
    for fleet in state["policies"].values():
        fleet["history"] = [fleet["history"][0], fleet["history"][-1]]
    path.parent.mkdir()
    path.write_text(json.dumps(state) + "\n")


def _is_new(name):
    return not (answers.HERE / "recorded" / f"{name}.json").exists()


def main():
    is_working_copy = answers.HERE.parents[1] in Path(battery_sim.__file__).parents
    if is_working_copy or battery_sim.__version__ != "1.2.0":
        sys.exit("Put release 1.2.0 on PYTHONPATH.")
    if HERE != answers.HERE:
        sys.exit("The release's own tests/ folder hides this one. Use a copy without it.")
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    _store_law()
    # A round lasts four days, so both stop in the middle of one.
    _store_life("weakest-cell-life", answers.WEAKEST_CELL, days=402)
    _store_life("tested-life", answers.BY_TEST, days=1282)
    _write("checksums", checksums() | recorded("checksums"))
    for name, case in (answers.CASES | answers.C_CASES).items():
        if _is_new(file := name.replace(" ", "-")):
            _write(file, answers.figures_of(case.study()))
    if _is_new("gains"):
        _write("gains", answers.gains_of_new_learners())


if __name__ == "__main__":
    main()
