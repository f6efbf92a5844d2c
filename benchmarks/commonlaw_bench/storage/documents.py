"""JSON documents that carry their format's name and version."""

import hashlib
import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from commonlaw_bench.storage.files import write_atomically

# Raise a format's version when its meaning changes. `docs/architecture.md` says how older ones are read.
FORMAT_VERSIONS = {
    "bench": 2,
    "reproduce": 2,
    "suite": 1,
    "run": 2,
    "curve": 2,
    "checkpoint": 2,
    "piece": 1,
    "hyperparams": 1,
}


def document(kind: str, **content: Any) -> dict[str, Any]:
    return {"format": f"commonlaw-{kind}", "version": FORMAT_VERSIONS[kind], **content}


def write_document(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def checked(content: Any, source: Any, *kinds: str) -> dict[str, Any]:
    kind = str(content.get("format")).removeprefix("commonlaw-") if isinstance(content, dict) else None
    if kind not in kinds:
        raise ValueError(f"{source} is not a commonlaw {' or '.join(kinds)} file")
    if content.get("version") not in range(1, FORMAT_VERSIONS[kind] + 1):
        raise ValueError(
            f"{source} has format version {content.get('version')!r}, and this release reads up to "
            f"{FORMAT_VERSIONS[kind]}: upgrade commonlaw-gym"
        )
    return content


def read_document(path: Path, *kinds: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from error
    return checked(content, path, *kinds)


def load_results(path: str | Path) -> dict[str, Any]:
    """Read the ``results.json`` of ``commonlaw bench``, ``suite`` or ``reproduce``, given it or its folder."""
    path = Path(path)
    return read_document(path / "results.json" if path.is_dir() else path, "bench", "reproduce", "suite")


def folder_for(out: Path, results: dict[str, Any]) -> Path:
    """``out`` itself, unless it holds the results of another request. Those are never overwritten."""
    try:
        taken = (out / "results.json").exists() and digest(load_results(out)["request"]) != digest(results["request"])
    except (ValueError, KeyError):
        taken = True
    return out / f"{results['name']}-{digest(results['request'])[:8]}".replace("/", "-") if taken else out


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=int).encode()).hexdigest()[:32]


def versions(*extra: str) -> dict[str, str]:
    packages = ("commonlaw-gym", "gymnasium", "numba", "numpy", *extra)
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}}
