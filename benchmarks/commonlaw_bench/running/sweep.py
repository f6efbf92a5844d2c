"""Resumable work. Each job's result is saved as it finishes, under a digest of everything that it depends on."""

import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from commonlaw_bench.running.jobs import CODE_DIGEST, Job, Progress, no_progress
from commonlaw_bench.running.workers import Workers
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.recorder import EpisodeSums
from commonlaw_bench.storage.files import FORMAT_VERSIONS, digest, require_folder, write_atomically

Arrays = dict[str, Any]
K = TypeVar("K")


class CachedJob(NamedTuple):
    """``identity`` is JSON that holds all that the result depends on. ``effort`` orders the jobs and paces progress."""

    identity: Any
    work: Callable[[], Arrays]
    effort: float


@dataclass
class Sweep:
    """Runs only the jobs that ``out`` does not hold yet. Without a folder it runs them all, in this process."""

    out: Path | None
    workers: Workers
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.out is not None:
            require_folder(self.out)

    def run(self, jobs: Sequence[CachedJob]) -> list[Arrays]:
        if self.out is None:
            return [job.work() for job in jobs]
        paths = [self.out / "pieces" / f"{digest([CODE_DIGEST, job.identity])}.npz" for job in jobs]
        distinct = dict(zip(paths, jobs, strict=True))
        results = {path: arrays for path in distinct if (arrays := _read(path)) is not None}
        total = sum(job.effort for job in distinct.values())
        done = sum(distinct[path].effort for path in results)

        def save(path: Path, arrays: Arrays) -> None:
            nonlocal done
            np.savez(buffer := io.BytesIO(), version=FORMAT_VERSIONS["piece"], **arrays)
            write_atomically(path, buffer.getvalue())
            results[path] = arrays
            done = done + distinct[path].effort
            self.progress(done, total)

        self.progress(done, total)
        longest_first = sorted(distinct.keys() - results.keys(), key=lambda path: (-distinct[path].effort, path))
        self.workers.run(Job(distinct[path].work, partial(save, path)) for path in longest_first)
        return [results[path] for path in paths]

    def evaluate(
        self, specs: Sequence[EvaluationSpec], others: Sequence[CachedJob] = ()
    ) -> tuple[list[Evaluation], list[Arrays]]:
        """Score the specs, and run the other jobs alongside."""
        jobs = [
            CachedJob([spec.describe(), batch.start, batch.stop], partial(_play, spec, batch), _effort(spec, batch))
            for spec in specs
            for batch in spec.batches()
        ]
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
