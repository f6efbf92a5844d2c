"""Parquet and Feather. Both are compressed inside, so their sizes are checked before they are read."""

import pandas as pd
import pyarrow as pa

from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.tables.formats.frames import read_frame, require_shape
from commonlaw_gym.tables.formats.source import Source, reading
from commonlaw_gym.tables.options import MAX_BYTES, Options, require_size
from commonlaw_gym.tables.sheet import Sheet


def read_parquet(source: Source, options: Options) -> Sheet:
    from pyarrow import parquet

    with reading(source.name, "Parquet"):
        shape = parquet.read_metadata(pa.BufferReader(source.content))
        _require_room(source, shape.num_rows, shape.num_columns)
        unpacked = sum(shape.row_group(k).total_byte_size for k in range(shape.num_row_groups))
        require_size(source.name, unpacked, MAX_BYTES, "bytes once unpacked")
        frame = pd.read_parquet(pa.BufferReader(source.content))
    return _with_named_index(frame, source)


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
