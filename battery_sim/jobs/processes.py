"""Forked workers, for work that is mostly small NumPy calls, which threads cannot speed up.

A fork starts at once, and inherits everything that its parent has compiled, loaded and planned.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache

from battery_sim.support.errors import InputError

_shared: object = None


def can_fork() -> bool:
    """Forking is safe only on Linux, and a worker of another pool may not have children."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon and _has_locks()


@cache
def _has_locks() -> bool:
    try:
        multiprocessing.get_context("fork").Lock()
    except (OSError, ImportError):  # There is no shared memory.
        return False
    return True


@contextmanager
def forked(workers: int, shared: object) -> Iterator[Callable[..., Future]]:
    """Yields a function that starts `call(shared)`. Workers inherit `shared` through fork."""
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (shared,))
    try:
        with warnings.catch_warnings():
            # Our other threads are idle or draw the bar, and hold no lock that a worker takes.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            pool.submit(int)  # The first call forks them all.
        yield lambda call: pool.submit(_call, call)
        pool.shutdown()
    except BrokenProcessPool:
        raise InputError(
            "A worker was killed, perhaps for lack of memory. Run the same command to resume, "
            "with fewer --workers."
        ) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start(shared: object) -> None:
    global _shared
    _shared = shared
    # The parent handles Ctrl-C, and no worker may outlive it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call(call: Callable[[object], object]) -> object:
    return call(_shared)
