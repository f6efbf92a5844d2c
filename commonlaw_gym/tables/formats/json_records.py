"""JSON records, and JSON Lines."""

import json
import re
from typing import Any

import pandas as pd

from commonlaw_gym.common.memory import require_memory
from commonlaw_gym.tables.formats.frames import read_frame, require_shape
from commonlaw_gym.tables.formats.source import Source, reading
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import Sheet

_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{\]]|\{\s*")')
# Python's objects for a record take about this many times its text.
_COPIES = 8


def is_json(source: Source) -> bool:
    return source.suffix in (".json", ".jsonl", ".ndjson") or bool(_START.match(source.content[:1000]))


def read_json(source: Source, options: Options) -> Sheet:
    require_memory(f"reading {source.name}", _COPIES * len(source.content))
    with reading(source.name, "JSON"):
        records = _records(_values(source.content.decode(options.encoding or json.detect_encoding(source.content))))
    require_shape(source.name, len(records), len({key for record in records for key in record}))
    return read_frame(pd.json_normalize(records), source.name, 1)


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


def _records(values: list[Any]) -> list[dict[str, Any]]:
    """The records are the lines, the one list, or the one such list in an object."""
    (whole, *more) = values
    places = [values] if more else list(whole.values()) if isinstance(whole, dict) else [whole]
    found = [each for each in places if isinstance(each, list) and each and all(isinstance(r, dict) for r in each)]
    if len(found) != 1:
        raise ValueError(
            'it must hold one list of records, as in [{"award": 100, "age": 30}, ...], or one on each line'
        )
    return found[0]
