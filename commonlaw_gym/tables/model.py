"""The linear model of a table: its true rule, its noise and its largest award."""

from dataclasses import dataclass
from functools import cached_property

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
        self.gram, mean = self.features.T @ self.features, self.awards.mean()
        slopes = np.zeros(len(self.gram))
        for _ in range(2):  # A round of refinement restores the accuracy that the normal equations lose.
            slopes += np.linalg.solve(self.gram, self.features.T @ (self.awards - mean - self.features @ slopes))
        self.rule, self.fitted = np.append(slopes, mean), mean + self.features @ slopes
        self.squared_residuals = (self.awards - self.fitted) ** 2
        self.spread = float(self.awards.var()) * len(self.awards)

    @property
    def noise_std(self) -> float:
        return (float(self.squared_residuals.sum()) / (len(self.awards) - len(self.rule))) ** 0.5

    @property
    def r_squared(self) -> float:
        return self._explained(float(self.squared_residuals.sum()))

    @cached_property
    def held_out_r_squared(self) -> float:
        """By ten-fold cross-validation: each row is predicted by a fit that has not seen it."""
        shuffled = np.random.default_rng(0).permutation(len(self.awards))
        folds = [np.sort(rows) for rows in np.array_split(shuffled, min(_FOLDS, len(shuffled)))]
        grams, moments = [], []
        for rows in folds:
            cases = with_intercept(self.features[rows])
            grams.append(cases.T @ cases)
            moments.append(cases.T @ (self.awards[rows] - self.rule[-1]))
        residual = 0.0
        for rows, gram, moment in zip(folds, grams, moments, strict=True):
            rule = np.linalg.lstsq(sum(grams) - gram, sum(moments) - moment, rcond=1e-11)[0]
            residual += ((self.awards[rows] - self.rule[-1] - rule[-1] - self.features[rows] @ rule[:-1]) ** 2).sum()
        return self._explained(residual)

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

    def _explained(self, residual: float) -> float:
        return 1 - residual / self.spread if self.spread else 1.0
