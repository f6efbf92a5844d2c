"""From a pandas DataFrame to a sheet, and the formats that are read as one: Parquet, Feather and JSON."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.tables.formats.source import Source, reading
from commonlaw_gym.tables.options import MAX_BYTES, MAX_CELLS, MAX_ROWS, Options, require_size
from commonlaw_gym.tables.sheet import TEXT, Sheet, fold


def read_frame(frame: pd.DataFrame, source: str, first_row: int) -> Sheet:
    require_shape(source, *frame.shape)
    size = sum(_size_of_labels(frame.iloc[:, j]) for j in range(frame.shape[1]))
    require_size(source, size, MAX_BYTES, "bytes once decoded")
    require_memory(f"reading {source}", 4 * size)
    index = pd.RangeIndex(first_row, first_row + len(frame))
    columns = [typed_column(frame.iloc[:, j]).set_axis(index) for j in range(frame.shape[1])]
    return Sheet(source, list(map(str, frame.columns)), columns)


def _size_of_labels(column: pd.Series) -> int:
    """A categorical column holds each label once, and a column of text holds it for every row."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return 0
    return sum(len(str(label)) * int(count) for label, count in column.value_counts().items())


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
        _require_room(source, shape.num_rows, shape.num_columns)
        unpacked = sum(shape.row_group(k).total_byte_size for k in range(shape.num_row_groups))
        require_size(source.name, unpacked, MAX_BYTES, "bytes once unpacked")
        _require_decoded_room(source, _decoded_sizes(source, shape))
        frame = pd.read_parquet(pa.BufferReader(source.content))
    return _with_named_index(frame, source)


def _decoded_sizes(source: Source, shape: Any) -> Iterator[int]:
    """The bytes that a Parquet file's values take once decoded, a part at a time. Its own count leaves repeats out."""
    from pyarrow import parquet

    chunks = [shape.row_group(k).column(j) for k in range(shape.num_row_groups) for j in range(shape.num_columns)]
    widths = {column.path: max(column.length, 8) for column in map(shape.schema.column, range(shape.num_columns))}
    yield sum(chunk.num_values * widths[chunk.path_in_schema] for chunk in chunks)
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    # Text that is stored as differences cannot be read as a dictionary, so it is measured a few rows at a time.
    deltas = {chunk.path_in_schema for chunk in chunks if any("DELTA" in name for name in chunk.encodings)} & texts
    file = parquet.ParquetFile(pa.BufferReader(source.content), read_dictionary=list(texts - deltas))
    for batch in file.iter_batches(64 if deltas else 2**20, columns=list(texts)) if texts else ():
        yield sum(map(_size_of_text, batch.columns))


def _size_of_text(array: Any) -> int:
    from pyarrow import compute

    if pa.types.is_dictionary(array.type):
        return compute.sum(compute.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_size_of_text, array.flatten()))
    return _size_of_text(array.values) if pa.types.is_nested(array.type) else array.nbytes


def _require_decoded_room(source: Source, sizes: Iterable[int]) -> None:
    total = 0
    for size in sizes:
        total += size
        require_size(source.name, total, MAX_BYTES, "or more bytes once decoded")
    require_memory(f"reading {source.name}", 4 * total)


def read_feather(source: Source, options: Options) -> Sheet:
    from pyarrow import dataset

    with reading(source.name, "Feather"):
        if source.content.startswith(b"ARROW1"):  # The first version of Feather has no compression.
            file = dataset.IpcFileFormat().make_fragment(pa.BufferReader(source.content))
            _require_room(source, file.count_rows(), len(file.physical_schema))
        frame = pd.read_feather(pa.BufferReader(source.content))
    return _with_named_index(frame, source)


def _require_room(source: Source, rows: int, columns: int) -> None:
    require_shape(source.name, rows, columns)
    require_memory(f"reading {source.name}", 16 * rows * columns)


def _with_named_index(frame: pd.DataFrame, source: Source) -> Sheet:
    return read_frame(frame.reset_index() if any(frame.index.names) else frame, source.name, 1)


_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{\]]|\{\s*")')
# Python's objects for a record take about this many times its text.
_COPIES = 8


def is_json(source: Source) -> bool:
    return source.suffix in (".json", ".jsonl", ".ndjson") or bool(_START.match(source.content[:1000]))


def read_json(source: Source, options: Options) -> Sheet:
    require_memory(f"reading {source.name}", _COPIES * len(source.content))
    with reading(source.name, "JSON"):
        text = source.content.decode(options.encoding or json.detect_encoding(source.content))
        records = _records(_values(text), options.award)
        _require_flat_room(source, records)
        frame = pd.json_normalize(records)
    return read_frame(frame, source.name, 1)


def _require_flat_room(source: Source, records: list[dict[str, Any]]) -> None:
    """Flattening gives each nested value a column, whose name holds all the keys above it."""
    paths: dict[tuple[int, str], int] = {}  # a number for each path, by its parent's number and its last key
    columns = set()
    size_of_names = 0
    pending = [(0, 0, record) for record in records]
    while pending:
        parent, length, entries = pending.pop()
        for key, value in entries.items():
            path = paths.setdefault((parent, key), len(paths) + 1)
            size_of_names += length + len(key)
            if isinstance(value, dict):
                pending.append((path, length + len(key) + 1, value))
            else:
                columns.add(path)
    _require_room(source, len(records), len(columns))
    _require_decoded_room(source, [size_of_names])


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
