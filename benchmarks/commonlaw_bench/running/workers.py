"""Running jobs in this process, on the local cores, or on a Dask cluster."""

import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pickle import PicklingError
from queue import Empty, SimpleQueue
from typing import Any

import joblib
import psutil
from joblib.externals import loky

from commonlaw_bench.running.jobs import CODE_DIGEST, RESUME, Job, Pool, Work, run_work
from commonlaw_bench.scoring.threads import JAX_THREADS
from commonlaw_gym import CommonLawEnv
from commonlaw_gym.common import checks as check
from commonlaw_gym.common.checks import require_extra

_MOST_IN_FLIGHT = 512
_SECONDS_BETWEEN_CHECKS = 2
_MOST_ON_WINDOWS = 60  # Python cannot wait for more processes there.
_MEMORY_OF_A_WORKER = 2**29  # One that has loaded PyTorch takes about this much.


@dataclass
class Workers:
    """Where jobs run: ``count`` local processes (by default one a core), or the cluster at ``scheduler``."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None:
            require_extra("cluster", "distributed")
            if self.count is not None:
                raise ValueError("give --workers for this machine or --scheduler for a cluster, not both")
        self._count = worker_count(None if self.count is None else check.integer("workers", self.count, 1, 1024))
        self._open: ExitStack | None = None
        self._pool: Pool | None = None

    def would_run_here(self, jobs: int) -> bool:
        return self.scheduler is None and min(self._count, jobs) == 1

    @contextmanager
    def kept_open(self) -> Iterator[ExitStack]:
        """Let several calls of ``run`` share their processes, which take seconds to start."""
        if self._open is not None:
            yield self._open
            return
        try:
            with ExitStack() as self._open:
                yield self._open
        finally:
            self._open = self._pool = None

    def run(self, jobs: Iterable[Job]) -> None:
        queue = deque(jobs)
        if not queue or self.would_run_here(len(queue)):
            while queue:
                job = queue.popleft()
                queue.extend(filter(None, [job.done(run_work(job.work))]))
            return
        with self.kept_open() as stack:
            self._pool = self._pool or stack.enter_context(self._open_pool())
            _run_in(self._pool, queue)

    def _open_pool(self) -> AbstractContextManager[Pool]:
        if self.scheduler is None:
            return local_pool(self._count)
        from commonlaw_bench.running.cluster import cluster_pool

        return cluster_pool(self.scheduler)


def _run_in(pool: Pool, queue: deque[Job]) -> None:
    running: dict[Future[Any], Job] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    while queue or running:
        while queue and len(running) < _MOST_IN_FLIGHT:
            job = queue.popleft()
            running[future := pool.start(job.work)] = job
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
        except Empty:
            pool.check()
        else:
            queue.extend(filter(None, [running.pop(future).done(pool.result_of(future))]))


def worker_count(wanted: int | None) -> int:
    """By default one for each core that this process may use, as far as memory allows."""
    count = wanted or max(min(joblib.cpu_count(), psutil.virtual_memory().available // _MEMORY_OF_A_WORKER), 1)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


class _LocalPool(loky.ProcessPoolExecutor):
    def start(self, work: Work) -> Future[Any]:
        return self.submit(run_work, work, CODE_DIGEST)

    def result_of(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self) -> None:
        """The executor notices a dead worker by itself."""


@contextmanager
def local_pool(count: int) -> Iterator[Pool]:
    CommonLawEnv().reset()  # If the kernel must be compiled, do it once, and not in every worker.
    one_thread_each = {"OMP_NUM_THREADS": "1", JAX_THREADS: "1"}
    pool = _LocalPool(count, initializer=_follow_parent, initargs=(os.getpid(),), env=one_thread_each)
    try:
        yield pool
    except BrokenProcessPool as error:
        raise OSError(f"a worker process died, perhaps for lack of memory: try fewer --workers. {RESUME}") from error
    except PicklingError as error:
        raise ValueError(f"the work cannot be sent to a worker ({error}). Pass workers=1") from error
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Loky would take the loading of PyTorch or JAX for a leak, and replace this worker.
    vars(loky.process_executor)["_MAX_MEMORY_LEAK_SIZE"] = math.inf

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
