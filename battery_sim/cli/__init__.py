"""The command line: parse arguments, call a study, print its result."""

import atexit
import gc
import io
import logging
import os
import sys
import textwrap
import warnings

from battery_sim.cli.commands import app
from battery_sim.support.errors import InputError, StudyWarning

__all__ = ["main"]


def _wrapped(text: str) -> str:
    """Wrap to 80 columns, without breaking paths."""
    wrapper = textwrap.TextWrapper(80, break_long_words=False, break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, text.splitlines()))


def main() -> None:
    # Our own threads use the cores; a linear-algebra pool would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' many objects for cycles takes a sixth of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # A character that the console cannot encode is printed as an escape.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("battery_sim")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    warnings.simplefilter("always", StudyWarning)
    warnings.showwarning = lambda message, *_, **__: log.warning(_wrapped(f"Warning: {message}"))
    try:
        app()
    except InputError as error:
        # Where a script reads it, each problem stays on one line.
        log.error(_wrapped(f"Error: {error}") if sys.stderr.isatty() else f"Error: {error}")
        sys.exit(2)
    except SystemExit as stop:
        if stop.code != 130:
            raise
        log.warning("Interrupted. Run the same command to resume.")
        # A normal exit would wait for threads that are still compiling or solving.
        os._exit(130)
