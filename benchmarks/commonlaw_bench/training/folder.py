"""The layout of a run folder, and of the checkpoints in it."""

import io
import json
import shlex
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from commonlaw_bench.sharing import without_out
from commonlaw_bench.storage import files
from commonlaw_bench.storage.files import checked, document
from commonlaw_bench.storage.upgrades import changed_settings, with_current_regrets
from commonlaw_bench.training.plan import TrainingPlan
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import differences

_BLOBS = ("model", "best_model", "replay_buffer")
_BEST_STAGE = "best_leg"  # Its name in the stored format.


@dataclass
class Checkpoint:
    """All that is needed to go on training one seed. It is one zip, so that it is replaced atomically.

    It holds no env state: each stage starts its own episodes, so a resumed run equals an unbroken one.
    """

    model: bytes = b""
    best_model: bytes = b""
    replay_buffer: bytes = b""
    running_stats: dict[str, Any] = field(default_factory=dict)
    best_normalisation: dict[str, Any] = field(default_factory=dict)
    best_stage: int = 0
    points: list[dict[str, Any]] = field(default_factory=list)

    def to_bytes(self) -> bytes:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            state = {name: value for name, value in vars(self).items() if name not in _BLOBS}
            state[_BEST_STAGE] = state.pop("best_stage")
            archive.writestr("state.json", json.dumps(document("checkpoint", state=state)))
            for name in _BLOBS:
                archive.writestr(name, getattr(self, name))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, source: Any) -> "Checkpoint":
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                state = checked(json.loads(archive.read("state.json")), source, "checkpoint")["state"]
                state["best_stage"] = state.pop(_BEST_STAGE)
                return cls(**state | {name: archive.read(name) for name in _BLOBS})
        except (zipfile.BadZipFile, KeyError) as error:
            raise ValueError(f"{source} is damaged ({error}); delete it to train that seed from the start") from error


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
        return files.read_document(self.path / "run.json", "run")

    def stored_plan(self) -> dict[str, Any] | None:
        return self.read()["plan"] if (self.path / "run.json").is_file() else None

    def claim(self, plan: TrainingPlan, seeds: list[int], command: str) -> None:
        """Start a run here, or go on with one of the same plan."""
        files.require_folder(self.path)
        self._require_own_folders(seeds)
        with files.locked(self.path, "run"):
            run: dict[str, Any] = {
                "seeds": [],
                "commands": [],
                "versions": files.versions("stable-baselines3", "torch"),
            }
            if (self.path / "run.json").exists():
                self._require_same_plan(run := self.read(), plan)
            updated = files.document(
                "run",
                plan=plan.describe(),
                seeds=sorted({*run["seeds"], *seeds}),
                commands=list(dict.fromkeys([*run["commands"], command])),
                versions=run["versions"],
            )
            files.write_document(self.path / "run.json", updated)

    def _require_own_folders(self, seeds: list[int]) -> None:
        """A command names its seeds in ``run.json`` before it makes their folders, so those are looked at first."""
        existing = [seed for seed in seeds if self.seed_path(seed).exists()]
        claimed = self.read()["seeds"] if (self.path / "run.json").exists() else []
        if foreign := [self.seed_path(seed) for seed in existing if seed not in claimed]:
            raise ValueError(f"{foreign[0]} exists, and is no part of a run that began here. Choose another --out")

    def _require_same_plan(self, run: dict[str, Any], plan: TrainingPlan) -> None:
        old, new = (
            {
                "algorithm": each["algorithm"],
                "env": each["env"],
                "mixture": each["mixture"],
                **each["hyperparams"],
            }
            for each in (run["plan"], plan.describe())
        )
        if changed := changed_settings(run, plan.settings) + differences(old, dict.fromkeys(old) | new):
            raise ValueError(
                f"{self.path} holds a run with other settings ({'; '.join(changed)}). Choose another --out"
            )

    def was_trained_on(self, settings: Settings) -> bool:
        return not changed_settings(self.read(), settings)

    @contextmanager
    def training(self, seeds: list[int]) -> Iterator[None]:
        """Keep other commands from training these seeds meanwhile. Taking them in order rules out a deadlock."""
        with ExitStack() as stack:
            for seed in sorted(seeds):
                other = f"another command that is training seed {seed} of {self.path}"
                stack.enter_context(files.locked(self.path, f"seed-{seed}", other))
            yield

    def finished_seeds(self) -> list[int]:
        run = self.read()
        if unfinished := [seed for seed in run["seeds"] if not self.model_path(seed).exists()]:
            command = f"{without_out(run['commands'][-1])} --out {shlex.quote(str(self.path))}"
            raise ValueError(f"seeds {unfinished} of {self.path} are unfinished. To resume, run: {command}")
        return run["seeds"]

    def curve(self, seed: int, settings: Settings | None = None) -> dict[str, Any]:
        """Given the run's settings, its regrets are measured as today's are."""
        curve = files.read_document(self.seed_path(seed) / "curve.json", "curve")
        return curve | {"points": with_current_regrets(curve["points"], settings)} if settings else curve

    def checkpoint(self, seed: int, settings: Settings) -> Checkpoint:
        path = self.seed_path(seed) / "checkpoint.zip"
        checkpoint = Checkpoint.from_bytes(path.read_bytes(), path) if path.exists() else Checkpoint()
        return replace(checkpoint, points=with_current_regrets(checkpoint.points, settings))

    def save(self, seed: int, checkpoint: Checkpoint) -> None:
        files.write_atomically(self.seed_path(seed) / "checkpoint.zip", checkpoint.to_bytes())
        self._save_curve(seed, checkpoint)

    def finish(self, seed: int, checkpoint: Checkpoint) -> None:
        """Publish the chosen model. It comes last, so it is never without its normalisation."""
        self._save_curve(seed, checkpoint)
        if statistics := checkpoint.best_normalisation:
            files.write_atomically(self.seed_path(seed) / "normalisation.json", json.dumps(statistics))
        files.write_atomically(self.model_path(seed), checkpoint.best_model)
        (self.seed_path(seed) / "checkpoint.zip").unlink(missing_ok=True)

    def _save_curve(self, seed: int, checkpoint: Checkpoint) -> None:
        curve = files.document("curve", seed=seed, selected=checkpoint.best_stage, points=checkpoint.points)
        files.write_document(self.seed_path(seed) / "curve.json", curve)
