"""Resumable work. Each job's result is saved as a *piece*, under a digest of everything that it is known to depend on.

A user's code may depend on anything. So its pieces serve only to resume a command that was interrupted, and only if
the user asks for that.
"""

import io
import shutil
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from commonlaw_bench.running.jobs import CODE_DIGEST, Job, Progress, no_progress
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.recorder import EpisodeSums
from commonlaw_bench.storage.files import FORMAT_VERSIONS, digest, require_folder, write_atomically

Arrays = dict[str, Any]


class CachedJob(NamedTuple):
    identity: Any  # JSON that holds all that the result is known to depend on
    work: Callable[[], Arrays]
    effort: float  # It orders the jobs, and paces progress.
    runs_users_code: bool = False


@dataclass
class Sweep:
    """Runs only the jobs that ``out`` does not hold yet. Without workers it runs them all, in this process."""

    out: Path | None
    workers: Workers | None
    resume: bool = False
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
        results = {path: saved for path in job_at if self.out and (saved := _read(path)) is not None}
        total = sum(job.effort for job in job_at.values())
        done = sum(job_at[path].effort for path in results)

        def keep(path: Path, result: Arrays) -> None:
            nonlocal done
            if self.out is not None:
                _write(path, result)
            results[path] = result
            done += job_at[path].effort
            self.progress(done, total)

        self.progress(done, total)
        longest_first = sorted(job_at.keys() - results.keys(), key=lambda path: (-job_at[path].effort, path))
        self.workers.run(Job(job_at[path].work, partial(keep, path)) for path in longest_first)
        return [results[path] for path in paths]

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
            if not self.resume:
                shutil.rmtree(unfinished, ignore_errors=True)
        folders = [unfinished if job.runs_users_code else kept for job in jobs]
        return [folder / f"{name}.npz" for folder, name in zip(folders, names, strict=True)]

    def evaluate(
        self, specs: Sequence[EvaluationSpec], others: Sequence[CachedJob] = ()
    ) -> tuple[list[Evaluation], list[Arrays]]:
        """Score the specs, and run the other jobs alongside."""
        jobs = [job for spec in specs for job in _jobs_of(spec)]
        results = iter(self.run([*jobs, *others]))
        scores = [spec.score([EpisodeSums(**next(results)) for _ in spec.batches()]) for spec in specs]
        return scores, list(results)


def _jobs_of(spec: EvaluationSpec) -> list[CachedJob]:
    """A job for each batch of episodes."""
    identity = spec.describe()
    is_users = spec.factory.runs_users_code
    return [
        CachedJob([identity, batch.start, batch.stop], partial(_play, spec, batch), _effort(spec, batch), is_users)
        for batch in spec.batches()
    ]


def _play(spec: EvaluationSpec, batch: range) -> Arrays:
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
