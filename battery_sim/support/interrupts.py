"""Stopping work in threads, which Ctrl-C does not reach."""

import threading
from concurrent.futures import CancelledError

_thread = threading.local()


def watch(stop: threading.Event) -> None:
    """Make this thread's work end once `stop` is set."""
    _thread.stop = stop


def stop_if_interrupted() -> None:
    """Raise CancelledError if this thread was told to stop. Long loops call it regularly."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise CancelledError
