"""The gym's one hook. While an *overseer* is in place, such as a benchmark that counts steps, the envs ask it first."""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

OTHER_PROCESS = (
    "a challenge's envs cannot be stepped in another process, where their steps would not count. "
    "Use task.make_vec(), which is also faster than a SubprocVecEnv"
)
# An overseen process goes by this name. However a child is started, it is told the name of its parent.
_OVERSEEN = "commonlaw-overseen"


class Overseer(Protocol):
    """Each method raises an error to refuse."""

    def before_step(self, env: Any) -> None:
        """An env is about to be stepped."""

    def before_use_of_model(self, what: str) -> None:
        """Something that knows the model, such as the reward shaping, is about to be used."""


overseer: Overseer | None = None
_is_own = ContextVar("whether these steps are the package's own", default=False)


@contextmanager
def overseeing(new: Overseer) -> Iterator[None]:
    """It holds in every thread of this process. No process that starts meanwhile may begin an episode."""
    global overseer
    ask_to_step(None)  # An overseer that is in place already would miss the new one's steps.
    process = multiprocessing.current_process()
    name = process.name
    overseer, process.name = new, _OVERSEEN
    try:
        yield
    finally:
        overseer, process.name = None, name


@contextmanager
def own_simulation(is_own: bool = True) -> Iterator[None]:
    """Let this thread step any env, as scoring and planning must. ``False`` takes that back, for a user's code."""
    token = _is_own.set(is_own)
    try:
        yield
    finally:
        _is_own.reset(token)


def ask_to_begin() -> None:
    if (parent := multiprocessing.parent_process()) and parent.name == _OVERSEEN:
        raise ValueError(OTHER_PROCESS)


def ask_to_step(env: Any) -> None:
    if overseer and not _is_own.get():
        overseer.before_step(env)


def ask_to_use_model(what: str) -> None:
    if overseer:
        overseer.before_use_of_model(what)
