"""Finds the rows that are cases, and reads their money. Every other row is dropped, and recorded with its reason."""

import re
from typing import Any

import numpy as np

from commonlaw_gym.common.arrays import Floats, Mask
from commonlaw_gym.common.checks import brief
from commonlaw_gym.common.notices import Notice, refusal
from commonlaw_gym.tables.cells import Cells, cells_of, is_filled
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.row_shapes import RowShapes
from commonlaw_gym.tables.sheet import BadCells, Sheet, as_option, fold, is_text, row_list
from commonlaw_gym.tables.sums import sum_of_all_others
from commonlaw_gym.tables.totals import TotalFinder

_MOST_WARNINGS = 10
_CASE_NUMBER = re.compile(
    r"(?:.*(?:case|claim|docket|file|cause|matter)(?:id|no|nr|num|number|ref|reference|#)|case|docket|id)\.?"
)


def keep_cases(sheet: Sheet, options: Options, roles: dict[str, int]) -> tuple[Floats, Floats]:
    """Drop all but the cases from the sheet, and return their awards and costs."""
    cells = cells_of(sheet, options)
    filled = np.array([is_filled(column) for column in sheet.columns])
    unwanted: dict[str, Any] = {
        "named in drop_rows": _rows_named(sheet, options, "drop_rows"),
        "": ~filled.any(0),
        "repeating the header": _repeated_headers(sheet, roles["award"]),
    }
    awards, unreadable = cells[roles["award"]].without(_any(unwanted)).leniently(Cells.numbers)
    if unreadable.any() and np.isnan(awards).all() and not (unreadable & cells[roles["award"]].with_digits()).any():
        raise ValueError(
            f"{sheet.source}: the awards in {options.award!r} must be numbers, but they are words: "
            f"{cells[roles['award']].commonest(unreadable)}. For wins and losses, code the outcome as 1 and 0"
        )
    may_be_zero = np.isnan(awards) & ~_any(unwanted) & (options.blank_awards == "zero")
    unwanted |= _summaries(sheet, options, roles["award"], filled, awards, unreadable | may_be_zero)
    if options.where:
        unwanted[""] = unwanted[""] | ~_matching(sheet, cells, options, ~_any(unwanted))
        awards, unreadable = cells[roles["award"]].without(_any(unwanted)).leniently(Cells.numbers)
    money = {"award": _settle_unreadable(cells[roles["award"]], awards, unreadable, options, unwanted, sheet)}
    money["award"] = _settle_blanks(money["award"], options, unwanted, sheet)
    if "cost" in roles:
        money["cost"] = _read_costs(cells[roles["cost"]], options, unwanted, sheet)
    if "date" in roles:
        unwanted |= _undated(cells[roles["date"]].without(_any(unwanted)), options)
    kept = ~_any(unwanted)
    if unit := cells[roles["award"]].unit:
        sheet.notes.append(f"amounts in {unit!r}")
    sheet.drop(unwanted)
    _warn_of_repeated_cases(sheet, options, roles)
    return money["award"][kept], money.get("cost", np.zeros(len(kept)))[kept]


def _warn_of_repeated_cases(sheet: Sheet, options: Options, roles: dict[str, int]) -> None:
    """Courts often export a row for each charge. Whether to add their awards up or keep one cannot be guessed."""
    for j, cells in enumerate(cells_of(sheet, options)):
        if j in roles.values() or not _CASE_NUMBER.fullmatch(fold(cells.name)):
            continue
        is_numbered = cells.with_digits()
        rows = int(is_numbered.sum())
        numbers = len(np.unique(cells.labels()[0][is_numbered]))
        if numbers < rows and 2 * rows > len(is_numbered):
            sheet.warn(
                f"{rows:,} rows hold only {numbers:,} different values of {cells.name!r}. Each row is used as a "
                "case, so a case with several rows counts several times, and the standard errors are too small",
                "Give a table with one row for each case",
            )


def _any(unwanted: dict[str, Mask]) -> Mask:
    return np.logical_or.reduce(list(unwanted.values()))


