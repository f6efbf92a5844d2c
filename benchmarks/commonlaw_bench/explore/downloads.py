"""Figures that a reader can save from the page."""

from typing import Any
from urllib.parse import quote

from commonlaw_bench.report.files import as_csv


def csv_link(records: list[dict[str, Any]]) -> str:
    """The address holds the whole file, so the page stays one file."""
    return "data:text/csv;charset=utf-8," + quote(as_csv(records))
