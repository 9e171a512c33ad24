"""Change keys in a scenario's text, and keep its comments and order."""

import json
import os
import re
from pathlib import Path
from typing import cast

import tomlkit
from tomlkit.items import AoT, Table


def with_key(text: str, section: str, key: str, value: object, comment: str = "") -> str:
    """Set a key: in its own place, or that of a commented example, or after the section's last."""
    line = f"{key} = {as_toml(value)}"
    line = f"{line:<32}  # {comment}\n" if comment else f"{line}\n"
    document = tomlkit.parse(text.removesuffix("\n") + "\n")
    if section and section not in document:
        return f"{document.as_string()}\n[{section}]\n{line}"
    # Assigning would put a new key below the comments that introduce the next section.
    body = cast(Table, document[section]).value.body if section else document.body
    (entry,) = tomlkit.parse(line).body
    keys = {
        name.key: n
        for n, (name, item) in enumerate(body)
        if name and not isinstance(item, Table | AoT)
    }
    examples = [
        n for n, (_, item) in enumerate(body) if re.match(rf"#\s*{key}\s*=", item.as_string())
    ]
    if key in keys:
        body[keys[key]] = entry
    elif examples:
        body[examples[0]] = entry
    else:
        body.insert(max(keys.values(), default=-1) + 1, entry)
    return document.as_string()


def without_key(text: str, section: str, key: str) -> str:
    document = tomlkit.parse(text)
    found = document.get(section, {})
    for table in found if isinstance(found, AoT) else [found]:
        table.pop(key, None)
    return document.as_string()


def with_introduction(text: str, comment: str) -> str:
    """Replace the comment that the text opens with."""
    return comment + re.sub(r"\A(#.*\n)*", "", text)


def path_from(folder: Path, file: str | Path) -> str:
    """How a scenario in `folder` names a file: relative, unless they share no folder."""
    target, folder = Path(file).resolve(), folder.resolve()
    if target.parts[:2] != folder.parts[:2]:
        return target.as_posix()
    return Path(os.path.relpath(target, folder)).as_posix()


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
