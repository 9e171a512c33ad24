"""Showing how far some work has come, and how long the rest should take."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from numba.core.event import Listener, install_listener
from rich.console import Console
from rich.progress import Progress

# Where there is no terminal to draw a bar in, a line is logged this often.
LOG_EVERY_S = 20.0
_log = logging.getLogger("battery_sim")
Show = Callable[[str, float], None]


@dataclass
class _Part:
    """One section of a progress bar."""

    show: Show
    label: str
    start: float
    width: float
    used: float = 0.0  # the share of it that its own parts have taken


_current: ContextVar[_Part | None] = ContextVar("part", default=None)


@contextmanager
def part(label: str, share: float = 1.0) -> Iterator[None]:
    """Give the enclosed work this share of the enclosing part, or else a bar of its own."""
    with ExitStack() as stack:
        if outer := _current.get():
            own = _Part(
                outer.show, label, outer.start + outer.used * outer.width, share * outer.width
            )
            outer.used += share
        else:
            own = _Part(stack.enter_context(_bar()), label, 0.0, 1.0)
        stack.callback(_current.reset, _current.set(own))
        yield


@contextmanager
def progress_display(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work that is done."""
    if own := _current.get():
        yield lambda share: own.show(own.label, own.start + share * own.width)
        return
    with _bar() as show:
        yield lambda share: show(label, share)


class _Clock(Listener):
    """A clock that stops while Numba compiles, so that compiling does not skew the estimate."""

    def __init__(self) -> None:
        self._compiling_s, self._since_s, self._depth = 0.0, 0.0, 0

    def on_start(self, event: object) -> None:
        if not self._depth:
            self._since_s = time.monotonic()
        self._depth += 1

    def on_end(self, event: object) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth and self._since_s:
            self._compiling_s += time.monotonic() - self._since_s

    def working_s(self) -> float:
        return (self._since_s if self._depth else time.monotonic()) - self._compiling_s


@contextmanager
def _bar() -> Iterator[Show]:
    """A progress bar on a terminal, and log lines elsewhere."""
    console = Console(stderr=True)
    with install_listener("numba:compiler_lock", _Clock()) as clock:
        if not console.is_terminal:
            yield _log_lines(clock)
            return
        with Progress(console=console, transient=True, get_time=clock.working_s) as progress:
            bar = progress.add_task("", total=1.0)
            yield lambda label, share: progress.update(
                bar, description=label, completed=max(share, progress.tasks[0].completed)
            )


def _log_lines(clock: _Clock) -> Show:
    last_label, last_s, last_share = "", clock.working_s(), 0.0
    first_s = last_s

    def log(label: str, share: float) -> None:
        nonlocal last_label, last_s, last_share
        if label != last_label:
            _log.info("%s...", label)
            last_label = label
        # Work of weeks gets its first estimate long before it is 1 % done.
        moved = share > last_share + 0.01 or share > last_share == 0.0
        if clock.working_s() - last_s > LOG_EVERY_S and moved:
            left = _rough_time((clock.working_s() - first_s) * (1.0 - share) / share)
            _log.info("%s: %.0f %% done, about %s left.", label, 100 * share, left)
            last_s, last_share = clock.working_s(), share

    return log


def _rough_time(seconds: float) -> str:
    for unit, length_s in (("days", 86400.0), ("h", 3600.0), ("min", 60.0)):
        if seconds >= 3.0 * length_s:
            return f"{seconds / length_s:,.0f} {unit}"
    return f"{seconds:.0f} s"