def _undated(dates: Cells, options: Options) -> dict[str, Mask]:
    if options.unreadable == "drop" and dates.kind != "text":
        values, unreadable = dates.leniently(Cells.times)
        return {f"whose {dates.name} cannot be read": unreadable, "with no date": np.isnan(values)}
    try:
        return {"with no date": np.isnan(dates.times())}
    except BadCells as error:
        if dates.kind == "text":
            raise
        raise error.with_remedy("Correct the cell, or add {}", {"unreadable": "drop"}) from None


def _matching(sheet: Sheet, cells: list[Cells], options: Options, cases: Mask) -> Mask:
    """The rows that the option ``where`` keeps."""
    kept = cases
    for name, values in options.where:
        column = cells[sheet.find(name)]
        levels, labels = column.labels()
        # Folding would take a number's minus for a hyphen.
        key = (
            (lambda text: text.removesuffix(".0")) if column.kind == "number" else (lambda text: fold(text).rstrip("."))
        )
        keys = np.array([key(label) for label in labels])[levels]
        for value in values:
            if cases.any() and key(value) not in keys[cases]:
                raise ValueError(
                    f"{sheet.source}: no case has {brief(value)} in {column.name!r}. "
                    f"Its commonest values are {column.commonest(cases, 8)}"
                )
        kept = kept & np.isin(keys, list(map(key, values)))
    conditions = " and ".join(f"{name} is {' or '.join(map(brief, values))}" for name, values in options.where)
    sheet.notes.append(f"only the {kept.sum():,} of {cases.sum():,} rows where {conditions}")
    return kept


def _rows_named(sheet: Sheet, options: Options, option: str) -> Mask:
    if not (wanted := getattr(options, option)):
        return np.zeros(len(sheet.rows), bool)
    rows = sheet.rows.astype(str)
    for row in sorted(set(wanted) - set(rows)):
        span = f"from {rows[0]} to {rows[-1]}" if len(rows) else "none"
        raise ValueError(f"{option} names row {brief(row)}, but the rows of {sheet.source} are {span}")
    return np.asarray(rows.isin(wanted))


def _repeated_headers(sheet: Sheet, award: int) -> Mask:
    column = sheet.columns[award]
    return (column.str.strip() == sheet.names[award]).to_numpy(bool) if is_text(column) else np.zeros(len(column), bool)


def _summaries(
    sheet: Sheet, options: Options, award: int, filled: Mask, awards: Floats, unreadable: Mask
) -> dict[str, Mask]:
    """Mark the totals, and the notes that stand in the award's column. Warn of the rows that may be totals."""
    protected = _rows_named(sheet, options, "keep_rows")
    places = np.flatnonzero(~np.isnan(awards) | unreadable)
    totals, notes = np.zeros((2, len(awards)), bool)
    if len(places):
        shapes = RowShapes(sheet, options, filled, places, award)
        for i in np.flatnonzero((unreadable & ~protected)[places] & shapes.unusual)[:1000].tolist():
            notes[places[i]] = shapes.shape(i, places[:0]).is_bare
        after_gap = np.diff(places, prepend=places[0]) > 1
        finder = TotalFinder(np.nan_to_num(awards[places]), shapes, after_gap, (protected | unreadable)[places])
        finder.run()
        totals[places] = finder.is_total
        _require_no_grand_total(sheet, np.where(totals, 0, np.nan_to_num(awards)), protected)
        _warn_of_unclear(sheet, {int(places[i]): why for i, why in sorted(finder.unclear.items())}, awards)
        unexplained = ~(finder.is_total | (notes | protected)[places])
        unexplained[list(finder.unclear)] = False
        if rows := sheet.rows[places[shapes.without_case_number() & unexplained]].tolist():
            sheet.warn(
                f"there is no case number in {row_list(rows)}. They are used as cases, but may be further payments "
                "of the case above",
                "If so, add them to its award, or leave them out with {}",
                {"drop_rows": as_option(rows)},
            )
    return {"with a total or an average": totals, "of text": notes}


def _require_no_grand_total(sheet: Sheet, awards: Floats, protected: Mask) -> None:
    """Such a row would double the money. It looks like a case, so only the user can say what it is."""
    if rows := sheet.rows[sum_of_all_others(awards) & ~protected].tolist():
        fact = f"{sheet.source}, {row_list(rows)}: the award is the sum of all the others, so it may be a total"
        raise refusal(fact, "Add {}", {"drop_rows": as_option(rows)}, {"keep_rows": as_option(rows)})


