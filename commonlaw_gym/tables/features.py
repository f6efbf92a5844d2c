"""From columns to features in the unit ball."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.tables.cells import Cells
from commonlaw_gym.tables.options import MAX_LEVELS

Features = list[tuple[str, Any]]

_ID_NAME = re.compile(
    r"(?i:^$|^unnamed|^row|^index$|(^|[^a-z])(id|no|nr|key|ref)\.?$|(case|claim|file|docket|policy).?(id|no|num|number)\.?$)|[a-z]I[dD]$"
)
_FEWEST_FOR_ID = 8
_CHUNK = 20_000


class Unusable(Exception):
    """Why a column makes no feature."""


def encode(cells: Cells, categorical: bool, chosen: bool) -> tuple[Features, str]:
    """Return a column's features, and how it was read. Numbers that the user has ``chosen`` never count as ids."""
    name, blank = cells.name, cells.blanks()
    if blank.all():
        raise Unusable("is empty")
    if categorical or cells.kind == "text":
        return _indicators(cells, int((~blank).sum()))
    values = cells.days() if cells.kind == "date" else cells.numbers()
    known = values[~blank]
    if not chosen and cells.kind == "number" and _counts_rows(name, known):
        raise Unusable("looks like an id")
    if not blank.any():
        return [(name, values)], cells.kind
    features = [(name, np.where(blank, np.median(known), values)), (f"{name} is blank", blank)]
    return features, f"{cells.kind}; {blank.sum():,} blanks set to the median and flagged"


def _counts_rows(name: str, values: Floats) -> bool:
    if len(values) < _FEWEST_FOR_ID or (values % 1).any():
        return False
    return bool((np.diff(values) == 1).all() or (_ID_NAME.search(name) and len(np.unique(values)) > len(values) / 2))


def _indicators(cells: Cells, filled: int) -> tuple[Features, str]:
    levels, labels = cells.labels()
    if filled >= _FEWEST_FOR_ID and len(labels) > (0.5 if len(labels) > MAX_LEVELS else 0.9) * filled:
        raise Unusable(f"looks like an id or free text, with {len(labels):,} values in {filled:,} rows")
    # The commonest level is the reference, which the intercept stands for.
    commonest = np.argsort(-np.bincount(levels), kind="stable")
    features = [(f"{cells.name} = {labels[k]}", levels == k) for k in commonest[1:MAX_LEVELS]]
    how = f"{len(labels)} categories"
    if len(labels) > MAX_LEVELS:
        features.append((f"{cells.name} = (other)", ~np.isin(levels, commonest[:MAX_LEVELS])))
        how += f", the rarest {len(labels) - MAX_LEVELS:,} pooled"
    return features, how


def into_unit_ball(features: Features, rows: int) -> tuple[Floats, list[str], list[str]]:
    """Standardise the features, and shrink them together until the longest row has length 1.

    Return the matrix, its columns' names, and the names left out for being constant or a mix of earlier ones.
    """
    varying = [(name, values) for name, values in features if values.min() != values.max()]
    means, spreads = ([float(getattr(values, moment)()) for _, values in varying] for moment in ("mean", "std"))

    def chunks() -> Iterator[tuple[slice, Floats]]:
        for start in range(0, rows, _CHUNK):
            part = slice(start, min(start + _CHUNK, rows))
            block = np.array([values[part] for _, values in varying], float).reshape(len(varying), part.stop - start)
            yield part, (block.T - means) / spreads

    residual, kept = np.sum([block.T @ block for _, block in chunks()], axis=0) / rows, []
    for j in range(len(varying)):
        if residual[j, j] > 1e-9:
            kept.append(j)
            residual = residual - np.outer(residual[j], residual[j]) / residual[j, j]
    matrix = np.empty((rows, len(kept)))
    for part, block in chunks():
        matrix[part] = block[:, kept]
    matrix /= np.sqrt(np.einsum("ij,ij->i", matrix, matrix).max()) * (1 + 1e-12) or 1.0
    names = [varying[j][0] for j in kept]
    return matrix, names, [name for name, _ in features if name not in names]
