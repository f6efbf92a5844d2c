"""Resumable work. Each job's result is saved as a *piece*, under a digest of everything that it is known to depend on.

A user's code may depend on anything. So its pieces serve only to resume a command that was interrupted, and only if
the modules that it imported are unchanged.
"""

import hashlib
import io
import secrets
import shutil
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from commonlaw_bench.running import same_code
from commonlaw_bench.running.jobs import CODE_DIGEST, Job, Progress, Work, no_progress
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.recorder import EpisodeSums
from commonlaw_bench.storage.files import FORMAT_VERSIONS, digest, require_folder, write_atomically
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.checks import warn

Arrays = dict[str, Any]
K = TypeVar("K")

FAILURE = "traceback"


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
        """Return each job's result. Jobs that would save to the same path are done once."""
        if self.workers is None:
            return [job.work() for job in jobs]
        paths = self._paths(jobs)
        job_at = dict(zip(paths, jobs, strict=True))
        results = self._saved_results(job_at)
        total = sum(job.effort for job in job_at.values())
        done = sum(job_at[path].effort for path in results)

        def keep(path: Path, result: Arrays) -> None:
            nonlocal done
            same_code.require_same_modules(result)
            if self.out is not None and FAILURE not in result:
                _write(path, result)
            results[path] = result
            done += job_at[path].effort
            self.progress(done, total)

        self.progress(done, total)
        longest_first = sorted(job_at.keys() - results.keys(), key=lambda path: (-job_at[path].effort, path))
        self.workers.run(Job(_work_of(job_at[path]), partial(keep, path)) for path in longest_first)
        return [{name: value for name, value in results[path].items() if name != same_code.MODULES} for path in paths]

    def finish(self) -> None:
        """Call it once the results are stored. The same command then runs the user's code afresh."""
        for folder in self._unfinished:
            shutil.rmtree(folder, ignore_errors=True)

    def _paths(self, jobs: Sequence[CachedJob]) -> list[Path]:
        """Pieces of our own code are kept for good. Those of a user's go to a folder that is this one command's.

        An identity may miss what a user's code does, so such a job is also known by its place in the list.
        """
        places = [place if job.runs_users_code else None for place, job in enumerate(jobs)]
        names = [digest([CODE_DIGEST, job.identity, place]) for job, place in zip(jobs, places, strict=True)]
        kept = (self.out or Path()) / "pieces"
        unfinished = kept / f"unfinished-{digest(names)}"
        if self.out is not None:
            self._unfinished.append(unfinished)
        folders = [unfinished if job.runs_users_code else kept for job in jobs]
        return [folder / f"{name}.npz" for folder, name in zip(folders, names, strict=True)]

    def _saved_results(self, jobs: dict[Path, CachedJob]) -> dict[Path, Arrays]:
        stored = {} if self.out is None else {path: _read(path) for path in jobs}
        saved = {
            path: each for path, each in stored.items() if each is not None and not same_code.changed_modules(each)
        }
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
        """A job for each batch of episodes. A user's agent is also known by how it acts, here and now."""
        is_users = spec.factory.runs_users_code and self.workers is not None
        actions = same_code.repeatable_actions(spec) if is_users else None
        identity: list[Any] = [spec.describe()]
        if is_users:  # One that never repeats itself gets an identity that no other command has.
            identity.append(secrets.token_hex() if actions is None else hashlib.sha256(actions.tobytes()).hexdigest())
        return [
            CachedJob(
                [*identity, batch.start, batch.stop],
                partial(_play, spec, batch, actions),
                _effort(spec, batch),
                is_users,
            )
            for batch in spec.batches()
        ]


def _work_of(job: CachedJob) -> Work:
    return partial(same_code.with_its_modules, job.work) if job.runs_users_code else job.work


def _play(spec: EvaluationSpec, batch: range, expected_actions: Floats | None) -> Arrays:
    if expected_actions is not None:
        same_code.require_same_actions(spec, expected_actions)
    return spec.play(batch)._asdict()


def _effort(spec: EvaluationSpec, batch: range) -> float:
    """A step has a fixed cost, about that of 500 episodes."""
    return spec.settings.horizon * (1 + len(batch) / 500)


def _write(path: Path, result: Arrays) -> None:
    np.savez(buffer := io.BytesIO(), version=FORMAT_VERSIONS["piece"], **result)
    write_atomically(path, buffer.getvalue())


def _read(path: Path) -> Arrays | None:
    """Return a saved result. One that is missing or damaged is simply done again."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return {name: stored[name] for name in stored if name != "version"}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
