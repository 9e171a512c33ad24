"""Build a user's C, with a file of ours that calls it, by the system's compiler."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from battery_sim.firmware.user_c.interface import CELL_READINGS, HEADER, HEADER_NAME, PACK_READINGS
from battery_sim.firmware.user_c.sources import Sources
from battery_sim.support.errors import InputError, suggest
from learner.cache import cache_folder, source_digest

HERE = Path(__file__).parent
# Hidden, so that a user's function cannot be taken for a library's of the same name.
_FLAGS = ("-O2", "-fPIC", "-fvisibility=hidden")
_USER_FLAGS = (
    *("-fno-strict-aliasing", "-fwrapv", "-fno-common", "-Dmain=firmware_main"),
    "-Werror=implicit-function-declaration",
    # An index beyond an array then stops the step, before it can spoil the simulation.
    *("-fsanitize=bounds", "-fsanitize-undefined-trap-on-error"),
)
_SHOWN_ERRORS = 5
_ERROR_START = re.compile(r".*?error: (#error )?")
_UNWANTED_CALLS = {
    "malloc|calloc|realloc": "Keep what it needs in struct balancer_state",
    "rand|random|time|clock": "Results could not be repeated, so use its state and its readings",
    "printf|puts|putchar": "That would spoil the output of --json, so use fprintf(stderr, ...)",
    "exit": "That would end the whole study, so use assert",
}


@dataclass(frozen=True)
class Program:
    """A user's C sources, with the cell count and the config fields that the scenario sets."""

    sources: Sources
    cells: int
    keys: tuple[str, ...]  # the fields of its config that the scenario sets

    @property
    def name(self) -> str:
        return self.sources.main.name


def cache_path(program: Program, more: object, suffix: str) -> Path:
    """Where to keep something that was made from the program and `more`, on this machine."""
    compiler = _compiler(program)
    ours = source_digest("battery_sim/firmware/user_c/*.*"), HEADER
    tools = compiler, Path(compiler[0]).stat().st_mtime, platform.machine(), platform.libc_ver()
    digest = hashlib.sha256(repr([program, more, ours, tools]).encode()).hexdigest()[:32]
    return cache_folder() / "firmware" / f"{digest}{suffix}"


@contextmanager
def built(program: Program, caller: str, kind: str) -> Iterator[Path]:
    """Link the program to the C in `caller`, in a temporary folder. `kind` is -shared or -pie."""
    with TemporaryDirectory(prefix="battery-sim-") as temporary:
        folder = Path(temporary)
        ours = {HEADER_NAME: HEADER, "caller.c": caller}
        _write(folder / "ours", ours)
        _write(folder / "own", dict(program.sources.files))
        _compile(program, folder)
        _check_symbols(program, folder)
        link = ["ours/caller.c", "own.o", kind, "-o", "built", "-lm"]
        if kind == "-shared" and platform.system() == "Linux":
            link.append("-Wl,--no-undefined")
        if errors := _run_compiler(program, link, folder):
            raise InputError(
                f"{program.name}: cannot be linked. Define what is missing, or #include the .c "
                f"file that does.\n{errors}"
            )
        yield folder / "built"


def _write(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def _compile(program: Program, folder: Path) -> None:
    main = program.sources.main
    arguments = [*_USER_FLAGS, f"-DBALANCER_CELLS={program.cells}", "-c", "-o", "../own.o"]
    arguments += [f"-I./{main.parent}", "-I../ours", "-include", f"./{main}", str(HERE / "host.c")]

    def errors_with(keys: tuple[str, ...]) -> str:
        return _run_compiler(replace(program, keys=keys), arguments, folder / "own")

    if not errors_with(program.keys):
        return
    if errors := errors_with(()):
        raise InputError(f"{program.name}: does not compile.\n{errors}")
    unknown = next(key for key in program.keys if errors_with((key,)))
    hint = suggest(unknown, fields) if (fields := program.sources.config_fields) else ""
    raise InputError(
        f"{program.name}: unknown parameter '{unknown}'. A key must name a number in its struct "
        f"balancer_config. {hint}".strip()
    )


def _run_compiler(program: Program, arguments: Sequence[str], folder: Path) -> str:
    """Returns its first errors, or nothing if it succeeds."""

    def each(names: Iterable[str]) -> str:
        return " ".join(f"X({name})" for name in names)

    macros = {
        "HOST_CELLS": program.cells,
        "HOST_CELL_READINGS(X)": each(CELL_READINGS),
        "HOST_PACK_READINGS(X)": each(PACK_READINGS),
        "HOST_SETTINGS(X)": each(program.keys),
        "HOST_SETTING_COUNT": len(program.keys),
    }
    defined = [f"-D{name}={value}" for name, value in macros.items()]
    done = _run([*_compiler(program), *_FLAGS, f"-I{HERE}", *defined, *arguments], folder)
    if not done.returncode:
        return ""
    lines = done.stderr.splitlines() or [f"The compiler ended with status {done.returncode}."]
    errors = [line for line in lines if re.search(r"error: |undefined reference", line)]
    errors = [line for line in errors if not line.startswith("collect2")] or lines
    # The user's own lines cause most errors in ours, whose places would only mislead.
    own = [line for line in errors if not line.startswith(str(HERE))]
    shown = own or [_ERROR_START.sub("", line).strip('"') for line in errors[:1]]
    return "\n".join(re.sub(r"^(\./)+", "", line) for line in shown[:_SHOWN_ERRORS])


def _check_symbols(program: Program, folder: Path) -> None:
    """Many packs share one copy of the code, so it can keep nothing outside its state."""
    done = _run([_tool(program, "nm"), "--format=sysv", "own.o"], folder)
    if done.returncode:
        raise InputError(f"{program.name}: nm cannot list its variables: {done.stderr.strip()}")
    rows = [[part.strip() for part in line.split("|")] for line in done.stdout.splitlines()]
    for name, _, kind, *_, section in (row for row in rows if len(row) > 3):
        # A constant that holds addresses is written once, by the loader.
        if kind in ("b", "B", "d", "D", "C") and "rel.ro" not in section:
            # Within a function it is NAME.1 to gcc, and FUNCTION.NAME to clang.
            variable = re.sub(r"\.\d+$", "", name).rpartition(".")[2]
            raise InputError(
                f"{program.name}: '{variable}' is a global or static variable, which all simulated "
                "packs would share. Move it to struct balancer_state, or make it const."
            )
        for calls, advice in _UNWANTED_CALLS.items():
            if kind == "U" and (call := re.fullmatch(rf"_*({calls})(_chk)?", name)):
                raise InputError(f"{program.name}: calls {call[1]}. {advice}.")


def _run(command: Sequence[str], folder: Path) -> subprocess.CompletedProcess[str]:
    # Errors are picked out by their English words.
    plain = os.environ | {"LC_ALL": "C"}
    return subprocess.run(
        command, cwd=folder, env=plain, capture_output=True, text=True, errors="replace"
    )


def _compiler(program: Program) -> list[str]:
    try:
        name, *flags = shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError as error:
        raise InputError(f"The environment's CC is no command: {error}.") from None
    return [_tool(program, name), *flags]


def _tool(program: Program, name: str) -> str:
    if os.name != "posix":
        raise InputError(f"{program.name}: a controller in C cannot run on Windows. Use WSL.")
    if not (path := shutil.which(name)):
        raise InputError(
            f"{program.name}: a controller in C needs a C compiler, and '{name}' was not found on "
            f"{platform.node()}. Install gcc or clang with binutils, or name yours in CC."
        )
    return str(Path(path).absolute())
