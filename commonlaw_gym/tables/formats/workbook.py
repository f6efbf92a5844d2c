"""Excel and OpenDocument workbooks."""

import io
from collections import Counter
from importlib import metadata
from typing import Any

import pandas as pd

from commonlaw_gym.common import checks as check
from commonlaw_gym.common.notices import refusal
from commonlaw_gym.tables.formats.frames import read_frame, require_shape
from commonlaw_gym.tables.formats.source import Source, reading
from commonlaw_gym.tables.options import Options
from commonlaw_gym.tables.sheet import HEADER_SEARCH, Sheet, first_few, fold, header_row

_EVERY_SHEET = (("all",), ("*",))


def read_workbook(source: Source, options: Options) -> Sheet:
    pages, stack = _open_pages(source, options)
    with reading(source.name, "a workbook"):
        tops = {title: _top_rows(page) for title, page in pages.items()}
    headers = {title: header_row(top, options.award) for title, top in tops.items()}
    holders = [title for title in pages if headers[title].names_award]
    if len(holders) > 1 and not stack:
        raise refusal(
            f"{source.name}: the sheets {first_few(map(repr, holders))} all have {options.award!r}",
            "Name one or several of them, or stack them all if each has cases of its own: add {}",
            {"sheet": ...},
            {"sheet": "all"},
        )
    if lacking := [title for title in options.sheet if title in pages and holders and title not in holders]:
        raise ValueError(f"{source.name}: the sheet {lacking[0]!r} has no column {options.award!r}")
    titles = holders or [max(pages, key=lambda title: headers[title].filled)]
    if not headers[titles[0]].filled:
        raise ValueError(f"{source.name} has no header row in its first {HEADER_SEARCH} rows")
    frames = {title: _body(source, pages[title], tops[title], headers[title].above) for title in titles}
    if len(frames) > 1:
        sheet = _stacked(source, frames, options.award)
    else:
        (title,) = titles
        above = headers[title].above
        sheet = read_frame(frames[title], source.name, above + 2)
        sheet.notes.append(f"sheet {title!r}; the header is row {above + 1}" if above else f"sheet {title!r}")
    if stack and (skipped := [title for title in pages if title not in titles]):
        which = first_few(map(repr, skipped), 50)
        said = f"the sheet {which} has" if len(skipped) == 1 else f"the sheets {which} have"
        sheet.warn(f"{said} no column {options.award!r}, and {'was' if len(skipped) == 1 else 'were'} skipped")
    return sheet


def _open_pages(source: Source, options: Options) -> tuple[dict[str, Any], bool]:
    """Return the sheets to look at, and whether several may be stacked."""
    from python_calamine import CalamineWorkbook

    with reading(source.name, "an Excel or ODS workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    titles = book.sheet_names
    if whole := [title for title in titles if len(options.sheet) > 1 and fold(title) == fold(",".join(options.sheet))]:
        titles = whole  # One title with a comma, which the command line took for a list.
    elif options.sheet and not (options.sheet in _EVERY_SHEET and options.sheet[0] not in titles):
        titles = [check.choice("cases['sheet']", title, book.sheet_names) for title in options.sheet]
    # Merged ranges are not used. Calamine wants to be told so from 0.12 on, and 0.11 has no such argument.
    unmerged = {} if metadata.version("python-calamine").startswith("0.11.") else {"load_merged_cells": False}
    with reading(source.name, "an Excel or ODS workbook"):
        return {title: book.get_sheet_by_name(title, **unmerged) for title in titles}, bool(options.sheet)


def _top_rows(page: Any) -> list[list[str]]:
    rows = page.to_python(skip_empty_area=False, nrows=HEADER_SEARCH)
    return [[str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in row] for row in rows]


def _body(source: Source, page: Any, top: list[list[str]], above: int) -> pd.DataFrame:
    """Its index holds the row numbers that the user sees."""
    require_shape(source.name, page.height, page.width)
    rows = page.to_python(skip_empty_area=False)[above + 1 :]
    return pd.DataFrame(rows, pd.RangeIndex(above + 2, above + 2 + len(rows)), top[above])


def _stacked(source: Source, frames: dict[str, pd.DataFrame], award: str) -> Sheet:
    """Columns are matched by name. A row is then known as sheet!number, as in a formula."""
    names: dict[str, str] = {}
    parts = []
    for title, frame in frames.items():
        keys = [fold(name) for name in frame.columns]
        keys = [f"{key} {keys[:j].count(key)}" for j, key in enumerate(keys)]  # A name may repeat, or be blank.
        names |= {key: name for key, name in zip(keys, frame.columns, strict=True) if key not in names}
        parts.append(frame.astype(object).set_axis(keys, axis=1).set_axis([f"{title}!{row}" for row in frame.index]))
    whole = pd.concat(parts)
    sheet = read_frame(whole.rename(columns=names), source.name, 0)
    sheet.columns = [column.set_axis(whole.index) for column in sheet.columns]
    sheet.notes.append(f"the sheets {first_few(map(repr, frames), 50)}, stacked")
    if copies := _copies({title: _awards_of(frame, award) for title, frame in frames.items()}):
        sheet.warn(
            f"the sheets {first_few(map(repr, copies), 50)} repeat the awards of the others. "
            "If they hold the same cases, those now count twice",
            "If so, name only the rest in {}",
            {"sheet": ...},
        )
    return sheet


def _awards_of(frame: pd.DataFrame, award: str) -> Counter[str]:
    column = frame.iloc[:, [fold(name) for name in frame.columns].index(fold(award))]
    return Counter(text for cell in column if (text := str(cell).strip().removesuffix(".0")))


def _copies(awards: dict[str, Counter[str]]) -> list[str]:
    """The sheets whose awards are nearly all among those of the larger ones. Their other columns may differ."""
    copies = []
    seen: Counter[str] = Counter()
    for title in sorted(awards, key=lambda title: -awards[title].total()):
        if awards[title] and (awards[title] & seen).total() >= 0.9 * awards[title].total():
            copies.append(title)
        else:
            seen += awards[title]
    return copies