def _warn_of_unclear(sheet: Sheet, unclear: dict[int, str], awards: Floats) -> None:
    for place, why in list(unclear.items())[:_MOST_WARNINGS]:
        (row,) = sheet.rows[[place]].tolist()
        fact = f"row {row}, with {awards[place]:,.10g}, may be a total: {why}. It is used as a case"
        sheet.warn(fact, "Add {}", {"drop_rows": [row]}, {"keep_rows": [row]})
    if rest := sheet.rows[list(unclear)[_MOST_WARNINGS:]].tolist():
        fact = f"{row_list(rest)} may be totals too, and are used as cases"
        sheet.warn(fact, "Add {}", {"drop_rows": as_option(rest)}, {"keep_rows": as_option(rest)})


def _settle_unreadable(
    cells: Cells, values: Floats, unreadable: Mask, options: Options, unwanted: dict[str, Mask], sheet: Sheet
) -> Floats:
    """Apply the option ``unreadable`` to the cells of an award or a cost that hold no number."""
    if options.unreadable == "zero":
        unreadable = unreadable | cells.dashes()
    unreadable = unreadable & ~_any(unwanted)
    if not unreadable.any():
        return values
    if options.unreadable != "stop":
        _warn_of_unreadable(cells, unreadable, sheet)
    if options.unreadable == "drop":
        unwanted[f"whose {cells.name} cannot be read"] = unreadable
    elif options.unreadable == "zero":
        sheet.warn(f"{cells.name} cannot be read in {row_list(sheet.rows[unreadable].tolist())}, and counts as 0")
        return np.where(unreadable, 0.0, values)
    else:
        try:
            cells.without(_any(unwanted)).numbers()
            cells.refuse(unreadable, "is not written as the other numbers are")
        except BadCells as error:
            raise error.with_remedy(
                "Correct the cell, or add {}", {"unreadable": "drop"}, {"unreadable": "zero"}
            ) from None
    return values


def _settle_blanks(awards: Floats, options: Options, unwanted: dict[str, Mask], sheet: Sheet) -> Floats:
    """Apply the option ``blank_awards``."""
    blank = np.isnan(awards) & ~_any(unwanted)
    if not blank.any():
        return awards
    if options.blank_awards == "zero":
        sheet.about_money["blank awards"] = Notice(f"{blank.sum():,}, which the option blank_awards counts as 0")
        return np.where(blank, 0.0, awards)
    unwanted["with no award"] = blank
    sheet.about_money["blank awards"] = Notice(
        f"{blank.sum():,}, whose rows are dropped",
        "If a blank means that nothing was paid, add {}",
        ({"blank_awards": "zero"},),
    )
    return awards


def _warn_of_unreadable(cells: Cells, unreadable: Mask, sheet: Sheet) -> None:
    sheet.about_money[f"unreadable {cells.name}"] = Notice(
        f"{unreadable.sum():,} of its cells", cells=cells.commonest(unreadable)
    )
    if (amounts := unreadable & cells.with_digits()).any():
        sheet.warn(
            f"{amounts.sum():,} cells of {cells.name} that cannot be read hold amounts",
            "Write each as one number in one currency, or their money is lost",
            cells=cells.commonest(amounts, 1),
        )


def _read_costs(cells: Cells, options: Options, unwanted: dict[str, Mask], sheet: Sheet) -> Floats:
    costs = _settle_unreadable(cells, *cells.without(_any(unwanted)).leniently(Cells.numbers), options, unwanted, sheet)
    unwanted["with no cost"] = np.isnan(costs)
    negative = costs < 0
    if options.negative_costs == "stop":
        cells.refuse(negative, "is negative, as a refund is", {"negative_costs": "drop"}, {"negative_costs": "zero"})
    elif options.negative_costs == "drop":
        unwanted["with a negative cost"] = negative
    elif negative.any():
        sheet.warn(f"{cells.name} is negative in {row_list(sheet.rows[negative].tolist())}, and counts as 0")
    return np.maximum(costs, 0.0)
