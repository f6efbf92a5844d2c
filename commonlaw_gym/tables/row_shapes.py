"""How a row differs from the rows of ordinary cases, which fill the same columns with the same kinds of thing."""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.tables.cells import Cells, cells_of
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import BadCells, Sheet, fold, is_text

_WORDS = (
    "(?:sub|grand)?[- ]?totals?|totale[sn]?|totali|totaux|totaal|subtotaal|totalt|totais|i alt|sums?|summa|summe|somme|"
    "suma|soma|somma|zwischensumme|gesamt(?:summe|betrag)?|insgesamt|razem|ogółem|celkem|spolu|összesen|yhteensä|"
    "toplam|ukupno|jumlah|итого|всего|всього|разом|σύνολο|المجموع|الإجمالي|"
    "averages?|avg|mean|median|durchschnitt|mittelwert|moyenne|promedio|média|gemiddelde|среднее"
)
_WITHOUT_SPACES = "合计|合計|总计|總計|総計|小计|小計|平均|합계|총계|소계|평균"
# What a total's label may also hold, and a party's name will not be made of.
_FILLER = (
    "grand|sub|overall|running|net|gross|combined|all|of|for|and|the|to|in|with|plus|per|incl|including|general|geral|"
    "général|generale|amounts?|paid|payments?|payouts?|awards?|awarded|settlements?|settled|judge?ments?|verdicts?|"
    "resolved|closed|claims?|cases?|fees|costs?|expenses?|year|fiscal|fy|ytd|date|quarter|q|month|page|usd|eur"
)

# Arrow's regular expressions know word boundaries only for ASCII, so the neighbours of a word are spelt out.
_EDGE = r"[\s!-@\[-`{-~]"
MENTIONS_TOTAL = rf"(?i:(?:^|{_EDGE})(?:{_WORDS})(?:$|{_EDGE}))|{_WITHOUT_SPACES}"


def mentions_total(text: str) -> bool:
    """True of "TOTAL RESOLVED 2019:", and also of "Total Petroleum Inc"."""
    return bool(re.search(MENTIONS_TOTAL, text))


def says_only_total(text: str) -> bool:
    """True of "TOTAL RESOLVED 2019:", but not of "Total Petroleum Inc"."""
    rest = re.sub(rf"(?i:\b(?:{_WORDS}|{_FILLER})\b)|{_WITHOUT_SPACES}", "", re.sub(r"\d+", " ", text))
    return mentions_total(text) and not re.search(r"[^\W_]", rest)


# Cases fill a usual column in at least this share of the rows. Up to half of the rows may be subtotals.
_USUAL = 0.45
_SAMPLE = 1000


@dataclass
class Shape:
    """What one row holds in the usual columns."""

    usual: int
    blanks: int = 0
    labels: int = 0  # cells that mention a total, or that do not belong in their column
    sums: int = 0  # numbers that add up, or average, their column
    keys: int = 0  # values that all the summed rows share, such as the court of a subtotal
    strangers: int = 0  # text that no case has: a party's name, or a label in an unknown language
    facts: int = 0  # anything else, which only a case would have
    has_id: bool = False
    mentions_total: bool = False
    says_total: bool = False

    @property
    def is_labelled(self) -> bool:
        """Whether it says that it is a total. A party with "Total" in its name has more than it lacks."""
        own = self.facts + self.strangers
        return (self.says_total and not own) or (self.mentions_total and self.blanks > own + self.keys)

    @property
    def is_bare(self) -> bool:
        """Whether it lacks most of what cases have, and has next to nothing that only a case would."""
        lacking = self.blanks + self.labels + self.sums
        may_have_unknown_label = self.blanks + self.sums > 0 and not self.mentions_total
        own = self.facts + max(self.strangers - may_have_unknown_label, 0)
        return lacking > 0 and 2 * lacking >= self.usual - self.keys and 4 * own <= self.usual and not self.has_id

    @property
    def is_odd(self) -> bool:
        """Whether anything speaks for a total. In a row that lacks nothing, the word may be part of a name."""
        names_total = self.says_total or (self.mentions_total and self.blanks > 0)
        return self.is_bare or names_total or self.sums > 0 or 2 * self.blanks >= self.usual > 0


