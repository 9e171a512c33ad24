"""How Numba is used: shared options, and a cache that no edit can outdate."""

import hashlib
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from battery_sim.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN keeps its meaning, since a controller may return it and the hardware must see that.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
_COMPILED_SOURCES = (
    "battery_sim/compiling.py",
    "battery_sim/vectors.py",
    "battery_sim/physics/**/*.py",
    "battery_sim/engines/*.py",
    "battery_sim/demand/episodes.py",
    "battery_sim/demand/vehicle.py",
    "controllers/*.py",
)
_lock = threading.RLock()


def inline(function: Function) -> Function:
    """Leave a plain Python function as it is, and let compiled code inline it."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


@cache
def source_digest(*patterns: str) -> str:
    root = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for path in sorted(path for pattern in patterns for path in root.glob(pattern)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@contextmanager
def disk_cache() -> Iterator[bool]:
    """Point Numba at a folder named after all compiled source. Yields whether it is writable.

    Numba's own check looks at one file, and so misses an edit to a function inlined from another.
    """
    folder = cache_folder() / f"compiled-{source_digest(*_COMPILED_SOURCES)}"
    with _lock:
        if not folder.exists():
            _announce()
            with suppress(OSError):
                folder.mkdir(parents=True)
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield os.access(folder, os.W_OK)
        finally:
            numba.config.CACHE_DIR = before


@cache
def _announce() -> None:
    logging.getLogger("battery_sim").warning(
        "Compiling the engine for this machine. It takes up to half a minute, and is then cached."
    )


def kernel(function: Function) -> Function:
    """Compile a function at its first call, to run without the interpreter lock."""

    @cache
    def compiled() -> Any:
        with disk_cache() as writable:
            # Kernels allocate nothing, so they can do without Numba's reference counting.
            return numba.njit(cache=writable, nogil=True, _nrt=False, **OPTIONS)(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        with _lock:
            dispatcher = compiled()
        return dispatcher(*arguments)

    return cast(Function, call)
