"""Flash, RAM and instructions of each exported policy on a Cortex-M4F, as a table.

Needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm. Each export must
compile without a warning, and pass its self-test on the emulated board. There the clock moves on by
a fixed time for each instruction, so a timer counts instructions, and not a real board's cycles.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import battery_sim
from battery_sim.lives.pickers import learner_names
from controllers import LAWS, MORE_LAWS

CELLS = (16, 96)
POLICIES = {
    **{name: name for name in (*LAWS, *MORE_LAWS) if name != "none"},
    "mix": {"soc": 0.2, "spare": 0.3, "predictive": 0.5},
    **{name: name for name in learner_names()},
}
GCC = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -Os"
STRICT = "-std=c99 -pedantic -Wall -Wextra -Wdouble-promotion -Werror"
LINK = "-nostartfiles --specs=nano.specs -lm"
QEMU = "qemu-system-arm -M mps2-an386 -display none -nic none -semihosting -icount shift=6"
KNOWN_INSTRUCTIONS = 200_000


class Cost(NamedTuple):
    flash_bytes: int
    own_ram_bytes: int  # state and stack
    buffer_bytes: int  # readings and requests
    step_instructions: int
    round_instructions: int  # of a step that ends a learner's round


def measure(policy: str | dict[str, float], cells: int, folder: Path) -> Cost:
    def run(command: str) -> str:
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(command.split(), cwd=folder, timeout=120, **options)
        if done.returncode:
            sys.exit(f"{policy}: {command}\n{done.stdout}")
        return done.stdout

    battery_sim.export({"pack": {"series": cells}}, policy=policy, out=folder)
    shutil.copy(Path(__file__).with_suffix(".c"), folder / "board.c")
    run(f"{GCC} {STRICT} -c balancer.c")
    run(f"{GCC} {STRICT} -DBALANCER_NO_MAIN -Dbalancer_step=measured_step -c self_test.c")
    # Linked alone, it takes along only what it needs of the libraries.
    run(f"{GCC} balancer.o {LINK} -e balancer_step -o alone")
    code_bytes, data_bytes, *_ = run("arm-none-eabi-size alone").splitlines()[1].split()
    board = f"-DKNOWN_INSTRUCTIONS={KNOWN_INSTRUCTIONS} board.c self_test.o balancer.o"
    run(f"{GCC} {board} {LINK} -e reset -Wl,--section-start=.vectors=0 -o board")
    printed = run(f"{QEMU} -kernel board").splitlines()[-1]
    failed, known_ticks, *ticks, stack, state, buffers = (int(n, 16) for n in printed.split())
    if failed:
        sys.exit(f"{policy}: the self-test failed on the board, at step {failed}.")
    instructions = (round(n * KNOWN_INSTRUCTIONS / known_ticks) for n in ticks)
    return Cost(int(code_bytes) + int(data_bytes), state + stack, buffers, *instructions)


def main() -> None:
    if missing := [tool.split()[0] for tool in (GCC, QEMU) if not shutil.which(tool.split()[0])]:
        sys.exit(f"Needs {' and '.join(missing)}.")
    print(f"For {' / '.join(map(str, CELLS))} cells:\n")
    print(
        "| Policy | Flash, bytes | State and stack, bytes | Instructions in a step "
        "| At a round's end |"
    )
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, policy in POLICIES.items():
        costs = []
        for cells in CELLS:
            with TemporaryDirectory() as folder:
                costs.append(measure(policy, cells, Path(folder)))
        flash, ram, buffers, step, round_end = (
            " / ".join(f"{n:,}" for n in column if n) for column in zip(*costs, strict=True)
        )
        print(f"| `{name}` | {flash} | {ram} | {step} | {round_end} |")
    print(f"\nThe caller's readings and requests take {buffers} bytes more.")


if __name__ == "__main__":
    main()
