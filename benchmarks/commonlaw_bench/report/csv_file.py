"""A results document's records as CSV."""

import csv
import io
from typing import Any

from commonlaw_bench.report.tables import printable
from commonlaw_bench.storage.frames import flatten

Record = dict[str, Any]


def as_csv(records: list[Record]) -> str:
    """The records' single values. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    def as_text(value: Any) -> Any:
        return "; ".join(map(str, value)) if isinstance(value, list) else value

    rows = [{printable(key): cell(as_text(value)) for key, value in flatten(each).items()} for each in records]
    writer = csv.DictWriter(text := io.StringIO(), list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
