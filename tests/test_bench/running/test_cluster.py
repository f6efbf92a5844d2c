"""A real Dask scheduler and workers on 127.0.0.1. Each worker sits in a folder of its own."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import LocalCluster

from commonlaw_bench import challenge
from commonlaw_bench.running import sweep
from support import ROOT

WORKER = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"


@pytest.fixture
def cluster(tmp_path_factory):
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *WORKER.split()]
        cluster.processes_by_name = {
            name: subprocess.Popen(
                [*command, "--name", name], cwd=tmp_path_factory.mktemp(name), stderr=subprocess.DEVNULL
            )
            for name in ("doomed", "spared")
        }
        try:
            deadline = time.monotonic() + 120
            while len(cluster.scheduler.workers) < 2:
                assert time.monotonic() < deadline
                time.sleep(0.05)
            yield cluster
        finally:
            for process in cluster.processes_by_name.values():
                process.kill()
                process.wait()


@pytest.mark.slow
def test_a_sweep_survives_a_killed_worker_with_identical_results(cli, cluster, monkeypatch):
    doomed = next(worker for worker in cluster.scheduler.workers.values() if worker.name == "doomed")
    lost, write = threading.Event(), sweep.write_atomically

    def write_and_kill(path, content):
        write(path, content)
        if doomed.processing and not lost.is_set():
            cluster.processes_by_name["doomed"].kill()
            lost.set()

    command = "bench --horizons 300,900 --episodes 2100 --agents dynamic-compel,planner,ppo --json"
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "write_atomically", write_and_kill)
        remote = cli(command, "--out remote --scheduler", cluster.scheduler_address)
    assert lost.is_set()
    assert [worker.name for worker in cluster.scheduler.workers.values()] == ["spared"]
    assert json.loads(remote.out) == json.loads(cli(command, "--out one --workers 1").out)
    assert remote.out == cli(command, "--out three --workers 3").out


@pytest.mark.slow
def test_training_and_scoring_need_no_shared_disk(cli, cluster):
    """The paths are relative, so the workers cannot open them."""
    Path("t.csv").write_text("a,x\n" + "".join(f"{k % 7 + k % 3},{k % 3}\n" for k in range(50)))
    table = "--cases t.csv --award a --set horizon=30"
    train = f"train {table} --steps 4096 --seeds 2 --param n_envs=16 --param batch_size=256 --out run"
    bench = f"bench {table} --agents run --vary cost_scale=1,2 --episodes 16 --json"
    results = []
    for where in (f"--scheduler {cluster.scheduler_address}", "--workers 1"):
        assert cli(train, where).code == 0
        results.append(json.loads(cli(bench, where).out))
        shutil.rmtree("run"), shutil.rmtree("results")
    assert results[0] == results[1]


@contextmanager
def scheduler_alone():
    """A scheduler in a process of its own, so that it can be killed."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = f"--host 127.0.0.1 --port {port} --no-dashboard --dashboard-address 127.0.0.1:0"
    with started("-m", "distributed.cli.dask_scheduler", *options.split(), stderr=subprocess.DEVNULL) as process:
        yield process, f"tcp://127.0.0.1:{port}"


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, *arguments], text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def bench_on(address, folder, agent="status-quo"):
    arguments = f"-m commonlaw_bench bench --horizons 9 --episodes 4 --agents {agent} --scheduler {address}"
    return started(*arguments.split(), cwd=folder, stderr=subprocess.PIPE)


@pytest.mark.slow
def test_the_command_says_that_it_has_no_workers_and_ends_when_the_scheduler_dies(tmp_path):
    with scheduler_alone() as (scheduler, address), bench_on(address, tmp_path) as command:
        assert any("has no workers" in line for line in command.stderr)
        scheduler.kill()
        rest = command.communicate(timeout=120)[1]
    assert command.returncode == 2
    assert "run the same command to go on" in rest
    assert "Traceback" not in rest


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused_and_nothing_is_kept(tmp_path):
    shutil.copytree(ROOT / "agents/commonlaw_agents", tmp_path / "worker/commonlaw_agents")
    with (tmp_path / "worker/commonlaw_agents/paper/status_quo.py").open("a") as file:
        file.write("# edited")
    with scheduler_alone() as (_, address), bench_on(address, tmp_path) as command:
        worker = ("-m", "distributed.cli.dask_worker", address, *WORKER.split())
        with started(*worker, cwd=tmp_path / "worker", stderr=subprocess.DEVNULL):
            assert "has other commonlaw-gym code" in command.communicate(timeout=120)[1]
    assert command.returncode == 2
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
@pytest.mark.parametrize("theirs", ["2", "0.5  # edited"])
def test_a_worker_with_another_helper_module_is_refused(tmp_path, theirs):
    agent = "import limits\ndef act(observations): return limits.COST - observations[:, [2, 2]]"
    (tmp_path / "worker").mkdir()
    for folder, limit in ((tmp_path, "0.5"), (tmp_path / "worker", theirs)):
        (folder / "mine.py").write_text(agent)
        (folder / "limits.py").write_text(f"COST = {limit}")
    with scheduler_alone() as (_, address), bench_on(address, tmp_path, "mine:act") as command:
        worker = ("-m", "distributed.cli.dask_worker", address, *WORKER.split())
        with started(*worker, cwd=tmp_path / "worker", stderr=subprocess.DEVNULL):
            assert "your module limits" in command.communicate(timeout=120)[1]
    assert command.returncode == 2


@pytest.mark.slow
def test_a_challenge_gives_the_same_scores_on_a_cluster(cluster, tmp_path):
    def train(task, seed):
        (task.out / "log").write_text(str(seed))
        limit = task.make().reset()[0][0]
        return lambda observations: observations[:, 0] < limit

    options = {"tasks": "ladder-32", "seeds": 2, "episodes": 8}
    remote, local = (
        challenge(train, scheduler=cluster.scheduler_address, out=tmp_path, **options),
        challenge(train, workers=1, **options),
    )
    assert remote.to_frame()["regret"].tolist() == local.to_frame()["regret"].tolist()
    assert remote.to_frame()["regret"].nunique() == 2
    folder = tmp_path / remote["records"][1]["folder"]
    assert (folder / "log").read_text() == "1" and (folder / "agent/agent.pkl").exists()
