"""A file's content, and what every reader says when it cannot read it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn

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
