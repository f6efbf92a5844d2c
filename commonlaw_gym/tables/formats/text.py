"""From a file's bytes to its text."""

import re
from collections.abc import Iterator
from contextlib import suppress

from charset_normalizer import from_bytes

from commonlaw_gym.common.notices import refusal
from commonlaw_gym.tables.formats.source import Source
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import fold

_READABLE = "CSV, TSV, Excel, ODS, Parquet, Feather, JSON, JSON Lines, Stata, SPSS, SAS and R data"
_OFFICE_ENCODINGS = [*(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)), "gb18030"]
_START = 2**16


def decode(source: Source, options: Options) -> tuple[str, str]:
    """Return the text, and its encoding."""
    for encoding in [options.encoding] if options.encoding else _likely_encodings(source.content, options):
        with suppress(UnicodeError, LookupError):
            text = source.content.decode(encoding).removeprefix("\ufeff").rstrip("\x1a\0")
            if "\0" not in text:
                return text, encoding
    raise refusal(
        f"{source.name} is not {options.encoding or 'plain'} text, so it is damaged or in none of these formats: "
        f"{_READABLE}",
        "If it is text, add {}",
        {"encoding": ...},
    )


def _likely_encodings(content: bytes, options: Options) -> Iterator[str]:
    """By itself, charset-normalizer takes many short tables in UTF-8 or Western text for others, and £ for Ł."""
    yield "utf-8"
    matches = from_bytes(content, cp_isolation=["utf_16", "utf_16_le", "utf_16_be", "utf_32", *_OFFICE_ENCODINGS])
    ranked = [match.encoding for match in matches]
    has_foreign_words = re.search(rb"\0|[\x80-\xff]{4}|[\x81-\x9f][@-~][\x81-\x9f]", content[: 16 * _START])
    likely = [*([] if has_foreign_words else ["cp1252"]), *ranked, *_OFFICE_ENCODINGS]
    names = list(map(fold, options.named_columns))
    starts = {encoding: fold(content[:_START].decode(encoding, "ignore")) for encoding in likely}
    yield from sorted(starts, key=lambda encoding: sum(name not in starts[encoding] for name in names))
