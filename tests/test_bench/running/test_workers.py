from concurrent.futures import Future
from functools import partial
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from commonlaw_bench.running import workers
from commonlaw_bench.running.cluster import _ClusterPool
from commonlaw_bench.running.jobs import Job
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import built_in
from commonlaw_gym import Settings


def test_a_table_is_sent_once_however_many_jobs_use_it():
    frame = pd.DataFrame(np.random.default_rng(0).random((20_000, 4)), columns=list("acxy"))
    settings = Settings.parse(cases={"kind": "table", "path": frame, "award": "a", "cost": "c"}, horizon=9)
    client = Mock(status="running")
    client.submit.side_effect = lambda function, content, pure: content
    client.get_executor().submit.side_effect = lambda run, digest, body, *arrays: (
        len(body),
        run(digest, body, *arrays),
    )
    pool, sent = _ClusterPool(client, "nowhere"), []
    for seed in range(4):
        spec = EvaluationSpec(built_in("planner"), settings, 4, seed)
        size, (remote, _) = pool.start(partial(spec.play, range(4)))
        assert size < 10_000 and remote.regret.tolist() == spec.run().regrets.tolist()
        sent.append(client.submit.call_count)
    assert sent[0] == sent[-1] > 0


def test_a_lost_result_does_not_hang_the_client(monkeypatch):
    class Lost:
        def start(self, work):
            return Future()

        def check(self):
            raise OSError("lost")

    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_CHECKS", 0.01)
    with pytest.raises(OSError, match="lost"):
        workers._run_in(Lost(), workers.deque([Job(int, print)]))


def test_the_number_of_workers_follows_the_container_and_windows(monkeypatch):
    monkeypatch.setattr(workers.psutil, "virtual_memory", lambda: Mock(available=2**40))
    monkeypatch.setattr(workers.joblib, "cpu_count", lambda: 96)
    assert (workers.worker_count(None), workers.worker_count(3)) == (96, 3)
    monkeypatch.setattr(workers.sys, "platform", "win32")
    assert (workers.worker_count(None), workers.worker_count(100)) == (60, 60)
