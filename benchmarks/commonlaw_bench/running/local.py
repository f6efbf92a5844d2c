"""Workers on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

import joblib

from commonlaw_bench.running.code_digest import CODE_DIGEST
from commonlaw_bench.running.jobs import RESUME, Pool, Work, run_work
from commonlaw_gym import CommonLawEnv
from commonlaw_gym.common.memory import free_memory

_MOST_ON_WINDOWS = 61  # Python cannot wait for more processes there.
_MEMORY_OF_A_WORKER = 2**29  # One that has loaded PyTorch takes about this much.


def worker_count(wanted: int | None) -> int:
    """By default one for each core that this process may use, as far as memory allows. A container's limits count."""
    count = wanted or max(min(joblib.cpu_count(), free_memory() // _MEMORY_OF_A_WORKER), 1)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


class _LocalPool:
    def __init__(self, executor: ProcessPoolExecutor) -> None:
        self._executor = executor

    def submit(self, work: Work) -> Future[Any]:
        return self._executor.submit(run_work, work, CODE_DIGEST)

    def check(self) -> None:
        """The executor notices a dead worker by itself."""


@contextmanager
def local_pool(count: int) -> Iterator[Pool]:
    CommonLawEnv().reset()  # If the kernel must be compiled, do it once, and not in every worker.
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield _LocalPool(executor)
    except BrokenProcessPool as error:
        raise OSError(f"a worker process died, perhaps for lack of memory: try fewer --workers. {RESUME}") from error
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
