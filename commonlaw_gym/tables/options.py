"""The options of a case table, and its size limits."""

import codecs
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.notices import Notice

MAX_ROWS = 5_000_000
MAX_BYTES = 2**30
MAX_CELLS = 100_000_000
MAX_GROUPS = 50
MAX_LEVELS = 20
MAX_PERIODS = 100
_MOST_MONEY = 1e18

LIST_OPTIONS = ("features", "categorical", "sheet", "keep_rows", "drop_rows")


class TableWarning(check.CommonLawWarning):
    """Some rows of a table are not used, something in it is unclear, or its model is not to be trusted."""


@dataclass(frozen=True)
class Options:
    award: str
    features: tuple[str, ...] | None = None
    cost: str | None = None
    group: str | None = None
    order: str = "random"
    date: str | None = None
    categorical: tuple[str, ...] = ()
    unit: float | str | None = None
    cap: float | None = None
    max_award: float | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    sheet: tuple[str, ...] = ()
    unreadable: str = "stop"
    negative_costs: str = "stop"
    keep_rows: tuple[str, ...] = ()
    drop_rows: tuple[str, ...] = ()
    scale: str = "linear"
    where: Any = None  # It becomes pairs of a column and its values.
    periods: int | None = None
    court_cost: tuple[float, float] | None = None
    blank_awards: str = "drop"

    def __post_init__(self) -> None:
        for name, parse in _PARSERS.items():
            if (value := getattr(self, name)) is not None or getattr(Options, name, "") is not None:
                object.__setattr__(self, name, parse(f"cases[{name!r}]", value))
        object.__setattr__(self, "where", self.where or ())
        if (self.order == "date") != bool(self.date):
            raise ValueError(
                f"order='date' and a date column go together, got order={self.order!r}, date={self.date!r}"
            )
        if both := set(self.keep_rows) & set(self.drop_rows):
            raise ValueError(f"row {min(both)} is in both keep_rows and drop_rows")
        if self.periods and self.order != "date":
            raise ValueError(f"periods={self.periods} needs order='date' and a date column, got order={self.order!r}")
        if self.court_cost and self.cost:
            raise ValueError(f"give the cost column {self.cost!r} or court_cost, not both")

    @property
    def named_columns(self) -> list[str]:
        named = (self.award, self.cost, self.group, self.date, *(self.features or ()), *dict(self.where))
        return [name for name in named if name]


def _name(option: str, value: Any) -> str:
    if not isinstance(value, str | numbers.Integral) or not str(value).strip():
        wanted = "a row's number" if "_rows" in option else "a name"
        raise ValueError(f"{option} must be {wanted}, got {check.brief(value)}")
    return str(value)


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if hasattr(value, "__iter__") and not isinstance(value, str) else [value]


def _names(option: str, values: Any) -> tuple[str, ...]:
    return tuple(_name(option, each) for each in _as_list(values))


def _rows(option: str, entries: Any) -> tuple[str, ...]:
    """An entry may be a list of runs as messages print them, such as "9-12, 102"."""
    rows: list[str] = []
    for entry in _names(option, entries):
        if not re.fullmatch(r"\d+(-\d+)?(, ?\d+(-\d+)?)*", entry):
            rows.append(entry)
            continue
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", entry):
            most = int(first) + MAX_ROWS - len(rows)
            end = check.integer(f"the end of {first}-{last} in {option}", int(last or first), int(first), most)
            rows += map(str, range(int(first), end + 1))
    return tuple(rows)


def _conditions(option: str, where: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    if not isinstance(where, Mapping) or not all(map(_as_list, where.values())):
        raise ValueError(f"{option} must be a dict such as {{'outcome': ['verdict']}}, got {check.brief(where)}")
    return tuple((_name(option, column), tuple(map(str, _as_list(values)))) for column, values in where.items())


def _cost_range(option: str, given: Any) -> tuple[float, float]:
    if len(ends := _as_list(given)) not in (1, 2):
        raise ValueError(f"{option} must be one number or [low, high], got {check.brief(given)}")
    low = check.number(option, ends[0], 0, _MOST_MONEY)
    return low, check.number(f"the high end of {option}", ends[-1], max(low, check.SMALLEST_AMOUNT), _MOST_MONEY)


def _unit(option: str, value: Any) -> float | str:
    if isinstance(value, str):
        return check.choice(f"{option}, unless it is a number,", value, ("mean", "median", "std"))
    return check.number(option, value, check.SMALLEST_AMOUNT, _MOST_MONEY)


def _encoding(option: str, value: Any) -> str:
    try:
        codecs.lookup(_name(option, value))
    except LookupError:
        raise ValueError(f"{option} must be a name such as 'cp1252', got {value!r}") from None
    return str(value)


# Each takes the option's name and its value, and returns the value to keep. None stays where it is the default.
_PARSERS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("award", "cost", "group", "date"), _name),
    **dict.fromkeys(("features", "categorical", "sheet"), _names),
    **dict.fromkeys(("keep_rows", "drop_rows"), _rows),
    **dict.fromkeys(("unreadable", "negative_costs"), partial(check.choice, allowed=("stop", "drop", "zero"))),
    "blank_awards": partial(check.choice, allowed=("drop", "zero")),
    "order": partial(check.choice, allowed=("random", "file", "date")),
    "scale": partial(check.choice, allowed=("linear", "log")),
    "decimal": partial(check.choice, allowed=(".", ",")),
    "cap": lambda option, value: check.number(f"{option}, a quantile,", value, 0.5, 1),
    "max_award": partial(check.number, low=check.SMALLEST_AMOUNT, high=_MOST_MONEY),
    "periods": partial(check.integer, low=1, high=MAX_PERIODS),
    "dayfirst": check.flag,
    "encoding": _encoding,
    "unit": _unit,
    "where": _conditions,
    "court_cost": _cost_range,
}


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
