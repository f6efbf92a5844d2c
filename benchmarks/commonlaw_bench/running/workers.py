"""Running jobs in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.extras import require_extra

_MOST_IN_FLIGHT = 512
_ONE_AT_A_TIME = threading.Lock()


class Job(NamedTuple):
    """``work`` runs on a worker, and touches no disk. ``done`` takes its result here, and may return a next job."""

    work: Callable[[], Any]
    done: Callable[[Any], "Job | None"]


def _run(work: Callable[[], Any]) -> Any:
    """One thread for each job, so that sums have one order. PyTorch's generator is global, hence the lock."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(1)
        return work()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._count = cores if self.count is None else check.integer("workers", self.count, 1, 1024)
        self._open: ExitStack | None = None
        self._executor: Executor | None = None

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
            self._open = self._executor = None

    def run(self, jobs: Iterable[Job]) -> None:
        queue = deque(jobs)
        if not queue or (self.scheduler is None and min(self._count, len(queue)) == 1):
            while queue:
                job = queue.popleft()
                queue.extend(filter(None, [job.done(_run(job.work))]))
            return
        with self.kept_open() as stack:
            executor = self._executor or stack.enter_context(self._cluster() if self.scheduler else self._local())
            self._executor = executor
            running: dict[Future[Any], Job] = {}
            while queue or running:
                while queue and len(running) < _MOST_IN_FLIGHT:
                    job = queue.popleft()
                    running[executor.submit(_run, job.work)] = job
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    queue.extend(filter(None, [running.pop(future).done(future.result())]))

    @contextmanager
    def _local(self) -> Iterator[Executor]:
        others = set(multiprocessing.active_children())
        pool = ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool
        except BrokenProcessPool as error:
            raise OSError("a worker process died. Finished work is saved: run the same command to go on") from error
        finally:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
            pool.shutdown(cancel_futures=True)

    @contextmanager
    def _cluster(self) -> Iterator[Executor]:
        from concurrent.futures import CancelledError

        from distributed import Client, KilledWorker

        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach a Dask scheduler at {self.scheduler!r}: {error}") from error
        with client:
            try:
                yield client.get_executor(pure=False)
            except (KilledWorker, CancelledError) as error:
                raise OSError(
                    f"the cluster failed ({error}). Finished work is saved: run the same command to go on"
                ) from error
