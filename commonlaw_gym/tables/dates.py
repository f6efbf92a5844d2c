"""How people write dates. A date is read as its days since 1970."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.tables.numerals import matches

_YEAR = 365.25
_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2})?" + _TIME
_YEAR_LAST = rf"(\d{{1,2}})([-/.])(\d{{1,2}})[-/.](\d{{4}}|\d\d)({_TIME})"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_IN_WORDS = (
    rf"(?i:(?:[a-z]+,? )?(?:{_DAY}[ -]?{_MONTH}[ ,-]*(?:\d{{4}}|\d\d)|{_MONTH}[ -](?:{_DAY},? )?\d{{4}})){_TIME}"
)

# It takes the cells at fault, the cause, and any options that would settle it. It raises if a filled one is among them.
Refuse = Callable[..., None]


def look_like_dates(text: pd.Series) -> Mask:
    return matches(text, f"{_YEAR_FIRST}|{_YEAR_LAST}|{_IN_WORDS}")


def days_of(dates: pd.Series) -> Floats:
    since_1970 = dates.dt.tz_localize(None).dt.as_unit("us").to_numpy() - np.datetime64(0, "us")
    return np.array(since_1970 / np.timedelta64(1, "D"), float)


def parse_days(text: pd.Series, dayfirst: bool | None, refuse: Refuse) -> Floats:
    """A blank is NaN."""
    refuse(~look_like_dates(text), "is not a date. Write it as 2024-12-31")
    year_last = matches(text, _YEAR_LAST)
    if year_last.any():
        dayfirst = _shows_day_first(text, year_last, refuse) if dayfirst is None else dayfirst
        text = text.str.replace(f"^{_YEAR_LAST}$", r"\3/\1/\4\5" if dayfirst else r"\1/\3/\4\5", regex=True)
        _require_a_month(text, year_last, refuse)
    days = days_of(pd.to_datetime(text.mask(year_last), format="ISO8601", errors="coerce", utc=True))
    if (rest := np.isnan(days) & (text != "").to_numpy(bool)).any():
        days[rest] = days_of(pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True))
    refuse(np.isnan(days), "is not a day of the calendar")
    return days


def _shows_day_first(text: pd.Series, year_last: Mask, refuse: Refuse) -> bool:
    """A number above 12 is a day. If there is none, dots between the numbers mean that the day comes first."""
    parts = text[year_last].str.extract(_YEAR_LAST)
    first, separator, second = parts[0].to_numpy(int), parts[1], parts[2].to_numpy(int)
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).sum() >= (second > 12).sum())
    unclear = np.zeros_like(year_last)
    unclear[year_last] = (first != second) & (separator != ".").to_numpy(bool)
    refuse(unclear, "may have the day or the month first", {"dayfirst": True}, {"dayfirst": False})
    return True


def _require_a_month(month_first: pd.Series, year_last: Mask, refuse: Refuse) -> None:
    """Pandas would silently swap a month above 12 with the day."""
    no_month = matches(month_first, r"(?:1[3-9]|[2-9]\d)/.*") & year_last
    swapped = month_first[no_month].str.replace(r"^(\d+)/(\d+)", r"\2/\1", regex=True)
    is_no_date = no_month.copy()
    is_no_date[no_month] = pd.to_datetime(swapped, format="mixed", errors="coerce", utc=True).isna()
    refuse(is_no_date, "is no date in either order of day and month")
    refuse(no_month, "has its day and month in the other order")


def placeholders(days: Floats) -> Mask:
    """Software writes a missing date as its day 0, 1970-01-01. It is a real date only if others are near it."""
    others = days[~np.isnan(days) & (days != 0)]
    return (days == 0) & (len(others) > 0 and np.abs(others).min() > _YEAR)


def mistyped(days: Floats) -> Mask:
    """The dates far from most others. Old events do come to court, so the past has more room than the future."""
    if np.isnan(days).all():
        return np.zeros(len(days), bool)
    early, late = np.nanquantile(days, [0.1, 0.9], method="nearest")
    room = 3 * (late - early)
    return (days < early - max(room, 100 * _YEAR)) | (days > late + max(room, 30 * _YEAR))
