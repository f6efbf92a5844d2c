"""A file's content, unpacked if it is compressed, and what every reader says when it cannot read it."""

import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from xopen import xopen

from commonlaw_gym.tables.options import MAX_BYTES, require_size
from commonlaw_gym.tables.sheet import first_few

_WORKBOOK_PARTS = ("xl/", "mimetype")
_NOTES = (".md", ".pdf", ".doc", ".docx", ".html", ".rtf")
_BLOCK = 2**22


class Source(NamedTuple):
    name: str  # as the user knows the file
    suffixes: list[str]  # as in [".dta", ".gz"]
    content: bytes


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"cannot read {name} as {kind}: {error}") from error


def read_unpacked(path: Path) -> Source:
    name = os.fsencode(path.name).decode("utf-8", "backslashreplace")  # A file's name need not be UTF-8.
    require_size(name, path.stat().st_size, MAX_BYTES, "bytes")
    with reading(name, "a compressed file"), xopen(path, "rb", threads=0) as stream:
        content = _up_to_the_limit(stream)
    require_size(name, len(content), MAX_BYTES, "or more bytes once unpacked")
    source = Source(name, PurePosixPath(name.lower()).suffixes, content)
    return _out_of_zip(source) if content.startswith(b"PK\x03\x04") else source


def _up_to_the_limit(stream: IO[bytes]) -> bytes:
    """A small file can unpack to any size."""
    content = io.BytesIO()
    while content.tell() <= MAX_BYTES and (block := stream.read(_BLOCK)):
        content.write(block)
    return content.getvalue()


def _out_of_zip(source: Source) -> Source:
    """The one table in a zip archive, unless the archive is itself a workbook."""
    with reading(source.name, "a workbook or a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(source.content))
    require_size(source.name, sum(each.file_size for each in archive.infolist()), MAX_BYTES, "bytes once unpacked")
    if any(name.startswith(_WORKBOOK_PARTS) for name in archive.namelist()):
        return source
    tables = [name for name in archive.namelist() if not _is_beside_the_table(name)]
    if len(tables) != 1:
        raise ValueError(
            f"{source.name} must hold one table, but holds {first_few(tables) or 'none'}. Unpack the one to use"
        )
    with reading(source.name, "a zip archive"), archive.open(tables[0]) as stream:
        return Source(source.name, PurePosixPath(tables[0].lower()).suffixes, _up_to_the_limit(stream))


def _is_beside_the_table(name: str) -> bool:
    member = PurePosixPath(name.lower())
    is_hidden = any(part.startswith((".", "__macosx")) for part in member.parts)
    return name.endswith("/") or is_hidden or member.suffix in _NOTES or member.stem in ("readme", "license", "licence")