class RowShapes:
    """Looks at the rows that have something in the award's column. ``places`` are their positions in the sheet."""

    def __init__(self, sheet: Sheet, options: Options, filled: Mask, places: Integers, award: int) -> None:
        self._sheet = sheet
        self._places = places
        self._filled = filled[:, places]
        self._award = award
        self.usual = [j for j, own in enumerate(self._filled) if j != award and own.mean() >= _USUAL]
        sampled = places[:: len(places) // _SAMPLE + 1]
        sample = replace(sheet, columns=[column.iloc[sampled] for column in sheet.columns])
        self._kinds = [cells.kind for cells in cells_of(sample, options)]
        self._id_forms = {j: _id_form(sample.columns[j]) for j in self.usual if self._kinds[j] == "text"}
        self._cells = cells_of(sheet, options)
        self.numbers = cache(self._numbers)
        self._counts = cache(lambda j: sheet.columns[j].iloc[places][self._is_full].value_counts())
        self._is_full = 2 * self._filled[self.usual].sum(0) > len(self.usual)
        self.unusual = self._sieve()

    def _sieve(self) -> Mask:
        """A quick sieve for the rows that lack half of the usual columns, or half of those that describe a case."""
        lacking = ~self._filled
        describing = [j for j in self.usual if self._kinds[j] != "number"]
        sieves = [2 * lacking[columns].sum(0) >= len(columns) for columns in (self.usual, describing) if columns]
        return np.logical_or.reduce([np.zeros(len(self._places), bool), *sieves])

    def mentioning_totals(self) -> Mask:
        found = np.zeros(len(self._places), bool)
        for j, column in enumerate(self._sheet.columns):
            is_worth_a_look = self._kinds[j] == "text" or j not in self.usual or len(column) < 100 * _SAMPLE
            if j != self._award and is_text(column) and is_worth_a_look:
                matches = compute.match_substring_regex(pa.array(column), MENTIONS_TOTAL)
                found |= matches.to_numpy(zero_copy_only=False)[self._places]
        return found

    def without_case_number(self) -> Mask:
        """The rows that lack one, if the table has a column of them."""
        columns = [j for j, form in self._id_forms.items() if form]
        if not columns:
            return np.zeros(len(self._places), bool)
        return ~np.asarray(self._filled[columns].any(0))

    def pattern(self, i: int) -> bytes:
        """Which cells the row fills. The subtotals of one table share a pattern."""
        return self._filled[:, i].tobytes()

    def patterns(self, rows: Integers, marked: Mask) -> np.ndarray:
        """The patterns of many rows, with one more mark for each, as values that can be sorted."""
        packed = np.packbits(np.vstack([self._filled[:, rows], marked[rows]]), axis=0).T.copy()
        return packed.view(f"V{packed.shape[1]}").ravel()

    def text(self, i: int, j: int) -> str:
        return str(self._sheet.columns[j].iloc[self._places[i]]).strip()

    def other_numbers(self) -> list[Floats]:
        return [self.numbers(j) for j, kind in enumerate(self._kinds) if kind == "number" and j != self._award]

    def shape(self, i: int, summed: Integers) -> Shape:
        """The shape of row ``i``, if it were a total of the rows ``summed``."""
        texts = [self.text(i, j) for j in np.flatnonzero(self._filled[:, i]).tolist()]
        shape = Shape(len(self.usual), mentions_total=any(map(mentions_total, texts)))
        shape.says_total = any(map(says_only_total, texts))
        rare_dates = [j for j, kind in enumerate(self._kinds) if kind == "date" and j not in self.usual]
        shape.facts = int(self._filled[rare_dates, i].sum())
        for j in self.usual:
            part = self._part(i, j, summed)
            shape.has_id |= part == "id"
            name = "facts" if part == "id" else part
            setattr(shape, name, getattr(shape, name) + 1)
        return shape

    def _part(self, i: int, j: int, summed: Integers) -> str:
        if not self._filled[j, i]:
            return "blanks"
        text = self.text(i, j)
        kind = self._kinds[j]
        form = self._id_forms.get(j)
        if form and _form(text) == form and not mentions_total(text):
            return "id"
        if mentions_total(text) or (kind != "text" and re.search(r"^\D*[^\W\d]{4}\D*$", text)):
            return "labels"
        if kind == "number" and _aggregates(self.numbers(j)[i], self.numbers(j)[summed]):
            return "sums"
        if len(summed) and all(fold(self.text(k, j)) == fold(text) for k in summed[:: len(summed) // 8 + 1]):
            return "keys"
        is_new = (
            kind == "text" and self._counts(j).get(self._sheet.columns[j].iloc[self._places[i]], 0) <= self._is_full[i]
        )
        return "strangers" if is_new else "facts"

    def _numbers(self, j: int) -> Floats:
        try:
            return self._cells[j].leniently(Cells.numbers)[0][self._places]
        except BadCells:
            return np.full(len(self._places), np.nan)


def _aggregates(value: float, values: Floats) -> bool:
    """Whether a number is the mean or the count of some others, or roughly their sum."""
    known = values[~np.isnan(values)]
    if len(known) == 0 or known.min() == known.max():
        return bool(np.isclose(value, known.sum(), rtol=0.005))
    is_sum = np.isclose(value, known.sum(), rtol=0.005) or (value > 1.5 * known.max() and value >= 0.7 * known.sum())
    return bool(is_sum or np.isclose(value, known.mean(), rtol=0.0005) or value == len(values) > 2)


def _form(text: str) -> str:
    """Letters become a, and digits 9, so that K-12 and AB-345 have one form."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))


def _id_form(column: Any) -> str | None:
    """The form that most of a column's texts have, if they are ids: nearly all different, and with digits."""
    texts = [text.strip() for text in column.tolist() if text.strip()]
    forms, counts = np.unique([_form(text) for text in texts] or [""], return_counts=True)
    form = str(forms[counts.argmax()])
    return form if "9" in form and 2 * counts.max() > len(texts) and 2 * len(set(texts)) > len(texts) else None
