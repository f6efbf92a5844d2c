"""Resumable work. Each job's result is saved as a *piece*, under a digest of everything that it is known to depend on.

A user's code may depend on anything. So its pieces serve only to resume a command that was interrupted, and only if
the modules that it imported are unchanged.
"""

import hashlib
import io
import json
import secrets
import shutil
import time
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from commonlaw_bench.running.jobs import CODE_DIGEST, Job, Progress, no_progress
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.recorder import EpisodeSums
from commonlaw_bench.scoring.user_code import local_modules, other_modules
from commonlaw_bench.storage.files import FORMAT_VERSIONS, digest, require_folder, write_atomically
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import listed, warn

Arrays = dict[str, Any]
K = TypeVar("K")

FAILURE = "traceback"
_MODULES = "modules"


class CachedJob(NamedTuple):
    identity: Any  # JSON that holds all that the result is known to depend on
    work: Callable[[], Arrays]  # A result with the key FAILURE is not saved.
    effort: float  # It orders the jobs, and paces progress.
    runs_users_code: bool = False


@dataclass
class Sweep:
    """Runs only the jobs that ``out`` does not hold yet. Without workers it runs them all, in this process."""

    out: Path | None
    workers: Workers | None
    progress: Progress = no_progress
    _unfinished: list[Path] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.out is not None:
            require_folder(self.out)
            self.out = self.out.absolute()  # A user's code may change the working folder.

    def run(self, jobs: Sequence[CachedJob]) -> list[Arrays]:
        if self.workers is None:
            return [job.work() for job in jobs]
        paths = self._paths(jobs)
        distinct = dict(zip(paths, jobs, strict=True))
        results = self._saved_results(distinct)
        total = sum(job.effort for job in distinct.values())
        done = sum(distinct[path].effort for path in results)

        def save(path: Path, arrays: Arrays) -> None:
            nonlocal done
            _require_same_modules(arrays)
            if self.out is not None and FAILURE not in arrays:
                np.savez(buffer := io.BytesIO(), version=FORMAT_VERSIONS["piece"], **arrays)
                write_atomically(path, buffer.getvalue())
            results[path] = arrays
            done += distinct[path].effort
            self.progress(done, total)

        self.progress(done, total)
        longest_first = sorted(distinct.keys() - results.keys(), key=lambda path: (-distinct[path].effort, path))
        self.workers.run(Job(partial(_do, distinct[path]), partial(save, path)) for path in longest_first)
        return [{name: value for name, value in results[path].items() if name != _MODULES} for path in paths]

    def finish(self) -> None:
        """Call it once the results are stored. The same command then runs the user's code afresh."""
        for folder in self._unfinished:
            shutil.rmtree(folder, ignore_errors=True)

    def _paths(self, jobs: Sequence[CachedJob]) -> list[Path]:
        """Jobs with one path are done once. An identity may miss what a user's code does, so its place counts too."""
        pieces = (self.out or Path()) / "pieces"
        names = [digest([CODE_DIGEST, job.identity, k if job.runs_users_code else None]) for k, job in enumerate(jobs)]
        unfinished = pieces / f"unfinished-{digest(names)}"
        if self.out is not None:
            self._unfinished.append(unfinished)
        folders = [unfinished if job.runs_users_code else pieces for job in jobs]
        return [folder / f"{name}.npz" for folder, name in zip(folders, names, strict=True)]

    def _saved_results(self, jobs: dict[Path, CachedJob]) -> dict[Path, Arrays]:
        if self.out is None:
            return {}
        saved = {path: arrays for path in jobs if (arrays := _read(path)) is not None and not _other_modules(arrays)}
        if resumed := sum(jobs[path].runs_users_code for path in saved):
            warn(
                f"resuming an unfinished command, with {resumed} pieces of work that your code did then. If you have "
                f"since changed a file that it reads, delete {self._unfinished[-1]} and run it again"
            )
        return saved

    def evaluate(
        self, specs: Sequence[EvaluationSpec], others: Sequence[CachedJob] = ()
    ) -> tuple[list[Evaluation], list[Arrays]]:
        """Score the specs, and run the other jobs alongside."""
        jobs = [job for spec in specs for job in self._jobs_of(spec)]
        results = iter(self.run([*jobs, *others]))
        scores = [spec.score([EpisodeSums(**next(results)) for _ in spec.batches()]) for spec in specs]
        return scores, list(results)

    def evaluate_groups(
        self, groups: Mapping[K, Sequence[EvaluationSpec]], others: Sequence[CachedJob] = ()
    ) -> tuple[dict[K, list[Evaluation]], list[Arrays]]:
        """As ``evaluate``, with the scores in the groups of their specs."""
        scores, results = self.evaluate([spec for specs in groups.values() for spec in specs], others)
        in_order = iter(scores)
        return {key: [next(in_order) for _ in specs] for key, specs in groups.items()}, results

    def _jobs_of(self, spec: EvaluationSpec) -> list[CachedJob]:
        """A user's agent is also known by how it acts, here and now."""
        is_users = spec.factory.runs_users_code and self.workers is not None
        identity: list[Any] = [spec.describe()]
        actions = None
        if is_users:
            actions = _repeatable_actions(spec)
            identity.append(secrets.token_hex() if actions is None else hashlib.sha256(actions.tobytes()).hexdigest())
        work = _play if actions is None else partial(_play_as_expected, actions)
        return [
            CachedJob([*identity, batch.start, batch.stop], partial(work, spec, batch), _effort(spec, batch), is_users)
            for batch in spec.batches()
        ]


