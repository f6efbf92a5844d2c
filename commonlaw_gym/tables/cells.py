"""Interpreting cells as numbers, dates or labels. Where two readings are possible, this stops and says so."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types
from pyarrow import compute

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.checks import brief
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import BadCells, Sheet, first_few, fold, is_text

_YEAR = 365.25
BLANK = "(blank)"
_DASHES = ["-", "--", "–", "—"]
_BLANKS = ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "\\n", ".", "?", *_DASHES]

_SIGNS = "".join(sign for sign in map(chr, range(0x20000)) if unicodedata.category(sign) == "Sc")
_CURRENCY = rf"(?:US|AU|NZ|HK|[ACR])\$|[{_SIGNS}]|USD|EUR|GBP|AUD|CAD|CHF|JPY|INR|NZD|SEK|NOK|DKK|PLN|zł|kr\.?"
# A number with a word before or after it, as in "Rs. 900" or "1 200,50 руб.".
_WORD = r"[^\W\d_]{1,12}\.?"
_WITH_A_UNIT = re.compile(rf"(?:({_WORD}) ?)?[-−]?\d(?:[\d.,'’ ]*\d)?(?: ?({_WORD}))?")
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# Thousands come in threes, or in the Indian way, and never after a leading zero. Digits are ASCII.
_GRAMMARS = {
    mark: rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?".replace(r"\d", "[0-9]")
    for mark, grouped in (
        (".", r"[1-9]\d{0,2}(?:[, '’]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}"),
        (",", r"[1-9]\d{0,2}(?:[. '’]\d{3})+"),
    )
}

_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2})?" + _TIME
_YEAR_LAST = rf"(\d{{1,2}})([-/.])(\d{{1,2}})[-/.](\d{{4}}|\d\d)({_TIME})"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_IN_WORDS = (
    rf"(?i:(?:[a-z]+,? )?(?:{_DAY}[ -]?{_MONTH}[ ,-]*(?:\d{{4}}|\d\d)|{_MONTH}[ -](?:{_DAY},? )?\d{{4}})){_TIME}"
)


def _matches(text: pd.Series, pattern: str) -> Any:
    return text.str.fullmatch(f"(?:{pattern})").to_numpy(bool)


def _to_floats(text: pd.Series) -> Floats:
    return compute.cast(pa.array(text.mask(text == "")), pa.float64()).to_numpy(zero_copy_only=False)


def is_filled(column: pd.Series) -> Mask:
    """A quick look at which cells hold something."""
    return (~column.str.strip().str.lower().isin(_BLANKS) if is_text(column) else column.notna()).to_numpy(bool)


def cells_of(sheet: Sheet, options: Options) -> list["Cells"]:
    cells: list[Cells] = []
    cells.extend(Cells(sheet, j, options, cells) for j in range(len(sheet.names)))
    return cells


class Cells:
    """One column of a sheet. Work is done once for each distinct value, and spread to the rows by ``codes``."""

    def __init__(
        self, sheet: Sheet, j: int, options: Options, others: list["Cells"], blanked: Mask | None = None
    ) -> None:
        self._sheet = sheet
        self._j = j
        self._options = options
        self._others = others
        self.name = sheet.names[j]
        self._column = sheet.columns[j]
        if blanked is not None:
            self._column = self._column.mask(blanked, "" if is_text(self._column) else None)

    def leniently(self, read: Callable[["Cells"], Floats]) -> tuple[Floats, Mask]:
        """Read with ``numbers`` or ``days``, as if the cells that cannot be read were blank; and mark those."""
        cells = self
        unreadable = np.zeros(len(self._column), bool)
        while True:
            try:
                return read(cells), unreadable
            except BadCells as error:
                if error.ambiguous:
                    raise
                unreadable = unreadable | error.rows
                cells = self.without(unreadable)

    def without(self, blanked: Mask) -> "Cells":
        return Cells(self._sheet, self._j, self._options, self._others, blanked)

    @cached_property
    def _distinct(self) -> tuple[Any, pd.Series]:
        codes, values = pd.factorize(self._column, use_na_sentinel=False)
        text = pd.Series(values).astype("string[pyarrow]").fillna("")
        if not is_text(self._column):
            text = text.str.removesuffix(".0")
        if text.str.contains(r"[^!-~ ]|  |^[ '=]| $").any():
            text = text.str.replace("[\\s\u00a0\u2009\u202f\u200b]+", " ", regex=True).str.strip()
            text = text.str.replace('^\'|^="(.*)"$', r"\1", regex=True)  # How spreadsheets force a cell to be text.
        return codes.astype(np.int32), text.mask(text.str.lower().isin(_BLANKS), "")

    @cached_property
    def _plain(self) -> Floats | None:
        """The values of a column that needs no interpreting, as most long ones do not; else None."""
        column = self._column
        if not is_text(column):
            return None if types.is_datetime64_any_dtype(column) else column.to_numpy(float)
        mark = self._plain_mark
        if mark is None or (mark == "," and column.str.contains(".", regex=False).any()):
            return None
        try:
            return _to_floats(column if mark == "." else column.str.replace(",", "."))
        except ValueError:
            return None

    @cached_property
    def _plain_mark(self) -> str | None:
        """A decimal mark that some of the first cells cannot do without."""
        fits = {mark: _matches(self._column.iloc[:1000], grammar) for mark, grammar in _GRAMMARS.items()}
        for mark, other in ((".", ","), (",", ".")):
            if (fits[mark] & ~fits[other]).any() and self._options.decimal != other:
                return mark
        return None

    @property
    def _codes(self) -> Any:
        return self._distinct[0]

    @property
    def _text(self) -> pd.Series:
        return self._distinct[1]

    @cached_property
    def _filled(self) -> Any:
        return (self._text != "").to_numpy(bool)

    def refuse(self, bad_rows: Any, cause: str, *readings: dict[str, Any]) -> None:
        if bad_rows.any():
            self._sheet.refuse(self._j, bad_rows, cause, *readings)

    def _refuse_values(self, bad_values: Any, cause: str, *readings: dict[str, Any]) -> None:
        self.refuse((bad_values & self._filled)[self._codes], cause, *readings)

    def _mostly(self, values: Any) -> bool:
        return bool(2 * (values & self._filled)[self._codes].sum() > self._filled[self._codes].sum())

    @cached_property
    def kind(self) -> str:
        """What most cells hold: "number", "date" or "text"."""
        if self._plain is None and not is_text(self._column):
            return "date"
        if self._plain is not None or self._mostly(self._fits["."] | self._fits[","]):
            return "number"
        return "date" if self._mostly(self._date_like) else "text"

    @cached_property
    def unit(self) -> str:
        """In a column of money, a word that most amounts share, such as "Kč". Elsewhere it could be part of a code."""
        if fold(self.name) not in (fold(self._options.award), fold(self._options.cost or self._options.award)):
            return ""
        if self._plain is not None or not is_text(self._column):
            return ""
        amounts = [text for text in self._text.iloc[:1000].tolist() if re.search(r"\d", text)]
        matches = filter(None, map(_WITH_A_UNIT.fullmatch, amounts))
        words = Counter(match[1] or match[2] for match in matches if bool(match[1]) != bool(match[2]))
        word, count = next(iter(words.most_common(1)), ("", 0))
        return word if 2 * count > len(amounts) and not re.fullmatch(_CURRENCY, word) else ""

    @cached_property
    def _bare(self) -> pd.Series:
        """The text without units, currency or per cent signs, and with a leading minus if it is negative."""
        text = self._text
        if self.unit:
            return text.str.removeprefix(self.unit).str.removesuffix(self.unit).str.strip().str.replace("−", "-")
        if not (_matches(text, _PLAIN) | ~self._filled).all():
            if text.str.contains("[０-９]").any():
                text = text.str.normalize("NFKC")
            # Searching for a sign is far quicker than replacing it, and most columns have only one kind.
            for sign, pattern, replacement in (
                ("[−–]", "[−–]", "-"),
                (r"^[-(]?[^-(\d]", rf"^([-(]?) ?(?:{_CURRENCY}) ?", r"\1"),
                (r"[^\d)]\)?$", rf" ?(?:{_CURRENCY}|%)(\)?)$", r"\1"),
                (r"^\(", r"^\((.*)\)$", r"-\1"),
                ("-$", r"^([\d.,]+)-$", r"-\1"),
                ("-$", "^-$", "0"),  # Accountants write nothing as a dash beside the currency's sign.
            ):
                if text.str.contains(sign).any():
                    text = text.str.replace(pattern, replacement, regex=True)
        return text

    @cached_property
    def _fits(self) -> dict[str, Any]:
        return {mark: _matches(self._bare, grammar) | ~self._filled for mark, grammar in _GRAMMARS.items()}

    def proven_marks(self) -> list[str]:
        """The decimal marks that fit every cell."""
        if not is_text(self._column):
            return []
        if self._plain is not None:
            return [mark for mark in _GRAMMARS if mark == self._plain_mark]
        return [mark for mark in _GRAMMARS if self._fits[mark].all()]

    def _decimal_mark(self) -> str:
        fits = self._fits
        self._refuse_values(~fits["."] & ~fits[","], "is not a number")
        if mark := self._options.decimal:
            self._refuse_values(~fits[mark], f"is not a number with the decimal mark {mark!r}")
            return mark
        if not (marks := self.proven_marks()):
            usual = max(fits, key=lambda each: fits[each][self._codes].sum())
            self._refuse_values(~fits[usual], f"does not have the decimal mark {usual!r}, as the other rows do")
        marked = self._bare.str.contains("[.,]").to_numpy(bool)
        if len(marks) == 1 or not marked.any():
            return marks[0]
        # Every mark is followed by three digits. The other columns may show which is meant.
        shown = {tuple(other.proven_marks()) for other in self._others} & {(".",), (",",)}
        if len(shown) == 1:
            return shown.pop()[0]
        commas = self._bare.str.contains(",").any()
        euros = self._text.str.contains("€|EUR").any()
        usual_point = not commas and not euros and not self._sheet.semicolons
        if not usual_point and not self._text.str.match("-?[$£]").any():
            if self._sizes_show_thousands(marked):
                return "." if commas else ","
            self._refuse_values(
                marked, "may have a decimal mark or a thousands separator", {"decimal": "."}, {"decimal": ","}
            )
        return "."

    def _sizes_show_thousands(self, marked: Any) -> bool:
        """Whether a few marked cells lie among the whole ones if read as thousands, and far below them otherwise."""
        sizes = np.abs(_to_floats(self._bare.str.replace(r"[^\d]", "", regex=True)))
        whole = sizes[~marked & (sizes > 0)]
        if self._mostly(marked) or not len(whole):
            return False
        return bool(whole.min() <= sizes[marked].min() and sizes[marked].max() <= min(whole.max(), 100 * whole.min()))

    def numbers(self) -> Floats:
        """The column's values, with NaN for blanks."""
        if (values := self._plain) is None:
            mark = self._decimal_mark()
            digits = self._bare.str.replace(rf"[^\d{mark}eE+-]|^\+", "", regex=True).str.replace(",", ".")
            values = self._apply_signs(_to_floats(digits))[self._codes]
        self.refuse(np.abs(values) > 1e100, "is not a finite number of a usable size")
        return values

    def _apply_signs(self, values: Floats) -> Floats:
        if self._bare is self._text:
            return values
        if self.unit:  # It may be a multiple, such as "million", so an amount without it is of another size.
            lacks_it = (self._bare == self._text.str.replace("−", "-")).to_numpy(bool)
            self._refuse_values(lacks_it & (values != 0), "lacks the unit that the other rows have")
            return values
        signs = self._text.str.replace(r"[\d０-９．，.,()+−–'’ -]|[eE][+-]?\d", "", regex=True)
        signs = signs.replace({"USD": "$", "US$": "$", "EUR": "€", "GBP": "£"})
        used = [sign for sign in signs.unique() if sign]
        if "%" in used:
            self._refuse_values(
                (signs != "%").to_numpy(bool) & (values != 0), "has no per cent sign, but other rows do"
            )
            return values / 100
        if len(used) > 1:
            self._refuse_values((signs == used[1]).to_numpy(bool), f"is in another currency than the rows in {used[0]}")
        return values

    @cached_property
    def _date_like(self) -> Any:
        return _matches(self._text, f"{_YEAR_FIRST}|{_YEAR_LAST}|{_IN_WORDS}")

    def days(self) -> Floats:
        """The column's dates as days since 1970, with NaN for blanks."""
        days = self._parse_days()
        if (placeholders := _placeholders(days)).any():
            days = np.where(placeholders, np.nan, days)
        if not np.isnan(days).all():
            early, late = np.nanquantile(days, [0.1, 0.9], method="nearest")
            # Old events do come to court, so the past has more room than the future.
            room = 3 * (late - early)
            mistyped = (days < early - max(room, 100 * _YEAR)) | (days > late + max(room, 30 * _YEAR))
            self.refuse(mistyped, "is so far from the other dates that its year must be mistyped")
        return days

    def times(self) -> Floats:
        """What orders the cases: dates, or numbers such as years."""
        return self.numbers() if self.kind == "number" else self.days()

    def _parse_days(self) -> Floats:
        if not is_text(self._column):
            return _days(pd.to_datetime(self._column, utc=True))
        self._refuse_values(~self._date_like, "is not a date. Write it as 2024-12-31")
        text = self._text
        year_last = _matches(self._text, _YEAR_LAST)
        if year_last.any():
            order = r"\3/\1/\4\5" if self._day_first(year_last) else r"\1/\3/\4\5"
            text = text.str.replace(f"^{_YEAR_LAST}$", order, regex=True)
            self._require_a_month(text, year_last)
        dates = pd.to_datetime(text.mask(year_last), format="ISO8601", errors="coerce", utc=True)
        days = _days(dates)
        if (rest := np.isnan(days) & self._filled).any():
            days[rest] = _days(pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True))
        self._refuse_values(np.isnan(days), "is not a day of the calendar")
        return days[self._codes]

    def _require_a_month(self, month_first: pd.Series, year_last: Any) -> None:
        no_month = _matches(month_first, r"(?:1[3-9]|[2-9]\d)/.*") & year_last
        swapped = month_first[no_month].str.replace(r"^(\d+)/(\d+)", r"\2/\1", regex=True)
        is_no_date = no_month.copy()
        is_no_date[no_month] = pd.to_datetime(swapped, format="mixed", errors="coerce", utc=True).isna()
        self._refuse_values(is_no_date, "is no date in either order of day and month")
        self._refuse_values(no_month, "has its day and month in the other order")

    def _day_first(self, year_last: Any) -> bool:
        if self._options.dayfirst is not None:
            return self._options.dayfirst
        parts = self._text[year_last].str.extract(_YEAR_LAST)
        first = parts[0].to_numpy(int)
        second = parts[2].to_numpy(int)
        if (first > 12).any() or (second > 12).any():
            return bool((first > 12).sum() >= (second > 12).sum())
        unclear = np.zeros_like(year_last)
        unclear[year_last] = (first != second) & (parts[1] != ".").to_numpy(bool)  # With dots, the day comes first.
        self._refuse_values(unclear, "may have the day or the month first", {"dayfirst": True}, {"dayfirst": False})
        return True

    def labels(self) -> tuple[Any, list[str]]:
        """Each row's level, and the levels in order of appearance.

        Letter case, spacing, full-width letters and a final full stop do not tell levels apart.
        """
        text = keys = self._text
        if len(text) <= 10_000:
            text = text.str.normalize("NFC")
            keys = text.str.normalize("NFKC")
        levels = pd.factorize(keys.str.lower().str.removesuffix("."))[0]
        first = np.unique(levels, return_index=True)[1]
        return levels[self._codes], [label or BLANK for label in text.iloc[first].tolist()]

    def dashes(self) -> Mask:
        """The cells that hold a dash alone. They count as blank."""
        column = self._column
        return column.str.strip().isin(_DASHES).to_numpy(bool) if is_text(column) else np.zeros(len(column), bool)

    def commonest(self, rows: Mask, most: int = 3) -> str:
        """The values that these rows hold most often, with their counts."""
        counts = self._column[rows].astype(str).str.strip().value_counts()
        return first_few((f"{brief(value)} ({count:,})" for value, count in counts.iloc[:most].items()), most)

    def has_leading_zeros(self, digits: int) -> bool:
        """Whether some cell begins with so many digits, the first a 0. Codes are written so, and quantities are not."""
        return is_text(self._column) and bool(self._column.str.match(rf"\s*0\d{{{digits - 1}}}").any())

    def with_digits(self) -> Mask:
        return self._text.str.contains(r"\d").to_numpy(bool)[self._codes]

    def blanks(self) -> Any:
        return ~self._filled[self._codes] if self._plain is None else np.isnan(self._plain)


def _placeholders(days: Floats) -> Mask:
    """Software writes a missing date as its day 0, 1970-01-01. It is a real date only if others are near it."""
    others = days[~np.isnan(days) & (days != 0)]
    return (days == 0) & (len(others) > 0 and np.abs(others).min() > _YEAR)


def _days(dates: pd.Series) -> Floats:
    since_1970 = dates.dt.tz_localize(None).dt.as_unit("us").to_numpy() - np.datetime64(0, "us")
    return np.array(since_1970 / np.timedelta64(1, "D"), float)
