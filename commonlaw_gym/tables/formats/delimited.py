"""Reading CSV and its relatives, as spreadsheets and people save them."""

import csv
import io
import re
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from commonlaw_gym.common.notices import refusal
from commonlaw_gym.tables.formats.source import Source
from commonlaw_gym.tables.formats.text import decode
from commonlaw_gym.tables.options import MAX_CELLS, MAX_ROWS, Options, require_size
from commonlaw_gym.tables.sheet import HEADER_SEARCH, Header, Sheet, header_row, row_list

_CHUNK = 300  # Few enough rows to be gone before the garbage collector looks at them.


def read_delimited(source: Source, options: Options) -> Sheet:
    lines = max(source.content.count(b"\n"), source.content.count(b"\r"))
    require_size(source.name, lines - HEADER_SEARCH, MAX_ROWS, "lines")
    text, encoding = decode(source, options)
    content = (text + "\n\n").encode()  # The last row is empty, unless a quote is left open.
    del text

    def rows(delimiter: str) -> Any:
        text = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
        return csv.reader(text, delimiter=delimiter, skipinitialspace=True)

    guesses = {}
    for delimiter in ",;\t|":
        try:
            guesses[delimiter] = header_row(list(islice(rows(delimiter), HEADER_SEARCH)), options.award)
        except csv.Error:
            guesses[delimiter] = Header(False, 0, 0)
    # In a file of one column, a comma can only be part of a number.
    delimiter = max(guesses, key=lambda each: (*guesses[each][:2], guesses[each][1] == 1 and each == "|"))
    _, filled, above = guesses[delimiter]
    if not filled:
        raise ValueError(f"{source.name} has no header row in its first {HEADER_SEARCH} lines")
    reader = rows(delimiter)
    names = next(islice(reader, above, None))
    sheet = Sheet(source.name, list(names), [], semicolons=delimiter == ";")
    if not encoding.lower().startswith(("utf", "ascii")):
        sheet.encoding = encoding
        sheet.notes.append(f"{encoding} text")
        if not options.encoding and "".join(options.named_columns).isascii():  # No name could confirm the guess.
            sheet.warn(f"not UTF-8, so read as {encoding}", "If names look wrong, add {}", {"encoding": ...})
    sheet.find(options.award)
    require_size(source.name, content.count(delimiter.encode()), MAX_CELLS, "cells")
    if above:
        sheet.notes.append(f"the header is row {above + 1}")

    chunks: list[list[pa.Array]] = [[] for _ in names]
    number = above + 2
    last = names
    fitter = _RowFitter(sheet, options)
    try:
        while chunk := list(islice(reader, _CHUNK)):
            last = chunk[-1]
            if set(map(len, chunk)) != {len(names)}:
                chunk = [fitter.fit(row, number + k) for k, row in enumerate(chunk)]
            for column, cells in zip(chunks, zip(*chunk, strict=True), strict=True):
                column.append(pa.array(cells, pa.large_string()))
            number += len(chunk)
    except csv.Error as error:
        raise ValueError(f"{source.name}, row {number} or soon after: a quote may not be closed ({error})") from error
    if last:
        raise ValueError(f"{source.name}, row {number - 1}: a quote is opened and never closed")
    fitter.report()
    index = pd.RangeIndex(above + 2, number)
    while chunks:
        whole = pa.chunked_array(chunks.pop(0), pa.large_string()).combine_chunks()
        sheet.columns.append(pd.Series(pd.arrays.ArrowStringArray(whole), index))
    if reader.line_num >= number:  # Some cell spans lines.
        _refuse_swallowed_rows(sheet, delimiter)
    return sheet


class _RowFitter:
    """Gives each row as many fields as the header has."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet = sheet
        self.width = len(sheet.names)
        self.unwanted = set(options.drop_rows)
        self.lines_of_text: list[int] = []
        self.short_rows: list[int] = []

    def fit(self, row: list[str], number: int) -> list[str]:
        padded = (row + [""] * self.width)[: self.width]
        if not "".join(row[self.width :]).strip() and not any(self.sheet.names[len(row) :]):
            return padded
        if not "".join(row).strip() or str(number) in self.unwanted:
            return padded
        if self._is_text(row):
            self.lines_of_text.append(number)
            return [""] * self.width
        if len(row) > self.width:
            raise refusal(
                f"{self.sheet.source}, row {number}: it has {len(row)} fields and the header has {self.width}, so it "
                f"runs past column {self.sheet.names[-1]!r}",
                "Look for an open quote, or a separator inside a value without quotes; or add {}",
                {"drop_rows": [number]},
            )
        self.short_rows.append(number)
        return padded

    def _is_text(self, row: list[str]) -> bool:
        """A comment or a footnote. Its own commas may have cut it into more fields than there are columns."""
        if len(row) == 1:
            return bool(re.search(r"^\s*#|[^\W\d]\s+\S", row[0])) and "\n" not in row[0]
        return len(row) > self.width and all(re.search(r"[^\W\d]{2}", field) for field in row)

    def report(self) -> None:
        self.sheet.record_dropped(self.lines_of_text, "of text")
        if self.short_rows:
            self.sheet.warn(
                f"fewer fields than the header in {row_list(self.short_rows)}: the last columns are taken as blank. "
                "If a separator is missing there, values are in the wrong columns"
            )


def _refuse_swallowed_rows(sheet: Sheet, delimiter: str) -> None:
    """A stray quote makes one cell of all the rows up to the next quote."""
    whole_row = rf"[\r\n](?:[^\r\n]*[{delimiter}]){{{max(len(sheet.names) - 1, 1)}}}[^\r\n]*[\r\n]"
    for j, column in enumerate(sheet.columns):
        if (swallowed := column.str.contains(whole_row)).any():
            sheet.refuse(j, swallowed, "holds whole rows, so a quote is probably not closed")
