"""The layout of a run folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commonlaw_bench.storage import documents, files
from commonlaw_bench.training.checkpoint import Checkpoint


@dataclass(frozen=True)
class RunFolder:
    """``run.json``, and a folder for each seed. A seed is finished once it has a ``model.zip``."""

    path: Path

    def seed_path(self, seed: int) -> Path:
        return self.path / f"seed-{seed}"

    def model_path(self, seed: int) -> Path:
        return self.seed_path(seed) / "model.zip"

    def read(self) -> dict[str, Any]:
        if not (self.path / "run.json").exists():
            raise ValueError(f"{self.path} is not a run folder: it has no run.json and no model.zip")
        return documents.read_document(self.path / "run.json", "run")

    def claim(self, plan: dict[str, Any], seeds: list[int], command: str) -> None:
        """Start a run here, or go on with one of the same plan."""
        files.require_folder(self.path)
        versions = documents.versions("stable-baselines3", "torch")
        run = documents.document("run", plan=plan, seeds=[], commands=[], versions=versions)
        if (self.path / "run.json").exists():
            run = self.read()
            old, new = ({**each, **each["settings"], **each["hyperparams"]} for each in (run["plan"], plan))
            keys = sorted((old.keys() | new.keys()) - {"settings", "hyperparams"})
            if changed := [
                f"{key}={old.get(key)!r}, not {new.get(key)!r}" for key in keys if old.get(key) != new.get(key)
            ]:
                raise ValueError(
                    f"{self.path} holds a run with other settings ({'; '.join(changed)}). Choose another --out"
                )
        run["seeds"] = sorted({*run["seeds"], *seeds})
        run["commands"] = list(dict.fromkeys([*run["commands"], command]))
        documents.write_document(self.path / "run.json", run)

    def finished_seeds(self) -> list[int]:
        run = self.read()
        if unfinished := [seed for seed in run["seeds"] if not self.model_path(seed).exists()]:
            raise ValueError(f"seeds {unfinished} of {self.path} are unfinished. To resume, run: {run['commands'][-1]}")
        return run["seeds"]

    def curve(self, seed: int) -> dict[str, Any]:
        return documents.read_document(self.seed_path(seed) / "curve.json", "curve")

    def checkpoint(self, seed: int) -> Checkpoint:
        path = self.seed_path(seed) / "checkpoint.zip"
        return Checkpoint.from_bytes(path.read_bytes(), path) if path.exists() else Checkpoint()

    def save(self, seed: int, checkpoint: Checkpoint) -> None:
        files.write_atomically(self.seed_path(seed) / "checkpoint.zip", checkpoint.to_bytes())
        self._save_curve(seed, checkpoint)

    def finish(self, seed: int, checkpoint: Checkpoint) -> None:
        """Publish the chosen model. It comes last, so it is never without its normalisation."""
        self._save_curve(seed, checkpoint)
        files.write_atomically(self.seed_path(seed) / "normalisation.json", json.dumps(checkpoint.best_normalisation))
        files.write_atomically(self.model_path(seed), checkpoint.best_model)
        (self.seed_path(seed) / "checkpoint.zip").unlink(missing_ok=True)

    def _save_curve(self, seed: int, checkpoint: Checkpoint) -> None:
        curve = documents.document("curve", seed=seed, selected=checkpoint.best_stage, points=checkpoint.points)
        documents.write_document(self.seed_path(seed) / "curve.json", curve)
