"""Work in pieces. Each is saved as it finishes, under a digest of everything that it depends on."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import commonlaw_agents
import commonlaw_gym
from commonlaw_bench.running.workers import Task, Workers
from commonlaw_bench.scoring.evaluate import Trial
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_bench.scoring.recorder import Tally
from commonlaw_bench.storage.documents import FORMAT_VERSIONS, digest, require_folder, write_atomically

Arrays = dict[str, Any]
Progress = Callable[[float, float], None]


class Piece(NamedTuple):
    identity: Any
    work: Callable[[], Arrays]
    effort: float


@cache
def code_digest() -> str:
    """Identifies the code, so that a piece from another release, or from before an edit, is not reused."""
    roots = [Path(file).parent for file in (commonlaw_gym.__file__, commonlaw_agents.__file__, __file__)]
    files = [path for root in roots for pattern in ("*.py", "*.npz") for path in sorted(root.rglob(pattern))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]


def no_progress(done: float, total: float) -> None:
    """Show nothing."""


@dataclass
class Sweep:
    """Runs only the pieces that ``out`` does not hold yet."""

    out: Path
    workers: Workers
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        require_folder(self.out)

    def run(self, pieces: Sequence[Piece]) -> list[Arrays]:
        paths = [self.out / "pieces" / f"{digest([code_digest(), piece.identity])}.npz" for piece in pieces]
        distinct = dict(zip(paths, pieces, strict=True))
        results = {path: arrays for path in distinct if (arrays := _read(path)) is not None}
        total, done = (sum(piece.effort for piece in distinct.values()), sum(distinct[path].effort for path in results))

        def save(path: Path, arrays: Arrays) -> None:
            nonlocal done
            np.savez(buffer := io.BytesIO(), version=FORMAT_VERSIONS["piece"], **arrays)
            write_atomically(path, buffer.getvalue())
            results[path], done = arrays, done + distinct[path].effort
            self.progress(done, total)

        self.progress(done, total)
        longest_first = sorted(distinct.keys() - results.keys(), key=lambda path: (-distinct[path].effort, path))
        self.workers.run(Task(distinct[path].work, partial(save, path)) for path in longest_first)
        return [results[path] for path in paths]

    def evaluate(self, trials: Sequence[Trial], others: Sequence[Piece] = ()) -> tuple[list[Evaluation], list[Arrays]]:
        """Score the trials, and run the other pieces alongside."""
        pieces = [
            Piece([trial.describe(), batch.start, batch.stop], partial(_play, trial, batch), _effort(trial, batch))
            for trial in trials
            for batch in trial.batches()
        ]
        results = iter(self.run([*pieces, *others]))
        scores = [trial.score([Tally(**next(results)) for _ in trial.batches()]) for trial in trials]
        return scores, list(results)


def _play(trial: Trial, batch: range) -> Arrays:
    return trial.play(batch)._asdict()


def _effort(trial: Trial, batch: range) -> float:
    """A step has a fixed cost, about that of 500 episodes."""
    return trial.settings.horizon * (1 + len(batch) / 500)


def _read(path: Path) -> Arrays | None:
    """Return a saved piece. One that is missing or damaged is simply done again."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return {name: stored[name] for name in stored if name != "version"}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
