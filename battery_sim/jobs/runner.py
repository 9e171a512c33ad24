"""Run a study's tasks on local cores or a Dask cluster, keeping finished ones for a restart.

A task's answer depends on the task alone, and answers are handed back in order. So a result is
the same with any number of workers, and after any interruption.
"""

import hashlib
import io
import logging
import os
import threading
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Protocol

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from battery_sim.jobs import cluster, processes
from battery_sim.jobs.progress import progress_display
from battery_sim.support import interrupts
from battery_sim.support.errors import InputError
from battery_sim.support.files import Folder, check_folder, write_atomically
from battery_sim.support.validation import check_counts
from learner.cache import cache_folder, source_digest

Chunk = dict[str, NDArray]
Job = Mapping[str, object]
Task = Callable[..., Mapping[str, ArrayLike]]
# A long task returns early with the share that it has done under this key. Its chunk is saved,
# and handed back to it as `before`.
UNFINISHED = "unfinished"
_log = logging.getLogger("battery_sim")
_active: ContextVar["Runner | None"] = ContextVar("runner", default=None)


class Shared(Protocol):
    """The input that all of a study's tasks have in common, such as a scenario."""

    @property
    def fingerprint(self) -> str: ...


def code_digest() -> str:
    """Changes whenever any of the product's source changes."""
    return source_digest("battery_sim/**/*.py", "controllers/*.py", "learner/*.py")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def running(workers: int | None, scheduler: object, out: Folder) -> Iterator["Runner"]:
    """A runner for one study, shared with nested studies. Success deletes its checkpoints."""
    if outer := _active.get():
        yield outer
        return
    workers = _cores() if workers is None else workers
    check_counts(0, workers=(workers, 1, 4096))
    check_folder(out)
    store = cache_folder() / "resume" if out is None else Path(out) / ".resume"
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        # Compiled code releases the interpreter lock, so it uses every core from threads.
        stop = threading.Event()
        pool = ThreadPoolExecutor(workers, initializer=interrupts.watch, initargs=(stop,))
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        stack.callback(stop.set)
        runner = Runner(pool, workers, client, store)
        stack.callback(_active.reset, _active.set(runner))
        yield runner
    with suppress(OSError):
        for path in runner.used:
            path.unlink(missing_ok=True)
        store.rmdir()


class Runner:
    def __init__(
        self, pool: ThreadPoolExecutor, workers: int, client: "cluster.Client | None", store: Path
    ) -> None:
        self._pool, self._workers, self._client, self._store = pool, workers, client, store
        self.used: set[Path] = set()
        # How many forked workers it may have: 0 where that would gain nothing, or is not safe.
        self.forks = workers if workers > 1 and not client and processes.can_fork() else 0

    def map(
        self,
        label: str,
        task: Task,
        shared: Shared | None,
        jobs: Sequence[Job],
        forks: bool = False,
    ) -> Iterator[Chunk]:
        """Yield `task(shared, **job)` for each job. Jobs hold plain numbers, text and lists.

        If `forks`, they run in forked workers, so their side effects do not reach the caller.
        """
        study = [task.__module__, task.__name__, shared and shared.fingerprint]
        study += [code_digest(), np.__version__, numba.__version__]
        names = [hashlib.sha256(repr([study, job]).encode()).hexdigest()[:32] for job in jobs]
        paths = [self._store / f"{name}.npz" for name in names]
        # Unlike Path.is_file, this does not raise in a folder that cannot be read.
        if saved := sum(os.access(path, os.R_OK) for path in set(paths) - self.used):
            _log.warning("%s: resuming from %d saved chunks of %d.", label, saved, len(jobs))
        self.used.update(paths)

        ready: dict[int, Chunk] = {}
        pending: dict[Future[Chunk], int] = {}
        shares: dict[int, float] = {}

        def take(n: int, chunk: Chunk | None) -> None:
            if chunk is not None and UNFINISHED not in chunk:
                ready[n], shares[n] = chunk, 1.0
                return
            job = jobs[n] if chunk is None else {**jobs[n], "before": chunk}
            shares[n] = 0.0 if chunk is None else float(chunk[UNFINISHED])
            pending[submit(partial(_run, code_digest(), task, job))] = n

        started = 0
        with progress_display(label) as show, ExitStack() as cleanup:
            submit, ahead = self._submitter(shared)
            if forks:
                submit = cleanup.enter_context(processes.forked(min(self.forks, len(jobs)), shared))
            cleanup.callback(lambda: [future.cancel() for future in pending])
            for index in range(len(jobs)):
                for n in range(started, min(index + ahead, len(jobs))):
                    take(n, _load(paths[n]))
                    started = n + 1
                while index not in ready:
                    done = wait(pending, 0.25, FIRST_COMPLETED).done
                    # In order, so that a failed job does not lose the earlier ones that have ended.
                    for future in sorted(done, key=pending.__getitem__):
                        n = pending.pop(future)
                        chunk = cluster.result_of(future) if self._client else future.result()
                        take(n, chunk)
                        _save(paths[n], chunk)
                    show((index + sum(shares.values())) / len(jobs))
                del shares[index]
                yield ready.pop(index)

    def _submitter(self, shared: Shared | None) -> tuple[Callable[..., Future[Chunk]], int]:
        """A function that starts `call(shared)`, and how many calls to keep queued."""
        if self._client:
            return cluster.submitter(self._client, shared)
        return (lambda call: self._pool.submit(call, shared)), 8 * self._workers


def _run(digest: str, task: Task, job: Job, shared: Shared | None) -> Chunk:
    if digest != code_digest():
        raise InputError("A worker has another version of battery-sim. Install the same on all.")
    return {key: np.asarray(value) for key, value in task(shared, **job).items()}


def _save(path: Path, chunk: Chunk) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **chunk)  # type: ignore[arg-type]
    # Without a place to save, a study only loses its ability to resume.
    with suppress(InputError):
        write_atomically(path, buffer.getvalue())


def _load(path: Path) -> Chunk | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
