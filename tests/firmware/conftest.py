import shutil
import subprocess

import pytest

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1"]


@pytest.fixture(autouse=True, scope="session")
def needs_a_compiler():
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")


@pytest.fixture(scope="session")
def self_test():
    """Builds an export without a warning, and says whether its self-test passes."""

    def passes(folder):
        build = ["cc", *STRICT, "balancer.c", "self_test.c", "-lm", "-o", "self_test"]
        subprocess.run(build, cwd=folder, check=True)
        done = subprocess.run(["./self_test"], cwd=folder, capture_output=True, text=True)
        assert ("passed" in done.stdout) == (done.returncode == 0)
        return done.returncode == 0

    return passes


@pytest.fixture(scope="session")
def for_a_board():
    """Compiles an export for a Cortex-M4, in which no float may become a double."""
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    board = ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]
    command = ["arm-none-eabi-gcc", *board, *STRICT, "-Wdouble-promotion", "-c", "balancer.c"]
    return lambda folder: subprocess.run(command, cwd=folder, check=True)