def _do(job: CachedJob) -> Arrays:
    """On a worker. A result of a user's code says which modules gave it."""
    started = time.time()
    arrays = job.work()
    if not job.runs_users_code:
        return arrays
    try:
        return arrays | {_MODULES: json.dumps(local_modules(started))}
    except Exception:  # A module can raise anything when it is looked at, and that must not lose finished work.
        return arrays


def _other_modules(arrays: Arrays) -> list[str]:
    return other_modules(json.loads(str(arrays.get(_MODULES, "{}"))))


def _require_same_modules(arrays: Arrays) -> None:
    if names := _other_modules(arrays):
        raise ValueError(
            f"a worker ran another version of your module {listed(names)} than this command has. Give every worker "
            "the same files, restart the workers after an edit, and do not edit while a command runs"
        )


def _repeatable_actions(spec: EvaluationSpec) -> Floats | None:
    actions = spec.sample_actions()
    if np.array_equal(actions, spec.sample_actions()):
        return actions
    warn(
        f"{spec.factory.name} acts differently each time on the same seeded episodes. So its score will not repeat, "
        "and cannot be resumed. Draw its random numbers from a factory's parameter `seed`"
    )
    return None


def _play_as_expected(expected: Floats, spec: EvaluationSpec, batch: range) -> Arrays:
    """Processors differ in the last digits, so the actions need only be close."""
    actions = spec.sample_actions()
    if actions.shape != expected.shape or not np.allclose(actions, expected, rtol=1e-3, atol=1e-4):
        raise ValueError(
            f"on a worker, {spec.factory.name} acts otherwise than it did when this command began. Give every worker "
            "the same code and files, restart the workers after an edit, and do not change them while a command runs"
        )
    return _play(spec, batch)


def _play(spec: EvaluationSpec, batch: range) -> Arrays:
    return spec.play(batch)._asdict()


def _effort(spec: EvaluationSpec, batch: range) -> float:
    """A step has a fixed cost, about that of 500 episodes."""
    return spec.settings.horizon * (1 + len(batch) / 500)


def _read(path: Path) -> Arrays | None:
    """Return a saved result. One that is missing or damaged is simply done again."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return {name: stored[name] for name in stored if name != "version"}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
