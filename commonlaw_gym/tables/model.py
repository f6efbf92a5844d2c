"""The linear model of a table: its true rule, its noise and its largest award."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, with_intercept

_FOLDS = 10
# A row of this leverage sets about half of its own fitted value, as one of two in a category does.
_HIGH_LEVERAGE = 0.45
# Such rows may raise α by this factor, and no more.
_MOST_RAISE = 1.25


@dataclass
class Fit:
    """Least squares of the awards on centred features. The normal equations need no second copy of the table."""

    features: Floats
    awards: Floats

    def __post_init__(self) -> None:
        self.gram = self.features.T @ self.features
        mean = self.awards.mean()
        slopes = np.zeros(len(self.gram))
        for _ in range(2):  # A round of refinement restores the accuracy that the normal equations lose.
            slopes += np.linalg.solve(self.gram, self.features.T @ (self.awards - mean - self.features @ slopes))
        self.rule = np.append(slopes, mean)
        self.fitted = mean + self.features @ slopes
        self.squared_residuals = (self.awards - self.fitted) ** 2
        self.spread = float(self.awards.var()) * len(self.awards)

    @property
    def noise_std(self) -> float:
        return (float(self.squared_residuals.sum()) / (len(self.awards) - len(self.rule))) ** 0.5

    @property
    def r_squared(self) -> float:
        return _explained(float(self.squared_residuals.sum()), self.spread)

    @cached_property
    def held_out_r_squared(self) -> float:
        return held_out_r_squared(self.features, self.awards)

    def r_squared_with(self, columns: list[int]) -> float:
        """The R² of a fit on only these features."""
        moment = (self.gram @ self.rule[:-1])[columns]
        return float(moment @ np.linalg.solve(self.gram[np.ix_(columns, columns)], moment)) / (self.spread or 1.0)

    def max_award(self) -> float:
        """α: the awards' 99th percentile, or the largest fitted award if that is more.

        A feature that one or two rows have, such as the flag of one blank cell, lets the fit copy their awards.
        Those rows do not count if they would raise α by much.
        """
        usual = float(np.quantile(self.awards, 0.99))
        high = np.flatnonzero(self.fitted > usual)
        leverage = 1 / len(self.awards) + (
            np.linalg.solve(self.gram, self.features[high].T).T * self.features[high]
        ).sum(1)
        supported = float(self.fitted[high[leverage < _HIGH_LEVERAGE]].max(initial=usual))
        largest = float(self.fitted[high].max(initial=usual))
        return largest if largest <= _MOST_RAISE * supported or supported <= 0 else supported


def _explained(residual: float, spread: float) -> float:
    return 1 - residual / spread if spread else 1.0


def _edges(count: int, periods: int) -> list[int]:
    return np.linspace(0, count, periods + 1).round().astype(int).tolist()


def held_out_r_squared(features: Floats, awards: Floats, periods: int = 1) -> float:
    """By ten-fold cross-validation: each row is predicted by a fit, on its own period, that has not seen it."""
    runs = [slice(*ends) for ends in pairwise(_edges(len(awards), periods))]
    residual = sum(_held_out_residual(features[run], awards[run]) for run in runs)
    return _explained(residual, float(awards.var()) * len(awards))


def _held_out_residual(features: Floats, awards: Floats) -> float:
    centred = awards - awards.mean()
    shuffled = np.random.default_rng(0).permutation(len(awards))
    folds = [np.sort(rows) for rows in np.array_split(shuffled, min(_FOLDS, len(shuffled)))]
    grams = []
    moments = []
    for rows in folds:
        cases = with_intercept(features[rows])
        grams.append(cases.T @ cases)
        moments.append(cases.T @ centred[rows])
    residual = 0.0
    for rows, gram, moment in zip(folds, grams, moments, strict=True):
        rule = np.linalg.lstsq(sum(grams) - gram, sum(moments) - moment, rcond=1e-11)[0]
        residual += ((centred[rows] - rule[-1] - features[rows] @ rule[:-1]) ** 2).sum()
    return float(residual)


class PeriodFit(NamedTuple):
    edges: list[int]
    rules: Floats
    fitted: Floats
    residual: float  # the sum of the squares
    freedom: int


def fit_periods(features: Floats, awards: Floats, periods: int) -> PeriodFit:
    """Least squares apart in runs of equally many rows. A feature that does not vary in a run gets no slope there."""
    edges = _edges(len(awards), periods)
    rules = []
    fitted = np.empty(len(awards))
    freedom = len(awards)
    for start, stop in pairwise(edges):
        middle = features[start:stop].mean(0)
        centred = features[start:stop] - middle
        level = awards[start:stop].mean()
        gram = centred.T @ centred
        # The ridge only silences rounding in the directions that do not vary.
        slopes = np.linalg.solve(
            gram + 1e-12 * len(centred) * np.eye(len(gram)), centred.T @ (awards[start:stop] - level)
        )
        rules.append(np.append(slopes, level - middle @ slopes))
        fitted[start:stop] = level + centred @ slopes
        freedom -= 1 + int((np.linalg.eigvalsh(gram) > 1e-10 * len(centred)).sum())
    return PeriodFit(edges, np.array(rules), fitted, float(((awards - fitted) ** 2).sum()), freedom)


class Model:
    """The rule that is played: one fit, or one for each period. Whatever is said of a table's fit is read from here.

    Attributes:
        whole: the fit on all the rows together. With periods it still sets α, and the direction of a film's axis.
    """

    def __init__(self, features: Floats, awards: Floats, periods: int) -> None:
        self.periods = periods
        self.whole = Fit(features, awards)
        self.edges = [0, len(awards)]
        self.rules = self.whole.rule[None]
        self.fitted = self.whole.fitted
        self.noise_std = self.whole.noise_std
        if periods > 1:
            self.edges, self.rules, self.fitted, residual, freedom = fit_periods(features, awards, periods)
            self.noise_std = (residual / freedom) ** 0.5
        self.squared_residuals = (awards - self.fitted) ** 2
        self.r_squared = _explained(float(self.squared_residuals.sum()), self.whole.spread)
        self.held_out_r_squared = (
            held_out_r_squared(features, awards, periods) if periods > 1 else self.whole.held_out_r_squared
        )
