"""While a job of a challenge runs, only the envs that count their steps may be stepped.

That holds in every thread of the job's process, and in every process below it. Those learn of the job from a *marker*:
a folder that is named after its process. An environment variable would not do: a fork server keeps the ones that it
started with.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NoReturn

import psutil

_UNCOUNTED = (
    "during a challenge every step must count, so make envs with task.make(), task.make_vec() or task.make_jax(). "
    "That rules out gym.make, jax_env.make, and evaluate, whose episodes are those of the score"
)
OTHER_PROCESS = (
    "a challenge's envs cannot be stepped in another process, where their steps would not count. "
    "Use task.make_vec(), which is also faster than a SubprocVecEnv"
)
SCORING = (
    "train has returned, so its envs take no more steps. An agent may not learn, or step an env, while it is scored"
)
_CLOCK_SLACK = 2  # in seconds, between the times of files and of processes

_is_exempt = ContextVar("whether these steps are the package's own", default=False)
_job_hides_model: dict[int, bool] = {}  # by the id of the process that runs it, so that a fork does not inherit it
_scoring: set[int] = set()  # the processes whose job has finished its training


@contextmanager
def guarding(hides_model: bool) -> Iterator[None]:
    """Hold this process, and those below it, to the rules of a track."""
    require_no_challenge()
    process = os.getpid()
    _job_hides_model[process] = hides_model
    with suppress(OSError):  # Without a temporary folder, only this process is checked.
        shutil.rmtree(_marker_of(process), ignore_errors=True)
        _marker_of(process).mkdir(mode=0o700)
    try:
        yield
    except (EOFError, OSError) as error:  # This is all that a parent sees when a worker of a vector env is refused.
        if _has_refused(process):
            raise ValueError(OTHER_PROCESS) from error
        raise
    finally:
        del _job_hides_model[process]
        _scoring.discard(process)
        with suppress(OSError):
            shutil.rmtree(_marker_of(process))


@contextmanager
def own_simulation(is_own: bool = True) -> Iterator[None]:
    """Let this thread step any env, as scoring and planning must. ``False`` takes that back, for a user's code."""
    token = _is_exempt.set(is_own)
    try:
        yield
    finally:
        _is_exempt.reset(token)


def require_no_challenge() -> None:
    """Call it before the first step of an env that does not count its steps."""
    if _is_exempt.get():
        return
    if os.getpid() in _job_hides_model:
        raise ValueError(_UNCOUNTED)
    if _marker_above() is not None:
        refuse_other_process()


def end_training() -> None:
    if os.getpid() in _job_hides_model:
        _scoring.add(os.getpid())


def require_training() -> None:
    """For an env that keeps no meter to ask."""
    if os.getpid() in _scoring:
        raise ValueError(SCORING)


def is_model_hidden() -> bool:
    return _job_hides_model.get(os.getpid(), False)


def refuse_other_process() -> NoReturn:
    """Note the refusal in the job's marker too, since the error stays in this process."""
    if (marker := _marker_above()) is not None:
        with suppress(OSError):
            (marker / "refused").touch()
    raise ValueError(OTHER_PROCESS)


def _marker_of(process: int) -> Path:
    return Path(tempfile.gettempdir()) / f"commonlaw-challenge-{process}"


def _has_refused(process: int) -> bool:
    with suppress(OSError):
        return (_marker_of(process) / "refused").exists()
    return False


def _marker_above() -> Path | None:
    """Ignore a marker folder that is older than its process: a killed process with the same id left it."""
    for process, started in _ancestors(os.getpid()):
        with suppress(OSError):
            if _marker_of(process).stat().st_mtime > started - _CLOCK_SLACK:
                return _marker_of(process)
    return None


@cache
def _ancestors(process: int) -> list[tuple[int, float]]:
    """The id of each, and when it started."""
    try:
        return [(each.pid, each.create_time()) for each in psutil.Process(process).parents()]
    except psutil.Error:
        return []
