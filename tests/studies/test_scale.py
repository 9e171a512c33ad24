"""Clusters and interruptions change nothing in a result. Everything here stays on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from battery_sim import InputError, estimate, evaluate, learn, life, load_scenario
from battery_sim.jobs import runner

CONTROLLER = "def mine(cell, pack):\n    return 50.0 * (cell.soc - pack.mean_soc), 0.0\n"


@pytest.fixture
def own(tmp_path):
    (tmp_path / "mine.py").write_text(CONTROLLER)
    (tmp_path / "log.csv").write_text("time [s],current [A]\n0,0\n500,3\n1000,0\n")
    (tmp_path / "s.toml").write_text(
        '[pack]\nsoc_spread = 0.01\n[demand]\nsources = ["log.csv"]\n'
        '[controllers.mine]\nfile = "mine.py"\n[learning]\narms = ["mine", "wear"]\n'
    )
    return tmp_path


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def wait_for_a_chunk(folder):
    deadline = time.monotonic() + 200
    while not list(folder.glob(".resume/*.npz")):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_cluster_gives_the_local_result_without_the_users_files(client, own):
    scenario = load_scenario(own / "s.toml")
    for path in own.iterdir():
        path.unlink()
    for study, sizes in [
        (estimate, {"episodes": 2500}),
        (evaluate, {"episodes": 1500}),
        (learn, {"episodes": 64, "rounds": 200, "repeats": 2}),
        (life, {"packs": 2, "days": 3}),
    ]:
        remote = study(scenario, scheduler=client.scheduler.address, **sizes)
        assert remote.summary == study(scenario, **sizes).summary
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_killed_worker_changes_nothing(client, own):
    victim, killed = next(iter(client.run(os.getpid).values())), []

    def kill():
        wait_for_a_chunk(own / "out")
        os.kill(victim, signal.SIGKILL)
        killed.append(len(list(own.glob("out/.resume/*.npz"))))

    killer = threading.Thread(target=kill)
    killer.start()
    remote = estimate(own / "s.toml", episodes=60 * 1024, scheduler=client, out=own / "out")
    killer.join()
    assert 0 < killed[0] < 60
    assert remote.summary == estimate(own / "s.toml", episodes=60 * 1024).summary


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("battery_sim.jobs.cluster.CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            estimate(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_command_resumes_to_the_same_result(cli, tmp_path, stop):
    arguments = [
        "estimate",
        "worn",
        "--episodes",
        "12000",
        "--workers",
        "1",
        "--json",
        "--out",
        "out",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "battery_sim", *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for_a_chunk(tmp_path / "out")
        process.send_signal(stop)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    resumed = cli(*arguments)
    assert "resuming" in resumed.stderr
    assert json.loads(resumed.stdout) == estimate("worn", episodes=12000).summary
    assert not (tmp_path / "out" / ".resume").exists()


def test_saved_chunks_are_reused_unless_stale_or_damaged(own):
    calls = []

    def task(scenario, n):
        calls.append(n)
        return {"n": n}

    def interrupted_study():
        calls.clear()
        with pytest.raises(KeyboardInterrupt), runner.running(1, None, own / "out") as active:
            chunks = active.map("", task, load_scenario(own / "s.toml"), [{"n": 0}, {"n": 1}])
            assert [chunk["n"] for chunk in chunks] == [0, 1]
            raise KeyboardInterrupt
        return len(calls)

    assert [interrupted_study(), interrupted_study()] == [2, 0]
    next(own.glob("out/.resume/*.npz")).write_bytes(b"PK\x03\x04 cut short")
    assert interrupted_study() == 1
    for name, old, new in [
        ("mine.py", "50", "60"),
        ("log.csv", ",3", ",2"),
        ("s.toml", "01", "02"),
    ]:
        before = load_scenario(own / "s.toml").fingerprint
        (own / name).write_text((own / name).read_text().replace(old, new))
        assert load_scenario(own / "s.toml").fingerprint != before
        assert interrupted_study() == 2


def test_an_unusable_folder_is_found_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot save results here"):
        estimate(episodes=10**8, out=tmp_path / "file" / "out")
