"""From a pandas DataFrame to a sheet, and the formats that are read as one: Parquet, Feather and JSON."""

import json
import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from commonlaw_gym.tables.formats.source import Source, reading
from commonlaw_gym.tables.options import MAX_CELLS, MAX_ROWS, Options, require_size
from commonlaw_gym.tables.sheet import TEXT, Sheet, fold


def read_frame(frame: pd.DataFrame, source: str, first_row: int) -> Sheet:
    require_shape(source, *frame.shape)
    index = pd.RangeIndex(first_row, first_row + len(frame))
    columns = [typed_column(frame.iloc[:, j]).set_axis(index) for j in range(frame.shape[1])]
    return Sheet(source, list(map(str, frame.columns)), columns)


def typed_column(column: pd.Series) -> pd.Series:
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
        column = column.map(_as_text, na_action="ignore")
    return column.astype(TEXT).fillna("")


def _as_text(cell: Any) -> Any:
    """A true number among text must read the same whichever decimal mark the text uses: 1.25 becomes 125e-2."""
    if isinstance(cell, bytes):
        return cell.decode("utf-8", "backslashreplace")
    if isinstance(cell, list | dict | np.ndarray):
        return str(cell)
    if not isinstance(cell, float | Decimal) or not math.isfinite(cell):
        return cell
    exact = Decimal(str(cell))
    places = -int(exact.as_tuple().exponent)
    return str(int(cell)) if cell == int(cell) else f"{exact.scaleb(places):f}e-{places}"


def require_shape(source: str, rows: int, columns: int) -> None:
    require_size(source, rows, MAX_ROWS, "rows")
    require_size(source, rows * columns, MAX_CELLS, "cells")


def read_parquet(source: Source, options: Options) -> Sheet:
    from pyarrow import parquet

    with reading(source.name, "Parquet"):
        shape = parquet.read_metadata(pa.BufferReader(source.content))
        require_shape(source.name, shape.num_rows, shape.num_columns)
        frame = pd.read_parquet(pa.BufferReader(source.content))
    return _with_named_index(frame, source)


def read_feather(source: Source, options: Options) -> Sheet:
    with reading(source.name, "Feather"):
        frame = pd.read_feather(pa.BufferReader(source.content))
    return _with_named_index(frame, source)


def _with_named_index(frame: pd.DataFrame, source: Source) -> Sheet:
    return read_frame(frame.reset_index() if any(frame.index.names) else frame, source.name, 1)


_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{\]]|\{\s*")')


def is_json(source: Source) -> bool:
    return bool({".json", ".jsonl", ".ndjson"} & {*source.suffixes[-2:]} or _START.match(source.content[:1000]))


def read_json(source: Source, options: Options) -> Sheet:
    with reading(source.name, "JSON"):
        text = source.content.decode(options.encoding or json.detect_encoding(source.content))
        frame = pd.json_normalize(_records(_values(text), options.award))
    return read_frame(frame, source.name, 1)


def _values(text: str) -> list[Any]:
    """One value, or one for each line."""
    try:
        return [json.loads(text)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    values = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            values += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise ValueError(f"line {number}, column {error.colno}: {error.msg}") from None
    return values


def _records(values: list[Any], award: str) -> list[dict[str, Any]]:
    """The records are the lines, the one list, or the one such list in an object that has the award."""
    (whole, *more) = values
    places = [values] if more else list(whole.values()) if isinstance(whole, dict) else [whole]
    found = [each for each in places if isinstance(each, list) and each and all(isinstance(r, dict) for r in each)]
    if len(found) > 1:
        found = [each for each in found if any(fold(key) == fold(award).partition(".")[0] for r in each for key in r)]
    if len(found) != 1:
        raise ValueError(
            'it must hold one list of records, as in [{"award": 100, "age": 30}, ...], or one on each line'
        )
    return found[0]
