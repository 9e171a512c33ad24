"""Write recorded/ and stored/ from release 1.1.0. Run it to add a case, never to make a test pass:

git worktree add ../release-1.1.0 b131829
PYTHONPATH=../release-1.1.0:. python -P -m tests.release_1_1.record
"""

import hashlib
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import battery_sim
import controllers
from battery_sim.scenario.settings import Settings

from ..packfit.conftest import KnownString
from ..release import surface
from . import answers

RECORDED = answers.HERE / "recorded"
FROZEN = (answers.HERE.parent / "product" / "samples", answers.STORED, answers.HERE / "scenarios")
# Which of these a verdict holds depends on how it turns out, and on its contenders.
BY_OUTCOME = re.compile(r"(_by_law|summary/life/policies)/")


def checksums():
    """Line ends are evened out, since Git may change them on Windows."""
    return {
        path.relative_to(answers.HERE.parent).as_posix(): hashlib.sha256(
            path.read_bytes().replace(b"\r\n", b"\n")
        ).hexdigest()
        for folder in FROZEN
        for path in sorted(folder.rglob("*.*"))
    }


def public_names():
    more = {f"MORE_LAWS.{name}": function for name, function in controllers.MORE_LAWS.items()}
    return surface.public_names() | {name: surface._arguments(f) for name, f in more.items()}


def scenario_keys():
    """Each key, with what it means when it is left out."""
    defaults = Settings().model_dump(mode="json", exclude={"demand": {"sources"}})
    sections = {name: keys for name, keys in defaults.items() if isinstance(keys, dict)}
    return {f"{name}.{key}": value for name in sections for key, value in sections[name].items()}


def recorded(name):
    return json.loads((RECORDED / f"{name.replace(' ', '-')}.json").read_text())


def _write(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (RECORDED / f"{name.replace(' ', '-')}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _store(name, study, files):
    """What is stored already stays as it is."""
    folder = answers.STORED / name
    if folder.exists():
        return
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        study(Path(scratch))
        for path in (path for pattern in files for path in Path(scratch).glob(pattern)):
            # A user's folder may be gone, and no path of one machine belongs in a sample.
            text = path.read_text().replace(str(answers.HERE), "saved").replace(scratch, "out")
            (folder / path.name).write_text(text)


def _store_files():
    if not answers.LOG.exists():
        string = KnownString(0, series=4)
        string.log(string.drive(0.7, 1.0)).to_csv(answers.LOG, index=False)
    _store("exact-life", lambda out: answers.start_exact_life().save(out), ["life-state.json"])
    _store("long-life", lambda out: answers.start_long_life().save(out), ["life-state.json"])
    _store("verdict", lambda out: answers.run_with_verdict().save(out), ["run.json"])
    files = ["scenario.toml", "fit-pack.json", "fit-pack-duty.csv"]
    _store("fitted-pack", lambda out: battery_sim.fit_pack(answers.LOG, out=out), files)


def main():
    if answers.HERE.parents[1] in Path(battery_sim.__file__).parents:
        sys.exit("This is the working copy. Put release 1.1.0 on PYTHONPATH.")
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    _store_files()
    _write("checksums", checksums())
    _write("names", public_names())
    _write("commands", surface.commands())
    _write("scenario-keys", scenario_keys())
    keys = {name: surface.keys_of(study()) for name, study in answers.STUDIES.items()}
    _write("keys", {name: [k for k in keys[name] if not BY_OUTCOME.search(k)] for name in keys})
    for name, case in answers.CASES.items():
        _write(name, answers.figures_of(case.study()))


if __name__ == "__main__":
    main()
