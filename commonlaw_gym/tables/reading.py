"""From a file or a DataFrame to a sheet."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from commonlaw_gym.common import checks as check
from commonlaw_gym.tables.delimited import HEADER_SEARCH, read_delimited
from commonlaw_gym.tables.options import MAX_BYTES, MAX_CELLS, MAX_ROWS, Options, require_size
from commonlaw_gym.tables.sheet import Sheet, header_row, listed

TEXT = "string[pyarrow]"


def read_file(path: Path, options: Options) -> Sheet:
    """The content, more than the name, decides the format: exports are often misnamed."""
    require_size(path.name, path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as file:
        start = file.read(11)
    if start.startswith(b"PAR1"):
        return _read_parquet(path)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(path, options)
    if start == b"<stata_dta>" or path.suffix.lower() == ".dta":
        return _read_stata(path)
    return read_delimited(path, options)


def read_frame(frame: pd.DataFrame, source: str, first_row: int) -> Sheet:
    require_size(source, len(frame), MAX_ROWS, "rows")
    require_size(source, frame.size, MAX_CELLS, "cells")
    index = pd.RangeIndex(first_row, first_row + len(frame))
    columns = [_typed(frame.iloc[:, j]).set_axis(index) for j in range(frame.shape[1])]
    return Sheet(source, [str(name).strip() for name in frame.columns], columns)


def _typed(column: pd.Series) -> pd.Series:
    """Leave numbers and dates as they are, and make the rest text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object:
        column = column.mask(column.map(lambda cell: isinstance(cell, str) and not cell)).infer_objects()
    if types.is_datetime64_any_dtype(column):
        return column
    if types.is_any_real_numeric_dtype(column):
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    if column.dtype == object:
        column = column.map(_without_decimal_mark, na_action="ignore")
    return column.astype(TEXT).fillna("")


def _without_decimal_mark(cell: Any) -> Any:
    """A true number among text must read the same whichever decimal mark the text uses: 1.25 becomes 125e-2."""
    if not isinstance(cell, float | Decimal) or not math.isfinite(cell):
        return cell
    exact = Decimal(str(cell))
    places = -int(exact.as_tuple().exponent)
    return str(int(cell)) if cell == int(cell) else f"{exact.scaleb(places):f}e-{places}"


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"cannot read {path.name} as {kind}: {error}") from error


def _read_parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    with _reading(path, "Parquet"):
        shape = parquet.read_metadata(path)
        require_size(path.name, shape.num_rows, MAX_ROWS, "rows")
        require_size(path.name, shape.num_rows * shape.num_columns, MAX_CELLS, "cells")
        frame = pd.read_parquet(path)
    return read_frame(frame.reset_index() if any(frame.index.names) else frame, path.name, 1)


def _read_stata(path: Path) -> Sheet:
    with _reading(path, "Stata"), pd.read_stata(path, iterator=True) as reader:
        frame = reader.read(MAX_ROWS + 1)
    return read_frame(frame, path.name, 1)


def _read_workbook(path: Path, options: Options) -> Sheet:
    from python_calamine import CalamineWorkbook

    with _reading(path, "an Excel workbook"), path.open("rb") as file:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                require_size(path.name, sum(part.file_size for part in archive.infolist()), MAX_BYTES, "bytes unpacked")
        book = CalamineWorkbook.from_filelike(file)
        titles = (
            [check.choice("cases['sheet']", options.sheet, book.sheet_names)] if options.sheet else book.sheet_names
        )
        pages = {title: book.get_sheet_by_name(title) for title in titles}
        tops = {
            title: _as_text(page.to_python(skip_empty_area=False, nrows=HEADER_SEARCH)) for title, page in pages.items()
        }
    headers = {title: header_row(top, options.award) for title, top in tops.items()}
    if len(holders := [title for title in titles if headers[title][0]]) > 1:
        raise ValueError(
            f"{path.name}: the sheets {listed(map(repr, holders))} all have {options.award!r}. Set the option sheet"
        )
    title = max(titles, key=lambda each: headers[each][:2])
    _, filled, above = headers[title]
    if not filled:
        raise ValueError(f"{path.name} has no header row in its first {HEADER_SEARCH} rows")
    body = pages.pop(title).to_python(skip_empty_area=False)[above + 1 :]
    sheet = read_frame(pd.DataFrame(body, columns=tops[title][above]), path.name, above + 2)
    sheet.notes.append(f"sheet {title!r}" + f"; the header is row {above + 1}" * bool(above))
    return sheet


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [[str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
