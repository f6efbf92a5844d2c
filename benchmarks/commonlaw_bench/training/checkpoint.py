"""Everything needed to go on training one seed, as one zip, so that it is replaced atomically."""

import io
import json
import zipfile
from dataclasses import dataclass, field
from typing import Any

from commonlaw_bench.storage.documents import checked, document

_BLOBS = ("model", "best_model", "replay_buffer")
_BEST_STAGE = "best_leg"  # Its name in the stored format.


@dataclass
class Checkpoint:
    """It holds no env state: each stage starts its own episodes, so a resumed run equals an unbroken one."""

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
