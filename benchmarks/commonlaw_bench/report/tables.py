"""Tables as plain text cells for the terminal and the HTML report."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

R = TypeVar("R")


class TextTable(NamedTuple):
    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    left: tuple[int, ...] = (0,)  # the columns that hold words


def printable(text: Any) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda found: ascii(found[0])[1:-1], str(text))


def figure(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    return (
        f"{value:,.0f}" if abs(value) >= 10 ** min(digits, 3) else f"{value:#.{digits}g}".rstrip(".") if value else "0"
    )


def span(interval: list[float] | None, digits: int = 3) -> str:
    return "–" if interval is None else " to ".join(figure(end, digits) for end in interval)


def make_table(title: str, caption: str, records: list[R], columns: dict[str, Callable[[R], str]]) -> TextTable:
    """Columns that would be empty are left out."""
    cells = {name: [printable(show(record)) for record in records] for name, show in columns.items()}
    kept = {printable(name): column for name, column in cells.items() if set(column) != {"–"}}
    return TextTable(title, caption, list(kept), [list(row) for row in zip(*kept.values(), strict=True)])
