"""Finds the totals, subtotals and averages among a table's rows.

A row is taken for one only if its shape is unlike a case's, and arithmetic or a plain label confirms it. With just
one of the two it is *unclear*: it stays a case, and the user is told.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.tables.row_shapes import RowShapes, Shape

# So many amounts do not add up to another by chance, even if they are round.
_BEYOND_CHANCE = 5
# A total may be this far from its sum, by rounding or a late correction.
_NEARLY = 0.005
# Judging a row takes a pass over the table. Beyond so many unusual rows, or rows times passes, only the likeliest are
# judged: those near an edge, those of the rarest patterns, and those that add up. The rest are cases with blanks.
_MOST_SUSPECTS = 1000
_MOST_WORK = 20_000_000
_EDGE = 10
# Longer tables are not scanned for totals that lack nothing.
_MOST_SCANNED = 100_000


class Match(NamedTuple):
    """Rows that an amount sums up."""

    summed: Integers
    exact: bool


class TotalFinder:
    """Judges the rows that have an award. ``after_gap`` marks those below a blank row or a heading."""

    def __init__(self, awards: Floats, shapes: RowShapes, after_gap: Mask, protected: Mask) -> None:
        self.awards = awards
        self.shapes = shapes
        self.after_gap = after_gap
        self.protected = protected
        self.is_total = np.zeros(len(awards), bool)
        self.unclear: dict[int, str] = {}
        self._stands_out = self._standing_out()
        at_an_end = (np.arange(len(awards)) < 2) | (np.arange(len(awards)) >= len(awards) - 3)
        self.suspects: list[int] = np.flatnonzero((self._stands_out | at_an_end) & ~protected).tolist()
        self._patterns = Counter(shapes.pattern(i) for i in self.suspects if self._stands_out[i])
        # For each pattern of filled cells, the bare rows that are exact sums, and of how many rows.
        self._sums: defaultdict[bytes, dict[int, int]] = defaultdict(dict)
        self._known_patterns: set[bytes] = set()

    def run(self) -> None:
        """Each total that is set aside can make another add up, so the search goes on while it finds any."""
        found_before = -1
        while self._found() > found_before:
            found_before = self._found()
            for downwards in (True, False):
                self._find_sums(downwards)
                self._learn_patterns()
            self._find_summary_blocks()
            self._find_remaining_figures()
        self._check_the_last_rows()
        self.unclear = {i: why for i, why in self.unclear.items() if not (self.is_total[i] or self.protected[i])}

    def _found(self) -> int:
        return int(self.is_total.sum()) + len(self._known_patterns)

    def _standing_out(self) -> Mask:
        """The rows that lack much, mention a total, or add up others. In a narrow table a total may lack nothing."""
        mentions = self.shapes.mentioning_totals()
        unusual = self.shapes.unusual | mentions
        if unusual.sum() > (most := min(_MOST_SUSPECTS, _MOST_WORK // len(unusual))):
            places = np.flatnonzero(unusual)
            at_edge = (places < _EDGE) | (places >= len(unusual) - _EDGE)
            rarest = _rarest(self.shapes.patterns(places, mentions), most)
            unusual[places] = at_edge | rarest | _add_up_the_rows_between(self.awards, unusual, most)
        if len(unusual) <= _MOST_SCANNED:
            unusual |= _running_sums(self.awards) | _running_sums(self.awards[::-1])[::-1]
        return unusual

    def _find_sums(self, downwards: bool) -> None:
        """Look for totals below what they add up, or above it."""
        order = np.arange(len(self.awards))[:: 1 if downwards else -1]
        gaps = np.flatnonzero(self.after_gap) if downwards else len(order) - np.flatnonzero(self.after_gap)[::-1]
        suspects = sorted(int(order[i]) for i in self.suspects)
        after_totals = [0]
        previous = 0
        for place in suspects:
            i = int(order[place])
            if not self.is_total[i] and self.awards[i]:
                recent_gaps = gaps[: gaps.searchsorted(place)][-2:].tolist()
                starts = {0, previous, *after_totals[-12:], *recent_gaps}
                self._judge(i, self._matches(i, order[:place], sorted(starts, reverse=True)))
            if self.is_total[i]:
                after_totals.append(place + 1)
            if self._stands_out[i]:
                previous = place + 1

    def _matches(self, i: int, before: Integers, starts: list[int]) -> Iterator[Match]:
        """The runs of cases up to row ``i`` whose sum is its amount. Once its pattern is known, any run will do."""
        amount = self.awards[i]
        for start in starts:
            summed = before[start:][~self.is_total[before[start:]]]
            total = self.awards[summed].sum()
            if len(summed) and (_equal(amount, total) or _rounds_to(amount, self.awards[summed])):
                yield Match(summed, _equal(amount, total))
        if self._is_known_pattern(i):
            nearest_first = before[::-1][~self.is_total[before[::-1]]]
            for count in np.flatnonzero(np.abs(self.awards[nearest_first].cumsum() - amount) < 0.005)[:1]:
                yield Match(nearest_first[: count + 1], True)

    def _learn_patterns(self) -> None:
        """A pattern is that of subtotals once most of its rows add up, two of them over more than one row."""
        for pattern, counts in self._sums.items():
            if 2 * len(counts) >= self._patterns[pattern] and sum(count > 1 for count in counts.values()) >= 2:
                self._known_patterns.add(pattern)

    def _is_known_pattern(self, i: int) -> bool:
        return self.shapes.pattern(i) in self._known_patterns

    def _judge(self, i: int, matches: Iterator[Match]) -> None:
        for match in matches:
            shape = self.shapes.shape(i, match.summed)
            count = len(match.summed)
            if shape.is_bare and match.exact:
                self._sums[self.shapes.pattern(i)][i] = count
            if shape.is_bare and self._is_convincing(i, shape, match):
                self.is_total[i] = True
                return
            # In a row that lacks nothing, the word may be part of a name or a sentence.
            names_total = shape.says_total or (shape.mentions_total and shape.blanks > 0)
            is_odd = shape.is_bare or names_total or shape.sums or 2 * shape.blanks >= shape.usual > 0
            is_beyond_chance = match.exact and np.count_nonzero(self.awards[match.summed]) >= _BEYOND_CHANCE
            if (is_odd and count >= 2) or is_beyond_chance:
                self.unclear[i] = f"it is {'' if match.exact else 'about '}the sum of {count:,} rows next to it"

    def _is_convincing(self, i: int, shape: Shape, match: Match) -> bool:
        """The more a bare row could still be a case, the more rows it has to add up."""
        count = len(match.summed)
        if shape.is_labelled or self._is_known_pattern(i):
            return match.exact or count > 1
        if i not in (0, len(self.awards) - 1) and not (shape.sums and shape.blanks and count > 1):
            return match.exact and count >= _BEYOND_CHANCE
        could_be_case = shape.facts or shape.keys or not shape.blanks
        return count >= (_BEYOND_CHANCE if could_be_case else 3 if shape.strangers or not match.exact else 2)

    def _bare_rows(self) -> tuple[dict[int, Shape], Integers]:
        """The bare rows that are not yet explained, with their shapes as figures about the table; and the cases."""
        is_case = ~self.is_total
        is_case[[i for i in self.suspects if self.shapes.unusual[i]]] = False
        cases = np.flatnonzero(is_case)
        shapes = {i: self.shapes.shape(i, cases[cases != i]) for i in self.suspects if not self.is_total[i]}
        bare = {
            i: shape
            for i, shape in shapes.items()
            if shape.is_bare or (shape.says_total and shape.blanks > shape.facts)
        }
        is_case = ~self.is_total
        is_case[list(bare)] = False
        return bare, np.flatnonzero(is_case)

    def _find_summary_blocks(self) -> None:
        """A block such as "totals by department" adds up to the sum of all the cases."""
        rows = np.array([i for i in self.suspects if not self.is_total[i] and self._could_be_summary(i)], int)
        everything = self.awards[~self.is_total].sum()
        for run in np.split(rows, np.flatnonzero((np.diff(rows) > 1) | self.after_gap[rows[1:]]) + 1):
            rest = everything - self.awards[run].sum()
            running = self.awards[run].cumsum()
            counts = [count for count, total in enumerate(running, 1) if count > 1 and _equal(total, rest)]
            if counts and (~self.is_total).sum() - len(run) >= _BEYOND_CHANCE:
                self.is_total[run[: counts[0]]] = True

    def _could_be_summary(self, i: int) -> bool:
        return bool(self.shapes.unusual[i]) and not self.shapes.shape(i, np.zeros(0, int)).has_id

    def _find_remaining_figures(self) -> None:
        """Bare rows that are no sum of their neighbours: averages, totals with another column, and the like."""
        bare, cases = self._bare_rows()
        if len(cases) < 2:
            return
        total = abs(self.awards[cases].sum())
        for i, shape in bare.items():
            is_outside = not cases[0] < i < cases[-1]
            is_large = abs(self.awards[i]) >= 0.9 * total
            if self._is_figure(i, shape, cases, is_outside, is_large):
                self.is_total[i] = True
            elif shape.blanks and (shape.mentions_total or is_large or (is_outside and not shape.facts)):
                self.unclear.setdefault(i, "it lacks most of what the other rows have")

    def _is_figure(self, i: int, shape: Shape, cases: Integers, is_outside: bool, is_large: bool) -> bool:
        """A bare row needs a plain label, or else a telling place and a telling amount.

        It ``is_outside`` above or below all the cases, and ``is_large`` if it is about their sum or more.
        """
        amount = self.awards[i]
        by_a_total = self.is_total[max(i - 1, 0) : i + 2].any()
        if not shape.blanks and not shape.says_total and len(cases) < _BEYOND_CHANCE:
            return False
        if shape.is_labelled and (shape.says_total or by_a_total or is_large):
            return True
        if is_outside and by_a_total:
            has_nothing_else = not (shape.facts or shape.strangers or shape.keys)
            if is_large or has_nothing_else or amount in (self.awards[cases].max(), np.median(self.awards[cases])):
                return True
        return bool(is_outside or by_a_total) and self._is_computed_from(amount, cases)

    def _check_the_last_rows(self) -> None:
        """Figures about a table gather at its end, whatever their shape."""
        amounts = np.where(self.is_total, 0, self.awards)
        count = len(self.awards)
        for start in np.flatnonzero(self.after_gap)[-3:].tolist():
            if count - start < start >= _BEYOND_CHANCE and _equal(amounts[start:].sum(), amounts[:start].sum()):
                self.unclear |= dict.fromkeys(range(start, count), "its block adds up to the sum of all the rows above")
        for last_total in np.flatnonzero(self.is_total)[-1:].tolist():
            if count - last_total <= 3:
                following = [i for i in self.suspects if i > last_total and self.shapes.unusual[i]]
                self.unclear = dict.fromkeys(following, "it comes after the last total") | self.unclear

    def _is_computed_from(self, amount: float, cases: Integers) -> bool:
        """Whether it is the cases' mean or count, or their sum, alone or together with that of other columns."""
        amounts = self.awards[cases]
        others = [float(np.nansum(values[cases])) for values in self.shapes.other_numbers()]
        sums = amounts.sum() + np.array([0, *others, *np.negative(others), sum(others)])
        figures = [amounts.mean(), len(cases), *sums]
        return len(cases) >= 3 and any(abs(amount - figure) <= min(0.5, _NEARLY * abs(figure)) for figure in figures)


