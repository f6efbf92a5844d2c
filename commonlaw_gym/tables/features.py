"""From columns to features in the unit ball."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import MAX_FEATURES
from commonlaw_gym.tables.cells import Cells, cells_of
from commonlaw_gym.tables.options import MAX_CELLS, MAX_LEVELS, Options
from commonlaw_gym.tables.sheet import BadCells, Sheet, row_list

Features = list[tuple[str, Any]]

_ID_NAME = re.compile(
    r"(?i:^$|^unnamed|^row|^index$|(^|[^a-z])(id|no|nr|key|ref)\.?$|(case|claim|file|docket|policy).?(id|no|num|number)\.?$)|[a-z]I[dD]$"
)
_FEWEST_FOR_ID = 8
_LARGEST_QUANTITY = 1e14  # Whole numbers of more digits name something.
_DIGITS_OF_A_CODE = 11  # So do those of this many or more, if all are equally long.
_MOST_UNREADABLE = 0.25
_MOST_BLANK = 0.9
_TIES_BEYOND_CHANCE = 7  # Where so many ties are to be expected, there are none once in a thousand tables.
_MUCH_OF_THE_MONEY = 0.1
_CHUNK = 20_000
_DATE_COLUMNS = 3


class Unusable(Exception):
    """Why a column makes no feature."""


class Encoded(NamedTuple):
    """The features that one column makes."""

    name: str
    features: Features
    how: str
    kind: str  # "number", "date" or "category"
    levels: int = 0
    reference: str | None = None  # the level that the intercept stands for, if the user named the column


class UnitBall(NamedTuple):
    """A feature's own value is its mean, plus its scale times its entry in the matrix."""

    matrix: Floats
    kept: list[int]
    means: list[float]
    scales: list[float]


def dates_in(sheet: Sheet, cells: list[Cells], options: Options) -> dict[str, Floats]:
    """The first few columns of dates, whether or not they are features."""
    top = replace(sheet, columns=[column.iloc[:1000] for column in sheet.columns])
    dated = [j for j, column in enumerate(cells_of(top, options)) if column.kind == "date"]
    dates = {}
    for j in dated[:_DATE_COLUMNS]:
        with suppress(BadCells):
            dates[sheet.names[j]] = cells[j].leniently(Cells.days)[0]
    return dates


