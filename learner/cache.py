"""Numba's cache on disk, for the learners and for battery_sim's engine.

It lives here because this package stands alone. Numba's own check for edits looks at one file, and
misses a callee in another. So each `name` below is a folder that is named after all of its source.
"""

import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])
Returned = TypeVar("Returned")

# What Numba raises on reading a cache file that was cut short, or on a full disk.
CACHE_ERRORS = (EOFError, UnpicklingError, OSError)
_ROOT = Path(__file__).parents[1]
_lock = threading.RLock()


def cache_folder() -> Path:
    """The folder for compiled code and derived cells. It may not exist or be writable."""
    if chosen := os.environ.get("BATTERY_SIM_CACHE"):
        return _writable(Path(chosen))
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return _writable(home / "battery-sim")


@cache
def _writable(folder: Path) -> Path:
    """The folder, or a private copy of one that is read-only, which Numba would not read."""
    with suppress(OSError, AttributeError):  # Windows has no getuid.
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if os.access(nearest, os.W_OK) or not nearest.is_dir():
            return folder
        mine = Path(tempfile.gettempdir()) / f"battery-sim-{os.getuid()}"
        mine.mkdir(mode=0o700, exist_ok=True)
        # What is kept there gets run, so nobody else may have made the folder or reach into it.
        found = mine.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o077:
            return folder
        private = mine / hashlib.sha256(os.fsencode(folder.absolute())).hexdigest()[:16]
        private.mkdir(exist_ok=True)
        for path in folder.rglob("*"):
            copy = private / path.relative_to(folder)
            with suppress(OSError):
                if path.is_file() and not copy.exists():
                    _copy_whole(path, copy)
        return private
    return folder


def _copy_whole(path: Path, copy: Path) -> None:
    """Another process may be reading there."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    partial = copy.with_name(f"{copy.name}.{os.getpid()}.partial")
    shutil.copyfile(path, partial)
    partial.replace(copy)


@cache
def source_digest(*patterns: str, marks: tuple[bytes, ...] = (b"",)) -> str:
    """Of the files that match any pattern and hold any mark."""
    digest = hashlib.sha256()
    found = {pattern: list(_ROOT.glob(pattern)) for pattern in patterns}
    # A file that has moved would otherwise leave stale code in the cache, unseen.
    if unmatched := [pattern for pattern, paths in found.items() if not paths]:
        raise FileNotFoundError(f"No source file in {_ROOT} matches {unmatched[0]}.")
    for path in sorted(path for paths in found.values() for path in paths):
        source = path.read_bytes()
        if any(mark in source for mark in marks):
            digest.update(source)
    return digest.hexdigest()[:16]


@contextmanager
def disk_cache(name: str) -> Iterator[bool]:
    """Point Numba at this folder of the cache. Yields whether it is writable."""
    with _lock:
        before, writable = numba.config.CACHE_DIR, False
        with suppress(OSError, RuntimeError):  # The folder cannot be made, or there is no home.
            folder = cache_folder() / name
            folder.mkdir(parents=True, exist_ok=True)
            numba.config.CACHE_DIR, writable = str(folder), os.access(folder, os.W_OK)
        try:
            yield writable
        finally:
            numba.config.CACHE_DIR = before


def retry_if_damaged(name: str, work: Callable[[], Returned]) -> Returned:
    """Run `work`, and again with this folder of the cache emptied if Numba cannot use it."""
    try:
        return work()
    except CACHE_ERRORS:
        with suppress(OSError):
            for path in (cache_folder() / name).rglob("*.nb[ic]"):
                path.unlink(missing_ok=True)
        return work()


def cached_jit(function: Function, name: str, **options: object) -> Function:
    """`numba.njit` without the interpreter lock. A cache that cannot be used only costs time."""
    with disk_cache(name) as writable:
        compiled = numba.njit(cache=writable, nogil=True, **options)(function)

    @wraps(function)
    def call(*arguments: object) -> object:
        nonlocal compiled
        # The cache is used before the function starts, so trying again repeats nothing.
        try:
            return retry_if_damaged(name, lambda: compiled(*arguments))
        except CACHE_ERRORS:
            compiled = numba.njit(nogil=True, **options)(function)
            return compiled(*arguments)

    return cast(Function, call)
