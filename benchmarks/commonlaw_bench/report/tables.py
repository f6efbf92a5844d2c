"""Tables as plain text cells for the terminal and the HTML report."""

import math
import re
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple


class TextTable(NamedTuple):
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    left: tuple[int, ...] = (0,)  # the columns that hold words
    bold: frozenset[tuple[int, int]] = frozenset()  # by row and column, in LaTeX


def printable(text: Any) -> str:
    """Spell out control characters, so that a name cannot steer a terminal, and the bytes of one that is not UTF-8."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], str(text)
    )


def number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    if abs(value) >= 10 ** min(digits, 3):
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def percentage(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.01 else "under 1%"


def span(interval: list[float] | None, digits: int = 3) -> str:
    return "–" if interval is None else " to ".join(number(end, digits) for end in interval)


def setting_value(value: Any) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.10g}"


def settings_at(values: dict[str, Any]) -> str:
    return " and ".join(f"{key} = {setting_value(value)}" for key, value in values.items())


class Numbers(NamedTuple):
    """A column of numbers or of intervals. They share one count of decimals, which gives the smallest ``digits``."""

    read: Callable[[Any], float | Sequence[float] | None]
    digits: int = 3

    def cells(self, records: Sequence[Any]) -> list[str]:
        entries = [self.read(record) for record in records]
        rows = [[] if entry is None else entry if isinstance(entry, Sequence) else [entry] for entry in entries]
        form = _common_format([abs(value) for row in rows for value in row if value], self.digits)
        texts = [[format(value, form) for value in row] for row in rows]
        width = max((len(row[-1]) for row in texts if len(row) > 1), default=0)
        return [" to ".join([*row[:-1], row[-1].rjust(width)]) if row else "–" for row in texts]


def _common_format(sizes: list[float], digits: int) -> str:
    """A number that is tiny beside the others does not lengthen them all by more than two decimals."""
    if not sizes:
        return ".0f"
    smallest, largest = (math.floor(math.log10(size)) for size in (min(sizes), max(sizes)))
    if not -6 < largest < 12:
        return f".{digits - 1}e"
    return f"z,.{max(digits - 1 - max(smallest, largest - 2), 0)}f"


def field(name: str, digits: int = 3) -> Numbers:
    return Numbers(attrgetter(name), digits)


Columns = dict[str, Callable[[Any], Any] | Numbers]


def make_table(title: str, caption: str, records: Sequence[Any], columns: Columns, words: int = 1) -> TextTable:
    """The first ``words`` columns name the rows. An empty cell is a dash, and a column of those is left out."""
    cells = {
        name: show.cells(records) if isinstance(show, Numbers) else [_text(show(each)) for each in records]
        for name, show in columns.items()
    }
    kept = {printable(name): column for name, column in cells.items() if set(column) != {"–"}}
    rows = [list(row) for row in zip(*kept.values(), strict=True)]
    return TextTable(title, caption, list(kept), rows, tuple(range(words)))


def _text(cell: Any) -> str:
    return "–" if cell in (None, "") else printable(cell)


def parts_that_fit(widths: Sequence[int], room: int) -> list[list[int]]:
    """Columns that do not fit go on in a table below, beside the first one again."""
    parts = [[0]]
    for j in range(1, len(widths)):
        if len(parts[-1]) > 1 and sum(widths[k] + 1 for k in parts[-1]) + widths[j] > room:
            parts.append([0])
        parts[-1].append(j)
    return parts
