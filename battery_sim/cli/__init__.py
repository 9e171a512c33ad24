"""The command line: parse arguments, call a study, print its result."""

import io
import logging
import os
import sys
import warnings

from battery_sim.cli.commands import app
from battery_sim.errors import InputError, StudyWarning

__all__ = ["main"]


def main() -> None:
    # Our own threads use the cores; a linear-algebra pool would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A console that lacks a letter of some name shows an escape in its place.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("battery_sim")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    warnings.simplefilter("always", StudyWarning)
    warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
    try:
        app()
    except InputError as error:
        log.error("Error: %s", error)
        sys.exit(2)
    except SystemExit as stop:
        if stop.code != 130:
            raise
        log.warning("Interrupted. Run the same command to resume.")
        # A normal exit would wait for threads that are still compiling or solving.
        os._exit(130)
