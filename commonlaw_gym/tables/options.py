"""The options of a case table, and its size limits."""

import codecs
import numbers
from dataclasses import dataclass
from typing import Any

from commonlaw_gym.common import checks as check

MAX_ROWS = 5_000_000
MAX_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_GROUPS = 50
MAX_LEVELS = 20

LIST_OPTIONS = ("features", "categorical", "sheet", "keep_rows", "drop_rows")


class TableWarning(check.CommonLawWarning):
    """Some rows of a table are not used, something in it is unclear, or its model is not to be trusted."""


@dataclass(frozen=True)
class Options:
    award: str
    features: tuple[str, ...] | None
    cost: str | None
    group: str | None
    order: str
    date: str | None
    categorical: tuple[str, ...]
    unit: float | str
    cap: float | None
    max_award: float | None
    decimal: str | None
    dayfirst: bool | None
    encoding: str | None
    sheet: tuple[str, ...]
    unreadable: str
    negative_costs: str
    keep_rows: tuple[str, ...]
    drop_rows: tuple[str, ...]

    def __post_init__(self) -> None:
        for name in ("award", "cost", "group", "date", "encoding"):
            if (value := getattr(self, name)) is not None or name == "award":
                object.__setattr__(self, name, _name(name, value))
        for name in LIST_OPTIONS:
            if (value := getattr(self, name)) is not None or name != "features":
                object.__setattr__(self, name, tuple(_name(name, each) for each in _as_list(value)))
        if (check.choice("cases['order']", self.order, ("random", "file", "date")) == "date") != bool(self.date):
            raise ValueError(
                f"order='date' and a date column go together, got order={self.order!r}, date={self.date!r}"
            )
        for name in ("unreadable", "negative_costs"):
            check.choice(f"cases[{name!r}]", getattr(self, name), ("stop", "drop", "zero"))
        if both := set(self.keep_rows) & set(self.drop_rows):
            raise ValueError(f"row {min(both)} is in both keep_rows and drop_rows")
        if isinstance(self.unit, str):
            check.choice("cases['unit'], unless it is a number,", self.unit, ("mean", "median", "std"))
        else:
            check.number("cases['unit']", self.unit, check.SMALLEST_AMOUNT, 1e18)
        if self.cap is not None:
            check.number("cases['cap'], a quantile,", self.cap, 0.5, 1)
        if self.max_award is not None:
            check.number("cases['max_award']", self.max_award, check.SMALLEST_AMOUNT, 1e18)
        if self.decimal is not None:
            check.choice("cases['decimal']", self.decimal, (".", ","))
        if self.dayfirst is not None:
            check.flag("cases['dayfirst']", self.dayfirst)
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"cases['encoding'] must be a name such as 'cp1252', got {self.encoding!r}") from None

    @property
    def named_columns(self) -> list[str]:
        return [name for name in (self.award, self.cost, self.group, self.date, *(self.features or ())) if name]


def _as_list(value: Any) -> Any:
    if value is None:
        return []
    return value if hasattr(value, "__iter__") and not isinstance(value, str) else [value]


def _name(option: str, value: Any) -> str:
    if not isinstance(value, str | numbers.Integral) or not str(value).strip():
        wanted = "a row's number" if option.endswith("rows") else "a name"
        raise ValueError(f"cases[{option!r}] must be {wanted}, got {check.brief(value)}")
    return str(value)


def require_size(source: str, amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise ValueError(f"{source} has {amount:,} {what}, and the limit is {limit:,}. Use a sample or fewer columns")
