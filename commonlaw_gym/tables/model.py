"""The linear model of a table: its true rule, its noise, its largest award, and when not to trust it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from commonlaw_gym.common.arrays import Floats, with_intercept
from commonlaw_gym.tables.sheet import first_few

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
        return self._explained(float(self.squared_residuals.sum()))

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

    def _explained(self, residual: float) -> float:
        return 1 - residual / self.spread if self.spread else 1.0


def held_out_r_squared(features: Floats, awards: Floats) -> float:
    """By ten-fold cross-validation: each row is predicted by a fit that has not seen it."""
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
    spread = float(centred @ centred)
    return 1 - residual / spread if spread else 1.0


class PeriodFit(NamedTuple):
    edges: list[int]
    rules: Floats
    fitted: Floats
    residual: float  # the sum of the squares
    freedom: int


def fit_periods(features: Floats, awards: Floats, periods: int) -> PeriodFit:
    """Least squares apart in runs of equally many rows. A feature that does not vary in a run gets no slope there."""
    edges = np.linspace(0, len(awards), periods + 1).round().astype(int).tolist()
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


# What is known before a ruling does not predict real awards this well.
_TOO_GOOD = 0.9
_FEWEST_ROWS_FOR_A_COEFFICIENT = 3


def model_warnings(fit: Fit, columns: Sequence[str], rows: Sequence[Any]) -> Iterator[str]:
    """``columns`` names the column that each feature comes from, and ``rows`` each row."""
    if _r_squared_without_the_largest(fit) > _TOO_GOOD and (leaks := _leaks(fit, columns)):
        verb = "gives" if len(leaks) == 1 else "give"
        yield (
            f"possible leakage: {first_few(map(repr, leaks), 8)} all but {verb} away the award "
            f"(R² = {fit.r_squared:.3f}). If that is the award under another name, a part "
            "of it, or known only after the ruling, leave it out by naming the features"
        )
    count, features = fit.features.shape
    overfits = fit.r_squared > 0.5 and fit.held_out_r_squared < fit.r_squared - 0.5
    if features and (overfits or count < _FEWEST_ROWS_FOR_A_COEFFICIENT * (features + 1)):
        yield (
            f"too few rows for the features: with {features} features on {count:,} rows, R² is {fit.r_squared:.2f} "
            f"when fitted, and {fit.held_out_r_squared:.2f} on held-out rows. Name fewer features"
        )
    worst = int(fit.squared_residuals.argmax())
    total = fit.squared_residuals.sum()
    most = max(0.5, 9 / count)  # Among few rows, an ordinary one can make half of the variance.
    if fit.squared_residuals[worst] > most * total > 1e-9 * fit.spread:
        yield (
            f"one award, in row {rows[worst]}, makes {fit.squared_residuals[worst] / total:.0%} of σ², and so sets how "
            "much every case is worth hearing. Check that it is a case, and consider the option cap, as in cap=0.99"
        )


def _r_squared_without_the_largest(fit: Fit) -> float:
    """One huge claim with one huge award makes a high R², and gives nothing away about the rest."""
    rest = np.arange(len(fit.awards)) != np.abs(fit.awards - fit.rule[-1]).argmax()
    spread = float(fit.awards[rest].var()) * (len(fit.awards) - 1)
    return 1 - float(fit.squared_residuals[rest].sum()) / spread if spread else 1.0


def _leaks(fit: Fit, columns: Sequence[str]) -> list[str]:
    """The columns that predict the award too well alone; or else those that do so together, as its parts would."""
    own = {name: np.flatnonzero(np.array(columns) == name).tolist() for name in dict.fromkeys(columns)}
    is_real = fit.held_out_r_squared > _TOO_GOOD
    alone = [name for name, js in own.items() if fit.r_squared_with(js) > _TOO_GOOD and (is_real or len(js) <= 2)]
    if alone or not is_real:
        return alone
    without = {name: fit.r_squared_with(sorted(set(range(len(columns))) - set(js))) for name, js in own.items()}
    needed = [name for name in own if 1 - without[name] > 2 * (1 - fit.r_squared) + 1e-9]
    return needed or sorted(own, key=lambda name: -fit.r_squared_with(own[name]))[:2]
