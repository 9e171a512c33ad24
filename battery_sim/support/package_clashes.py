"""Notice when a user's own file hides one of the packages that are installed beside this one."""

import sys
from importlib.util import find_spec
from pathlib import Path

from battery_sim.support.errors import InputError

PACKAGES = ("controllers", "learner")


def check_packages() -> None:
    """Refuse to start if a file in the script's or the working folder hides one of PACKAGES."""
    for name in PACKAGES:
        found = _file_of(name)
        ours = Path(__file__).parents[2] / name / "__init__.py"
        if found and found.resolve() != ours.resolve():
            culprit = found.parent if found.name == "__init__.py" else found
            raise InputError(
                f"{culprit}: hides battery-sim's own package '{name}'. "
                f"Rename it, say to my_{culprit.name}, and start Python again."
            )


def _file_of(name: str) -> Path | None:
    """What an import of that name gives, found without running it."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        spec = find_spec(name)
        origin = spec.origin if spec else None
    return Path(origin) if origin else None
