"""Interpreting cells as numbers, dates or labels. Where two readings are possible, this stops and says so."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.checks import brief
from commonlaw_gym.tables import dates, numerals
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import BadCells, Sheet, first_few, fold, is_text

BLANK = "(blank)"
_DASHES = ["-", "--", "–", "—"]
_BLANKS = ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "\\n", ".", "?", *_DASHES]


def is_filled(column: pd.Series) -> Mask:
    """A quick look at which cells hold something."""
    return (~column.str.strip().str.lower().isin(_BLANKS) if is_text(column) else column.notna()).to_numpy(bool)


def cells_of(sheet: Sheet, options: Options) -> list["Cells"]:
    cells: list[Cells] = []
    cells.extend(Cells(sheet, j, options, cells) for j in range(len(sheet.names)))
    return cells


class Cells:
    """One column of a sheet. Work is done once for each distinct value, and then spread to the rows.

    So a mask here is either of the *values* or of the *rows*, and ``_codes`` gives each row the place of its value.
    """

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
            return numerals.to_floats(column if mark == "." else column.str.replace(",", "."))
        except ValueError:
            return None

    @cached_property
    def _plain_mark(self) -> str | None:
        """A decimal mark that some of the first cells cannot do without."""
        fits = numerals.fits_of(self._column.iloc[:1000])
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
        return "date" if self._mostly(dates.look_like_dates(self._text)) else "text"

    @cached_property
    def unit(self) -> str:
        """In a column of money, a word that most amounts share, such as "Kč". Elsewhere it could be part of a code."""
        is_money = fold(self.name) in (fold(self._options.award), fold(self._options.cost or self._options.award))
        return numerals.shared_unit(self._text) if is_money and self._plain is None and is_text(self._column) else ""

    @cached_property
    def _digits(self) -> pd.Series:
        return numerals.undressed(self._text, self.unit)

    @cached_property
    def _fits(self) -> dict[str, Mask]:
        """For each decimal mark, the values that are blank or numbers under it."""
        return {mark: fits | ~self._filled for mark, fits in numerals.fits_of(self._digits).items()}

    def proven_marks(self) -> list[str]:
        """The decimal marks that fit every cell."""
        if not is_text(self._column):
            return []
        if self._plain is not None:
            return [self._plain_mark] if self._plain_mark else []
        return [mark for mark, fits in self._fits.items() if fits.all()]

    def numbers(self) -> Floats:
        """The column's values, with NaN for blanks."""
        if (values := self._plain) is None:
            mark = self._decimal_mark()
            plain = self._digits.str.replace(rf"[^\d{mark}eE+-]|^\+", "", regex=True).str.replace(",", ".")
            values = self._in_one_unit(numerals.to_floats(plain))[self._codes]
        self.refuse(np.abs(values) > 1e100, "is not a finite number of a usable size")
        return values

    def _decimal_mark(self) -> str:
        """That of the option, or else the one that fits every cell."""
        fits = self._fits
        self._refuse_values(~fits["."] & ~fits[","], "is not a number")
        if mark := self._options.decimal:
            self._refuse_values(~fits[mark], f"is not a number with the decimal mark {mark!r}")
            return mark
        if not (marks := self.proven_marks()):
            usual = max(fits, key=lambda each: fits[each][self._codes].sum())
            self._refuse_values(~fits[usual], f"does not have the decimal mark {usual!r}, as the other rows do")
        marked = self._digits.str.contains("[.,]").to_numpy(bool)
        return self._mark_by_context(marked) if len(marks) == 2 and marked.any() else marks[0]

    def _mark_by_context(self, marked: Mask) -> str:
        """Every mark is followed by three digits, as in 1.234. Each kind of evidence is tried in turn."""
        of_other_columns = {marks[0] for other in self._others if len(marks := other.proven_marks()) == 1}
        if len(of_other_columns) == 1:
            return of_other_columns.pop()
        has_commas = self._digits.str.contains(",").any()
        looks_european = self._sheet.semicolons or self._text.str.contains("€|EUR").any()
        if not (has_commas or looks_european) or self._text.str.match("-?[$£]").any():
            return "."
        if self._mostly(marked) or not numerals.sizes_show_thousands(self._digits, marked):
            cause = "may have a decimal mark or a thousands separator"
            self._refuse_values(marked, cause, {"decimal": "."}, {"decimal": ","})
        return "." if has_commas else ","

    def _in_one_unit(self, values: Floats) -> Floats:
        """Refuse a mix of units or currencies, and turn per cents into shares."""
        if self._digits is self._text:
            return values
        if self.unit:  # It may be a multiple, such as "million", so an amount without it is of another size.
            lacks_it = (self._digits == self._text.str.replace("−", "-")).to_numpy(bool)
            self._refuse_values(lacks_it & (values != 0), "lacks the unit that the other rows have")
            return values
        signs = numerals.signs_of(self._text)
        used = [sign for sign in signs.unique() if sign]
        if "%" in used:
            lacks_it = (signs != "%").to_numpy(bool)
            self._refuse_values(lacks_it & (values != 0), "has no per cent sign, but other rows do")
            return values / 100
        if len(used) > 1:
            self._refuse_values((signs == used[1]).to_numpy(bool), f"is in another currency than the rows in {used[0]}")
        return values

    def days(self) -> Floats:
        """The column's dates as days since 1970, with NaN for blanks."""
        if is_text(self._column):
            days = dates.parse_days(self._text, self._options.dayfirst, self._refuse_values)[self._codes]
        else:
            days = dates.days_of(pd.to_datetime(self._column, utc=True))
        days[dates.placeholders(days)] = np.nan
        self.refuse(dates.mistyped(days), "is so far from the other dates that its year must be mistyped")
        return days

    def times(self) -> Floats:
        """What orders the cases: dates, or numbers such as years."""
        return self.numbers() if self.kind == "number" else self.days()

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
