"""The few things that a runner needs from Dask."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from battery_sim.support.errors import InputError

if TYPE_CHECKING:
    from distributed import Client  # Dask is optional.

CONNECT_TIMEOUT_S = 5
Answer = TypeVar("Answer")


@contextmanager
def connect(scheduler: object) -> Iterator["Client"]:
    """A client for an address, or the caller's own client, which stays open."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install battery-sim's [dask] extra.") from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        # Given no address, Dask would start a cluster of its own.
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise ValueError("not an address")
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{scheduler}': {error}. Check that it is running, "
            "and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        yield client


def submitter(client: "Client", value: object) -> tuple[Callable[..., Future], int]:
    """A function that starts `call(value)` on the cluster, and how many calls to keep queued."""
    threads = sum(client.nthreads().values())
    if not threads:
        logging.getLogger("battery_sim").warning("Waiting for a worker to join the cluster.")
    # Sent once, and as a task rather than as data, so that it outlives any worker.
    shared = client.submit(lambda: value, pure=False)
    executor = client.get_executor(pure=False)
    return (lambda call: executor.submit(call, shared)), max(8 * threads, 32)


def result_of(future: Future[Answer]) -> Answer:
    from distributed import KilledWorker

    try:
        return future.result()
    except (CancelledError, KilledWorker, OSError, ImportError) as error:
        raise InputError(
            f"The Dask cluster dropped the job ({error!r}). Check that its workers are up and "
            "have battery-sim installed, then run the same command to resume."
        ) from None
