"""Showing how far some work has come, and how long the rest should take."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

# Where there is no terminal to draw a bar in, a line is logged this often.
LOG_EVERY_S = 20.0
_log = logging.getLogger("battery_sim")


@contextmanager
def progress_display(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work that is done."""
    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(console=console, transient=True) as progress:
            bar = progress.add_task(label, total=1.0)
            yield lambda share: progress.update(bar, completed=share)
        return
    _log.info("%s...", label)
    last_s, last_share = time.monotonic(), 0.0

    def log(share: float) -> None:
        nonlocal last_s, last_share
        if (passed_s := time.monotonic() - last_s) > LOG_EVERY_S and share > last_share + 0.01:
            left_s = passed_s * (1.0 - share) / (share - last_share)
            _log.info("%s: %.0f %% done, about %.0f s left.", label, 100 * share, left_s)
            last_s, last_share = time.monotonic(), share

    yield log