def sum_of_all_others(amounts: Floats) -> Mask:
    """Mark the amount that adds up three or more others, which are all the rest. A table may state it twice."""
    nearest_to_half = amounts[np.abs(2 * amounts - amounts.sum()).argmin()]
    for amount in (nearest_to_half, amounts.max()):
        others = amounts[(amounts != amount) & (amounts != 0)]
        is_rare = 0 < np.count_nonzero(amounts == amount) <= 2
        if amount and is_rare and len(others) >= 3 and (_equal(amount, others.sum()) or _rounds_to(amount, others)):
            return amounts == amount
    return np.zeros(len(amounts), bool)


def _rarest(patterns: np.ndarray, most: int) -> Mask:
    """Mark the rows of the rarest patterns, up to ``most`` rows in all."""
    _, which, counts = np.unique(patterns, return_inverse=True, return_counts=True)
    rarest_first = np.argsort(counts, kind="stable")
    return np.isin(which, rarest_first[counts[rarest_first].cumsum() <= most])


def _add_up_the_rows_between(amounts: Floats, unusual: Mask, most: int) -> Mask:
    """Which unusual rows are the sum of the rows up to the next one. Among very many, a few are so by chance."""
    running = np.cumsum(np.where(unusual, 0, amounts))
    above = np.diff(running[unusual], prepend=0)
    below = np.diff(running[unusual], append=running[-1])
    adds_up = np.isclose(amounts[unusual], above) | np.isclose(amounts[unusual], below)
    return adds_up & (adds_up.mean() > 0.2 or adds_up.sum() < most)


def _running_sums(amounts: Floats) -> Mask:
    """Mark the amounts that add up three or more before them, counted from the first or from the last such amount."""
    marked = np.zeros(len(amounts), bool)
    total = 0.0
    count = 0
    for i, amount in enumerate(amounts.tolist()):
        if count >= 3 and amount and _equal(amount, total):
            marked[i] = True
            total = 0.0
            count = 0
        else:
            total = total + amount
            count = count + 1
    return marked


def _equal(amount: float, total: float) -> bool:
    return abs(amount - total) <= min(0.005, 1e-4 * abs(total)) + 1e-12 * abs(total)


def _rounds_to(amount: float, parts: Floats) -> bool:
    """Whether the amount is the sum, roughly or to two digits. A sum that one part dominates proves nothing."""
    total = parts.sum()
    is_near = abs(amount - total) <= _NEARLY * abs(total) or amount == float(f"{total:.2g}")
    return bool(is_near and abs(amount - total) < abs(amount - parts.max()))
