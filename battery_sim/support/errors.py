"""The error for bad input, and the warning for results that need care."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place, the cause and the fix."""


class StudyWarning(UserWarning):
    """The study ran, but something limits how far its result can be trusted."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the likely right one."""
    names = list(known)
    close = get_close_matches(word, names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
