"""The version of each stored format, and the steps that bring an older file up to date.

To change a format, append a migration to its row: a function from a body of the last version to
one of the next. That raises the version. Never edit or remove a migration that was released.

The `learner` package stands alone, so it keeps the row for its own state, in learner/stored.py.
"""

from collections.abc import Callable

from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError

Migration = Callable[[Document], Document]


def _life_state_2(body: Document) -> Document:
    """Version 2 holds the scenario. What it adds to each pack may be left out."""
    return body | {"scenario": None}


def _life_state_3(body: Document) -> Document:
    """Version 3 adds only what may be left out, such as a capacity test and an estimator."""
    return body


def _cell_2(body: Document) -> Document:
    """Version 2 adds hysteresis, which may be left out."""
    return body


MIGRATIONS: dict[str, list[Migration]] = {
    "scenario": [],
    "cell": [_cell_2],
    "policy": [],
    "law": [],
    "result": [],
    "life-state": [_life_state_2, _life_state_3],
}


# A result's documents are named after their formats, but for this second policy.
SERVICE_POLICY = "service-policy"


def format_of(document: str) -> str:
    return "policy" if document == SERVICE_POLICY else document


def current_version(kind: str) -> int:
    """The version that this release writes. A kind without a row, such as a cache's, is at 1."""
    return 1 + len(MIGRATIONS.get(kind, []))


def check_version(version: object, where: object, kind: str = "scenario") -> int:
    """The version as a number, if this release can read it."""
    newest = current_version(kind)
    for known in range(1, newest + 1):
        if version == known:
            return known
    if version is None:
        raise InputError(f"{where}: format_version is missing. Add it: the newest is {newest}.")
    if isinstance(version, str) and version.strip().isdecimal():
        raise InputError(
            f'{where}: format_version is the text "{version}", not a number. Drop the quotes.'
        )
    readable = "1" if newest == 1 else f"1 to {newest}"
    raise InputError(
        f"{where}: format_version is {version!r:.60}, and this release reads {readable}. "
        "If a later release wrote the file, upgrade battery-sim."
    )


def migrate(kind: str, body: Document, version: object, where: object) -> Document:
    """Bring a body that was stored at `version` up to the current one."""
    stored = check_version(version, where, kind)
    for migration in MIGRATIONS.get(kind, [])[stored - 1 :]:
        # The body is not validated yet, so a migration may meet anything.
        try:
            body = migration(body)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"{where}: the {kind} is damaged: {cause}. Restore it.") from None
    return body


def migrate_scenario(values: Document, where: object) -> Document:
    """A scenario holds its own version, and may leave it out to mean 1."""
    version, newest = values.get("format_version", 1), current_version("scenario")
    migrated = migrate("scenario", values, version, where)
    return migrated if version == newest else migrated | {"format_version": newest}
