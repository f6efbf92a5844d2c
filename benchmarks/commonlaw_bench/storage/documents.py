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
    "bench": 3,
    "statics": 1,
    "reproduce": 2,
    "suite": 1,
    "run": 3,
    "curve": 2,
    "checkpoint": 2,
    "piece": 1,
    "hyperparams": 2,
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


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=int).encode()).hexdigest()[:32]


def versions(*extra: str) -> dict[str, str]:
    packages = ("commonlaw-gym", "gymnasium", "numba", "numpy", *extra)
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in packages}}
