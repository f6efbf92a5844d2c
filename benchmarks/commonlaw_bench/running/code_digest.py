"""Identifies the code, so that no result comes from another release, or from before an edit."""

import hashlib
from pathlib import Path

import commonlaw_agents
import commonlaw_gym


def _digest_of_files() -> str:
    digest = hashlib.sha256()
    for root in (
        Path(commonlaw_gym.__file__).parent,
        Path(commonlaw_agents.__file__).parent,
        Path(__file__).parents[1],
    ):
        names = (path.relative_to(root).as_posix() for pattern in ("*.py", "*.npz") for path in root.rglob(pattern))
        for name in sorted(name for name in names if "/." not in f"/{name}"):  # Editors keep hidden copies.
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


# It is taken on import, because a process goes on running the code that it loaded, whatever happens to the files.
CODE_DIGEST = _digest_of_files()
