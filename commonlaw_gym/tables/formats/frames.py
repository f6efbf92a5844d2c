"""From a pandas DataFrame to a sheet."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from commonlaw_gym.tables.options import MAX_CELLS, MAX_ROWS, require_size
from commonlaw_gym.tables.sheet import TEXT, Sheet


def read_frame(frame: pd.DataFrame, source: str, first_row: int) -> Sheet:
    require_shape(source, *frame.shape)
    index = pd.RangeIndex(first_row, first_row + len(frame))
    columns = [typed_column(frame.iloc[:, j]).set_axis(index) for j in range(frame.shape[1])]
    return Sheet(source, [str(name).strip() for name in frame.columns], columns)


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
