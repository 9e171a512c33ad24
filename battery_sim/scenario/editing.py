"""Change keys in a scenario's text, and keep its comments and order."""

import json
import re
import tomllib
from collections.abc import Iterator

_HEADER = re.compile(r"\s*\[\[?\s*([^\]]+?)\s*\]")


def with_key(text: str, section: str, key: str, value: object, comment: str = "") -> str:
    """Set a key: in its own place, or that of a commented example, or at the section's end."""
    lines = text.splitlines()
    line = f"{key} = {as_toml(value)}"
    line = f"{line:<32}  # {comment}" if comment else line
    entries = [(name, span) for owner, name, span in _entries(lines) if owner == section]
    for wanted in (key, f"# {key}"):
        for name, span in entries:
            if name == wanted:
                lines[span] = [line]
                return _joined(lines)
    if ends := [span.stop for name, span in entries if not name.startswith("#")]:
        lines.insert(ends[-1], line)
    elif section:
        lines += ["", f"[{section}]", line]
    else:
        lines.insert(0, line)
    return _joined(lines)


def without_key(text: str, section: str, key: str) -> str:
    lines = text.splitlines()
    for owner, name, span in reversed(list(_entries(lines))):
        if (owner, name) == (section, key):
            del lines[span]
    return _joined(lines)


def with_introduction(text: str, comment: str) -> str:
    """Replace the comment that the text opens with."""
    return comment + re.sub(r"\A(#.*\n)*", "", text)


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _entries(lines: list[str]) -> Iterator[tuple[str, str, slice]]:
    """Each header and key, with its section and its lines. A commented key is named "# key"."""
    section, start = "", 0
    while start < len(lines):
        line, stop = lines[start], start + 1
        if header := _HEADER.match(line):
            section = header[1]
            yield section, "", slice(start, stop)
        elif example := re.match(r"#\s*(\w+)\s*=", line):
            yield section, f"# {example[1]}", slice(start, stop)
        elif key := re.match(r"\s*(\w+)\s*=", line):
            while stop < len(lines) and not _is_whole(lines[start:stop]):
                stop += 1
            yield section, key[1], slice(start, stop)
        start = stop


def _is_whole(lines: list[str]) -> bool:
    try:
        tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError:
        return False
    return True


def _joined(lines: list[str]) -> str:
    return "\n".join(lines) + "\n"
