"""The folders in which a challenge keeps its runs: ``OUT/runs/ENTRY/TASK/seed-K``."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

from commonlaw_bench.storage.files import digest, read_document

RECORD = "record.json"
_LONGEST_NAME = 80


def run_folder(entry: str, task: str, seed: int, world: int | None) -> str:
    """Within ``OUT``. Any file system takes its names. The entry sees them, so a world goes by a digest."""
    names = [re.sub(r"[^\w.=+-]+", "-", name)[-_LONGEST_NAME:].strip(".-") or "_" for name in (entry, task)]
    return str(
        PurePosixPath(
            "runs", *names, f"seed-{seed}" + ("" if world is None else f"-{digest([entry, task, seed, world])[:8]}")
        )
    )


def record_files(path: Path) -> list[Path]:
    """``path`` is ``OUT``, or any folder on the way to a run."""
    patterns = ("runs/*/*/seed-*/", "*/*/seed-*/" if path.name == "runs" else "*/seed-*/", "seed-*/", "")
    return [file for pattern in patterns for file in path.glob(pattern + RECORD)]


def stored_runs(path: Path) -> dict[Path, dict[str, Any]]:
    """Each run's record by its folder, in the order of the seeds."""
    runs = {file.parent: read_document(file, "kept-run") for file in record_files(path)}
    return dict(sorted(runs.items(), key=lambda each: (each[0].parent, each[1]["record"]["seed"], each[0])))
