"""The engine copes with a damaged cache, and says why it cannot run without compiling."""

import numba
import pytest

from battery_sim import InputError, simulate
from battery_sim.support import compiling


def double(value):
    return 2.0 * value


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0.0), ("nbi", 0.5), ("nbc", 0.5)])
def test_a_file_that_was_cut_short_is_compiled_again(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setenv("BATTERY_SIM_CACHE", str(tmp_path))

    def answers():
        c_function = compiling.c_function(double, "double", "float64(float64)", cached=True)
        return compiling.kernel(double)(2.0), c_function.ctypes(3.0)

    answers()
    paths = list(tmp_path.rglob(f"*.{suffix}"))
    for path in paths:
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    short = path.stat().st_size
    assert answers() == (4.0, 6.0)
    assert path.stat().st_size > short


def test_a_cache_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file in its way")
    monkeypatch.setenv("BATTERY_SIM_CACHE", str(tmp_path / "cache"))
    c_function = compiling.c_function(double, "double", "float64(float64)", cached=True)
    assert (compiling.kernel(double)(2.0), c_function.ctypes(3.0)) == (4.0, 6.0)


def test_without_numbas_compiler_a_study_says_what_to_do(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    with pytest.raises(InputError, match=r"^NUMBA_DISABLE_JIT is set.*Unset it"):
        simulate(controller=lambda cell, pack: (0.0, 0.0))
