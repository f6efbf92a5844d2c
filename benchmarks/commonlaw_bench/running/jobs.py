"""A job, and how a worker runs one."""

import socket
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from threadpoolctl import threadpool_limits

from commonlaw_bench.running.code_digest import CODE_DIGEST
from commonlaw_gym.common.checks import CommonLawWarning

RESUME = "Finished work is saved: run the same command to go on"

_ONE_AT_A_TIME = threading.Lock()

Work = Callable[[], Any]


class Job(NamedTuple):
    """``work`` runs on a worker, and touches no disk. ``done`` takes its result here, and may return a next job."""

    work: Work
    done: Callable[[Any], "Job | None"]


class Pool(Protocol):
    """Workers in other processes."""

    def submit(self, work: Work) -> Future[Any]:
        """Start the work somewhere."""

    def check(self) -> None:
        """Called while no result comes. Raise if none ever will."""


def require_same_code(digest: str) -> None:
    if digest != CODE_DIGEST:
        raise ValueError(
            f"a worker on {socket.gethostname()} has other commonlaw-gym code than this command "
            f"({CODE_DIGEST}, not {digest}). Install the same code everywhere, and restart the workers. {RESUME}"
        )


def run_work(work: Work, digest: str = CODE_DIGEST) -> Any:
    """One thread for each job, so that sums have one order. PyTorch's generator is global, hence the lock."""
    require_same_code(digest)
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", CommonLawWarning)  # Planning the work has raised them.
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(1)
        return work()
