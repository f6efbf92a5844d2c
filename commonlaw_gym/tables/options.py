"""The options of a case table, and its size limits."""

import codecs
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.notices import Notice

MAX_ROWS = 5_000_000
MAX_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_GROUPS = 50
MAX_LEVELS = 20
MAX_PERIODS = 100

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
    unit: float | str | None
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
    scale: str
    where: tuple[tuple[str, tuple[str, ...]], ...]
    periods: int | None
    court_cost: tuple[float, float] | None
    blank_awards: str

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
        check.choice("cases['blank_awards']", self.blank_awards, ("drop", "zero"))
        for name in ("keep_rows", "drop_rows"):
            object.__setattr__(self, name, _each_row(name, getattr(self, name)))
        if both := set(self.keep_rows) & set(self.drop_rows):
            raise ValueError(f"row {min(both)} is in both keep_rows and drop_rows")
        if isinstance(self.unit, str):
            check.choice("cases['unit'], unless it is a number,", self.unit, ("mean", "median", "std"))
        elif self.unit is not None:
            check.number("cases['unit']", self.unit, check.SMALLEST_AMOUNT, 1e18)
        if self.cap is not None:
            check.number("cases['cap'], a quantile,", self.cap, 0.5, 1)
        if self.max_award is not None:
            check.number("cases['max_award']", self.max_award, check.SMALLEST_AMOUNT, 1e18)
        if self.decimal is not None:
            check.choice("cases['decimal']", self.decimal, (".", ","))
        if self.dayfirst is not None:
            check.flag("cases['dayfirst']", self.dayfirst)
        check.choice("cases['scale']", self.scale, ("linear", "log"))
        object.__setattr__(self, "where", _conditions(self.where))
        if self.periods is not None:
            object.__setattr__(self, "periods", check.integer("cases['periods']", self.periods, 1, MAX_PERIODS))
            if self.order != "date":
                raise ValueError(
                    f"periods={self.periods} needs order='date' and a date column, got order={self.order!r}"
                )
        if self.court_cost is not None:
            object.__setattr__(self, "court_cost", _cost_range(self.court_cost))
            if self.cost:
                raise ValueError(f"give the cost column {self.cost!r} or court_cost, not both")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(f"cases['encoding'] must be a name such as 'cp1252', got {self.encoding!r}") from None

    @property
    def named_columns(self) -> list[str]:
        named = (self.award, self.cost, self.group, self.date, *(self.features or ()), *dict(self.where))
        return [name for name in named if name]


def _conditions(where: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    if where is None:
        return ()
    if not isinstance(where, Mapping) or not all(len(list(_as_list(values))) for values in where.values()):
        raise ValueError(f"cases['where'] must be a dict such as {{'outcome': ['verdict']}}, got {check.brief(where)}")
    return tuple((_name("where", column), tuple(map(str, _as_list(values)))) for column, values in where.items())


def _each_row(option: str, entries: tuple[str, ...]) -> tuple[str, ...]:
    """An entry may be a list of runs as messages print them, such as "9-12, 102"."""
    rows: list[str] = []
    for entry in entries:
        if not re.fullmatch(r"\d+(-\d+)?(, ?\d+(-\d+)?)*", entry):
            rows.append(entry)
            continue
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", entry):
            most = int(first) + MAX_ROWS - len(rows)
            end = check.integer(f"the end of {first}-{last} in {option}", int(last or first), int(first), most)
            rows += map(str, range(int(first), end + 1))
    return tuple(rows)


def _cost_range(given: Any) -> tuple[float, float]:
    ends = list(_as_list(given))
    if len(ends) not in (1, 2):
        raise ValueError(f"cases['court_cost'] must be one number or [low, high], got {check.brief(given)}")
    low = check.number("cases['court_cost']", ends[0], 0, 1e18)
    return low, check.number("the high end of cases['court_cost']", ends[-1], max(low, check.SMALLEST_AMOUNT), 1e18)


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


def assumed_costs(low: float, high: float, median_award: float) -> Notice:
    """The advice for a table without costs. The arguments are in its money."""
    amounts = " to ".join(dict.fromkeys(map(_money, (low, high))))
    return Notice(
        f"the table has no costs, so court is assumed to cost {amounts} a case, beside a median positive award of "
        f"{_money(median_award)}",
        "Add {} in the table's money, as one cost or a range, or name a cost column",
        ({"court_cost": ...},),
    )


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else check.rounded(amount)
