"""A results document's records as CSV."""

import csv
import io
from typing import Any

from commonlaw_bench.report.tables import printable

Record = dict[str, Any]


def as_csv(records: list[Record]) -> str:
    """The records' single values. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    def flatten(record: Record) -> Record:
        flat = {}
        for key, value in record.items():
            if isinstance(value, dict):
                flat.update({f"{key}.{printable(part)}": each for part, each in value.items()})
            elif key.endswith(("interval", "allowed")):
                flat[f"{key}.low"], flat[f"{key}.high"] = value or (None, None)
            else:
                flat[key] = "; ".join(map(str, value)) if isinstance(value, list) else value
        return {key: cell(value) for key, value in flat.items()}

    rows = list(map(flatten, records))
    writer = csv.DictWriter(text := io.StringIO(), list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
