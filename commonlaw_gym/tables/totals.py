"""Finds the totals, subtotals and averages among a table's rows.

A row is taken for one only if its shape is unlike a case's, and arithmetic or a plain label confirms it. With just
one of the two it is *unclear*: it stays a case, and the user is told. A row is *bare* if it lacks most of what cases
have, and its *pattern* is which of its cells are filled.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from commonlaw_gym.common.arrays import Floats, Integers, Mask
from commonlaw_gym.tables import sums
from commonlaw_gym.tables.row_shapes import RowShapes, Shape

# So many amounts do not add up to another by chance, even if they are round.
_BEYOND_CHANCE = 5
# Judging a row takes a pass over the table. These limit the rows that are judged, and rows times passes.
_MOST_SUSPECTS = 1000
_MOST_WORK = 20_000_000
_EDGE = 10
# Longer tables are not scanned for totals that lack nothing.
_MOST_SCANNED = 100_000


def _standing_out(awards: Floats, shapes: RowShapes) -> Mask:
    """The rows that lack much, mention a total, or add up others. In a narrow table a total may lack nothing."""
    mentions = shapes.mentioning_totals()
    unusual = shapes.unusual | mentions
    if unusual.sum() > (most := min(_MOST_SUSPECTS, _MOST_WORK // len(unusual))):
        # Most of so many are cases with blanks. Keep those near an edge, of the rarest patterns, or that add up.
        places = np.flatnonzero(unusual)
        at_edge = (places < _EDGE) | (places >= len(unusual) - _EDGE)
        add_up = sums.sums_of_the_rows_between(awards, unusual)
        add_up &= add_up.mean() > 0.2 or add_up.sum() < most  # Among very many rows, a few do so by chance.
        unusual[places] = at_edge | _rarest(shapes.patterns(places, mentions), most) | add_up
    if len(unusual) <= _MOST_SCANNED:
        unusual |= sums.running_sums(awards) | sums.running_sums(awards[::-1])[::-1]
    return unusual


def _rarest(patterns: np.ndarray, most: int) -> Mask:
    """Mark the rows of the rarest patterns, up to ``most`` rows in all."""
    _, which, counts = np.unique(patterns, return_inverse=True, return_counts=True)
    rarest_first = np.argsort(counts, kind="stable")
    return np.isin(which, rarest_first[counts[rarest_first].cumsum() <= most])


class TotalFinder:
    """Judges the rows that have an award. ``after_gap`` marks those below a blank row or a heading.

    Attributes:
        is_total: the rows that ``run`` found to be no cases.
        unclear: for each row that may be a total, the reason.
    """

    def __init__(self, awards: Floats, shapes: RowShapes, after_gap: Mask, protected: Mask) -> None:
        self.is_total = np.zeros(len(awards), bool)
        self.unclear: dict[int, str] = {}
        self._awards = awards
        self._shapes = shapes
        self._after_gap = after_gap
        self._protected = protected
        self._stands_out = _standing_out(awards, shapes)
        is_suspect = self._stands_out.copy()
        is_suspect[:2] = is_suspect[-3:] = True
        self._suspects: list[int] = np.flatnonzero(is_suspect & ~protected).tolist()
        self._rows_with_pattern = Counter(shapes.pattern(i) for i in self._suspects if self._stands_out[i])
        # For each pattern, the bare rows that are exact sums, and of how many rows.
        self._exact_sums: defaultdict[bytes, dict[int, int]] = defaultdict(dict)
        self._subtotal_patterns: set[bytes] = set()

    def run(self) -> None:
        """Each total that is set aside can make another add up, so the search goes on while it finds any."""
        found_before = -1
        while (found := int(self.is_total.sum()) + len(self._subtotal_patterns)) > found_before:
            found_before = found
            for downwards in (True, False):
                self._find_sums_of_neighbours(downwards)
                self._learn_subtotal_patterns()
            self._find_summary_blocks()
            self._find_other_figures()
        self._doubt_the_last_rows()
        self.unclear = {i: why for i, why in self.unclear.items() if not (self.is_total[i] or self._protected[i])}

    def _open_suspects(self) -> list[int]:
        return [i for i in self._suspects if not self.is_total[i]]

    # 1. Rows that are the sum of their neighbours.

    def _find_sums_of_neighbours(self, downwards: bool) -> None:
        """Walk the table one way, and hold each suspect against the rows that were passed before it.

        A place counts rows along the walk. A sum may begin at the start, or after a gap, a total or an unusual row.
        """
        walk = np.arange(len(self._awards))[:: 1 if downwards else -1]
        gaps = np.flatnonzero(self._after_gap)
        after_gaps = gaps if downwards else len(walk) - gaps[::-1]
        after_totals = [0]
        after_unusual_row = 0
        for place in sorted(walk[self._suspects].tolist()):
            i = int(walk[place])
            if not self.is_total[i] and self._awards[i]:
                after_recent_gaps = after_gaps[after_gaps < place][-2:].tolist()
                starts = {0, after_unusual_row, *after_totals[-12:], *after_recent_gaps}
                self._judge(i, self._runs_that_add_up(i, walk[:place], starts))
            if self.is_total[i]:
                after_totals.append(place + 1)
            if self._stands_out[i]:
                after_unusual_row = place + 1

    def _runs_that_add_up(self, i: int, passed: Integers, starts: set[int]) -> Iterator[tuple[Integers, bool]]:
        """Yield each run of cases up to row ``i`` whose sum is its amount, the shortest first, and if it is exact."""
        amount = self._awards[i]
        for start in sorted(starts, reverse=True):
            run = passed[start:][~self.is_total[passed[start:]]]
            if len(run) and sums.adds_up(amount, self._awards[run]):
                yield run, sums.is_equal(amount, self._awards[run].sum())
        if self._looks_like_a_subtotal(i):  # Then its run may begin anywhere.
            nearest_first = passed[~self.is_total[passed]][::-1]
            for last in np.flatnonzero(np.abs(self._awards[nearest_first].cumsum() - amount) < 0.005)[:1]:
                yield nearest_first[: last + 1], True

    def _judge(self, i: int, runs: Iterator[tuple[Integers, bool]]) -> None:
        for run, is_exact in runs:
            shape = self._shapes.shape(i, run)
            if shape.is_bare and is_exact:
                self._exact_sums[self._shapes.pattern(i)][i] = len(run)
            if shape.is_bare and len(run) >= self._rows_needed(i, shape, is_exact):
                self.is_total[i] = True
                return
            is_beyond_chance = is_exact and np.count_nonzero(self._awards[run]) >= _BEYOND_CHANCE
            if is_beyond_chance or (shape.is_odd and len(run) >= 2):
                self.unclear[i] = f"it is {'' if is_exact else 'about '}the sum of {len(run):,} rows next to it"

    def _rows_needed(self, i: int, shape: Shape, is_exact: bool) -> float:
        """How many rows a bare row must add up to be a total. The more it could still be a case, the more."""
        if shape.is_labelled or self._looks_like_a_subtotal(i):
            return 1 if is_exact else 2
        is_at_an_end = i in (0, len(self._awards) - 1)
        adds_up_other_columns = shape.sums and shape.blanks
        if not (is_at_an_end or adds_up_other_columns):
            return _BEYOND_CHANCE if is_exact else np.inf
        if shape.facts or shape.keys or not shape.blanks:
            return _BEYOND_CHANCE
        return 2 if is_exact and not shape.strangers else 3

    def _learn_subtotal_patterns(self) -> None:
        """A pattern is that of subtotals once half of its rows add up, two of them over more than one row."""
        for pattern, lengths in self._exact_sums.items():
            if 2 * len(lengths) >= self._rows_with_pattern[pattern] and sum(each > 1 for each in lengths.values()) >= 2:
                self._subtotal_patterns.add(pattern)

    def _looks_like_a_subtotal(self, i: int) -> bool:
        return self._shapes.pattern(i) in self._subtotal_patterns

    # 2. Blocks such as "totals by department", which add up to the sum of all the cases.

    def _find_summary_blocks(self) -> None:
        unusual = [i for i in self._open_suspects() if self._shapes.unusual[i]]
        rows = np.array([i for i in unusual if not self._shapes.shape(i, np.zeros(0, int)).has_id], int)
        begins_a_block = (np.diff(rows) > 1) | self._after_gap[rows[1:]]
        everything = self._awards[~self.is_total].sum()
        for block in np.split(rows, np.flatnonzero(begins_a_block) + 1):
            rest = everything - self._awards[block].sum()
            running = self._awards[block].cumsum()
            lengths = [length for length, total in enumerate(running, 1) if length > 1 and sums.is_equal(total, rest)]
            if lengths and (~self.is_total).sum() - len(block) >= _BEYOND_CHANCE:
                self.is_total[block[: lengths[0]]] = True

    # 3. Bare rows that are no sum of their neighbours: averages, totals with another column, and the like.

    def _find_other_figures(self) -> None:
        bare = self._unexplained_bare_rows()
        cases = self._cases_without(list(bare))
        if len(cases) < 2:
            return
        total = abs(self._awards[cases].sum())
        for i, shape in bare.items():
            is_outside = not cases[0] < i < cases[-1]
            is_large = abs(self._awards[i]) >= 0.9 * total
            if self._is_figure(i, shape, cases, is_outside, is_large):
                self.is_total[i] = True
            elif shape.blanks and (shape.mentions_total or is_large or (is_outside and not shape.facts)):
                self.unclear.setdefault(i, "it lacks most of what the other rows have")

    def _cases_without(self, rows: list[int]) -> Integers:
        is_case = ~self.is_total
        is_case[rows] = False
        return np.flatnonzero(is_case)

    def _unexplained_bare_rows(self) -> dict[int, Shape]:
        """Each has the shape that it would have as a figure about all the ordinary rows."""
        ordinary = self._cases_without([i for i in self._suspects if self._shapes.unusual[i]])
        shapes = {i: self._shapes.shape(i, ordinary[ordinary != i]) for i in self._open_suspects()}
        return {i: own for i, own in shapes.items() if own.is_bare or (own.says_total and own.blanks > own.facts)}

    def _is_figure(self, i: int, shape: Shape, cases: Integers, is_outside: bool, is_large: bool) -> bool:
        """A bare row needs a plain label, or else a telling place and a telling amount.

        It ``is_outside`` if it is above or below all the cases, and ``is_large`` if it is about their sum or more.
        """
        amount = self._awards[i]
        is_by_a_total = self.is_total[max(i - 1, 0) : i + 2].any()
        if not shape.blanks and not shape.says_total and len(cases) < _BEYOND_CHANCE:
            return False
        if shape.is_labelled and (shape.says_total or is_by_a_total or is_large):
            return True
        if is_outside and is_by_a_total:
            has_nothing_else = not (shape.facts or shape.strangers or shape.keys)
            if is_large or has_nothing_else or amount in (self._awards[cases].max(), np.median(self._awards[cases])):
                return True
        return bool(is_outside or is_by_a_total) and self._is_computed_from(amount, cases)

    def _is_computed_from(self, amount: float, cases: Integers) -> bool:
        """Whether it is the cases' mean or count, or their sum, alone or together with that of other columns."""
        amounts = self._awards[cases]
        others = [float(np.nansum(values[cases])) for values in self._shapes.other_numbers()]
        totals = amounts.sum() + np.array([0, *others, *np.negative(others), sum(others)])
        figures = [amounts.mean(), len(cases), *totals]
        return len(cases) >= 3 and any(abs(amount - each) <= min(0.5, sums.NEARLY * abs(each)) for each in figures)

    # 4. Figures about a table gather at its end, whatever their shape. These are only doubted.

    def _doubt_the_last_rows(self) -> None:
        amounts = np.where(self.is_total, 0, self._awards)
        end = len(amounts)
        for start in np.flatnonzero(self._after_gap)[-3:].tolist():
            is_short_block = start >= _BEYOND_CHANCE and end - start < start
            if is_short_block and sums.is_equal(amounts[start:].sum(), amounts[:start].sum()):
                self.unclear |= dict.fromkeys(range(start, end), "its block adds up to the sum of all the rows above")
        if self.is_total[-3:].any():
            last_total = np.flatnonzero(self.is_total)[-1]
            following = [i for i in self._suspects if i > last_total and self._shapes.unusual[i]]
            self.unclear = dict.fromkeys(following, "it comes after the last total") | self.unclear
