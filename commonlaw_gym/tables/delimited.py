"""Reading CSV and its relatives, as spreadsheets and people save them."""

import codecs
import csv
import io
import re
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from commonlaw_gym.tables.options import MAX_CELLS, MAX_ROWS, Options, TableWarning, require_size
from commonlaw_gym.tables.sheet import Sheet, header_row

HEADER_SEARCH = 50
_CHUNK = 300  # Few enough rows to be gone before the garbage collector looks at them.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_delimited(path: Path, options: Options) -> Sheet:
    content, notes = _as_utf8(path, options.encoding)
    require_size(path.name, max(content.count(b"\n"), content.count(b"\r")) - HEADER_SEARCH, MAX_ROWS, "lines")

    def rows(delimiter: str) -> Any:
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
        return csv.reader(text, delimiter=delimiter, skipinitialspace=True)

    guesses = {}
    for delimiter in ",;\t|":
        try:
            guesses[delimiter] = header_row(list(islice(rows(delimiter), HEADER_SEARCH)), options.award)
        except csv.Error:
            guesses[delimiter] = (False, 0, 0)
    # In a file of one column, a comma can only be part of a number.
    delimiter = max(guesses, key=lambda each: (*guesses[each][:2], guesses[each][1] == 1 and each == "|"))
    _, filled, above = guesses[delimiter]
    if not filled:
        raise ValueError(f"{path.name} has no header row in its first {HEADER_SEARCH} lines")
    reader = rows(delimiter)
    names = next(islice(reader, above, None))
    sheet = Sheet(path.name, [name.strip() for name in names], [], notes, semicolons=delimiter == ";")
    sheet.find(options.award)
    require_size(path.name, content.count(delimiter.encode()), MAX_CELLS, "cells")
    if above:
        notes.append(f"the header is row {above + 1}")

    chunks: list[list[pa.Array]] = [[] for _ in names]
    number, last = above + 2, names
    try:
        while chunk := list(islice(reader, _CHUNK)):
            last = chunk[-1]
            if set(map(len, chunk)) != {len(names)}:
                chunk = [_fit(row, number + k, sheet) for k, row in enumerate(chunk)]
            for column, cells in zip(chunks, zip(*chunk, strict=True), strict=True):
                column.append(pa.array(cells, pa.large_string()))
            number += len(chunk)
    except csv.Error as error:
        raise ValueError(f"{path.name}, row {number} or soon after: a quote may not be closed ({error})") from error
    if last:
        raise ValueError(f"{path.name}, row {number - 1}: a quote is opened and never closed")
    index = pd.RangeIndex(above + 2, number)
    while chunks:
        whole = pa.chunked_array(chunks.pop(0), pa.large_string()).combine_chunks()
        sheet.columns.append(pd.Series(pd.arrays.ArrowStringArray(whole), index))
    if reader.line_num >= number:  # Some cell spans lines.
        _refuse_swallowed_rows(sheet, delimiter)
    return sheet


def _fit(row: list[str], number: int, sheet: Sheet) -> list[str]:
    """Pad or trim a row only where no value can end up in the wrong column."""
    width = len(sheet.names)
    if len(row) == width or not "".join(row).strip():
        return (row + [""] * width)[:width]
    if len(row) > width and not "".join(row[width:]).strip():
        return row[:width]
    if len(row) == 1 and re.search(r"^\s*#|[^\W\d]\s+\S", row[0]) and "\n" not in row[0]:
        sheet.dropped.append(f"a line of text (row {number})")
        return [""] * width
    if len(row) < width and not any(sheet.names[len(row) :]):
        return row + [""] * (width - len(row))
    place = (
        f"it ends before column {sheet.names[len(row)]!r}"
        if len(row) < width
        else f"it runs past column {sheet.names[-1]!r}"
    )
    raise ValueError(
        f"{sheet.source}, row {number}: it has {len(row)} fields and the header has {width}, so {place}. "
        "Look for a missing separator, an open quote, or a separator inside a value without quotes"
    )


def _refuse_swallowed_rows(sheet: Sheet, delimiter: str) -> None:
    """A stray quote makes one cell of all the rows up to the next quote."""
    whole_row = rf"[\r\n](?:[^\r\n]*[{delimiter}]){{{max(len(sheet.names) - 1, 1)}}}[^\r\n]*[\r\n]"
    for j, column in enumerate(sheet.columns):
        if (swallowed := column.str.contains(whole_row)).any():
            sheet.refuse(j, swallowed, "holds whole rows, so a quote is probably not closed")


def _as_utf8(path: Path, encoding: str | None) -> tuple[bytes, list[str]]:
    content, notes = path.read_bytes(), []
    start = content[:2000]
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and start.count(0) > len(start) / 5:
        encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise ValueError(f"{path.name} is not {encoding} text ({error}). Set the option encoding") from error
        if isinstance(error, UnicodeDecodeError) and _mostly_utf8(content):
            raise ValueError(
                f"{path.name}, line {len(content[: error.start + 1].splitlines())}: the byte "
                f"{content[error.start]:#x} is not UTF-8, as the rest is. Correct it, or set the option encoding"
            ) from error
        # Single-byte code pages agree on digits, so a wrong guess changes only how names are spelt.
        text = content.decode("latin-1").translate(_CP1252)
        notes.append("not UTF-8, so read as cp1252; set the option encoding if names look wrong")
        warnings.warn(f"{path.name} is {notes[-1]}", TableWarning, stacklevel=2)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{path.name}, line {line}: a NUL character, so this is not CSV, TSV, Excel, Parquet or Stata")
    return (text + "\n\n").encode(), notes  # The last row is empty, unless a quote is left open.


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd")


_CP1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
