"""Slow derivations, kept between runs. A damaged or unwritable cache only costs time."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from battery_sim.support.errors import InputError
from battery_sim.support.files import read_document, write_document
from learner.cache import cache_folder

_KIND = "derived-cell"
Values = TypeVar("Values")


def cached(content: object, derive: Callable[[], Values], folder: str = "cells") -> Values:
    """What `derive` returned for the same content, PyBaMM version and code of ours."""
    code = [file.read_text("utf-8") for file in sorted(Path(__file__).parent.glob("*.py"))]
    path = cache_folder() / folder / f"{_digest([content, version('pybamm'), code])}.json"
    with suppress(InputError):
        saved = read_document(path, _KIND)
        if "values" in saved and saved.get("digest") == _digest(saved["values"]):
            return saved["values"]
    values = derive()
    with suppress(InputError):
        write_document(path, _KIND, {"digest": _digest(values), "values": values}, indent=None)
    return values


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]
