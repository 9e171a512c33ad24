"""A user's class or function may stand wherever a learner's name goes, and so may FILE.py:Name."""

import hashlib
import inspect
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from battery_sim.support.errors import InputError, suggest
from battery_sim.support.files import read_text
from battery_sim.support.user_code import run_source

CALL = "(arms=K, weights=w, seed=n)"
_IN_A_FILE = re.compile(r"(.+\.py)(?::(.*))?")


@dataclass(frozen=True)
class OwnLearner:
    """One from a file is kept as source, for remote workers."""

    name: str
    # Saved work is reused only under the same token. What a class in Python depends on cannot be
    # known, so it gets a new token in each study.
    token: str
    file: str = ""
    source: str = ""
    given: Callable[..., object] | None = None

    @property
    def make(self) -> Callable[..., object]:
        found = run_source(self.source, self.file)[self.name] if self.file else self.given
        if not callable(found):
            raise InputError(f"{self.file}: {self.name} must be a class or a function.")
        return found


def is_own_learner(item: object) -> bool:
    """Among policies, where any other function is a controller."""
    if isinstance(item, str | Path):
        return bool(_IN_A_FILE.fullmatch(str(item)))
    if inspect.isclass(item) or hasattr(item, "observe"):
        return True
    if not callable(item):
        return False
    with suppress(TypeError, ValueError):
        signature = inspect.signature(item)
        if "arms" in list(signature.parameters)[:1]:
            return True
        signature.bind(arms=0, weights=0, seed=0)
        # A wrapper that takes any arguments stays a controller.
        return all(own.kind != own.VAR_POSITIONAL for own in signature.parameters.values())
    return False


def own_learner(item: object) -> OwnLearner:
    if isinstance(item, str | Path) and (match := _IN_A_FILE.fullmatch(str(item))):
        return _from_file(Path(match[1]).expanduser(), match[2])
    if hasattr(item, "observe") and not inspect.isclass(item):
        name = type(item).__name__
        raise InputError(
            f"An instance of {name} was given as a learner, but each run needs a new one. Give a "
            f"class or function that makes one when it is called with {CALL}."
        )
    if not callable(item):
        raise InputError(f"{item!r:.60} is no learner. Give a name, a class or FILE.py:Name.")
    inner = item.func if isinstance(item, partial) else type(item)
    name = getattr(item, "__name__", None) or getattr(inner, "__name__", type(inner).__name__)
    return OwnLearner(name, uuid.uuid4().hex, given=item)


def _from_file(path: Path, name: str | None) -> OwnLearner:
    if not name:
        raise InputError(f"{path}: say which learner in this file is meant, as in {path}:Mine.")
    source = read_text(path)
    namespace = run_source(source, path.name)
    if name not in namespace:
        known = [key for key, value in namespace.items() if callable(value)]
        hint = suggest(name, known) if known else "Define a class of that name."
        raise InputError(f"{path}: there is no learner '{name}'. {hint}")
    return OwnLearner(name, hashlib.sha256(source.encode()).hexdigest(), path.name, source)
