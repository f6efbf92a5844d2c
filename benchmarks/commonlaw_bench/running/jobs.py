"""A job, how a worker runs one, and how long work reports its progress."""

import hashlib
import socket
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import commonlaw_agents
import commonlaw_gym
from commonlaw_bench.scoring.threads import one_thread
from commonlaw_gym.common.checks import CommonLawWarning


def _digest_of_files() -> str:
    """Identifies this package's code, so that no result comes from another release, or from before an edit."""
    digest = hashlib.sha256()
    for root in (
        Path(commonlaw_gym.__file__).parent,
        Path(commonlaw_agents.__file__).parent,
        Path(__file__).parents[1],
    ):
        names = (path.relative_to(root).as_posix() for pattern in ("*.py", "*.npz") for path in root.rglob(pattern))
        for name in sorted(name for name in names if "/." not in f"/{name}"):  # Editors keep hidden copies.
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


# It is taken on import, because a process goes on running the code that it loaded, whatever happens to the files.
CODE_DIGEST = _digest_of_files()


# It is called with the work done, and the whole of it.
Progress = Callable[[float, float], None]


def no_progress(done: float, total: float) -> None:
    """Show nothing."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """For work that takes the whole from the share ``start`` to the share ``stop``."""
    return lambda done, total: progress(start + (stop - start) * done / total, 1)


RESUME = "Finished work is saved: run the same command to go on, with --resume if it runs code of your own"

_ONE_AT_A_TIME = threading.RLock()

Work = Callable[[], Any]


class Job(NamedTuple):
    """``work`` runs on a worker. ``done`` takes its result here, and may return a next job."""

    work: Work
    done: Callable[[Any], "Job | None"]


class Pool(Protocol):
    """Workers in other processes."""

    def start(self, work: Work) -> Future[Any]:
        """Start the work somewhere."""

    def result_of(self, future: Future[Any]) -> Any:
        """What finished work returned."""

    def check(self) -> None:
        """Called while no result comes. Raise if none ever will."""


def require_same_code(digest: str) -> None:
    if digest != CODE_DIGEST:
        raise ValueError(
            f"a worker on {socket.gethostname()} has other commonlaw-gym code than this command "
            f"({CODE_DIGEST}, not {digest}). Install the same code everywhere, and restart the workers. {RESUME}"
        )


def run_work(work: Work, digest: str = CODE_DIGEST) -> Any:
    """PyTorch's generator is global, hence the lock. Work that changes the folder does not change the next job's."""
    require_same_code(digest)
    with _ONE_AT_A_TIME, chdir(Path.cwd()), one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", CommonLawWarning)  # Planning the work has raised them.
        return work()
