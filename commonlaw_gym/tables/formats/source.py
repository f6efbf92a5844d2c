"""A file's content, unpacked if it is compressed, and what every reader says when it cannot read it."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, NoReturn

from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.tables.options import MAX_BYTES, require_size
from commonlaw_gym.tables.sheet import first_few

_READABLE = "CSV, TSV, Excel, ODS, Parquet, Feather, JSON, JSON Lines, Stata, SPSS, SAS and R data"

_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture",
    rb"SQLite format 3": "an SQLite database",
    rb".{4}Standard (Jet|ACE) DB": "an Access database",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05][\x95c}\]]": "a Python pickle",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\0-\x09\x0b\x0c\x0e-\x1f]": "an ORC file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb".{257}ustar": "a tar archive",
    rb"\{\\rtf": "an RTF document",
    rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html|table)": "an HTML page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML document",
}


class Source(NamedTuple):
    name: str  # as the user knows the file
    suffix: str  # of what it holds, if it was compressed
    content: bytes


def refuse_format(name: str, kind: str) -> NoReturn:
    raise ValueError(f"{name} is {kind}, which cannot be read as a case table. These can: {_READABLE}")


def require_no_other_format(source: Source) -> None:
    for first_bytes, kind in _OTHER_FORMATS.items():
        if re.match(first_bytes, source.content[:512], re.DOTALL):
            refuse_format(source.name, kind)


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"cannot read {name} as {kind}: {error}") from error


Opener = Callable[[], AbstractContextManager[Any]]

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open}
_STREAMS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_WORKBOOK_PARTS = ("xl/", "mimetype")
_OTHER_PARTS = {"word/document": "a Word document", "ppt/": "a PowerPoint file", "Index/Document": "an iWork document"}
_NOTES = (".md", ".pdf", ".doc", ".docx", ".html", ".rtf")
_BLOCK = 2**22
# Reading a table takes at least this many times its size.
_COPIES = 3


def read_unpacked(path: Path) -> Source:
    name = os.fsencode(path.name).decode("utf-8", "backslashreplace")  # A file's name need not be UTF-8.
    require_size(name, path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(10)
    for first_bytes, open_stream in _STREAMS.items():
        if start.startswith(first_bytes):
            return Source(name, Path(path.stem).suffix.lower(), _unpack(name, partial(open_stream, path)))
    if start.startswith(b"PK\x03\x04") and (member := _table_in_zip(path)):
        content = _unpack(name, partial(_open_member, path, member))
        return Source(name, PurePosixPath(member).suffix.lower(), content)
    require_memory(f"reading {name}", _COPIES * path.stat().st_size)
    return Source(name, path.suffix.lower(), path.read_bytes())


def _unpack(name: str, opener: Opener) -> bytes:
    """A small file can unpack to any size. So it is measured first, a block at a time, and only then kept."""
    size = 0
    with reading(name, "a compressed file"), opener() as stream:
        while size <= MAX_BYTES and (block := stream.read(_BLOCK)):
            size += len(block)
    require_size(name, size, MAX_BYTES, "or more bytes once unpacked")
    require_memory(f"reading {name}", _COPIES * size)
    with opener() as stream:
        return stream.read()


def _table_in_zip(path: Path) -> str | None:
    """The name of the one table in a zip archive; None if the archive is itself a workbook."""
    with reading(path.name, "a workbook or a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    require_size(path.name, sum(member.file_size for member in members), MAX_BYTES, "bytes once unpacked")
    names = [member.filename for member in members if not member.is_dir()]
    for part, kind in _OTHER_PARTS.items():
        if any(name.startswith(part) for name in names):
            refuse_format(path.name, kind)
    if any(name.startswith(_WORKBOOK_PARTS) for name in names):
        return None
    tables = [name for name in names if not _is_beside_the_table(PurePosixPath(name))]
    if len(tables) != 1:
        raise ValueError(
            f"{path.name} must hold one table, but holds {first_few(tables) or 'none'}. Unpack the one to use"
        )
    return tables[0]


def _is_beside_the_table(member: PurePosixPath) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in member.parts)
    return hidden or member.suffix.lower() in _NOTES or member.stem.lower() in ("readme", "license", "licence")


@contextmanager
def _open_member(path: Path, member: str) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield stream
