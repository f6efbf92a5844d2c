"""Workers on a Dask cluster. It needs the extra ``cluster``."""

import hashlib
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
from distributed import Client, KilledWorker

from commonlaw_bench.running.jobs import CODE_DIGEST, RESUME, Pool, Work
from commonlaw_bench.running.same_code import require_same_modules
from commonlaw_gym.common.checks import warn

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_ANSWER = 60
_SECONDS_TO_CLOSE = 3
_LARGE = 2**14


def _make_runner() -> Callable[..., Any]:
    """An inner function travels as its code, so it can speak up even where this package is missing or older."""

    def run(digest: str, body: bytes, *arrays: bytes) -> Any:
        try:
            from commonlaw_bench.running.jobs import require_same_code, run_work
            from commonlaw_bench.running.same_code import local_modules
        except ImportError as error:
            raise ValueError(f"a worker has other commonlaw-gym code than this command, or none: {error}") from None
        require_same_code(digest)  # Other code may not even unpack the work.
        return run_work(pickle.loads(body, buffers=map(bytearray, arrays))), local_modules()

    return run


class _ClusterPool:
    def __init__(self, client: Client, address: str) -> None:
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)
        self._runner = _make_runner()
        self._sent: dict[bytes, Any] = {}

    def start(self, work: Work) -> Future[Any]:
        if self._client.status != "running":
            self.check()
        arrays: list[pickle.PickleBuffer] = []
        body = cloudpickle.dumps(work, buffer_callback=arrays.append)
        return self._executor.submit(self._runner, CODE_DIGEST, body, *(self._sent_once(each.raw()) for each in arrays))

    def result_of(self, future: Future[Any]) -> Any:
        result, modules = future.result()
        require_same_modules(modules)
        return result

    def _sent_once(self, array: memoryview) -> Any:
        """A table serves many jobs. Unlike scattered data, a task's result outlives the worker that holds it."""
        if array.nbytes < _LARGE:
            return bytes(array)
        key = hashlib.sha256(array).digest()
        if key not in self._sent:
            self._sent[key] = self._client.submit(bytes, bytes(array), pure=False)
        return self._sent[key]

    def check(self) -> None:
        """A future whose result was lost with the scheduler never resolves, so the scheduler is asked."""
        lost = f"lost the Dask scheduler at {self._address!r}. {RESUME}"
        if self._client.status != "running" or (scheduler := self._client.scheduler) is None:
            raise OSError(lost)
        try:
            workers = self._client.sync(scheduler.ncores, callback_timeout=_SECONDS_TO_ANSWER)
        except (OSError, RuntimeError, CancelledError) as error:
            raise OSError(lost) from error
        if not workers:
            warn(f"the cluster at {self._address!r} has no workers. Waiting for one; Ctrl-C stops")


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address!r}: {error}") from error
    with _without_tracebacks(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            yield _ClusterPool(client, address)
        except (KilledWorker, CancelledError) as error:
            raise OSError(f"the cluster failed ({error!r}). {RESUME}") from error
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=_SECONDS_TO_CLOSE)


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs a traceback for each future that a lost scheduler breaks. One message says it all."""
    levels = {logger: logger.level for logger in map(logging.getLogger, ("distributed.client", "tornado.application"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
