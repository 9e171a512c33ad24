"""How Numba is used: shared options, and a cache that no edit can outdate."""

import hashlib
import logging
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Protocol, TypeVar, cast

import numba
from numba.extending import register_jitable

from battery_sim.support.errors import InputError
from battery_sim.support.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., object])
Answer = TypeVar("Answer")

# NaN keeps its meaning, since a controller may return it and the hardware must see that.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}}
# Compiled code is in these files, and in those that use this module's decorators.
_ALSO_COMPILED = (
    "battery_sim/engines/state.py",
    "battery_sim/support/units.py",
    "battery_sim/engines/jit/*.py",
    "controllers/*.py",
)
_ROOT = Path(__file__).parents[2]
_lock = threading.RLock()


def inline(function: Function) -> Function:
    """Leave a plain Python function as it is, and let compiled code inline it."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


@cache
def source_digest(*patterns: str, marks: tuple[bytes, ...] = (b"",)) -> str:
    """Of the files that match any pattern and hold any mark."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in patterns for path in _ROOT.glob(pattern)):
        source = path.read_bytes()
        if any(mark in source for mark in marks):
            digest.update(source)
    return digest.hexdigest()[:16]


def _folder() -> Path:
    marked = source_digest("battery_sim/**/*.py", marks=(b"@inline", b"@kernel"))
    return cache_folder() / f"compiled-{marked[:8]}{source_digest(*_ALSO_COMPILED)[:8]}"


@contextmanager
def disk_cache() -> Iterator[bool]:
    """Point Numba at a folder named after all compiled source. Yields whether it is writable.

    Numba's own check looks at one file, and so misses an edit to a function inlined from another.
    """
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the engine runs only as compiled code. Unset it. To "
            "step through a controller in a debugger, mark it with @controllers.on_arrays."
        )
    folder = _folder()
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
        "Compiling the engine for this machine. It takes about a minute, and is then cached."
    )


def _mending(work: Callable[[], Answer]) -> Answer:
    """Run `work`, and again with an empty cache if Numba finds a file there cut short."""
    try:
        return work()
    except (EOFError, pickle.UnpicklingError):
        for path in _folder().rglob("*.nb[ic]"):
            with suppress(OSError):
                path.unlink()
        return work()


def kernel(function: Function) -> Function:
    """Compile a function at its first call, to run without the interpreter lock."""

    @cache
    def compiled() -> Callable[..., object]:
        with disk_cache() as writable:
            # Kernels allocate nothing, so they can do without Numba's reference counting.
            return numba.njit(cache=writable, nogil=True, _nrt=False, **OPTIONS)(function)

    @wraps(function)
    def call(*arguments: object) -> object:
        with _lock:
            dispatcher = compiled()
        return _mending(lambda: dispatcher(*arguments))

    return cast(Function, call)


class Compiled(Protocol):
    @property
    def address(self) -> int: ...


def c_function(
    function: Callable[..., None], name: str, signature: object, cached: bool
) -> Compiled:
    """Compile a closure now. Its name keeps it apart from its like in the cache."""
    function.__qualname__ = name
    with disk_cache() as writable:
        compiler = numba.cfunc(signature, cache=cached and writable, **OPTIONS)
        return _mending(lambda: compiler(function))
