"""Compile with Numba, cached on disk wherever that is possible."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import ParamSpec, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

OPTIONS = {"nogil": True, "error_model": "numpy"}
# What Numba raises on reading a cache file that was cut short, or on a full disk.
CACHE_ERRORS = (EOFError, UnpicklingError, OSError)

# Numba misses edits to a callee in another file, so the cache is named after every file.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCE).hexdigest()[:12]


def helper(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A plain function that compiled code may call."""
    return register_jitable(error_model="numpy")(function)


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A function for Python to call, which is compiled at its first call."""
    if numba.config.DISABLE_JIT:
        # Compiled code lets integers wrap in silence, which the random generator relies on.
        return np.errstate(all="ignore")(function)
    compiled = _cached(function)

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        nonlocal compiled
        # The cache is used before the function starts, so trying again repeats nothing.
        try:
            return compiled(*arguments, **keywords)
        except CACHE_ERRORS:
            _discard_cache(function.__name__)
        try:
            return compiled(*arguments, **keywords)
        except CACHE_ERRORS:
            compiled = numba.njit(**OPTIONS)(function)
        return compiled(*arguments, **keywords)

    return call


def _cache_folder() -> Path:
    """Beside the engine's compiled code. This package cannot import where that is."""
    if chosen := os.environ.get("BATTERY_SIM_CACHE"):
        root = Path(chosen)
    else:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "battery-sim"
    return root / f"learner-{_DIGEST}"


def _cached(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    before = numba.config.CACHE_DIR
    try:
        folder = _cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        numba.config.CACHE_DIR = str(folder)
        return numba.njit(cache=os.access(folder, os.W_OK), **OPTIONS)(function)
    except (OSError, RuntimeError):  # There is no home, or no folder can be written.
        return numba.njit(**OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before


def _discard_cache(name: str) -> None:
    with suppress(OSError):
        for path in _cache_folder().glob(f"*/*.{name}-*.nb[ic]"):
            path.unlink()
