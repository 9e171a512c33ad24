"""Load a C file as a controller: build it, and try it in a process of its own."""

import math
import re
import signal
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from battery_sim.firmware.user_c.building import HERE, Program, built, cache_path
from battery_sim.firmware.user_c.interface import CELL_READINGS, HARDWARE, PACK_READINGS
from battery_sim.firmware.user_c.sources import read_sources
from battery_sim.support.arrays import Array
from battery_sim.support.errors import InputError
from battery_sim.support.files import read_document, write_document
from battery_sim.support.validation import Section, validate
from controllers.checker import trials

# The state of every pack is saved with a life.
MOST_STATE_BYTES = 65_536
WORD_BYTES = 4
# The trial's hardware carries at most 1 A.
LIKE_MILLIAMPERES = 25.0
_CAUSES = {
    "SIGSEGV|SIGBUS": "crashed on a bad address. Look for a null pointer, a hardware register or "
    "endless recursion",
    "SIGFPE": "crashed on dividing a whole number by zero",
    "SIGILL|SIGTRAP": "crashed on an index beyond the end of an array, or on a null pointer",
    "SIGABRT": "crashed on a failed assert, or called abort",
    "SIGPROF|SIGALRM": "did not return. Look for a loop that waits for hardware",
}


class Declared(Section):
    """What a C controller declares about itself, and the largest current in its trial."""

    state_bytes: int
    uses: list[str]
    stateless: bool
    longest_step_s: float  # 0 if it does not say
    most_a: float  # the largest current that it asked for in its trial


@dataclass(frozen=True)
class Firmware:
    """A C controller that has passed its trial. It holds no code, and is built where it runs."""

    program: Program
    declared: Declared

    @property
    def cautions(self) -> list[str]:
        """Signs of a wrong unit, which would otherwise pass for a poor controller."""
        name, most_a = self.program.name, self.declared.most_a
        if self.declared.uses and not most_a:
            return [
                f"{name} asked for no current in its trial, on cells from 3.2 to 4.2 V. Check its "
                "units: readings are in volts, amperes and seconds, with discharge positive."
            ]
        if most_a >= LIKE_MILLIAMPERES:
            return [f"{name} asked for {most_a:g} A, which the hardware cuts down. Is that mA?"]
        return []

    @property
    def words_per_cell(self) -> int:
        """Its state is stored like any controller's memory, as some numbers for each cell."""
        return max(math.ceil(self.declared.state_bytes / (WORD_BYTES * self.program.cells)), 1)

    @property
    def memory_names(self) -> tuple[str, ...]:
        """They change with the source, since other code could misread a saved state."""
        count = 0 if self.declared.stateless else self.words_per_cell
        return tuple(f"state_{self.program.sources.digest}_{n}" for n in range(count))


def load_firmware(path: Path, settings: Mapping[str, float], cells: int) -> Firmware:
    """`settings` are values for fields of its config. Raises InputError with what is wrong."""
    for key in settings:
        if not re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII):
            raise InputError(f"{path.name}: unknown parameter {key!r}, which is no name in C.")
    program = Program(read_sources(path), cells, tuple(settings))
    kept = cache_path(program, dict(settings), ".json")
    with suppress(InputError):
        return Firmware(program, validate(Declared, read_document(kept, "firmware"), kept))
    declared = _try(program, settings)
    with suppress(InputError):
        write_document(kept, "firmware", declared.model_dump())
    return Firmware(program, declared)


def crash_cause(number: int) -> str:
    """What a signal says about the code that it stopped."""
    for names, cause in _CAUSES.items():
        if any(signal.Signals[name] == number for name in names.split("|")):
            return cause
    return f"was stopped by signal {number}"


def _try(program: Program, settings: Mapping[str, float]) -> Declared:
    tried, given = list(trials(program.cells)), list(settings.values())
    for _, cells, pack in tried:
        of_pack = pack._asdict() | {"load_limited": pack.current_a > 0.0 and pack.min_soc < 0.1}
        given += [of_pack[name] for name in PACK_READINGS]
        given += [getattr(cell, name) for cell in cells for name in CELL_READINGS]
    declarations, held, findings = np.split(_run(program, given), [4, 4 + len(settings)])
    state_bytes, hardware, stateless, longest_step_s = declarations.tolist()
    try:
        for (key, wanted), value in zip(settings.items(), held, strict=True):
            if not math.isclose(value, wanted, rel_tol=1e-6):
                raise ValueError(
                    f"{key} is {wanted:g}, which its type in C would turn into {value:g}. Give a "
                    "whole number that the type can hold, in the unit that the code expects"
                )
        if state_bytes > MOST_STATE_BYTES:
            raise ValueError(
                f"its state has {state_bytes:.0f} bytes, of {MOST_STATE_BYTES} at most"
            )
        if not 0.0 <= longest_step_s < math.inf:
            raise ValueError("BALANCER_LONGEST_STEP_S must be a finite number of seconds above 0")
        if hardware not in range(2 ** len(HARDWARE)):
            raise ValueError(f"BALANCER_HARDWARE may only name {' and '.join(HARDWARE.values())}")
        findings = findings.reshape(len(tried), -1)
        declared = Declared(
            state_bytes=int(state_bytes),
            uses=[part for bit, part in enumerate(HARDWARE) if int(hardware) >> bit & 1],
            stateless=bool(stateless),
            longest_step_s=longest_step_s,
            most_a=float(np.abs(np.nan_to_num(findings[:, 2:])).max()),
        )
        for trial, finding in zip(tried, findings, strict=True):
            _check_step(declared, finding, trial.situation)
    except ValueError as error:
        raise InputError(f"{program.name}: {error}.") from None
    return declared


def _run(program: Program, given: list[float]) -> Array:
    with built(program, (HERE / "trial.c").read_text(), "-pie") as path:
        readings, findings = path.with_name("readings"), path.with_name("findings")
        np.array(given, np.float64).tofile(readings)
        try:
            done = subprocess.run(
                [path, readings, findings],
                cwd=path.parent,
                stdin=subprocess.DEVNULL,
                capture_output=True,
            )
        except OSError as error:
            raise InputError(
                f"{program.name}: was built, but cannot be run: {error.strerror}. CC must compile "
                "for this machine, and TMPDIR must allow programs."
            ) from None
        if status := done.returncode:
            cause = crash_cause(-status) if status < 0 else f"ended with status {status}"
            last_words = done.stderr.decode(errors="replace").splitlines()[-1:]
            raise InputError("\n".join([f"{program.name}: in a trial, it {cause}.", *last_words]))
        return np.fromfile(findings)


def _check_step(declared: Declared, finding: Array, situation: str) -> None:
    (changed, holds_address), (transfer_a, bleed_a) = finding[:2], finding[2:].reshape(2, -1)
    if holds_address:
        raise ValueError(
            "its state holds a pointer, which could not be saved or moved to a worker. Keep a "
            "copy or an index in its place"
        )
    if changed and declared.stateless:
        raise ValueError("it defines BALANCER_STATELESS, but a step changed its state")
    for part, asked_a in {"converter": transfer_a, "bleed": bleed_a}.items():
        if not np.isfinite(asked_a).all():
            raise ValueError(f"it asked for a current that is not finite {situation}")
        if asked_a.any() and part not in declared.uses:
            raise ValueError(f"it uses the {part}, so add {HARDWARE[part]} to BALANCER_HARDWARE")
    if (bleed_a < 0.0).any():
        raise ValueError(f"it asked for a negative bleed_a {situation}; a resistor only drains")
