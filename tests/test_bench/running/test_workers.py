import gc
import weakref
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from commonlaw_bench.running import payloads, workers
from commonlaw_bench.running.jobs import CODE_DIGEST, Job
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import built_in
from commonlaw_bench.scoring.user_code import UserCode
from commonlaw_gym import Settings


def test_a_table_is_sent_once_however_many_jobs_use_it():
    frame = pd.DataFrame(np.random.default_rng(0).random((20_000, 4)), columns=list("acxy"))
    settings = Settings.parse(cases={"kind": "table", "path": frame, "award": "a", "cost": "c"}, horizon=9)
    sent = []
    packer = payloads.Packer(lambda content: sent.append(content) or content)
    for seed in range(4):
        spec = EvaluationSpec(built_in("planner"), settings, 4, seed)
        body, shipments = packer.pack(partial(spec.play, range(4)))
        assert len(body) < 10_000
        remote = payloads.run_payload(CODE_DIGEST, body, *(each.handle for each in shipments))
        assert remote.regret.tolist() == spec.run().regrets.tolist()
    assert len(sent) == len(shipments) > 0


def test_a_checkpoint_is_kept_only_while_a_job_needs_it():
    packer = payloads.Packer(len)
    payload = packer.pack(partial(len, bytes(10**5)))
    shipment = weakref.ref(payload.shipments[0])
    del payload
    gc.collect()
    assert shipment() is None


def test_a_lost_result_does_not_hang_the_client(monkeypatch):
    class Lost:
        def submit(self, work):
            return Future()

        def check(self):
            raise OSError("lost")

    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_CHECKS", 0.01)
    with pytest.raises(OSError, match="lost"):
        workers._run_in(Lost(), workers.deque([Job(int, print)]))


def test_a_worker_refuses_another_version_of_a_user_s_module(cli):
    Path("edited_later.py").write_text("def make(env): ...")
    with pytest.raises(ValueError, match="differs from the one that this command started with"):
        replace(UserCode.find("edited_later:make"), digest="other").load()


def test_the_number_of_workers_follows_the_container_and_windows(monkeypatch):
    monkeypatch.setattr(workers, "free_memory", lambda: 2**40)
    monkeypatch.setattr(workers.joblib, "cpu_count", lambda: 96)
    assert (workers.worker_count(None), workers.worker_count(3)) == (96, 3)
    monkeypatch.setattr(workers.sys, "platform", "win32")
    assert (workers.worker_count(None), workers.worker_count(100)) == (61, 61)
