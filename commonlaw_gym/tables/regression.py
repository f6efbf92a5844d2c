"""A table's true rule as a regression table, in the columns' own units."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import FeatureSource, PeriodTable, Table
from commonlaw_gym.tables.features import into_unit_ball
from commonlaw_gym.tables.model import Fit


class Coefficient(NamedTuple):
    value: float
    stderr: float  # the classical one, which takes the residuals' variance to be the same for every case


class Regression(NamedTuple):
    """Of the award in money, or on the log scale of log(1 + award/unit)."""

    intercept: Coefficient
    slopes: dict[FeatureSource, Coefficient]  # A feature that is constant or redundant in these rows has none.


def regressions(table: Table) -> list[Regression]:
    """One for each period."""
    edges = table.edges if isinstance(table, PeriodTable) else [0, len(table.rows)]
    awards = table.rows["ruling"] * (1 / table.scale.log_factor if table.is_log else table.unit)
    return [_regression(table.features[start:stop], awards[start:stop], table) for start, stop in pairwise(edges)]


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
    return Regression(intercept, dict(zip(sources, slopes, strict=True)))
