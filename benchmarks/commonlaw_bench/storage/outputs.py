"""The rule for every command's outputs: it replaces only a file that it wrote for the same request."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from commonlaw_bench.storage.files import as_bytes, digest, require_folder, write_atomically

# It has a digest for each file that was written in its folder: of the request, the file's name and its content.
LEDGER = ".commonlaw-written"


@dataclass(frozen=True)
class Outputs:
    """The files of one request in one folder. The request is any JSON."""

    folder: Path
    request: Any

    def is_free(self, name: str) -> bool:
        """A file that was edited since is the user's."""
        path = self.folder / name
        ledger = self.folder / LEDGER
        if not (path.is_file() and ledger.is_file()):
            return not os.path.lexists(path)
        with path.open("rb") as file:
            return self._entry(name, hashlib.file_digest(file, "sha256")) in ledger.read_bytes()

    def require_free(self, name: str) -> None:
        """Call it before the work."""
        require_folder(self.folder)
        if not self.is_free(name):
            raise ValueError(
                f"{self.folder / name} exists, and is not what this same command wrote. "
                "Choose another --out, or delete that file"
            )

    def write(self, name: str, content: bytes | str) -> Path:
        """The entry comes first, so that a kill leaves no file of ours without one."""
        self.require_free(name)
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / LEDGER).open("ab") as ledger:
            ledger.write(self._entry(name, hashlib.sha256(as_bytes(content))))
        write_atomically(self.folder / name, content)
        return self.folder / name

    def _entry(self, name: str, content_hash: Any) -> bytes:
        return f"{digest([self.request, name, content_hash.hexdigest()])}\n".encode()
