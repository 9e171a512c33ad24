"""Write recorded/ and stored/ from release 1.2.0. Run it to add a case, never to make a test pass.

With that release first on PYTHONPATH: python -P -m tests.release_1_2.record
"""

import hashlib
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import battery_sim

from ..release import surface
from ..release_1_1 import record as earlier
from ..release_1_1.answers import BRIEF, LOG

HERE = Path(__file__).parent
STORED = HERE / "stored"
SAMPLES = HERE.parent / "product" / "samples"
# A small home with all that this release added to a saved life and to a verdict.
HOME = {
    "cell": {"source": "lfp-a123", "scale_to_ah": 1200, "hysteresis_v": 0.017},
    "pack": {"series": 3, "capacity_spread": 0.01, "self_discharge_per_month": [0.01, 0.04, 0.01]},
    "ageing": {"law": "lfp-250ah", "observed_years": 0.25, "observed_capacity": 0.98},
    "sensors": {"capacity": "estimated", "ocv_error_v": 0.002},
    "balancer": {"topology": "one-pair", "converter_a": 2.0},
    "controllers": {"top-bleed": {"start_v": 3.4}},
    "learning": {"arms": ["soc", "top-bleed"]},
    "demand": {"sources": ["household"], "step_s": 60},
    "life": {
        "duty": "replay",
        "end_usable": 0.8,
        "max_years": 0.6,
        "inverter_v": 10.5,
        "float_v": 10.1,
        "full_charge_every_days": 4,
    },
}
# Which of these a verdict holds depends on how it turns out.
BY_OUTCOME = re.compile(
    r"(_by_law|life/policies|verdict/(laws|free|advised|retuned|own_rules|other_rivals|depends_on)"
    r"|charging/(policies|to_hold|tried/set))/"
)
POLICIES = ["top-bleed", "adaptive", "primal-dual"]
STUDIES = {
    "life": lambda: battery_sim.life(HOME, policies=POLICIES, packs=1, days=6),
    "run": lambda: battery_sim.run(HOME, packs=2, **BRIEF),
    "fit-pack": lambda: battery_sim.fit_pack(LOG),
}


def checksums():
    """Line ends are evened out, since Git may change them on Windows."""
    return {
        path.relative_to(HERE.parent).as_posix(): hashlib.sha256(
            path.read_bytes().replace(b"\r\n", b"\n")
        ).hexdigest()
        for path in sorted([*SAMPLES.glob("*.*"), *STORED.rglob("*.*"), *HERE.glob("scenarios/*")])
    }


def recorded(name):
    return json.loads((HERE / "recorded" / f"{name}.json").read_text())


def _write(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (HERE / "recorded" / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _store_files():
    """What is stored already stays as it is."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        battery_sim.life(HOME, policies=POLICIES, packs=1, days=6, out=out / "life")
        # A year's trace would make the sample ten times as large.
        with patch("battery_sim.studies.run.TRACE_ROWS", 60):
            battery_sim.run(HOME, packs=2, out=out, **BRIEF)
        battery_sim.export(HOME, policy="top-bleed", out=out)
        names = ("run.json", "advised.toml", "service-policy.json", "balancer.h", "balancer.c")
        places = {out / name: STORED / name for name in names}
        places[out / "life" / "life-state.json"] = SAMPLES / "life-state-3.json"
        for made, place in places.items():
            if not place.exists():
                # No path of one machine belongs in a sample.
                place.write_text(made.read_text().replace(str(Path.cwd()), "saved"))


def main():
    if battery_sim.__version__ != "1.2.0":
        sys.exit("Put release 1.2.0 on PYTHONPATH.")
    warnings.simplefilter("ignore", battery_sim.StudyWarning)
    _store_files()
    _write("checksums", checksums())
    _write("names", earlier.public_names())
    _write("commands", surface.commands())
    _write("scenario-keys", earlier.scenario_keys())
    keys = {name: surface.keys_of(study()) for name, study in STUDIES.items()}
    _write("keys", {name: [k for k in keys[name] if not BY_OUTCOME.search(k)] for name in keys})


if __name__ == "__main__":
    main()
