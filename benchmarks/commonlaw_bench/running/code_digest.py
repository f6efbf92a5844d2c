"""Identifies the code, so that a result from another release, or from before an edit, is not reused."""

import hashlib
from functools import cache
from pathlib import Path

import commonlaw_agents
import commonlaw_gym


@cache
def code_digest() -> str:
    roots = [Path(commonlaw_gym.__file__).parent, Path(commonlaw_agents.__file__).parent, Path(__file__).parents[1]]
    files = [path for root in roots for pattern in ("*.py", "*.npz") for path in sorted(root.rglob(pattern))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]
