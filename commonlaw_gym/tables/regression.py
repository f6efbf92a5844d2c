"""A table's true rule as a regression table, in the columns' own units."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import FeatureSource, Table
from commonlaw_gym.tables.features import into_unit_ball
from commonlaw_gym.tables.model import Fit


class Coefficient(NamedTuple):
    value: float
    stderr: float  # the classical one, which takes the residuals' variance to be the same for every case


class Regression(NamedTuple):
    """Of the award in money, or on the log scale of log(1 + award/unit)."""

    intercept: Coefficient
    slopes: dict[FeatureSource, Coefficient]  # A feature that is constant or redundant in these rows has none.
    redundant: list[FeatureSource]  # those that apply in these rows, but that other coefficients stand in for
    references: dict[str, FeatureSource]  # by column, the level that stands in for a reference level with no case


def regressions(table: Table) -> list[Regression]:
    """One for each period."""
    awards = table.rows["ruling"] * (1 / table.scale.log_factor if table.is_log else table.unit)
    return [_regression(table.features[start:stop], awards[start:stop], table) for start, stop in pairwise(table.edges)]


def _regression(features: Floats, awards: Floats, table: Table) -> Regression:
    ball = into_unit_ball([("", column) for column in features.T], len(awards))
    sources = [table.sources[k] for k in ball.kept]
    fit = Fit(ball.matrix, awards)
    # Each row of `to_own` takes the fit's slopes to one slope in its column's units, and the last to the intercept.
    scales = np.array([source.scale for source in sources])
    means = np.array([source.mean for source in sources]) + scales * ball.means
    to_own = np.diag(1 / (scales * ball.scales))
    to_own = np.vstack([to_own, -means @ to_own])
    values = to_own @ fit.rule[:-1]
    variances = (to_own * np.linalg.solve(fit.gram, to_own.T).T).sum(1)
    values[-1] += fit.rule[-1]
    variances[-1] += 1 / len(awards)
    *slopes, intercept = map(Coefficient, values.tolist(), (fit.noise_std * np.sqrt(variances)).tolist())
    left_out = [k for k in range(len(table.sources)) if k not in ball.kept]
    references = _references(features, table.sources, left_out)
    varying = [table.sources[k] for k in left_out if np.ptp(features[:, k])]
    redundant = [source for source in varying if source not in references.values()]
    return Regression(intercept, dict(zip(sources, slopes, strict=True)), redundant, references)


def _references(features: Floats, sources: tuple[FeatureSource, ...], left_out: list[int]) -> dict[str, FeatureSource]:
    """Where every row has one of a category's other levels, the fit leaves out the last of those that occur."""
    found = {}
    for column in dict.fromkeys(source.column for source in sources if source.kind == "category"):
        has_level = {
            k: each.mean + each.scale * features[:, k] > 0.5 for k, each in enumerate(sources) if each.column == column
        }
        if np.any(list(has_level.values()), axis=0).all():
            found[column] = sources[max(k for k in left_out if k in has_level and has_level[k].any())]
    return found
