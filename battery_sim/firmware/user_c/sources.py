"""A C file with the files that it includes, held as text so that they travel to any worker."""

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from battery_sim.support.errors import InputError
from battery_sim.support.files import read_text

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"', re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)


@dataclass(frozen=True)
class Sources:
    files: tuple[tuple[str, str], ...]  # each relative path and its text, the main file's first

    @property
    def main(self) -> Path:
        return Path(self.files[0][0])

    @property
    def config_fields(self) -> list[str]:
        """As far as a glance at the text shows them, which is enough for a hint."""
        text = _COMMENT.sub("", "\n".join(text for _, text in self.files))
        struct = re.search(r"struct\s+balancer_config\s*{([^}]*)}", text)
        return re.findall(r"(\w+)\s*[,;]", struct[1]) if struct else []

    @property
    def digest(self) -> str:
        """Of the texts alone, since files may be moved."""
        return hashlib.sha256(repr([text for _, text in self.files]).encode()).hexdigest()[:16]


def read_sources(path: Path) -> Sources:
    """Includes are sought beside the file that names them, and then beside the main file.

    One that is not found is left to the compiler, which knows whether an #if skips it.
    """
    main = _normal(path)
    paths, texts = [main], []
    for file in paths:
        texts.append(read_text(file))
        for name in _INCLUDE.findall(texts[-1]):
            if Path(name).is_absolute():
                raise InputError(
                    f"{file.name}: includes {name} by its full path, so it could not travel to a "
                    "worker. Give its path from this file."
                )
            places = (_normal(folder / name) for folder in (file.parent, main.parent))
            found = next(filter(os.path.isfile, places), None)
            if found and found not in paths:
                paths.append(found)
    root = os.path.commonpath([file.parent for file in paths])
    names = [file.relative_to(root).as_posix() for file in paths]
    return Sources(tuple(zip(names, texts, strict=True)))


def _normal(path: Path) -> Path:
    """Without `..`, but with links as they are named."""
    return Path(os.path.normpath(path.absolute()))
