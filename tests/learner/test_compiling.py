import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

from learner.cache import cache_folder, source_digest
from learner.compiling import kernel


def doubled(value):
    return 2 * value


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BATTERY_SIM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0.0, 0.5])
def test_a_cache_file_that_was_cut_short_is_rebuilt(cache, suffix, kept):
    assert kernel(doubled)(2) == 4
    [path] = cache.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    path.write_bytes(whole[: int(kept * len(whole))])
    assert kernel(doubled)(3) == 6
    assert path.stat().st_size > 0.9 * len(whole)


def test_a_cache_that_cannot_be_made_is_done_without(cache):
    cache.write_text("a file in its way")
    assert kernel(doubled)(2) == 4


def test_a_read_only_cache_is_read_through_a_private_copy(cache, tmp_path, monkeypatch):
    assert kernel(doubled)(2) == 4
    shared = cache.rename(tmp_path / "shared")
    monkeypatch.setenv("BATTERY_SIM_CACHE", str(shared))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    # File modes do not bind root, who may run the tests.
    monkeypatch.setattr(os, "access", lambda path, _: not Path(path).is_relative_to(shared))
    with event.install_recorder("numba:compile") as compiling:
        assert kernel(doubled)(3) == 6
        assert not compiling.buffer
        assert kernel(doubled)(0.5) == 1.0
    assert [len([*folder.rglob("*.nbc")]) for folder in (shared, cache_folder())] == [1, 2]
    assert cache_folder().parent.stat().st_mode & 0o777 == 0o700


PLAY = """
import json
import numpy as np
import learner

means = np.array([[0.9, 0.1, 0.5], [0.2, 0.8, 0.4], [0.55, 0.6, 0.5]])
policies = []
for name in learner.LEARNERS:
    bandit = learner.make_learner(name, 3, [1.0, 0.5, 0.25], seed=1)
    learner.play(bandit, lambda arm: [means[arm]] * 8, [60])
    bandit.observe(bandit.choose(), means[0])
    policies.append(bandit.policy.tolist())
print(json.dumps(policies))
"""


def test_the_learners_choose_the_same_without_compiling():
    def policies(disabled):
        command = [sys.executable, "-W", "error::RuntimeWarning", "-c", PLAY]
        settings = os.environ | {"NUMBA_DISABLE_JIT": disabled}
        return np.array(json.loads(subprocess.check_output(command, env=settings)))

    assert policies("1") == pytest.approx(policies("0"))


def test_a_digest_of_files_that_have_moved_is_refused():
    with pytest.raises(FileNotFoundError, match=r"learner/\*\.c"):
        source_digest("learner/*.py", "learner/*.c")
