"""From a file or a DataFrame to a sheet. The content, more than the name, decides the format."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from commonlaw_gym.tables.formats import frames
from commonlaw_gym.tables.formats.delimited import read_delimited
from commonlaw_gym.tables.formats.frames import is_json, read_json
from commonlaw_gym.tables.formats.source import Source, read_unpacked
from commonlaw_gym.tables.formats.statistical import read_r, read_stata, read_with_readstat
from commonlaw_gym.tables.formats.workbook import read_workbook
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import Sheet

Reader = Callable[[Source, Options], Sheet]

_BY_FIRST_BYTES: dict[bytes | tuple[bytes, ...], Reader] = {
    b"PAR1": frames.read_parquet,
    (b"ARROW1", b"FEA1"): frames.read_feather,
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): read_workbook,
    b"<stata_dta>": read_stata,
    (b"$FL2", b"$FL3"): partial(read_with_readstat, "read_sav", "SPSS"),
    b"HEADER RECORD*******LIB": partial(read_with_readstat, "read_xport", "SAS"),
    bytes(12) + b"\xc2\xea\x81\x60": partial(read_with_readstat, "read_sas7bdat", "SAS"),
    (b"X\n\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"): read_r,
}
_BY_SUFFIX: dict[str, Reader] = {".dta": read_stata, ".por": partial(read_with_readstat, "read_por", "SPSS")}


def read_file(path: Path, options: Options) -> Sheet:
    try:
        source = read_unpacked(path)
        return _reader_for(source)(source, options)
    except MemoryError:
        raise ValueError(f"{path.name} does not fit in this process's memory. Use a sample or fewer columns") from None


def _reader_for(source: Source) -> Reader:
    for first_bytes, reader in _BY_FIRST_BYTES.items():
        if source.content.startswith(first_bytes):
            return reader
    by_suffix = (_BY_SUFFIX[suffix] for suffix in source.suffixes[-2:] if suffix in _BY_SUFFIX)
    return next(by_suffix, read_json if is_json(source) else read_delimited)
