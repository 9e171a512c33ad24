"""The version of each stored format, and how a file of an earlier version is read."""

from battery_sim.compat.migrations import MIGRATIONS
from battery_sim.support.arrays import Document
from battery_sim.support.errors import InputError

# A result's documents are named after their formats, except for this second policy.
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
    """Migrate a scenario by its key `format_version`, which is 1 if it is left out."""
    version, newest = values.get("format_version", 1), current_version("scenario")
    migrated = migrate("scenario", values, version, where)
    return migrated if version == newest else migrated | {"format_version": newest}
