"""A real Dask scheduler and workers on 127.0.0.1. Each worker sits in a folder of its own."""

import json
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from distributed import LocalCluster

from commonlaw_bench.running import sweep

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


def test_training_and_scoring_need_no_shared_disk(cli, cluster):
    """The paths are relative, so the workers cannot open them."""
    Path("t.csv").write_text("a,x\n" + "".join(f"{k % 7 + k % 3},{k % 3}\n" for k in range(50)))
    table = "--cases t.csv --award a --set horizon=30"
    train = f"train {table} --steps 4096 --seeds 2 --param n_envs=16 --param batch_size=256 --out run"
    bench = f"bench {table} --agents run --episodes 16 --json"
    results = []
    for where in (f"--scheduler {cluster.scheduler_address}", "--workers 1"):
        assert cli(train, where).code == 0
        results.append(json.loads(cli(bench, where).out))
        shutil.rmtree("run"), shutil.rmtree("results")
    assert results[0] == results[1]
