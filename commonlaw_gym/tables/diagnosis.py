"""Warnings for a model that fits, and yet means nothing. Each names its cause."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from commonlaw_gym.tables.model import Fit
from commonlaw_gym.tables.sheet import listed

# What is known before a ruling does not predict real awards this well.
_TOO_GOOD = 0.9
_FEWEST_ROWS_FOR_A_COEFFICIENT = 3


def model_warnings(fit: Fit, columns: Sequence[str], rows: Sequence[Any]) -> Iterator[str]:
    """``columns`` names the column that each feature comes from, and ``rows`` each row."""
    if leaks := _leaks(fit, columns):
        yield (
            f"possible leakage: {listed(map(repr, leaks), 8)} all but give{'s' * (len(leaks) == 1)} away the award "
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
    worst, total = int(fit.squared_residuals.argmax()), fit.squared_residuals.sum()
    most = max(0.5, 9 / count)  # Among few rows, an ordinary one can make half of the variance.
    if fit.squared_residuals[worst] > most * total > 1e-9 * fit.spread:
        yield (
            f"one award, in row {rows[worst]}, makes {fit.squared_residuals[worst] / total:.0%} of σ², and so sets how "
            "much every case is worth hearing. Check that it is a case, and consider the option cap, as in cap=0.99"
        )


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