def encode_columns(
    sheet: Sheet, cells: list[Cells], options: Options, roles: dict[str, int], money: Floats
) -> tuple[list[Encoded], list[str]]:
    """Encode the named columns, or else every usable one. Also say which were left out, and why."""
    categorical = sheet.find_all(options.categorical)
    chosen = options.features is not None
    named = {*categorical, *roles.values(), *(sheet.find(name) for name, _ in options.where)}
    others = [j for j in range(len(cells)) if j not in (roles["award"], roles.get("cost"))]
    used: list[Encoded] = []
    skipped = []
    room = min(MAX_FEATURES, MAX_CELLS // len(sheet.rows))
    for j in others if options.features is None else sheet.find_all(options.features):
        name = sheet.names[j] or f"column {j + 1}"
        if j == roles["award"]:
            raise ValueError(f"{name!r} is the award, so it cannot be a feature too")
        try:
            encoded = _encode(sheet, cells[j], money, j in categorical, chosen, is_named=chosen or j in named)
            if len(encoded.features) > room:
                raise Unusable(
                    f"goes beyond the limit of {MAX_FEATURES} features, or {MAX_CELLS:,} rows times features"
                )
        except (Unusable, BadCells) as reason:
            if chosen:
                raise _named_column_error(sheet, name, reason) from None
            if sheet.names[j] or not cells[j].blanks().all():
                skipped.append(f"{name} {reason.cause if isinstance(reason, BadCells) else reason}")
            continue
        used.append(encoded._replace(name=name))
        room -= len(encoded.features)
    return used, skipped


def _named_column_error(sheet: Sheet, name: str, reason: Exception) -> ValueError:
    if not isinstance(reason, BadCells):
        return ValueError(f"{sheet.source}: the column {name!r} {reason}. Leave it out of the features")
    return reason.with_remedy("Correct or empty the cell, or add {}", {"drop_rows": ...}, {"categorical": [name]})


def _encode(sheet: Sheet, cells: Cells, money: Floats, categorical: bool, chosen: bool, is_named: bool) -> Encoded:
    """A column that the user has ``chosen`` is strict, and never an id."""
    name = cells.name
    blank = cells.blanks()
    if blank.all():
        raise Unusable("is empty")
    if not is_named and blank.mean() > _MOST_BLANK:
        raise Unusable(f"is blank in all but {(~blank).sum():,} rows")
    if categorical or cells.kind == "text":
        return _indicators(cells, money, is_named)
    read = Cells.days if cells.kind == "date" else Cells.numbers
    values, unreadable = cells.leniently(read)
    is_mixed = unreadable.sum() > _MOST_UNREADABLE * (~blank).sum()
    few = min(MAX_LEVELS, len(blank) / 2)
    may_be_codes = cells.kind == "number" and unreadable.any() and len(cells.labels()[1]) <= few
    if may_be_codes and ((chosen and is_mixed) or cells.has_leading_zeros(3)):
        return _indicators(cells, money, is_named)
    if chosen and unreadable.any():
        read(cells)  # It raises, and names the cell.
    how = cells.kind
    stray_rows = row_list(sheet.rows[unreadable].tolist())
    if is_mixed:
        hint = ", though the option categorical would read it as categories" if may_be_codes else ""
        raise Unusable(f"is no {cells.kind} like the others in {stray_rows}{hint}")
    if unreadable.any():
        blank = blank | unreadable
        how = f"{how}; {stray_rows} cannot be read, so blank"
    if (placeholders := np.isnan(values) & ~blank).any():
        blank = blank | placeholders
        how = f"{how}; 1970-01-01 stands for no date in {row_list(sheet.rows[placeholders].tolist())}"
    known = values[~blank]
    if not chosen and cells.kind == "number" and _counts_rows(cells, known):
        raise Unusable("looks like an id")
    if not blank.any():
        return Encoded(name, [(name, values)], how, cells.kind)
    features = [(name, np.where(blank, np.median(known), values)), (f"{name} is blank", blank)]
    return Encoded(name, features, f"{how}; {blank.sum():,} blanks set to the median and flagged", cells.kind)


def _counts_rows(cells: Cells, values: Floats) -> bool:
    if len(values) < _FEWEST_FOR_ID or (values % 1).any():
        return False
    digits = np.floor(np.log10(np.maximum(values, 1))) + 1
    is_coded = digits.min() == digits.max() >= _DIGITS_OF_A_CODE or cells.has_leading_zeros(4)
    may_be_id = _ID_NAME.search(cells.name) or is_coded or np.median(values) > _LARGEST_QUANTITY
    return _numbers_rows(values) or bool(may_be_id and len(np.unique(values)) > len(values) / 2)


def _numbers_rows(values: Floats) -> bool:
    """Whether whole numbers count up or down. They may have gaps, if a quantity that close-packed would have ties."""
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    span = abs(values[-1] - values[0])
    return bool(span == len(steps) or len(values) ** 2 / (2 * span) >= _TIES_BEYOND_CHANCE)


def _indicators(cells: Cells, money: Floats, is_named: bool) -> Encoded:
    levels, labels = cells.labels()
    filled = int((~cells.blanks()).sum())
    if filled >= _FEWEST_FOR_ID and len(labels) > (0.5 if len(labels) > MAX_LEVELS else 0.9) * filled:
        raise Unusable(
            f"looks like an id or free text, with {len(labels) - (filled < len(levels)):,} values in {filled:,} rows"
        )
    # The commonest level is the reference, which the intercept stands for.
    commonest = np.argsort(-np.bincount(levels), kind="stable")
    is_dear = np.bincount(levels, np.abs(money)) > _MUCH_OF_THE_MONEY * np.abs(money).sum()
    kept = [k for rank, k in enumerate(commonest) if rank < MAX_LEVELS or is_dear[k]]
    features = [(f"{cells.name} = {labels[k]}", levels == k) for k in kept[1:]]
    how = f"{len(labels)} categories"
    if len(labels) > len(kept):
        features.append((f"{cells.name} = (other)", ~np.isin(levels, kept)))
        how += f", the rarest {len(labels) - len(kept):,} pooled"
    return Encoded(cells.name, features, how, "category", len(labels), labels[commonest[0]] if is_named else None)


def into_unit_ball(features: Features, rows: int) -> UnitBall:
    """Standardise the features, and shrink them together until the longest row has length 1.

    Features that are constant, or a mix of earlier ones, are left out.
    """
    places = [k for k, (_, values) in enumerate(features) if values.min() != values.max()]
    varying = [features[k] for k in places]
    means, spreads = ([float(getattr(values, moment)()) for _, values in varying] for moment in ("mean", "std"))

    def chunks() -> Iterator[tuple[slice, Floats]]:
        for start in range(0, rows, _CHUNK):
            part = slice(start, min(start + _CHUNK, rows))
            block = np.array([values[part] for _, values in varying], float).reshape(len(varying), part.stop - start)
            yield part, (block.T - means) / spreads

    residual = np.sum([block.T @ block for _, block in chunks()], axis=0) / rows
    kept = []
    for j in range(len(varying)):
        if residual[j, j] > 1e-9:
            kept.append(j)
            residual = residual - np.outer(residual[j], residual[j]) / residual[j, j]
    matrix = np.empty((rows, len(kept)))
    for part, block in chunks():
        matrix[part] = block[:, kept]
    longest = float(np.sqrt(np.einsum("ij,ij->i", matrix, matrix).max())) * (1 + 1e-12) or 1.0
    matrix /= longest
    return UnitBall(matrix, [places[j] for j in kept], [means[j] for j in kept], [spreads[j] * longest for j in kept])
