"""Write recorded/ from release 1.0.0. Run it to add a case, never to make a test pass:

git worktree add ../release-1.0.0 9682532
cd tests && PYTHONPATH=../../release-1.0.0 python -m release.record
"""

import hashlib
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import battery_sim
import controllers
import learner

from . import answers, surface

FORMAT_1 = Path(__file__).parents[1] / "product" / "format_1"


def checksums():
    """Line ends are evened out, since Git may change them on Windows."""
    return {
        path.name: hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        for path in sorted(FORMAT_1.iterdir())
    }


def recorded(name):
    return json.loads((answers.RECORDED / f"{name}.json").read_text())


def _write(name, entries):
    """A line for each entry, so that a change can be read."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (answers.RECORDED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    if Path(__file__).parents[2] in Path(battery_sim.__file__).parents:
        sys.exit("This is the working copy. Put release 1.0.0 on PYTHONPATH.")
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    with tempfile.TemporaryDirectory() as folder:
        answers.start_mid_life().save(folder)
        answers.MID_LIFE.mkdir(exist_ok=True)
        for name in ("life.json", "life-state.json"):
            shutil.copy(Path(folder) / name, answers.MID_LIFE)
    _write("names", surface.public_names())
    _write("orders", {"laws": list(controllers.LAWS), "learners": list(learner.LEARNERS)})
    _write("commands", surface.commands())
    _write("keys", {name: surface.keys_of(study()) for name, study in surface.STUDIES.items()})
    _write("checksums", checksums())
    for name, case in answers.CASES.items():
        _write(name.replace(" ", "-"), answers.figures_of(case.study()))


if __name__ == "__main__":
    main()
