"""A table as it was read: named columns whose cells are not interpreted yet."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.arrays import Mask
from commonlaw_gym.common.notices import Notice, NoticeError, refusal

TEXT = "string[pyarrow]"
HEADER_SEARCH = 50
_MOST_LISTED = 200


class BadCells(NoticeError):
    """Cells of one column that cannot be read. If ``ambiguous``, an option must choose between readings.

    Unlike the message, the ``cause`` quotes no cell, so it may go into a summary.
    """

    def __init__(self, notice: Notice, rows: Mask, cause: str, ambiguous: bool) -> None:
        super().__init__(notice)
        self.rows = rows
        self.cause = cause
        self.ambiguous = ambiguous

    def with_remedy(self, remedy: str, *options: dict[str, Any]) -> NoticeError:
        return self if self.ambiguous else NoticeError(self.notice.with_remedy(remedy, *options))


def fold(name: Any) -> str:
    """Names match whatever their letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


class Header(NamedTuple):
    names_award: bool
    filled: int  # how many of its cells have text
    above: int  # how many rows come before it


def header_row(rows: Sequence[Sequence[str]], award: str) -> Header:
    """Find the header: the fullest row that names the award."""
    ranks = [(fold(award) in map(fold, row), sum(bool(cell.strip()) for cell in row), -i) for i, row in enumerate(rows)]
    named, filled, place = max(ranks, default=(False, 0, 0))
    return Header(named, filled, -place)


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.StringDtype)


def _runs(rows: Sequence[Any]) -> list[list[Any]]:
    """The first and the last of each run of consecutive rows, or the row alone."""
    runs: list[list[Any]] = []
    for row in rows:
        if runs and isinstance(row, int) and row == runs[-1][-1] + 1:
            runs[-1][1:] = [row]
        else:
            runs.append([row])
    return runs


def row_list(rows: Sequence[Any], most: int = 10) -> str:
    """Name rows as the user sees them: "rows 3, 7-12". Beyond ``most`` runs of them, the rest are only counted."""
    runs = _runs(rows)
    named = ", ".join("-".join(map(str, run)) for run in runs[:most])
    others = f" and {len(rows) - rows.index(runs[most][0]):,} more" if len(runs) > most else ""
    return f"{'rows' if len(rows) > 1 else 'row'} {named}{others}"


def as_option(rows: Sequence[Any]) -> Any:
    """The value of ``drop_rows`` or ``keep_rows`` that names these rows, unless it is too long to print."""
    runs = [run[0] if len(run) == 1 else f"{run[0]}-{run[1]}" for run in _runs(rows)]
    return runs if len(runs) <= _MOST_LISTED else ...


def first_few(items: Iterable[Any], most: int = 5) -> str:
    items = list(items)
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")


@dataclass
class Sheet:
    """Each column's index holds the row numbers that the user sees."""

    source: str
    names: list[str]
    columns: list[pd.Series]
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    about_money: dict[str, Notice] = field(default_factory=dict)  # entries of the summary, on cells without an amount
    dropped: dict[str, list[Any]] = field(default_factory=dict)  # the rows, by what they are
    encoding: str = ""  # if it is no form of Unicode, so that names may be garbled
    semicolons: bool = False

    def __post_init__(self) -> None:
        self.names = [re.sub(r"\s*[\r\n]\s*", " ", name.strip()) for name in self.names]

    def find(self, name: str) -> int:
        for same in (str, fold):
            matches = [j for j, each in enumerate(self.names) if same(each) == same(name)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ValueError(
                    f"{self.source}: columns {first_few(j + 1 for j in matches)} are all called {name!r}; rename them"
                )
        fact = (
            f"{self.source} has no column {name!r}.{check.suggestion(name, self.names)} "
            f"Its columns are {first_few(map(check.brief, self.names), 40)}"
        )
        if self.encoding:
            raise refusal(f"{fact}. It was read as {self.encoding}", "If names look wrong, add {}", {"encoding": ...})
        raise ValueError(f"{fact}.")

    def warn(self, fact: str, remedy: str = "", *options: dict[str, Any], cells: str = "") -> None:
        if (notice := Notice(fact, remedy, options, cells)) not in self.warnings:
            self.warnings.append(notice)

    def find_all(self, names: Sequence[str]) -> list[int]:
        """Find each column once. A list typed with commas cuts a name that has one, so neighbours may be joined."""
        known = set(map(fold, self.names))
        found = []
        start = 0
        while start < len(names):
            stops = range(start + 1, len(names) + 1)
            stop = next((stop for stop in stops if fold(",".join(names[start:stop])) in known), start + 1)
            found.append(self.find(",".join(names[start:stop])))
            start = stop
        return list(dict.fromkeys(found))

    @property
    def rows(self) -> pd.Index:
        return self.columns[0].index

    def refuse(self, j: int, bad: Any, cause: str, *readings: dict[str, Any]) -> NoReturn:
        """Raise for the first cell of column ``j`` that ``bad`` marks. Any of the ``readings`` would settle it."""
        first = int(np.argmax(np.asarray(bad)))
        row = self.rows[first]
        value = check.brief(str(self.columns[j].iloc[first]))
        message = f"{self.source}, row {row}, column {self.names[j]!r}: {value} {cause}"
        notice = Notice(message, "Add {}" if readings else "", readings)
        settled_by = f", which the option {next(iter(readings[0]))} would settle" if readings else ""
        raise BadCells(notice, np.asarray(bad), f"has a cell in row {row} that {cause}{settled_by}", bool(readings))

    def drop(self, unwanted: dict[str, Mask]) -> None:
        """Remove rows, and record each under the first reason that marks it. An empty reason is not recorded."""
        gone = np.zeros(len(self.rows), bool)
        for reason, marked in unwanted.items():
            if reason:
                self.record_dropped(self.rows[marked & ~gone].tolist(), reason)
            gone |= marked
        kept = len(gone) - int(gone.sum())
        rows = ~gone if gone[:kept].any() else slice(kept)  # Most files lose only their last rows, and need no copy.
        self.columns = [column.iloc[rows] for column in self.columns]

    def record_dropped(self, rows: list[Any], reason: str) -> None:
        if rows:
            self.dropped.setdefault(reason, []).extend(rows)

    def describe_dropped(self) -> str:
        """It comes last in a summary, so it has room for long lists."""
        return "; ".join(f"{len(rows):,} {why} ({row_list(rows, _MOST_LISTED)})" for why, rows in self.dropped.items())
