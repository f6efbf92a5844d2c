"""Stored records as flat rows, for a CSV file or a DataFrame."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

# The fields that hold a value for each of several names. Any other dict is the value of a varied setting.
_NESTED = ("error_by_group", "deterrence")


def flatten(record: dict[str, Any]) -> dict[str, Any]:
    """An interval becomes ``KEY.low`` and ``KEY.high``, and a dict of scores a column for each. Lists stay."""
    flat = {}
    for key, value in record.items():
        if key in _NESTED:
            flat.update({f"{key}.{part}": each for part, each in value.items()})
        elif key.endswith(("interval", "allowed")):
            flat[f"{key}.low"], flat[f"{key}.high"] = value or (None, None)
        else:
            flat[key] = value
    return flat


def as_frame(records: list[dict[str, Any]], first: Sequence[str] = ()) -> "pd.DataFrame":
    """``first`` names the columns to move to the front."""
    import pandas as pd

    frame = pd.DataFrame(map(flatten, records))
    return frame[list(dict.fromkeys([*first, *frame.columns]))]
