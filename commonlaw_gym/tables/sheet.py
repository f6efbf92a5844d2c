"""A table as it was read: named columns whose cells are not interpreted yet."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from commonlaw_gym.common import checks as check


def fold(name: Any) -> str:
    """Names match whatever their letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def header_row(rows: Sequence[Sequence[str]], award: str) -> tuple[bool, int, int]:
    """Find the header: the fullest row that names the award. Return whether one does, its fill and its index."""
    ranks = [(fold(award) in map(fold, row), sum(bool(cell.strip()) for cell in row), -i) for i, row in enumerate(rows)]
    named, filled, place = max(ranks, default=(False, 0, 0))
    return named, filled, -place


def listed(items: Iterable[Any], most: int = 5) -> str:
    items = list(items)
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")


@dataclass
class Sheet:
    """Each column's index holds the row numbers that the user sees."""

    source: str
    names: list[str]
    columns: list[pd.Series]
    notes: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    semicolons: bool = False

    def find(self, name: str) -> int:
        for same in (str, fold):
            matches = [j for j, each in enumerate(self.names) if same(each) == same(name)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ValueError(
                    f"{self.source}: columns {listed(j + 1 for j in matches)} are all called {name!r}; rename them"
                )
        raise ValueError(
            f"{self.source} has no column {name!r}.{check.suggestion(name, self.names)} "
            f"Its columns are {listed(map(check.brief, self.names), 40)}"
        )

    def refuse(self, j: int, bad: Any, cause: str) -> NoReturn:
        """Raise for the first cell of column ``j`` that ``bad`` marks."""
        first = int(np.argmax(np.asarray(bad)))
        row, value = self.columns[j].index[first], str(self.columns[j].iloc[first])
        raise ValueError(f"{self.source}, row {row}, column {self.names[j]!r}: {check.brief(value)} {cause}")

    def drop(self, unwanted: Any, reason: str | None) -> None:
        """Remove rows, and record why. Only empty rows go without a reason."""
        if unwanted.any():
            rows = self.columns[0].index[unwanted]
            if reason:
                self.dropped.append(f"{len(rows):,} {reason} (row{'s' * (len(rows) > 1)} {listed(rows)})")
            self.columns = [column[~unwanted] for column in self.columns]
