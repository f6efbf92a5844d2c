"""Reading CSV and its relatives, as spreadsheets and people save them."""

import codecs
import csv
import io
import re
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from commonlaw_gym.common.notices import refusal
from commonlaw_gym.tables.formats.source import Source, refuse_format
from commonlaw_gym.tables.options import MAX_CELLS, MAX_ROWS, Options, require_size
from commonlaw_gym.tables.sheet import HEADER_SEARCH, Header, Sheet, fold, header_row, row_list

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
    encoding.tell(sheet)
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


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The legacy encodings in which offices publish. The first are guessed at; the others only if a column's name fits.
_COMMON = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_RARE = ["cp1257", "cp1258", "cp874", "euc_jp", "koi8_r", "koi8_u", "cp866", "cp850", "cp852", "mac_roman", "iso8859_2"]
_CP1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)}
_SAMPLE = 2**16


class Encoding(NamedTuple):
    name: str
    is_unicode: bool = True
    is_guess: bool = False

    def tell(self, sheet: Sheet) -> None:
        """Wherever names may be garbled, the user must hear of the option."""
        if not self.is_unicode:
            sheet.notes.append(f"{self.name} text")
            sheet.encoding = self.name
        if self.is_guess:
            sheet.warn(f"not UTF-8, so read as {self.name}", "If names look wrong, add {}", {"encoding": ...})


def decode(source: Source, options: Options) -> tuple[str, Encoding]:
    declared = _unicode_form(source.content, options.encoding)
    try:
        text = source.content.decode(declared or "utf-8")
        encoding = Encoding(declared or "utf-8", is_unicode=codecs.lookup(declared or "utf-8").name.startswith("utf"))
    except (UnicodeError, LookupError) as error:
        if b"\0" in source.content[:_SAMPLE] and not options.encoding and not _mark(source.content):
            _refuse_binary(source)
        if declared is not None:
            raise refusal(f"{source.name} is not {declared} text ({error})", "Add {}", {"encoding": ...}) from error
        text, encoding = _decode_legacy(source, options, getattr(error, "start", 0))
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        if text.count("\0", 0, _SAMPLE) > 2:
            _refuse_binary(source)
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{source.name}, line {line}: a zero byte, which text does not have. The file may be damaged")
    return text, encoding


def _refuse_binary(source: Source) -> None:
    refuse_format(source.name, f"a binary file of the type {source.suffix}" if source.suffix else "a binary file")


def _mark(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _unicode_form(content: bytes, option: str | None) -> str | None:
    """A byte-order mark overrules the option. UTF-16 without one shows in a zero at every other byte."""
    start = content[:2000]
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if _mark(content) or option or abs(even - odd) <= len(start) / 5:
        return _mark(content) or option
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_legacy(source: Source, options: Options, first_bad_byte: int) -> tuple[str, Encoding]:
    content = source.content
    named = _encodings_that_spell(options.named_columns, content[:_SAMPLE])
    if not named and _mostly_utf8(content):
        raise refusal(
            f"{source.name}, line {len(content[: first_bad_byte + 1].splitlines())}: the byte "
            f"{content[first_bad_byte]:#x} is not UTF-8, as the rest is",
            "Correct it, or add {}",
            {"encoding": ...},
        )
    for name in [*_likeliest(named or _COMMON, content[content.rfind(b"\n", 0, first_bad_byte) + 1 :]), *named]:
        try:
            return content.decode(name), Encoding(name, is_unicode=False, is_guess=not named)
        except UnicodeError:
            continue
    # Single-byte code pages agree on digits, so a wrong guess changes only how names are spelt.
    return content.decode("latin-1").translate(_CP1252), Encoding("cp1252", is_unicode=False, is_guess=True)


def _encodings_that_spell(names: list[str], start: bytes) -> list[str]:
    """The encodings under which the file has the columns that the user named, where those tell encodings apart."""
    telling = [fold(name) for name in names if not name.isascii()]
    if not telling:
        return []
    texts = {encoding: fold(start.decode(encoding, "ignore")) for encoding in [*_COMMON, *_RARE]}
    return [encoding for encoding, text in texts.items() if all(name in text for name in telling)]


def _likeliest(encodings: list[str], content: bytes) -> list[str]:
    """Rank encodings by the cells that are not ASCII. On little text many fit, and then the commonest goes first."""
    from charset_normalizer import from_bytes

    cells = dict.fromkeys(re.split(rb"[\r\n,;\t]+", content[: 16 * _SAMPLE].rsplit(b"\n", 1)[0]))
    sample = b" ".join(cell for cell in cells if not cell.isascii())
    matches = list(from_bytes(sample, cp_isolation=encodings, enable_fallback=False))
    ranked = [name for match in matches for name in match.could_be_from_charset]
    # Other scripts have whole words beyond ASCII. Western text has single accents, currency signs and quotes.
    is_western = not re.search(rb"[\x80-\xff]{4}|[\x81-\x9f][@-~][\x81-\x9f]", sample)
    return ["cp1252", *ranked] if is_western and "cp1252" in encodings else ranked


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * text.count("\ufffd")
